"""From a stretch of query frames to candidates: look up in tiers, then screen each hit."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from numba import njit

from indexer.search.evidence import best_run, weigh
from indexer.search.fitting import Alignment
from indexer.search.probing import LULL_RISE, Pass
from indexer.search.searcher import Hit, Index
from ingest.fingerprints.planes import MAX_RISE, MAX_SHIFT, QUICK, RISE, STEADY

#: A hit is screened on the frames this near to it, and needs this much evidence there.
SCREEN_FRAMES = 72
MIN_SCREENED = 11.0
#: Audio with no more mean rise than this has no lulls: noise or echo may have filled them.
NOISY_RISE = 5

LIGHT, NORMAL, DEEP = range(3)
HITS_SCREENED = 12
_SHIFTED = [shift for shift in range(-MAX_SHIFT, MAX_SHIFT + 1) if shift]


class Candidate(NamedTuple):
    """A hit with some evidence around it, in frames[first:last]."""

    hit: Hit
    alignment: Alignment
    evidence: float
    first: int
    last: int

    def moved(self, frames: int) -> Candidate:
        """The same, for a query whose frames are numbered from `frames` and not from 0."""
        hit, line, evidence, first, last = self
        return Candidate(
            hit._replace(query_frame=hit.query_frame + frames),
            line._replace(origin=line.origin - line.rate * frames),
            evidence,
            first + frames,
            last + frames,
        )


@cache
def passes_of(tier: int, *, noisy: bool) -> np.ndarray:
    """The deeper tiers spend their look-ups on the word that survives what is on air."""
    passes = [Pass(STEADY, shift, 1, 3, MAX_RISE) for shift in _SHIFTED]
    passes += [Pass(QUICK, shift, 0, 1, MAX_RISE) for shift in _SHIFTED]
    fewer = 3 if tier == NORMAL else 0
    if tier == LIGHT:
        passes += [Pass(STEADY, 0, 2, 2, MAX_RISE), Pass(QUICK, 0, 2, 1, MAX_RISE)]
    elif noisy:
        passes += [Pass(STEADY, 0, 9 - fewer, 2, MAX_RISE), Pass(QUICK, 0, 3, 1, MAX_RISE)]
        passes += [Pass(STEADY, shift, 5 - fewer, 4, MAX_RISE) for shift in _SHIFTED]
    else:
        passes += [Pass(STEADY, 0, 2, 2, MAX_RISE), Pass(STEADY, 0, 6 - fewer, 2, 2 * LULL_RISE)]
        passes += [Pass(QUICK, 0, 7 - fewer, 1, LULL_RISE), Pass(QUICK, 0, 4, 1, MAX_RISE)]
        passes += [Pass(QUICK, shift, 3 - fewer, 1, LULL_RISE) for shift in _SHIFTED]
        passes += [Pass(STEADY, shift, 3 - fewer, 4, 2 * LULL_RISE) for shift in _SHIFTED]
    # Even an unreliable bit is more often right than wrong, so few hits need most of them toggled.
    return np.array([one._replace(most_flips=max((one.toggles + 1) // 2, 2)) for one in passes])


def find_candidates(
    index: Index, frames: np.ndarray, first: int, last: int, tier: int, known: np.ndarray
) -> list[Candidate]:
    """Candidates for frames[first:last], best first, leaving out the `known` alignments."""
    rises = frames[max(first, 0) : last, RISE]
    passes = passes_of(tier, noisy=tier != LIGHT and int(rises.sum()) <= NOISY_RISE * len(rises))
    hits = index.look_up(frames, first, last, passes, most=HITS_SCREENED, known=known)
    candidates = []
    for hit, (groups, offset) in zip(hits, index.excerpts(hits, SCREEN_FRAMES + 8), strict=True):
        origin = float(hit.reference_frame - hit.query_frame)
        evidence, start, end, condition = screen(
            frames, hit.query_frame, groups, origin - offset, hit.shift
        )
        if evidence >= MIN_SCREENED:
            alignment = Alignment(origin, 1.0, hit.shift, condition)
            candidates.append(Candidate(hit, alignment, evidence, start, end))
    return sorted(candidates, key=lambda candidate: -candidate.evidence)


@njit(cache=True, nogil=True)
def screen(
    frames: np.ndarray, centre: int, groups: np.ndarray, origin: float, shift: int
) -> tuple[float, int, int, int]:
    """The best run of evidence around a hit, at an unchanged rate: sum, start, end, condition."""
    first, last = max(centre - SCREEN_FRAMES, 0), min(centre + SCREEN_FRAMES, len(frames))
    out = np.empty(last, np.float32)
    best = (0.0, first, first, 0)
    for condition in range(2):
        weigh(frames, first, last, groups, origin, 1.0, shift, condition, out)
        evidence, start, end = best_run(out, first, last)
        if evidence > best[0]:
            best = (evidence, start, end, condition)
    return best
