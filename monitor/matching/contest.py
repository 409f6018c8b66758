"""Contest: decides who gets air time that several airings explain."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from monitor.matching import tuning
from monitor.matching.airing import Airing


def settle(
    airings: Sequence[Airing],
    closed: Sequence[Airing],
    rank: Callable[[Airing], Any] = lambda airing: airing.rank,
) -> list[Airing]:
    """What is left of each airing once the closed and the stronger ones have had their share."""
    waiting, standing = list(airings), []
    for earlier in closed:
        waiting = _after(earlier, waiting)
    while len(waiting) > 1:
        standing.append(min(waiting, key=rank))
        waiting.remove(standing[-1])
        waiting = _after(standing[-1], waiting)
    return standing + waiting


def _after(stronger: Airing, airings: list[Airing]) -> list[Airing]:
    left = (
        _give_way(airing, stronger) if airing.overlap(stronger.start, stronger.end) > 0 else airing
        for airing in airings
    )
    return [airing for airing in left if airing is not None]


def _give_way(weaker: Airing, stronger: Airing) -> Airing | None:
    first, last = max(weaker.start, stronger.start), min(weaker.end, stronger.end)
    ours, theirs = weaker.sum(first, last), max(stronger.sum(first, last), 0.0)
    before, after = stronger.start - weaker.start, weaker.end - stronger.end
    same_reference = weaker.reference.id == stronger.reference.id
    if not same_reference and ours > tuning.OVERLAY_RATIO * theirs + tuning.FIRM_EVIDENCE:
        return weaker
    own_evidence = weaker.score - max(min(ours, theirs), 0.0)
    if max(before, after) < tuning.OWN_FRAMES or own_evidence < tuning.FIRM_EVIDENCE:
        if not same_reference:
            stronger.lead = min(stronger.lead, stronger.score - weaker.score)
        return None
    if min(before, after) >= tuning.OWN_FRAMES:
        return weaker
    # In a crossfade the balance tips from one to the other. Shared audio goes to the stronger.
    half = (last - first) // 2
    near, far = (first, first + half), (last - half, last)
    if before < after:
        near, far = far, near
    tipping = weaker.sum(*near) - stronger.sum(*near) - weaker.sum(*far) + stronger.sum(*far)
    faded = theirs < tuning.FADED_SHARE * stronger.score * (last - first) / (
        stronger.end - stronger.start
    )
    if not same_reference and (faded or tipping > tuning.CROSSFADE_TIP * (abs(ours) + theirs)):
        return weaker
    own = (weaker.start, stronger.start) if before > after else (stronger.end, weaker.end)
    left = weaker.clipped(*own)
    return left if left is not None and left.score >= tuning.FIRM_EVIDENCE else None
