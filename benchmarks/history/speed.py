"""Back-fill over a month of air, and repeats over a week of ten stations.

Weeks of real radio are not at hand. The archives here are laid together from the fingerprints of a
few hours, and each further use of an hour has the same bits of all its words inverted. That makes
it other audio, which still moves, loops and has choruses as the real audio does.
"""

from __future__ import annotations

import json
import subprocess
import time
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.history.commands import START, Commands, print_table
from benchmarks.history.planted import planted_stations
from ingest.audio.files import read_audio
from ingest.chunks.chunker import Chunker
from ingest.fingerprints.scheme import DEFAULT_SCHEME, SAMPLE_RATE
from monitor.history.archive.appending import Appender
from monitor.history.archive.blocks import BLOCK, RISES_COLUMN, pack_block, seal
from monitor.history.archive.folder import BLOCK_SECONDS
from monitor.history.archive.keeping import DEFAULT_LIMITS, blocks_in_a_file, open_archive
from monitor.log import add_import, open_log, station_key

DAY_BLOCKS = round(86_400 / BLOCK_SECONDS)
#: The broadcasts that air as they are, one on each station-day, and those that air disguised.
AIRING = ("clean", "fm-24k", "speed", "drivetime", "voice-0db")
FILLING = (*AIRING, "unknown", "spots", "room")


def _blocks(path: Path, cache: Path) -> np.ndarray:
    if not (kept := cache / f"{path.parent.name}-{path.stem}.npy").exists():
        chunker, count, data = Chunker("any"), 0, bytearray()
        for samples in read_audio(path):
            data += b"".join(map(pack_block, chunker.push(samples, count / SAMPLE_RATE)))
            count += len(samples)
        np.save(kept, np.frombuffer(data, BLOCK))
    return np.load(kept)


def _disguised(blocks: np.ndarray, seed: int) -> np.ndarray:
    blocks = blocks.copy()
    steady, quick = np.random.default_rng(seed).integers(0, 2**32, 2, np.uint32)
    words = blocks["groups"][..., :RISES_COLUMN]
    words ^= np.array([steady, *[quick] * 4, steady], np.uint32) * (words != 0)
    return blocks


def _fill(airtally: Commands, stations: int, days: float, hours: Iterator[np.ndarray]) -> None:
    with open_log(airtally.store, create=True) as log:
        archive = open_archive(log.store, airtally.store / "archive", {}, time.time())
        for station in (f"station-{number}" for number in range(stations)):
            appender, count = Appender(archive, station, time.time()), 0
            while count < days * DAY_BLOCKS:
                blocks = next(hours)[: int(np.ceil(days * DAY_BLOCKS)) - count].copy()
                blocks["time"] = START + (count + np.arange(len(blocks))) * BLOCK_SECONDS
                appender.write(seal(blocks), DEFAULT_SCHEME, blocks_in_a_file(DEFAULT_LIMITS))
                count += len(blocks)
            heard = [(START, START + count * BLOCK_SECONDS)]
            add_import(log, station_key(log, station), [], heard, catalogue_at=0)


def measure_month(args: Namespace) -> None:
    """Each day has one broadcast of 40 songs and the adverts' one, among other audio."""
    paths = {path.stem: path for path in (args.out / "broadcasts").iterdir()}
    blocks = {name: _blocks(paths[name], args.work) for name in FILLING}

    def hours() -> Iterator[np.ndarray]:
        for number in range(10**9):
            day, turn = divmod(number, 72)
            if turn < 2:
                yield blocks["spots" if turn else AIRING[day % len(AIRING)]]
            else:
                yield _disguised(blocks[FILLING[number % len(FILLING)]], number)

    catalogue, made = args.out / "catalogue", args.work / "more"
    songs = sorted(path for path in catalogue.iterdir() if path.suffix != ".flac")
    if not made.exists():
        made.mkdir()
        ffmpeg = ["ffmpeg", "-v", "error", "-i"]
        parts = [catalogue / "spot-1-a.flac", "-i", catalogue / "spot-2-short.flac"]
        joined = ["-filter_complex", "concat=v=0:a=1", made / "advert.flac"]
        subprocess.run([*ffmpeg, *parts, *joined], check=True)
        for path in songs[: max(100 - len(songs), 0)]:  # Backwards, they are other songs.
            backwards = ["-ar", "11025", "-ac", "1", "-af", "areverse", made / f"{path.stem}-r.wav"]
            subprocess.run([*ffmpeg, path, *backwards], check=True)
    songs = [*songs, *made.glob("*.wav")][:100]

    airtally, rows = Commands(args.work / "month"), []
    _fill(airtally, 3, 10, hours())
    for name, files in (("a 30 s advert", [made / "advert.flac"]), ("100 songs", songs)):
        airtally("index", *files)
        found, cpu, peak = airtally("backfill")
        plays = sum(row["added"] for row in found)
        rows.append({"sought": name, "plays": plays, "cpu_s": cpu, "peak_mb": peak // 10**6})
    print_table("Back-fill over 30 station-days", rows)


def measure_week(args: Namespace) -> None:
    """Nothing is indexed. A third of the air is in rotation, and the adverts air throughout."""
    folder = planted_stations(args)
    truth = json.loads((folder / "truth.json").read_text())
    sources = {p.stem: _blocks(p, args.work) for p in sorted(folder.iterdir()) if p.stem != "truth"}
    airings = [airing for own in truth.values() for airing in own]
    names = list(sources)

    def hours() -> Iterator[np.ndarray]:
        rng = np.random.default_rng(args.seed)
        for number in range(10**9):
            name, in_rotation = names[number % len(names)], rng.random() < 1 / 3
            blocks = _disguised(sources[name], rng.integers(3) if in_rotation else 3 + number)
            for station, start, end in airings:
                if station == name and rng.random() < 0.5:
                    first, last = (round((at - START) / BLOCK_SECONDS) for at in (start, end))
                    blocks[first:last] = sources[name][first:last]
            yield blocks

    rows = []
    for days in (0.7, 7):
        airtally = Commands(args.work / "week")
        _fill(airtally, 10, days, hours())
        listed, cpu, peak = airtally("repeats", "list")
        row = {"station_days": round(10 * days), "repeats": len(listed)}
        row |= {"airings": sum(each["airings"] for each in listed)}
        rows.append(row | {"cpu_s": cpu, "peak_mb": peak // 10**6})
    print_table("Repeats on ten stations", rows)
