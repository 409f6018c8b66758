"""Lines to judge whose truth is known: clips on their own line, and the best lines elsewhere."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import soxr

from benchmarks.calibration.reception import KINDS, Reception, level
from benchmarks.papers.in_memory import resampled
from benchmarks.papers.tunes import STYLES, tune
from indexer.catalogue.changes import Catalogue, Entry
from indexer.index.prints import Prints, make_prints
from indexer.reference import Reference
from indexer.search.candidates import DEEP, look_up, sweep
from indexer.search.comparison import Alignment, Comparison, Query, Run
from indexer.search.fitting import fit
from indexer.search.searcher import Index
from indexer.search.warp import Warp
from indexer.store import open_store
from ingest.fingerprints.philips import fingerprint
from ingest.fingerprints.planes import QUICK, SHIFT_RATIO, STEADY
from ingest.fingerprints.scheme import HOP_SAMPLES, SAMPLE_RATE, seconds_to_frames

WARP = Warp.of(10)
TUNES_A_STYLE = 8
SWEPT_FRAMES = seconds_to_frames(10)
#: Of each clip's lines in other pieces, this many are kept.
RIVALS = 3


class Trial(NamedTuple):
    aired: str
    reference: str
    kind: str
    query: Query
    groups: np.ndarray
    run: Run


def with_look_alikes(music: Mapping[str, np.ndarray], speech: np.ndarray) -> dict[str, np.ndarray]:
    """Add what resembles other audio most: plain tunes on one beat, and adverts in one voice."""
    pieces = dict(music)
    for style in STYLES:
        for seed in range(TUNES_A_STYLE):
            pieces[f"tune-{style}-{seed}"] = resampled(tune(style, seed, 60), SAMPLE_RATE)
    for number, words in enumerate(np.array_split(speech, len(speech) // round(45 * SAMPLE_RATE))):
        pieces[f"speech-{number}"] = level(words).astype(np.float32)
    return pieces


def make_trials(
    pieces: Mapping[str, np.ndarray], speech: np.ndarray, clips: int, seed: int = 0
) -> Iterator[Trial]:
    """Each half of the pieces airs against a catalogue of the other half."""
    rng = np.random.default_rng(seed)
    prints = {name: make_prints([np.array(audio)]) for name, audio in pieces.items()}
    halves = np.array_split(rng.permutation(sorted(pieces)), 2)
    for aired, indexed in (halves, halves[::-1]):
        reception = Reception(rng, speech, [pieces[name] for name in aired])
        with TemporaryDirectory() as folder, open_store(folder) as store:
            catalogue = Catalogue(store.client)
            catalogue.add([Entry(Reference(id=str(n), seconds=0), prints[n]) for n in indexed])
            index = Index(catalogue)
            for name in rng.choice(aired, clips // 2).tolist():
                kind = str(rng.choice(["clear", *KINDS]))
                clip, line = _excerpt(pieces[name], rng)
                query = Query(fingerprint([reception(kind, clip)]))
                yield Trial(name, name, kind, query, *_followed(query, prints[name], line))
                for other, run in _rivals(index, query):
                    yield Trial(
                        name, other, kind, query, *_followed(query, prints[other], run.line, run)
                    )


def _excerpt(audio: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, Alignment]:
    length = round(np.exp(rng.uniform(np.log(3), np.log(35))) * SAMPLE_RATE)
    first = int(rng.integers(len(audio) - length))
    speed = rng.uniform(0.92, 1.08) if rng.random() < 0.15 else 1.0
    clip = soxr.resample(np.array(audio[first : first + length]), SAMPLE_RATE * speed, SAMPLE_RATE)
    shift = round(np.log(speed) / np.log(SHIFT_RATIO))
    return clip, Alignment(first / HOP_SAMPLES, speed, shift, 0)


def _rivals(index: Index, query: Query) -> list[tuple[str, Run]]:
    candidates = []
    for first in range(0, query.end, SWEPT_FRAMES):
        span = first, min(first + SWEPT_FRAMES, query.end)
        candidates += look_up(index, query, *span, tier=DEEP, warp=WARP)[:RIVALS]
        for word in (STEADY, QUICK):
            candidates += sweep(index, query, *span, word=word)
    best = {}
    for candidate in sorted(candidates, key=lambda each: -each.run.evidence):
        best.setdefault(index.reference(candidate.address).id, candidate.run)
    return list(best.items())[:RIVALS]


def _followed(
    query: Query, prints: Prints, line: Alignment, found: Run | None = None
) -> tuple[np.ndarray, Run]:
    """A line that was found is fitted first, as the matcher would: that flatters a wrong one."""
    comparison = Comparison(query, prints.words.groups)
    if found:
        line = fit(comparison, found, (found.first + found.last) // 2, WARP)
    return prints.words.groups, comparison.screen(line, 0, query.end)
