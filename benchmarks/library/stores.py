"""Stores with the market's songs: alone and active, or in a library among disguised copies."""

from __future__ import annotations

import contextlib
import itertools
import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.broadcasts.make import find_tracks
from benchmarks.growing import bit_order, permuted, wait_until_idle
from benchmarks.history.commands import Commands
from benchmarks.learning.market import MUSIC
from benchmarks.library.market import Market
from indexer.catalogue.changes import Catalogue, Entry
from indexer.catalogue.shelving import move_to_active, move_to_library
from indexer.index.prints import Prints
from indexer.index.volumes import SUFFIX
from indexer.index.words import Words
from indexer.reference import Reference
from indexer.store import keys, open_store
from monitor.log import open_log

#: Of each batch, so many songs are made active, until the store has this many songs.
BATCH_SONGS, ACTIVE_A_BATCH, ACTIVE_UNTIL = 1000, 30, 100_000


def make_stores(market: Market, sources: Path, sizes: Sequence[int]) -> dict[str, Path]:
    """By name. The first is the small catalogue. Those that are there already are kept."""
    names = sorted({row["reference"] for row in market.truth})
    songs = market.work / "songs"
    if not (smaller := market.work / "small").exists():
        tracks = find_tracks(MUSIC, sources, set())
        songs.mkdir(parents=True, exist_ok=True)
        for name in names:
            shutil.copy(tracks[name][0], songs / f"{name}.ogg")
        Commands(smaller)("index", songs, "--library", "--kind", "song")
    if not (active := market.work / "active").exists():
        # Not moved out of a library: even an empty one costs CPU, which would flatter the rest.
        Commands(active)("index", songs, "--kind", "song")
    stores = {f"{len(names)} active songs": active}
    for size in sizes:
        if not (store := market.work / f"{size} songs").exists():
            _grow(_copy(smaller, store), names, size)
        stores[f"{size:,} songs"] = smaller = store
    return stores


def with_none_active(store: Path) -> Path:
    if not (resting := store.with_name(f"{store.name}, none active")).exists():
        with open_store(_copy(store, resting)) as opened:
            catalogue = Catalogue(opened.client)
            move_to_library(catalogue, list(catalogue.active_references()))
    return resting


@contextlib.contextmanager
def spare_copy(store: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(dir=store.parent) as scratch:
        yield _copy(store, Path(scratch, "store"))


def forget_cached(folder: Path) -> None:
    """Have the system drop its copies of these files from memory."""
    for path in filter(Path.is_file, folder.rglob("*")):
        with path.open("rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def _copy(store: Path, target: Path) -> Path:
    """A volume never changes, so a link will do."""

    def copy(source: str, made: str) -> None:
        (os.link if source.endswith(SUFFIX) else shutil.copy2)(source, made)

    shutil.copytree(store, target, ignore=shutil.ignore_patterns("*.sock"), copy_function=copy)
    return target


def _grow(store: Path, names: Sequence[str], size: int) -> None:
    with open_log(store) as log:
        catalogue = Catalogue(log.store.client)
        count = catalogue.client.hlen(keys.REFERENCES)
        copies = _disguised(catalogue, catalogue.get_many(names), -(-count // len(names)))
        while batch := list(itertools.islice(copies, min(BATCH_SONGS, size - count))):
            catalogue.add(batch, to_library=True)
            aired = [each.reference.id for each in batch[: ACTIVE_A_BATCH * (count < ACTIVE_UNTIL)]]
            move_to_active(catalogue, catalogue.get_many(aired), for_good=False)
            count += len(batch)
            log.check()
        wait_until_idle(log.store)


def _disguised(catalogue: Catalogue, real: list[Reference], first_copy: int) -> Iterator[Entry]:
    """Copies of the real songs without end, each round under its own order of bits."""
    words, scheme = list(filter(None, map(catalogue.words, real))), catalogue.scheme()
    groups = np.concatenate([each.groups for each in words])
    bounds = np.cumsum([len(each.groups) for each in words])[:-1]
    for copy in itertools.count(first_copy):
        order = bit_order(np.random.default_rng(copy), keep_skew=False)
        parts, artist = np.split(permuted(groups, order), bounds), f"Artist {copy}"
        for song, own, part in zip(real, words, parts, strict=True):
            prints = Prints(scheme, song.seconds, Words(part, own.dips_db), b"", song.audible)
            name = f"{artist}/Album {copy}/{song.id}"
            details = {"artist": artist, "album": f"Album {copy}", "path": f"/music/{name}.ogg"}
            yield Entry(replace(song, id=name, **details), prints)
