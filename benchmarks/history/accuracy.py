"""How well imported and back-filled plays agree with the true ones."""

from __future__ import annotations

import csv
import random
import shutil
import subprocess
from argparse import Namespace
from datetime import UTC, datetime
from pathlib import Path

from benchmarks.broadcasts.score import Play, by_station, score_stations
from benchmarks.history.commands import START, Commands, print_table

FILE_SECONDS = 300


def read_truth(out: Path) -> dict[str, list[Play]]:
    with open(out / "truth.csv", newline="") as file:
        return dict(by_station(csv.DictReader(file)))


def logger_files(args: Namespace) -> list[Path]:
    """A folder for each station, with its broadcast cut as a logger would."""
    folders = []
    for broadcast in sorted((args.out / "broadcasts").iterdir()):
        folders.append(folder := args.work / "logger" / broadcast.stem)
        if folder.exists():
            continue
        folder.mkdir(parents=True)
        command = ["ffmpeg", "-v", "error", "-i", broadcast, "-c", "copy", "-f", "segment"]
        parts = folder / f"%d{broadcast.suffix}"
        subprocess.run([*command, "-segment_time", str(FILE_SECONDS), parts], check=True)
        for part in list(folder.iterdir()):
            part.rename(part.with_stem(_name(START + int(part.stem) * FILE_SECONDS)))
    return folders


def _name(start: float) -> str:
    return f"{datetime.fromtimestamp(start, UTC):%Y%m%d-%H%M}"


def _import(airtally: Commands, folder: Path) -> float:
    return airtally("import", folder, "--station", folder.name, "--timezone", "UTC").cpu_seconds


def logged_plays(airtally: Commands) -> dict[str, list[Play]]:
    rows = airtally("plays").rows
    return by_station(row | {edge: row[edge] - START for edge in ("start", "end")} for row in rows)


def measure_import(args: Namespace) -> None:
    airtally, folders = Commands(args.work / "imported"), logger_files(args)
    airtally("index", args.out / "catalogue")
    broadcasts = sorted((args.out / "broadcasts").iterdir())
    airtally("scan", min(folders[0].iterdir()))  # Compiles what has to be.
    scanned, scan_cpu, import_cpu = [], 0.0, 0.0
    for broadcast, folder in zip(broadcasts, folders, strict=True):
        rows, cpu, _ = airtally("scan", broadcast)
        scanned, scan_cpu = scanned + rows, scan_cpu + cpu
        import_cpu += _import(airtally, folder)
    truth = read_truth(args.out)
    scans, imports = (
        score_stations(truth, plays) for plays in (by_station(scanned), logged_plays(airtally))
    )
    rows = [
        {"station": name, "scan_found": scan["found"], "scan_splits": scan["splits"]}
        | {"scan_f1": f"{scan['f1'] or 0:.3f}"}
        | {field: imports[name][field] for field in ("found", "false", "splits", "f1")}
        for name, scan in scans.items()
    ]
    print_table("Imported as five-minute files, beside a scan of the whole", rows)
    print(f"A command a station: import {import_cpu:.0f} s of CPU, scan {scan_cpu:.0f} s")

    # The same files as one station's day, where starting the command no longer counts.
    day = args.work / "logger" / "day"
    shutil.rmtree(day, ignore_errors=True)
    day.mkdir()
    whole = [path for folder in folders for path in sorted(folder.iterdir())[:-1]]
    for number, path in enumerate(whole):
        (day / path.with_stem(_name(START + number * FILE_SECONDS)).name).symlink_to(path.resolve())
    before = _archive_bytes(airtally)
    scan_cpu, import_cpu = airtally("scan", *day.iterdir()).cpu_seconds, _import(airtally, day)
    days = len(whole) * FILE_SECONDS / 86_400
    print(
        f"One command, {24 * days:.1f} h: import {import_cpu:.0f} s of CPU, scan {scan_cpu:.0f} s"
    )
    print(f"Archive: {(_archive_bytes(airtally) - before) / days / 1e6:.1f} MB a station-day")


def _archive_bytes(airtally: Commands) -> int:
    return sum(512 * path.stat().st_blocks for path in (airtally.store / "archive").rglob("*"))


def measure_backfill(args: Namespace) -> None:
    files = sorted((args.out / "catalogue").iterdir())
    random.Random(args.seed).shuffle(files)
    early, late = files[::2], files[1::2]
    base = args.work / "half"
    if not (args.work / "half.done").exists():
        airtally = Commands(base)
        airtally("index", *early)
        for folder in logger_files(args):
            _import(airtally, folder)
        shutil.rmtree(args.work / "late", ignore_errors=True)
        (args.work / "late").mkdir()
        for path in late:
            (args.work / "late" / path.name).symlink_to(path.resolve())
        airtally("index", args.work / "late")
        (args.work / "half.done").touch()

    truth, ids = read_truth(args.out), {path.stem for path in late}
    for in_reach in (True, False):
        airtally = Commands(args.work / "filled", copy_of=base)
        hidden = (args.work / "late").rename(args.work / ("late" if in_reach else "hidden"))
        try:
            cpu = airtally("backfill").cpu_seconds
        finally:
            hidden.rename(args.work / "late")
        logged = logged_plays(airtally)
        everything = score_stations(truth, logged)
        scores = score_stations(*(_only(plays, ids) for plays in (truth, logged)))
        rows = [
            {"station": name} | score | {"false_in_all": everything[name]["false"]}
            for name, score in scores.items()
        ]
        source = "their files" if in_reach else "their stored words alone"
        print_table(f"Half the catalogue back-filled from {source}, in {cpu:.0f} s of CPU", rows)


def _only(plays: dict[str, list[Play]], ids: set[str]) -> dict[str, list[Play]]:
    return {name: [play for play in own if play[0] in ids] for name, own in plays.items()}
