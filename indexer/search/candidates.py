"""From a stretch of query frames to candidates: look up in tiers or sweep, then screen."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from indexer.search.comparison import Alignment, Comparison, Query, Run
from indexer.search.evidence import screen
from indexer.search.probing import LULL_RISE, Pass
from indexer.search.searcher import Hit, Index
from indexer.search.sweep import STEPS
from indexer.search.warp import Warp
from ingest.fingerprints.planes import MAX_RISE, MAX_SHIFT, QUICK, RISE, SHIFT_RATIO, STEADY

#: A hit is screened on the frames this near to it, and needs this much evidence there.
SCREEN_FRAMES = 72
MIN_SCREENED = 11.0
#: Audio with no more mean rise than this has no lulls: noise or echo may have filled them.
NOISY_RISE = 5

LIGHT, NORMAL, DEEP = range(3)
HITS_SCREENED = 12
#: Of each sweep, this many places are screened, and need this much evidence.
PLACES_SCREENED = 3
MIN_SWEPT = 14.0
#: A backlog is matched faster than any disk answers. So once a hit is this far behind, its read
#: is given so long from when it was asked for.
PATIENT_FRAMES, CATCH_UP_SECONDS = 800, 0.05
MOST_WAITING = 64


_EVIDENCE = attrgetter("evidence")


class Candidate(NamedTuple):
    """A reference with some evidence for a line, which holds best at frame `pivot`."""

    address: int
    frames: int
    run: Run
    pivot: int


@cache
def passes_of(tier: int, warp: Warp, *, noisy: bool) -> np.ndarray:
    """The deeper tiers spend their look-ups on the word that survives what is on air."""
    near = [shift for shift in warp.shifts if 0 < abs(shift) <= MAX_SHIFT]
    passes = [Pass(STEADY, shift, 1, 3, MAX_RISE) for shift in near]
    passes += [Pass(QUICK, shift, 0, 1, MAX_RISE) for shift in near]
    fewer = 3 if tier == NORMAL else 0
    if tier == LIGHT:
        passes += [Pass(STEADY, 0, 2, 2, MAX_RISE), Pass(QUICK, 0, 2, 1, MAX_RISE)]
    elif noisy:
        passes += [Pass(STEADY, 0, 9 - fewer, 2, MAX_RISE), Pass(QUICK, 0, 3, 1, MAX_RISE)]
        passes += [Pass(STEADY, shift, 5 - fewer, 4, MAX_RISE) for shift in near]
    else:
        passes += [Pass(STEADY, 0, 2, 2, MAX_RISE), Pass(STEADY, 0, 6 - fewer, 2, 2 * LULL_RISE)]
        passes += [Pass(QUICK, 0, 7 - fewer, 1, LULL_RISE), Pass(QUICK, 0, 4, 1, MAX_RISE)]
        passes += [Pass(QUICK, shift, 3 - fewer, 1, LULL_RISE) for shift in near]
        passes += [Pass(STEADY, shift, 3 - fewer, 4, 2 * LULL_RISE) for shift in near]
    # Further off, bits fall from one end of the word. The quick key is whole when the pitch has
    # gone down, and the steady key when it has gone up.
    for shift in warp.shifts if tier != LIGHT else ():
        if shift > MAX_SHIFT:
            passes += [Pass(STEADY, shift, 2, 4, MAX_RISE), Pass(QUICK, shift, 0, 2, MAX_RISE)]
        elif shift < -MAX_SHIFT:
            passes += [Pass(STEADY, shift, 2, 8, MAX_RISE), Pass(QUICK, shift, 1, 1, MAX_RISE)]
    # Even an unreliable bit is more often right than wrong, so few hits need most of them toggled.
    return np.array([one._replace(most_flips=max((one.toggles + 1) // 2, 2)) for one in passes])


def is_noisy(query: Query, first: int, last: int, most_rise: float = NOISY_RISE) -> bool:
    rises = query.between(first, last)[:, RISE]
    return int(rises.sum()) <= most_rise * len(rises)


def look_up(
    index: Index,
    query: Query,
    first: int,
    last: int,
    *,
    tier: int,
    warp: Warp,
    known: Sequence[int] = (),
    waiting: list[Hit] | None = None,
) -> list[Candidate]:
    """Candidates from the hash index, best first.

    `known` alignments, each address + reference frame − query frame, are left out. Hits whose
    words are still being read stay in `waiting`, and are screened by a later call.
    """
    passes = passes_of(tier, warp, noisy=tier != LIGHT and is_noisy(query, first, last))
    frames, base = query
    left_out = np.array([alignment + base for alignment in known], np.int64)
    hits = index.look_up(
        frames, first - base, last - base, passes, most=HITS_SCREENED, known=left_out
    )
    if waiting is not None:
        hits = _at_hand(index, query, hits, waiting)
    excerpts = index.excerpts(hits, round(SCREEN_FRAMES * warp.most_rate) + 4)
    candidates = []
    for hit, (groups, offset) in zip(hits, excerpts, strict=True):
        # Nearly all hits fail here, so they are screened as plain numbers, in rows of the query.
        address, length, position, row, shift = hit
        span = max(row - SCREEN_FRAMES, 0), min(row + SCREEN_FRAMES, len(frames))
        pivot, best = base + row, None
        # A changed pitch mostly comes from a changed speed.
        for rate in (SHIFT_RATIO**shift, 1.0) if shift else (1.0,):
            origin = position - offset - rate * pivot
            evidence, start, end, condition = screen(
                frames, *span, groups, origin + rate * base, rate, shift
            )
            if evidence >= MIN_SCREENED and (best is None or evidence > best.evidence):
                line = Alignment(origin, rate, shift, condition).moved(offset)
                best = Run(line, evidence, base + start, base + end)
        if best is not None:
            candidates.append(Candidate(address, length, best, pivot))
    return sorted(candidates, key=lambda candidate: -candidate.run.evidence)


def _at_hand(index: Index, query: Query, hits: list[Hit], waiting: list[Hit]) -> list[Hit]:
    """In `waiting` a hit has the frame's number, since the query's rows move on."""
    base, earlier = query.first, waiting[-MOST_WAITING:]
    waiting.clear()
    ready = []
    for hit in (*(each._replace(query_frame=each.query_frame - base) for each in earlier), *hits):
        is_old = len(query.frames) - hit.query_frame > PATIENT_FRAMES
        if hit.query_frame >= 0 and index.is_at_hand(hit.address, CATCH_UP_SECONDS * is_old):
            ready.append(hit)
        elif hit.query_frame >= 0:
            waiting.append(hit._replace(query_frame=hit.query_frame + base))
    return ready


def sweep(
    index: Index,
    query: Query,
    first: int,
    last: int,
    *,
    word: int,
    rate: float = 1.0,
    shift: int = 0,
    station: str = "",
) -> list[Candidate]:
    """Candidates from an exhaustive search at one rate and shift, best first."""
    first, last = max(first, query.first), min(last, query.end)
    frames, sweepers = query.between(first, last), [index.sweeper()]
    sweepers += filter(None, [index.favourites(station)] if word == STEADY else [])
    places = [
        place
        for sweeper in sweepers
        for place in sweeper.sweep(frames, word, PLACES_SCREENED, rate=rate, shift=shift)
    ]
    candidates = []
    for address, position in places:
        if words := index.words(address):
            line = Alignment(position - rate * first, rate, shift, 0)
            comparison, slack = Comparison(query, words.groups), STEPS[word] // 2
            runs = [
                comparison.screen(line.moved(by), first, last) for by in range(-slack, slack + 1)
            ]
            run = max(runs, key=_EVIDENCE)
            if run.evidence >= MIN_SWEPT:
                candidates.append(
                    Candidate(address, words.frames, run, (run.first + run.last) // 2)
                )
    return sorted(candidates, key=lambda candidate: -candidate.run.evidence)
