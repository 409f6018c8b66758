"""How well imported and back-filled plays agree with the true ones."""

from __future__ import annotations

import random
import shutil
import subprocess
from argparse import Namespace
from datetime import UTC, datetime
from pathlib import Path

from benchmarks.broadcasts.hard import make_hard_broadcasts, resampled
from benchmarks.broadcasts.make import MP3
from benchmarks.broadcasts.score import Play, by_station, read_truth, score_stations
from benchmarks.history.commands import START, Commands, print_table
from monitor.matching.settings import DEFAULT_WARP_PERCENT, MAX_WARP_PERCENT

FILE_SECONDS = 300
#: The adverts' broadcast airs again with each of these: how much faster it runs, and the filter.
CHANGES = {
    "spots-speed": (1.08, resampled(1.08)),
    "spots-tempo": (0.92, "atempo=0.92"),
    "spots-pitch": (1.0, "rubberband=pitch=0.92"),
}


def logger_files(args: Namespace, broadcasts: str = "broadcasts/*") -> list[Path]:
    """A folder for each station, with its broadcast cut as a logger would."""
    folders = []
    for broadcast in sorted(args.out.glob(broadcasts)):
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


def _import(airtally: Commands, folder: Path, *options: object) -> float:
    named = "--station", folder.name, "--timezone", "UTC"
    return airtally("import", folder, *named, *options).cpu_seconds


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
    hard = args.out / "hard"
    if not (hard / "truth.csv").exists():
        make_hard_broadcasts(hard, args.sources, args.seed)
    truth = read_truth(args.out)
    (args.out / "changed").mkdir(exist_ok=True)
    for name, (speed, graph) in CHANGES.items():
        truth[name] = [(spot, start / speed, end / speed) for spot, start, end in truth["spots"]]
        if not (path := args.out / "changed" / f"{name}.mp3").exists():
            command = ["ffmpeg", "-v", "error", "-i", args.out / "broadcasts" / "spots.mp3"]
            subprocess.run([*command, "-af", graph, *MP3[1:], path], check=True)
    folders = logger_files(args) + logger_files(args, "changed/*")
    _fill_half(args, folders, truth, DEFAULT_WARP_PERCENT)
    far_off = logger_files(args, "hard/broadcasts/far-off.*")
    _fill_half(args, far_off, {"far-off": read_truth(hard)["far-off"]}, MAX_WARP_PERCENT)


def _fill_half(
    args: Namespace, folders: list[Path], truth: dict[str, list[Play]], warp: float
) -> None:
    files = sorted((args.out / "catalogue").iterdir())
    random.Random(args.seed).shuffle(files)
    early, late = files[::2], files[1::2]
    base, done = (args.work / f"half-{warp:g}{suffix}" for suffix in ("", ".done"))
    if not done.exists():
        airtally = Commands(base)
        airtally("index", *early)
        for folder in folders:
            _import(airtally, folder, "--warp", warp)
        shutil.rmtree(args.work / "late", ignore_errors=True)
        (args.work / "late").mkdir()
        for path in late:
            (args.work / "late" / path.name).symlink_to(path.resolve())
        airtally("index", args.work / "late")
        done.touch()

    ids = {path.stem for path in late}
    for in_reach in (True, False):
        airtally = Commands(args.work / "filled", copy_of=base)
        hidden = (args.work / "late").rename(args.work / ("late" if in_reach else "hidden"))
        try:
            cpu = airtally("backfill", "--warp", warp).cpu_seconds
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
        title = f"Half the catalogue back-filled from {source}, with a warp of {warp:g} %"
        print_table(f"{title}, in {cpu:.0f} s of CPU", rows)


def _only(plays: dict[str, list[Play]], ids: set[str]) -> dict[str, list[Play]]:
    return {name: [play for play in own if play[0] in ids] for name, own in plays.items()}
