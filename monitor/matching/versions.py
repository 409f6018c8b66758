"""Versions: which of several references aired, where they fit the same air about equally well.

Their totals cannot say. The same audio gives a quarter less evidence if its frames fall midway
between those on air, and more if the reference was itself taken from that air. So a version wins by
air that only it explains, and else by being the simpler account of what was heard.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import chain

import numpy as np

from indexer.search.evidence import best_run
from monitor.matching import tuning
from monitor.matching.airing import Airing
from monitor.matching.rules import is_running


def without_other_versions(
    airings: list[Airing], closed: Sequence[Airing], *, final: bool
) -> list[Airing]:
    """Leave out each airing that is only another version of one that stands or is closed."""
    pairs = [
        (one, other)
        for other in airings
        for one in chain(airings, closed)
        if one is not other and _may_be_versions(one, other)
        # The contest gives the air of a closed play to no weaker one.
        if not (one in closed and one.score >= other.score and _lies_inside(other, one))
        if final or not _are_level(one, other)
    ]
    if not pairs:
        return airings
    beaten: list[Airing] = []
    # The weakest go first. One that has lost beats no other, so of a circle one is left.
    for one, other in sorted(pairs, key=lambda pair: pair[1].rank, reverse=True):
        if one not in beaten and (lead := _lead(one, other)) is not None:
            one.lead = min(one.lead, lead)
            beaten.append(other)
    return [airing for airing in airings if airing not in beaten]


def _may_be_versions(one: Airing, other: Airing) -> bool:
    """Where `one` is far stronger, or far weaker and no simpler, the totals do decide."""
    if 2 * one.overlap(other.start, other.end) <= other.end - other.start:
        return False
    if one.reference.id == other.reference.id or tuning.OFF_GRID_SHARE * one.score > other.score:
        return False
    is_close = one.score >= tuning.OFF_GRID_SHARE * other.score
    return is_close or (tuning.CUT_RATIO * one.score > other.score and _is_simpler(one, other))


def _are_level(one: Airing, other: Airing) -> bool:
    """Two that began together and both go on can wait to be told apart, which saves much work."""
    began_together = abs(one.start - other.start) < tuning.OWN_FRAMES
    return began_together and is_running(one) and is_running(other) and one.jumps == other.jumps


def _lies_inside(inner: Airing, outer: Airing) -> bool:
    return max(outer.start - inner.start, inner.end - outer.end) < tuning.OWN_FRAMES


def _is_simpler(one: Airing, other: Airing) -> bool:
    """By chance, a station would hardly cut one version just where the other is cut."""
    if one.jumps != other.jumps:
        return one.jumps < other.jumps
    return one.coverage >= tuning.WHOLE_COVERAGE > other.coverage


def _lead(one: Airing, other: Airing) -> float | None:
    """How far `one` is ahead. None if it is not, or if the other has air of its own."""
    first, last = min(one.start, other.start), max(one.end, other.end)
    ours, theirs = (airing.evidence(first, last) for airing in (one, other))
    own = _own_evidence(ours, theirs, other, first)
    if _is_cut_of(one, other):
        theirs[one.start - first : one.end - first] = 0
    if _own_evidence(theirs, ours, one, first) >= tuning.OWN_EVIDENCE:
        return None
    if _is_simpler(one, other):
        return own + tuning.SIMPLER_LEAD
    if own >= tuning.OWN_EVIDENCE:
        return own
    if _is_simpler(other, one):
        return None
    fuller = one.coverage - other.coverage
    is_ahead = fuller > 0 if abs(fuller) > tuning.COVERAGE_TIE else one.rank < other.rank
    return own if is_ahead else None


def _is_cut_of(one: Airing, other: Airing) -> bool:
    if one.coverage < tuning.WHOLE_COVERAGE or other.coverage > tuning.CUT_COVERAGE:
        return False
    strong = tuning.STRONG * one.overlap(other.start, other.end)
    return one.sum(other.start, other.end) >= max(strong, other.score / tuning.CUT_RATIO)


def _own_evidence(ours: np.ndarray, theirs: np.ndarray, rival: Airing, first: int) -> float:
    """What we have beyond the rival in the best stretch. Both arrays begin at frame `first`."""
    ours = ours.copy()
    # A reference has no fingerprints of its very first and last moments.
    for edge in (rival.start - first, rival.end - first):
        ours[max(edge - tuning.SHARPEN_FRAMES, 0) : edge + tuning.SHARPEN_FRAMES] = 0
    steps = np.arange(0, len(ours), tuning.OWN_STEP_FRAMES)
    ours, theirs = np.add.reduceat(ours, steps), np.add.reduceat(theirs, steps)
    beyond = ours - np.float32(tuning.OVERLAY_RATIO) * np.maximum(theirs, np.float32(0))
    return best_run(beyond, 0, len(beyond))[0]
