"""From a stretch of query frames to candidates: look up in tiers or sweep, then screen."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, partial
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from indexer.search.comparison import Alignment, Comparison, Query, Run
from indexer.search.evidence import screen, screen_hits
from indexer.search.leads import Leads
from indexer.search.probing import LULL_RISE, Pass, is_telling, make_probes
from indexer.search.searcher import Index
from indexer.search.sweep import STEPS, Sweeper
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
    leads: Leads | None = None,
    library_tier: int | None = None,
    only_clear: bool = False,
) -> list[Candidate]:
    """Candidates from the hash index, best first.

    `known` alignments, each address + reference frame − query frame, are left out. With a
    station's `leads`, a hit may be screened by a later call, and the library is searched only at
    its own tier, if it has one. Where `only_clear` audio matters, a large catalogue's faint hits
    are not screened.
    """
    noisy = tier != LIGHT and is_noisy(query, first, last)
    frames, base = query
    rows, passes = (frames, first - base, last - base), passes_of(tier, warp, noisy=noisy)
    left_out = np.array([alignment + base for alignment in known], np.int64)
    if leads is None:
        hits = index.look_up(*rows, passes, most=HITS_SCREENED, known=left_out)
    else:
        probes, unread = make_probes(*rows, passes), []
        found = index.active_hits(frames, probes)
        if only_clear and not index.is_small:
            found = found[is_telling(found, frames)]
        hits = index.best_active(found, left_out, HITS_SCREENED)
        if index.has_library and library_tier is not None:
            if library_tier != tier:
                probes = make_probes(*rows, passes_of(library_tier, warp, noisy=noisy))
            unread = leads.look_up(query, probes, left_out)
        hits += leads.at_hand(query, unread)
    if not hits:
        return []
    sift = partial(screen_hits, frames, base, SCREEN_FRAMES, MIN_SCREENED)
    reach, candidates = round(SCREEN_FRAMES * warp.most_rate) + 4, []
    for hit, groups, offset in index.excerpts(hits, reach, sift):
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
    only: Sweeper | None = None,
) -> list[Candidate]:
    """Candidates from an exhaustive search at one rate and shift, best first."""
    first, last = max(first, query.first), min(last, query.end)
    frames, sweepers = query.between(first, last), [only or index.sweeper()]
    sweepers += filter(None, [index.favourites(station)] if word == STEADY and not only else [])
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
