"""The test catalogue and unknown audio, decoded once, and clips cut from them."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.papers.in_memory import Search, extract_all, resampled
from benchmarks.papers.tunes import RATE
from indexer.catalogue.changes import Catalogue, Entry
from indexer.index.prints import make_prints
from indexer.methods.options import DEFAULT_METHOD, METHOD_NAMES, Variant
from indexer.methods.stored import seal
from indexer.reference import Reference
from indexer.store import Store, open_store
from ingest.audio.files import read_audio
from ingest.fingerprints.scheme import SAMPLE_RATE

FURTHER = METHOD_NAMES[1:]
#: Adverts are shorter, and share audio with each other: a clip of one has two right answers.
LEAST_SONG_SECONDS = 50

Clip = tuple[str, np.ndarray]


class Material(ExitStack):
    def __init__(self, folder: Path, cache: Path) -> None:
        super().__init__()
        self.folder = folder
        cache.mkdir(parents=True, exist_ok=True)
        paths = sorted((folder / "catalogue").iterdir())
        self.audio = {path.stem: _decoded(path, cache) for path in paths}
        self.unknown = _decoded(folder / "broadcasts" / "unknown.mp3", cache)
        self.songs = [n for n, x in self.audio.items() if len(x) > LEAST_SONG_SECONDS * RATE]
        self.seconds = sum(map(len, self.audio.values())) / RATE
        self.extraction_seconds: dict[str, float] = {}
        self._recordings: dict[str, dict[str, bytes]] = {}

    def recordings(self, method: str) -> dict[str, bytes]:
        if method not in self._recordings:
            extract_all(method, {"warm-up": self.unknown[: 2 * RATE]})
            before = time.process_time()
            self._recordings[method] = extract_all(method, self.audio)
            self.extraction_seconds[method] = time.process_time() - before
        return self._recordings[method]

    def search(self, method: str, **options: object) -> Search:
        return Search(method, self.recordings(method), **options)

    @cached_property
    def store(self) -> Store:
        """A temporary store with every method's data."""
        store = self.enter_context(open_store(self.enter_context(TemporaryDirectory())))
        make_prints([resampled(self.audio[self.songs[0]], SAMPLE_RATE)])
        before = time.process_time()
        prints = {name: make_prints([resampled(x, SAMPLE_RATE)]) for name, x in self.audio.items()}
        self.extraction_seconds[DEFAULT_METHOD] = time.process_time() - before
        entries = [
            Entry(
                Reference(id=name, seconds=each.seconds),
                each,
                {m: seal(Variant.parse(m), self.recordings(m)[name]) for m in FURTHER},
            )
            for name, each in prints.items()
        ]
        Catalogue(store.client).add(entries)
        return store

    def clips(self, seconds: float, *, per_song: int = 1) -> list[Clip]:
        """From anywhere in each song but its last three seconds, which are mostly silent."""
        rng = np.random.default_rng(7)
        return [
            (name, cut(self.audio[name][: -3 * RATE], seconds, rng))
            for name in self.songs * per_song
        ]

    def unknown_clips(self, seconds: float, count: int) -> Iterator[np.ndarray]:
        length = round(seconds * RATE)
        for first in np.linspace(0, len(self.unknown) - length, count).astype(int):
            yield np.array(self.unknown[first : first + length])


def cut(samples: np.ndarray, seconds: float, rng: np.random.Generator) -> np.ndarray:
    length = round(seconds * RATE)
    return np.array(samples[rng.integers(len(samples) - length) :][:length])


def percent(outcomes: Iterable[object]) -> str:
    return f"{100 * np.mean([bool(outcome) for outcome in outcomes]):.0f} %"


def _decoded(path: Path, cache: Path) -> np.ndarray:
    cached = cache / f"{path.stem}.f32"
    if not cached.exists():
        np.concatenate(list(read_audio(path, RATE))).tofile(cached.with_suffix(".part"))
        cached.with_suffix(".part").rename(cached)
    return np.memmap(cached, np.float32, "r")
