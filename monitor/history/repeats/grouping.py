"""From pairs of copies to repeats: which audio is one thing, and where it aired."""

from __future__ import annotations

import bisect
import heapq
import itertools
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from monitor.history.repeats.locating import same_share
from monitor.history.repeats.loops import LOOP_SECONDS
from monitor.history.repeats.pairs import Pair
from monitor.history.repeats.stretches import AirMap, AirStretch, Found
from monitor.history.repeats.talk import TALK_SWING
from monitor.history.repeats.unidentified import UnidentifiedAir
from monitor.history.repeats.wholes import TALK_OVER_MUSIC
from monitor.model.spans import Span, overlap

LEAST_AIRINGS = 3
#: Edges are measured a little short, so this lets through what lasts 5 s.
LEAST_SECONDS = 4.6
#: Edges this near are the same edge. Two adverts in a break may have this much silence between.
EDGE_SECONDS, BETWEEN_SECONDS = 0.6, 2.5
#: Audio is cut in two where each side has aired without the other, this share as often as with.
APART_SHARE = 0.1
#: Copies that follow each other within this long on one station may all be one song's chorus.
CHORUS_SECONDS = 150.0


@dataclass(frozen=True, slots=True)
class _Copy:
    """A pair, seen from one side: `span` here is `other` elsewhere."""

    span: Span
    other: AirStretch
    likeness: float

    def part(self, start: float, end: float) -> _Copy:
        (first, last), (station, since, until) = self.span, self.other
        start, end, scale = max(start, first), min(end, last), (until - since) / (last - first)
        other = AirStretch(station, since + (start - first) * scale, until - (last - end) * scale)
        return replace(self, span=(start, end), other=other)


def group_pairs(pairs: Sequence[Pair], air: UnidentifiedAir) -> list[Found]:
    matched = AirMap()
    for pair in pairs:
        matched.add(pair.earlier)
        matched.add(pair.later)
    units = [unit for station, pile in _piles(pairs) for unit in _units(station, pile)]
    listed, findings = AirMap(), []
    for finding in sorted(_merged(units), key=lambda finding: -finding.seconds):
        # What only airs as a part of something longer is no repeat of its own.
        own = [airing for airing in finding.airings if not listed.around(airing, 0.5)]
        is_enough = _separate_airings(own, matched) >= LEAST_AIRINGS
        if is_enough and not _is_chorus(own, air):
            findings.append(Found(finding.seconds, own))
            for airing in own:
                listed.add(airing)
    return findings


def _piles(pairs: Sequence[Pair]) -> Iterator[tuple[str, list[_Copy]]]:
    """For each stretch that later air was compared with, all its known copies."""
    sides = [(pair.earlier, pair.later, pair.likeness, True) for pair in pairs]
    sides += [(pair.later, pair.earlier, pair.likeness, False) for pair in pairs]
    for station, own in itertools.groupby(sorted(sides), key=lambda side: side[0].station):
        pile: list[_Copy] = []
        reached, is_source = 0.0, False
        for here, there, likeness, earlier in own:
            if pile and here.start >= reached:
                yield from [(station, pile)] if is_source else []
                pile, is_source = [], False
            pile.append(_Copy(here.span, there, likeness))
            reached, is_source = max(reached, here.end), is_source or earlier
        yield from [(station, pile)] if is_source else []


def _units(station: str, pile: list[_Copy]) -> Iterator[Found]:
    """Longest first, the audio that two copies or more have in common with this stretch."""
    for cut in _cuts(pile):
        pile = _outside(pile, (cut, cut))
    while (extent := _longest_shared(pile)) is not None:
        extent = _usual_edges(pile, extent)
        length = extent[1] - extent[0]
        share = same_share(length)
        members = [copy for copy in pile if overlap(copy.span, extent) >= share * length]
        if not members:
            return
        pile = [copy for copy in pile if overlap(copy.span, extent) < share * length]
        pile += _outside(members, extent)
        members.sort(key=lambda copy: -copy.likeness * overlap(copy.span, extent))
        others = [copy.part(*extent).other for copy in members]
        if length >= LEAST_SECONDS:
            yield Found(length, [others[0], AirStretch(station, *extent), *others[1:]])


def _cuts(pile: list[_Copy]) -> list[float]:
    """Where one thing ends and another begins, though some copies run on across."""
    starts, ends = (sorted(copy.span[side] for copy in pile) for side in (0, 1))
    cuts: list[float] = []
    for end in ends:
        if cuts and end < cuts[-1] + LEAST_SECONDS:
            continue
        ending = _within(ends, end, end + 2 * EDGE_SECONDS)
        starting = _within(starts, end - EDGE_SECONDS, end + BETWEEN_SECONDS)
        across = bisect.bisect(starts, end - EDGE_SECONDS) - bisect.bisect(ends, end) - len(ending)
        if starting and min(len(ending), len(starting)) >= APART_SHARE * across:
            cuts.append((statistics.median(ending) + statistics.median(starting)) / 2)
    return cuts


def _outside(copies: Iterable[_Copy], span: Span) -> list[_Copy]:
    parts = []
    for copy in copies:
        for start, end in ((copy.span[0], span[0]), (span[1], copy.span[1])):
            if overlap((start, end), copy.span) >= LEAST_SECONDS - EDGE_SECONDS:
                parts.append(copy.part(start, end))
    return parts


def _longest_shared(pile: list[_Copy]) -> Span | None:
    longest, latest = (0.0, LEAST_SECONDS - EDGE_SECONDS), [0.0] * (LEAST_AIRINGS - 1)
    for start, end in sorted(copy.span for copy in pile):
        heapq.heappushpop(latest, end)
        if latest[0] - start > longest[1] - longest[0]:
            longest = (start, latest[0])
    return longest if longest[0] else None


def _usual_edges(pile: list[_Copy], extent: Span) -> Span:
    """The median of the copies' own edges, which leaves out a jingle that sometimes comes first."""
    reach = min(LEAST_SECONDS, (extent[1] - extent[0]) / 3)
    spans = [copy.span for copy in pile if overlap(copy.span, extent) > 2 * reach]
    starts = [start for start, _ in spans if -EDGE_SECONDS < start - extent[0] < reach]
    ends = [end for _, end in spans if -EDGE_SECONDS < extent[1] - end < reach]
    return statistics.median_low(starts or extent[:1]), statistics.median_high(ends or extent[1:])


def _merged(units: list[Found]) -> list[Found]:
    """Units that have an airing in common are the same audio, found from two sides."""
    taken = AirMap()
    merged: list[Found] = []
    for unit in sorted(units, key=lambda unit: -len(unit.airings)):
        share = same_share(unit.seconds)
        numbers = (number for airing in unit.airings for number in taken.alike(airing, share))
        number = min(numbers, default=len(merged))
        if number == len(merged):
            merged.append(Found(unit.seconds, []))
        for airing in unit.airings:
            if all(value != number for _, value in taken.around(airing, 0.5)):
                merged[number].airings.append(airing)
                taken.add(airing, number)
    return merged


def _separate_airings(airings: list[AirStretch], matched: AirMap) -> int:
    """Neighbours count as one if they lie in one longer copy, as the choruses of a song do."""
    ordered = sorted(airings)
    joined = sum(
        one.station == other.station
        and bool(matched.around(AirStretch(one.station, one.start, other.end), 0.95))
        for one, other in itertools.pairwise(ordered)
    )
    return len(ordered) - joined


def _is_chorus(airings: list[AirStretch], air: UnidentifiedAir) -> bool:
    if sum(airing.seconds for airing in airings) >= 0.9 * LOOP_SECONDS:
        return False
    neighbours = list(itertools.pairwise(sorted(airings)))

    def may_be_a_verse(one: AirStretch, other: AirStretch) -> bool:
        if other.start - one.end < BETWEEN_SECONDS:
            return True
        between = air.swing(AirStretch(one.station, one.end, other.start))
        return between < max(TALK_SWING, TALK_OVER_MUSIC * air.swing(one))

    def has_a_play(between: AirStretch) -> bool:
        return any(play.start >= between.start for play in air.plays(between))

    return all(
        one.station == other.station
        and other.start - one.end < CHORUS_SECONDS
        and not has_a_play(AirStretch(one.station, one.end - 1, other.start))
        for one, other in neighbours
    ) and any(may_be_a_verse(*pair) for pair in neighbours)


def _within(ordered: list[float], low: float, high: float) -> list[float]:
    return ordered[bisect.bisect_left(ordered, low) : bisect.bisect(ordered, high)]
