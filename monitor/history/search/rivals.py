"""Who gets air time that several references claim.

Versions of an advert fit equally well where they are the same, give or take a few percent. So a
claim is weighed only by its *own* evidence: what it explains and the other does not.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from monitor.history.archive.air import seconds_to_groups
from monitor.history.search.claims import OWN_GROUPS, WHOLE_COVERAGE, Claim, clusters
from monitor.history.search.passages import ENOUGH
from monitor.matching.settings import MatchSettings
from monitor.matching.tuning import COVERAGE_TIE, SIMPLER_LEAD
from monitor.model.spans import overlap

#: Evidence is compared over this many groups, and is a claim's own where it is twice the other's.
SMOOTHING_GROUPS = 7
OWN_RATIO = 2.0
#: A lead in own evidence of less than this is a tie, which the more complete airing wins.
TIE = 15.0
#: Two plays may overlap this long in a crossfade. A longer overlap at an end is shared audio.
CROSSFADE_GROUPS = seconds_to_groups(4)


class Duel(NamedTuple):
    holder_own: float
    challenger_own: float
    challenger_wins: bool
    #: Whether the winner aired whole and the loser did not.
    by_completeness: bool

    @property
    def loser_stands(self) -> bool:
        """As a jingle does that is laid over a song, and each side of a crossfade."""
        return min(self.holder_own, self.challenger_own) >= ENOUGH

    @property
    def lead(self) -> float:
        return abs(self.holder_own - self.challenger_own) + self.by_completeness * SIMPLER_LEAD


def duel(holder: Claim, challenger: Claim) -> Duel:
    first, last = min(holder.span[0], challenger.span[0]), max(holder.span[1], challenger.span[1])
    kernel = np.full(SMOOTHING_GROUPS, 1 / SMOOTHING_GROUPS)
    held, challenging = (np.convolve(c.evidence(first, last), kernel) for c in (holder, challenger))
    holder_own, challenger_own = _own(held, challenging), _own(challenging, held)
    # Scraps gathered over a long shared stretch are no reason for a second play.
    shared = float(np.minimum(held, challenging).clip(0).sum())
    inside = _lies_inside(holder, challenger), _lies_inside(challenger, holder)
    if abs(challenger_own - holder_own) < TIE:
        wins = challenger.coverage > holder.coverage + COVERAGE_TIE
    else:
        wins = challenger_own > holder_own
    if inside[wins ^ 1] and min(holder_own, challenger_own) < shared:
        scraps = min(holder_own, challenger_own)
        holder_own, challenger_own = holder_own - scraps, challenger_own - scraps
    winner, loser = (challenger, holder) if wins else (holder, challenger)
    by_completeness = winner.coverage >= WHOLE_COVERAGE > loser.coverage
    return Duel(holder_own, challenger_own, wins, by_completeness)


def give_way(loser: Claim, winner: Claim, settings: MatchSettings) -> Claim | None:
    """What is left to a loser that has evidence of its own."""
    (first, last), (start, end) = loser.span, winner.span
    if _lies_inside(loser, winner) or _lies_inside(winner, loser):
        return loser
    if overlap(loser.span, winner.span) <= CROSSFADE_GROUPS:
        return loser
    left = loser.between(first, start) if first < start else loser.between(end, last)
    return left if left and left.is_long_enough(settings) else None


def settle_claims(claims: Sequence[Claim], settings: MatchSettings) -> list[tuple[Claim, float]]:
    """The claims that stand, each with its lead over the best one that it displaced."""
    settled: list[tuple[Claim, float]] = []
    for cluster in clusters(claims):
        leads: dict[Claim, float] = {}
        for claim in sorted(cluster, key=lambda claim: -round(claim.score)):
            _enter(claim, leads, settings)
        settled += leads.items()
    return sorted(settled, key=lambda pair: pair[0].span)


def _enter(claim: Claim, leads: dict[Claim, float], settings: MatchSettings) -> None:
    lead, displaced = claim.score, []
    for holder in leads:
        if overlap(holder.span, claim.span) <= 0:
            continue
        result = duel(holder, claim)
        if result.challenger_wins:
            if not result.loser_stands:
                lead = min(lead, result.lead)
                displaced.append(holder)
        elif result.loser_stands and (left := give_way(claim, holder, settings)):
            claim = left
        else:
            leads[holder] = min(leads[holder], result.lead)
            return
    for holder in displaced:
        del leads[holder]
    leads[claim] = lead


def _own(ours: np.ndarray, theirs: np.ndarray) -> float:
    """Where the other has nothing, evidence against a claim counts too."""
    own = (ours > OWN_RATIO * theirs) | (theirs <= 0)
    return max(float((ours - theirs.clip(0))[own].sum()), 0.0)


def _lies_inside(inner: Claim, outer: Claim) -> bool:
    return max(outer.span[0] - inner.span[0], inner.span[1] - outer.span[1]) < OWN_GROUPS
