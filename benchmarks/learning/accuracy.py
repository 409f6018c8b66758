"""The market's songs and names: learned at once, under shuffled titles, and as the air comes in."""

from __future__ import annotations

import contextlib
import csv
import random
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import soundfile

from benchmarks.history.commands import Commands, print_table
from benchmarks.learning.market import STATIONS
from benchmarks.learning.score import score
from ingest.audio.files import read_audio
from monitor.history.archive.keeping import FOLDER_IN_STORE, open_archive
from monitor.history.importing.importer import Importer, ImportSettings
from monitor.history.importing.plan import LoggerFile
from monitor.history.learning.turn import learn
from monitor.log import add_titles, open_log
from monitor.matching.settings import MatchSettings

STATION_DAYS = len(STATIONS) * 3 / 24
TURN_SECONDS, RATE = 900, 11025


def read_truth(args: Namespace) -> list[dict[str, str]]:
    with open(args.market / "truth.csv", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def imported_market(args: Namespace) -> Path:
    """A store with the market's air and titles, and no catalogue."""
    if not (store := args.work / "imported").exists():
        _import(Commands(part := store.with_suffix(".part")), args, args.market)
        part.rename(store)
    return store


def _import(airtally: Commands, args: Namespace, titles: Path) -> None:
    for name in (station.name for station in STATIONS):
        files, sheet = sorted((args.market / name).glob("*.mp3")), titles / name / "titles.csv"
        airtally("import", *files, "--station", name, "--timezone", "UTC", "--titles", sheet)


def _scored(name: str, airtally: Commands, args: Namespace) -> dict[str, Any]:
    return {"market": name} | score(read_truth(args), airtally("plays").rows)


def measure_market(args: Namespace) -> None:
    airtally = Commands(args.work / "market", copy_of=imported_market(args))
    songs, cpu, peak = airtally("learn")
    rows, plays = [_scored("imported", airtally, args)], airtally("plays").rows
    changed = len(airtally("learn").rows) + (airtally("plays").rows != plays)
    cost = {"songs": len(songs), "cpu_s": cpu, "a station-day": cpu / STATION_DAYS}
    cost |= {"peak_mb": peak // 10**6, "repeats": len(airtally("repeats", "list", "--last").rows)}

    airtally = Commands(args.work / "shuffled", copy_of=imported_market(args))
    _import(airtally, args, _shuffled_titles(args))
    named = sum(bool(row["title"] or row["artist"]) for row in airtally("learn").rows)
    print_table("Learning the market", rows)
    print_table("Its cost", [cost | {"changed again": changed, "named if shuffled": named}])


def _shuffled_titles(args: Namespace) -> Path:
    rng, folder = random.Random(args.seed), args.work / "titles"
    for name in (station.name for station in STATIONS):
        with open(args.market / name / "titles.csv", encoding="utf-8") as file:
            header, *rows = csv.reader(file)
        texts = rng.sample([text for _, text in rows], len(rows))
        (folder / name).mkdir(parents=True, exist_ok=True)
        with open(folder / name / "titles.csv", "w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows([header, *zip((at for at, _ in rows), texts, strict=True)])
    return folder


def measure_turns(args: Namespace) -> None:
    """The matcher hears a quarter of an hour of each station, and then learning has a turn.

    Unlike a monitor's, these turns cannot wait for a song that is still on air.
    """
    airtally, began = (
        Commands(args.work / "turns"),
        min(float(r["start"]) for r in read_truth(args)),
    )
    settings = ImportSettings(matching=MatchSettings(), silence_db=-50, silence_seconds=10, jobs=1)
    pieces = {station.name: _pieces(args, station.name, began) for station in STATIONS}
    with open_log(imported_market(args)) as whole, open_log(airtally.store, create=True) as log:
        archive = open_archive(log.store, airtally.store / FOLDER_IN_STORE, {}, time.time())
        for files in zip(*pieces.values(), strict=True):
            for name, file in zip(pieces, files, strict=True):
                importer = Importer(log, archive, name, settings)
                importer.run([file], lambda count: contextlib.nullcontext(lambda: None))
                span = file.start, file.start + TURN_SECONDS
                titles = whole.stream_titles(name, began, span[1])
                add_titles(
                    log, log.stations()[name], titles, [(began, span[1])], labelled=name == "wave"
                )
            print(learn(log, archive, thorough=False).summary, flush=True)
    airtally("learn")
    print_table("Learning as the air comes in", [_scored("in turns", airtally, args)])


def _pieces(args: Namespace, station: str, began: float) -> list[LoggerFile]:
    if not (folder := args.work / "pieces" / station).exists():
        folder.mkdir(parents=True)
        for hour, path in enumerate(sorted((args.market / station).glob("*.mp3"))):
            samples = np.concatenate(list(read_audio(path, RATE)))[: 3600 * RATE]
            for quarter, piece in enumerate(np.array_split(samples, 3600 // TURN_SECONDS)):
                soundfile.write(folder / f"{hour}-{quarter}.wav", piece, RATE)
    paths = sorted(folder.iterdir())
    return [LoggerFile(began + TURN_SECONDS * number, path) for number, path in enumerate(paths)]
