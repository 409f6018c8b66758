"""Names a short clip by its Philips fingerprints, with the matcher's own search and verdict."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from indexer.search.candidates import DEEP, LIGHT, Candidate, look_up, sweep
from indexer.search.comparison import Comparison, Query, Run
from indexer.search.fitting import fit
from indexer.search.searcher import Index
from indexer.search.verdict import CLEAR_EVIDENCE, margin
from indexer.search.warp import Warp
from ingest.fingerprints.planes import QUICK, STEADY
from ingest.fingerprints.scheme import CHUNK_FRAMES, frames_to_seconds, seconds_to_frames

WARP = Warp.of(10)
FITS_A_SEARCH = 6
SWEPT_FRAMES = seconds_to_frames(12)
#: Less than a play needs, in evidence and in the model's margin: a clip gives chance a few seconds
#: to work in, not months.
NAMING_EVIDENCE, NAMING_MARGIN = 20.0, -0.6
#: Clear audio needs no model, but this much evidence.
CLEAR_NAMING_EVIDENCE = 36.0
#: A match must span this share of the clip, of the reference or of 5 s, whichever is shortest.
LEAST_SHARE, LEAST_FRAMES = 0.5, seconds_to_frames(5)


def identify_frames(index: Index, frames: np.ndarray) -> tuple[str, float, float] | None:
    """The best reference's id, where in it the clip begins (seconds), and the evidence."""
    query = Query(frames)
    tried: list[int] = []
    best: tuple[Run, int] | None = None
    for searches in (_look_ups(index, query, LIGHT, tried), _deep_searches(index, query, tried)):
        for candidates in searches:
            for candidate in candidates[:FITS_A_SEARCH]:
                line, pivot = candidate.run.line, candidate.pivot
                tried.append(candidate.address + round(line.position(pivot)) - pivot)
                if run := _named(index, query, candidate, best[0].evidence if best else 0.0):
                    best = run, candidate.address
        if best and best[0].evidence >= CLEAR_EVIDENCE * len(frames):
            break
    if best is None or (reference := index.reference(best[1])) is None:
        return None
    line, evidence, _, _ = best[0]
    return reference.id, round(frames_to_seconds(max(line.origin, 0)), 3), round(evidence, 1)


def _look_ups(index: Index, query: Query, tier: int, tried: list[int]) -> Iterator[list[Candidate]]:
    for first in range(0, query.end, CHUNK_FRAMES):
        yield look_up(index, query, first, first + CHUNK_FRAMES, tier=tier, warp=WARP, known=tried)


def _deep_searches(index: Index, query: Query, tried: list[int]) -> Iterator[list[Candidate]]:
    yield from _look_ups(index, query, DEEP, tried)
    for first in range(0, query.end, SWEPT_FRAMES):
        for word in (STEADY, QUICK):
            yield sweep(index, query, first, first + SWEPT_FRAMES, word=word)


def _named(index: Index, query: Query, candidate: Candidate, to_beat: float) -> Run | None:
    """The candidate's best run, if that is enough to name the clip."""
    if (words := index.words(candidate.address)) is None:
        return None
    comparison = Comparison(query, words.groups)
    run = comparison.screen(fit(comparison, candidate.run, candidate.pivot, WARP), 0, query.end)
    length = run.last - run.first
    if run.evidence <= to_beat or length < LEAST_SHARE * min(query.end, words.frames, LEAST_FRAMES):
        return None
    if run.evidence >= max(CLEAR_EVIDENCE * length, CLEAR_NAMING_EVIDENCE):
        return run
    is_likely = run.evidence >= NAMING_EVIDENCE and margin(comparison, run) >= NAMING_MARGIN
    return run if is_likely else None
