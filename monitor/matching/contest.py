"""Decides which tracks make one airing, and who gets air time that several explain."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from indexer.search.evidence import CONFIRMED_EVIDENCE
from ingest.fingerprints.scheme import seconds_to_frames
from monitor.matching.airing import Airing, Segment
from monitor.matching.track import Track

#: An airing that sticks out from a stronger one by less than this lies inside it.
OWN_FRAMES = seconds_to_frames(0.7)
#: Inside a stronger airing, one with this many times its evidence there is laid over it.
OVERLAY_RATIO = 2.0
#: How far the balance of evidence must move across an overlap to make it a crossfade.
CROSSFADE_TIP = 0.1
#: So is an overlap in which the stronger has less than this share of its usual evidence.
FADED_SHARE = 0.5
#: Between equal evidence, the reference that aired more completely wins: the jingle, not the song
#: it was cut from.
COVERAGE_BONUS = 0.05
#: Two alignments that both hold for this long are a repeated passage of one airing.
REPEAT_FRAMES = seconds_to_frames(3)
#: A lost packet or a reconnection moves an alignment by less than this.
SLIP_FRAMES = seconds_to_frames(1)
#: Positions in a reference this close count as the same place.
NEAR_FRAMES = seconds_to_frames(2)
WHOLE_COVERAGE = 0.97
MAX_SEGMENTS = 32


def chain(tracks: Iterable[Track], closed: Sequence[Airing]) -> list[Airing]:
    """Join each reference's tracks into airings."""
    by_reference = defaultdict(list)
    for track in tracks:
        by_reference[track.reference.id].append(Airing.of(track))
    airings = []
    for reference_id, pieces in by_reference.items():
        earlier = [airing for airing in closed if airing.reference.id == reference_id]
        standing = sorted(settle(pieces, earlier, _whole_ones_first), key=lambda piece: piece.start)
        runs: list[list[Segment]] = []
        for piece in standing:
            if runs and _carries_on(runs[-1], piece.segments[0]):
                runs[-1].append(piece.segments[0])
            else:
                runs.append([piece.segments[0]])
        airings += [Airing(run) for run in runs] if len(standing) > 1 else standing
    return airings


def settle(
    airings: Sequence[Airing], closed: Sequence[Airing], rank: Callable[[Airing], Any] | None = None
) -> list[Airing]:
    """What is left of each airing once the closed and the stronger ones have had their share."""
    waiting, standing = list(airings), []
    for earlier in closed:
        waiting = _after(earlier, waiting)
    while len(waiting) > 1:
        standing.append(min(waiting, key=rank or _by_strength))
        waiting.remove(standing[-1])
        waiting = _after(standing[-1], waiting)
    return standing + waiting


def _after(stronger: Airing, airings: list[Airing]) -> list[Airing]:
    left = (
        _give_way(airing, stronger) if airing.overlap(stronger.start, stronger.end) > 0 else airing
        for airing in airings
    )
    return [airing for airing in left if airing is not None]


def _by_strength(airing: Airing) -> tuple[float, str, float]:
    strength = airing.score * (1 + COVERAGE_BONUS * airing.coverage)
    return -round(strength, 2), airing.reference.id, airing.segments[0].positions[0]


def _whole_ones_first(airing: Airing) -> tuple[float, ...]:
    """A looped reference that airs twice also matches across the join, a loop or two late."""
    if airing.coverage >= WHOLE_COVERAGE:
        return 0, airing.start // OWN_FRAMES, -airing.score
    return 1, -round(airing.score, 2), airing.segments[0].positions[0]


def _give_way(weaker: Airing, stronger: Airing) -> Airing | None:
    first, last = max(weaker.start, stronger.start), min(weaker.end, stronger.end)
    ours, theirs = weaker.sum(first, last), max(stronger.sum(first, last), 0.0)
    before, after = stronger.start - weaker.start, weaker.end - stronger.end
    same_reference = weaker.reference.id == stronger.reference.id
    if not same_reference and ours > OVERLAY_RATIO * theirs + CONFIRMED_EVIDENCE:
        return weaker
    own_evidence = weaker.score - max(min(ours, theirs), 0.0)
    if max(before, after) < OWN_FRAMES or own_evidence < CONFIRMED_EVIDENCE:
        if not same_reference:
            stronger.lead = min(stronger.lead, stronger.score - weaker.score)
        return None
    if min(before, after) >= OWN_FRAMES:
        return weaker
    # In a crossfade the balance tips from one to the other. Shared audio goes to the stronger.
    half = (last - first) // 2
    near, far = (first, first + half), (last - half, last)
    if before < after:
        near, far = far, near
    tipping = weaker.sum(*near) - stronger.sum(*near) - weaker.sum(*far) + stronger.sum(*far)
    faded = theirs < FADED_SHARE * stronger.score * (last - first) / (stronger.end - stronger.start)
    if not same_reference and (faded or tipping > CROSSFADE_TIP * (abs(ours) + theirs)):
        return weaker
    own = (weaker.start, stronger.start) if before > after else (stronger.end, weaker.end)
    left = weaker.clipped(*own)
    return left if left is not None and left.score >= CONFIRMED_EVIDENCE else None


def _may_slip(earlier: Segment, later: Segment) -> bool:
    """Two scraps with a stretch of other audio between them are on one line only by chance."""
    longer = max(earlier.end - earlier.start, later.end - later.start)
    return longer >= REPEAT_FRAMES or later.start - earlier.end <= OWN_FRAMES


def _carries_on(run: list[Segment], later: Segment) -> bool:
    """Whether a jump within a reference is an edit or a repeat, and not a second airing."""
    earlier = max(run, key=lambda segment: segment.end)
    if len(run) >= MAX_SEGMENTS or Airing([earlier]).coverage >= WHOLE_COVERAGE:
        return False
    left_at, resumed_at = earlier.positions[1], later.positions[0]
    slip = abs(resumed_at - left_at - (later.start - earlier.end))
    if slip <= min(SLIP_FRAMES, earlier.track.reference.frames // 8) and _may_slip(earlier, later):
        return True
    # Scraps from all over a reference, such as words that a presenter also uses, are no edit.
    if min(earlier.end - run[0].start, later.track.end - later.track.start) < REPEAT_FRAMES:
        return False
    audible = earlier.track.reference.audible
    near = min(NEAR_FRAMES, len(audible) // 4)
    if resumed_at > left_at - near or earlier.track.end - later.track.start > REPEAT_FRAMES:
        return True
    return left_at < audible.stop - near and resumed_at > run[0].positions[0] + near
