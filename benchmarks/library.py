"""The market's songs in a large library: memory, CPU, start-up, and the spins that are found.

OUT is a folder in which `benchmarks.learning` has made its market. The library takes 100 MB of disk
for each 1,000 songs.
"""

from __future__ import annotations

import csv
import itertools
import os
import pickle
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np
import psutil
from msgspec import structs

from benchmarks.broadcasts.make import find_tracks
from benchmarks.growing import bit_order, permuted, wait_until_idle
from benchmarks.history.commands import Commands, print_table
from benchmarks.learning.market import MUSIC
from benchmarks.learning.score import overlap
from indexer.catalogue.changes import Catalogue, Entry
from indexer.catalogue.shelving import move_to_active
from indexer.index.library import Library
from indexer.index.prints import Prints
from indexer.index.words import Words
from indexer.reference import Reference
from indexer.search.searcher import Index
from indexer.store import open_store
from ingest.audio.files import read_audio
from ingest.chunks.chunk import Chunk
from ingest.chunks.chunker import Chunker
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.log import open_log
from monitor.matching.find import SweepQueue
from monitor.matching.kernels import load_kernels
from monitor.matching.matcher import Matcher
from monitor.model.events import PLAY_ENDED

BATCH_SONGS, ACTIVE_SHARE = 1000, 0.03
#: Each station of the memory's measurement hears this many chunks, which fills its recent air.
STATIONS, FILLING_CHUNKS = 100, 80

Truth = list[dict[str, str]]


def index_market(out: Path, sources: Path, truth: Truth) -> Path:
    if not (store := out / "library" / "small").exists():
        tracks, songs = find_tracks(MUSIC, sources, set()), out / "library" / "songs"
        songs.mkdir(parents=True, exist_ok=True)
        for name in {row["reference"] for row in truth}:
            shutil.copy(tracks[name][0], songs / f"{name}.ogg")
        Commands(store)("index", songs, "--library", "--kind", "song")
    return store


def disguised(catalogue: Catalogue) -> Iterator[Entry]:
    """Copies of the real songs without end, each round under its own order of bits."""
    real = [(each, catalogue.words(each)) for each in catalogue.references()]
    for copy in itertools.count():
        order = bit_order(np.random.default_rng(copy), keep_skew=False)
        joined = permuted(np.concatenate([words.groups for _, words in real]), order)
        parts = np.split(joined, np.cumsum([len(words.groups) for _, words in real])[:-1])
        for (song, words), groups in zip(real, parts, strict=True):
            own = Words(groups, words.dips_db)
            prints = Prints(catalogue.scheme(), song.seconds, own, b"", song.audible)
            details = {"title": song.id, "artist": f"Artist {copy}", "kind": "song"}
            yield Entry(Reference(id=f"copy-{copy}/{song.id}", seconds=0, **details), prints)


def grow_library(small: Path, songs: int) -> Path:
    if (store := small.with_name(f"{songs} songs")).exists():
        return store
    with open_log(Commands(store, copy_of=small).store) as log:
        catalogue = Catalogue(log.store.client)
        entries = itertools.islice(disguised(catalogue), songs - len(catalogue.references()))
        while batch := list(itertools.islice(entries, BATCH_SONGS)):
            catalogue.add(batch, to_library=True)
            active = [each.reference.id for each in batch[: round(ACTIVE_SHARE * len(batch))]]
            move_to_active(catalogue, catalogue.get_many(active), for_good=False)
            log.check()
        log.store.client.bgrewriteaof()
        wait_until_idle(log.store)
    return store


def market_air(out: Path, hours: int) -> dict[str, list[Chunk]]:
    """Each station's first hours, in seconds from its beginning."""
    air = {}
    for folder in sorted(path for path in (out / "market").iterdir() if path.is_dir()):
        if not (kept := out / "library" / f"{folder.name}-{hours}.pickle").exists():
            chunker, chunks, heard = Chunker(folder.name), [], 0
            for path in sorted(folder.glob("*.mp3"))[:hours]:
                samples = np.concatenate(list(read_audio(path, low_band=True)))
                chunks += chunker.push(samples, heard / SAMPLE_RATE)
                heard += len(samples)
            kept.write_bytes(pickle.dumps(chunks + chunker.flush()))
        air[folder.name] = pickle.loads(kept.read_bytes())
    return air


def forget_cached(folder: Path) -> None:
    for path in folder.iterdir():
        with path.open("rb") as file:
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def match(index: Index, air: dict[str, list[Chunk]], truth: Truth) -> dict[str, Any]:
    """The index is not refreshed, so every airing is searched for as if it were the first."""
    plays, waits, began = [], [], min(float(row["start"]) for row in truth)
    for station, chunks in air.items():
        matcher, events = Matcher(station, index), []
        for chunk in chunks:
            fed_at = time.perf_counter()
            events += matcher.feed(replace(chunk, air_time=chunk.air_time + began))
            waits.append(time.perf_counter() - fed_at)
        plays += [structs.asdict(e.play) for e in events + matcher.finish() if e.type == PLAY_ENDED]
    ends = {station: began + chunks[-1].end_time for station, chunks in air.items()}
    spins = [row for row in truth if float(row["end"]) <= ends.get(row["station"], 0)]

    def fits(row: dict[str, str], play: dict[str, Any]) -> bool:
        return row["reference"] == play["reference"] and overlap(row, play) > 0

    found = [(row, own) for row in spins if (own := [p for p in plays if fits(row, p)])]
    late = [abs(own[0]["start"] - float(row["start"])) for row, own in found]
    return {
        "spins": len(spins),
        "found": len(found),
        "split": sum(len(own) > 1 for _, own in found),
        "false": sum(not any(fits(row, play) for row in truth) for play in plays),
        "start_error_s": round(float(np.median(late)), 2),
        "worst_s": round(max(late), 1),
        "chunk_99_ms": round(1000 * float(np.percentile(waits, 99)), 1),
    }


def measure(name: str, store: Path, air: dict[str, list[Chunk]], truth: Truth) -> dict[str, Any]:
    with open_store(store) as opened:
        server, own = psutil.Process(opened.client.info()["process_id"]), psutil.Process()
        forget_cached(Library(opened.client).folder())
        # The air is no part of a matcher. Its code and libraries are.
        others = sum(chunk.frames.nbytes for chunks in air.values() for chunk in chunks)
        index, began = Index(Catalogue(opened.client), live=True), time.process_time()
        index.warm()
        loading, sweeps, chunks = (
            time.process_time() - began,
            SweepQueue(),
            next(iter(air.values())),
        )
        matchers = [Matcher(f"{n}", index, sweeps=sweeps) for n in range(STATIONS)]
        for number, matcher in enumerate(matchers):
            for chunk in chunks[30 * number :][:FILLING_CHUNKS]:
                matcher.feed(chunk)
        memory = own.memory_info().rss - others + server.memory_info().rss
        forget_cached(Library(opened.client).folder())
        began = time.process_time() + sum(server.cpu_times()[:2])
        scores = match(index, air, truth)
        cpu = time.process_time() + sum(server.cpu_times()[:2]) - began
        index.close()
    seconds = sum(chunks[-1].end_time for chunks in air.values())
    row = {"catalogue": name, "mb": memory // 10**6, "loading_cpu_s": round(loading, 1)}
    return row | {"cpu_ms_a_second": round(1000 * cpu / seconds, 3)} | scores


def start_up(store: Path) -> float:
    """CPU seconds of `plays --limit 1`, with those that Redis takes to load the store."""
    with open_store(store) as opened:
        loading = sum(psutil.Process(opened.client.info()["process_id"]).cpu_times()[:2])
        command = [sys.executable, "-m", "monitor", "plays", "--limit", "1", "--store", store]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as ran:
            usage = os.wait4(ran.pid, 0)[2]
    return round(loading + usage.ru_utime + usage.ru_stime, 2)


@click.command(help=__doc__)
@click.argument("out", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--sources", type=click.Path(path_type=Path), help="[default: OUT/sources]")
@click.option("--songs", default=100_000, show_default=True, help="Three in 100 are active.")
@click.option("--hours", default=3, show_default=True, help="Of each of the five stations.")
def main(out: Path, sources: Path | None, songs: int, hours: int) -> None:
    with open(out / "market" / "truth.csv", encoding="utf-8") as file:
        truth = [row for row in csv.DictReader(file) if row["kind"] == "song"]
    small = index_market(out, sources or out / "sources", truth)
    large, air = grow_library(small, songs), market_air(out, hours)
    with open_store(active := Commands(small.with_name("active"), copy_of=small).store) as opened:
        catalogue = Catalogue(opened.client)
        move_to_active(catalogue, catalogue.references(), for_good=True)
    load_kernels()
    stores = {"the market's songs, active": active, f"{songs:,} songs": large}
    rows = [measure(n, at, air, truth) | {"plays_cpu_s": start_up(at)} for n, at in stores.items()]
    print_table("The library", rows)


if __name__ == "__main__":
    main()
