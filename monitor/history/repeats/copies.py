"""Pairs of stretches of unidentified air that hold the same audio.

Air is taken in order, and only what is new is remembered. So a thousand airings of one advert make
a thousand pairs with its first, and the work grows with the air and no faster.
"""

from __future__ import annotations

import bisect
from collections.abc import Callable, Mapping

import numpy as np
from msgspec import Struct

from ingest.fingerprints.scheme import STEADY_STEP
from monitor.history.archive.air import GROUP_SECONDS, Air, seconds_to_groups
from monitor.history.repeats.agreement import agreeing_runs, could_agree
from monitor.history.repeats.loops import LOOP_SECONDS, Loop, find_loops
from monitor.history.repeats.memory import Memory
from monitor.history.repeats.pairs import Pair
from monitor.history.repeats.stretches import AirStretch
from monitor.history.repeats.unidentified import UnidentifiedAir
from monitor.history.search.patterns import words_of_groups
from monitor.model.spans import Span, cut_up, overlap, subtract, total_seconds

WINDOW_SECONDS = 7200.0
#: An earlier copy is read this far either side of a hit, and further only if it agrees to the end.
REACHES = (4.0, 45.0, 300.0, 900.0)
#: Copies this near on one station are the same occasion: one of them is enough to compare with.
NEAR_SECONDS = 600.0
#: For any moment of air: how many earlier copies are followed, and how many leads are tried.
MOST_COPIES, MOST_TRIES = 3, 6
_TRY_GROUPS = seconds_to_groups(4)


class Trail(Struct):
    """What the places in a `Memory` stand for."""

    #: The windows of air taken so far, and the place of each one's start.
    windows: list[AirStretch] = []
    places: list[int] = []
    next_place: int = 1
    #: How many groups have been remembered.
    remembered: int = 0
    loops: list[Loop] = []


class PairFinder:
    def __init__(self, air: UnidentifiedAir, memory: Memory, trail: Trail) -> None:
        self._air, self._memory, self._trail = air, memory, trail

    def find(
        self, spans: Mapping[str, list[Span]], on_progress: Callable[[float], None]
    ) -> list[Pair]:
        """In these spans of each station. `on_progress` is told the seconds of each window done."""
        windows = [(some, name) for name in spans for some in cut_up(spans[name], WINDOW_SECONDS)]
        pairs = []
        for some, name in sorted(windows):
            pairs += self._take(name, some)
            on_progress(total_seconds(some))
        return pairs

    def _take(self, station: str, spans: list[Span]) -> list[Pair]:
        window, trail = AirStretch(station, spans[0][0], spans[-1][1]), self._trail
        air = self._read(station, window.start - REACHES[-1], window.end + REACHES[-1])
        if not len(air.groups):
            return []
        base = trail.next_place
        trail.windows.append(window)
        trail.places.append(base)
        trail.next_place += seconds_to_groups(window.seconds) + 2
        turns = self._note_loops(air, window)
        groups = np.arange(len(air.groups))
        blocks = np.searchsorted(air.firsts, groups, side="right") - 1
        offsets = (air.times[blocks] - window.start) / GROUP_SECONDS + groups - air.firsts[blocks]
        places = base + offsets.round().astype(np.int64)
        wanted = (places >= base) & (places < trail.next_place) & air.groups.any(axis=1)
        for start, end in subtract([window.span], spans):
            wanted[air.group_at(start) : air.group_at(end)] = False
        found: list[Pair] = []
        # First against earlier windows; then what is new is remembered, and tried against itself.
        self._follow(air, self._memory.recall(air.groups, wanted, places), found)
        for pair in found:
            wanted[air.group_at(pair.later.start) : air.group_at(pair.later.end)] = False
        self._memory.remember(air.groups, wanted, places)
        trail.remembered += int(wanted.sum())
        own = Memory.for_groups(len(air.groups))
        own.remember(air.groups, wanted, places)
        self._follow(air, own.recall(air.groups, wanted, places), found)
        return found + turns

    def _note_loops(self, air: Air, window: AirStretch) -> list[Pair]:
        """Blank each loop but for its first turn, and return the pairs of its new turns."""
        loops, pairs = self._trail.loops, list[Pair]()
        for loop in find_loops(self._read_with_loops(window), window.station):
            since = loop.start
            for old in [each for each in loops if each.station == loop.station]:
                if overlap(old[1:3], loop[1:3]) > 0:  # It began in an earlier window.
                    loops.remove(old)
                    loop, since = old._replace(end=max(old.end, loop.end)), old.end
            loops.append(loop)
            pairs += loop.pairs(since)
            air.groups[air.group_at(loop.rest.start) : air.group_at(loop.end)] = 0
        return pairs

    def _read_with_loops(self, window: AirStretch) -> Air:
        station, start, end = window
        return self._air.read(AirStretch(station, start - LOOP_SECONDS, end + REACHES[-1]))

    def _follow(self, air: Air, leads: np.ndarray, found: list[Pair]) -> None:
        trail, own_station = self._trail, self._trail.windows[-1].station
        tries = np.zeros(len(air.groups) // _TRY_GROUPS + 1, np.int64)
        covering: list[list[Pair]] = [[] for _ in tries]

        def note(pair: Pair) -> None:
            first, last = (air.group_at(time) // _TRY_GROUPS for time in pair.later.span)
            for pairs in covering[first : last + 1]:
                pairs.append(pair)

        for pair in found:
            note(pair)
        for group, place, shift in leads.tolist():
            slot = group // _TRY_GROUPS
            if tries[slot] >= MOST_TRIES:
                continue
            number, now = bisect.bisect(trail.places, place) - 1, air.time_of(group)
            station, start, end = trail.windows[number]
            then = start + (place - trail.places[number]) * GROUP_SECONDS
            # That air has left the archive, or is this very air, taken for a second time.
            if number < 0 or then > end + 1 or (station == own_station and abs(then - now) < 1):
                continue
            known = [p.earlier for p in covering[slot] if p.later.start - 1 < now < p.later.end + 1]
            if len(known) >= MOST_COPIES or any(
                name == station and since - NEAR_SECONDS < then < until + NEAR_SECONDS
                for name, since, until in known
            ):
                continue
            tries[slot] += 1
            for pair in self._compare(air, group, station, then, shift):
                found.append(pair)
                note(pair)

    def _compare(self, air: Air, group: int, station: str, then: float, shift: int) -> list[Pair]:
        own_station, line = self._trail.windows[-1].station, None
        for reach in REACHES:
            earlier = self._read(station, then - reach, then + reach)
            if not len(earlier.groups):
                return []
            words = words_of_groups(earlier.groups)
            frame = STEADY_STEP * earlier.group_at(then)
            if line is None:
                line = could_agree(air.groups, group, words, frame, shift)
                if line is None:
                    return []
                at_hit = line[0] - frame
                continue
            runs = agreeing_runs(air.groups, group, words, (at_hit + frame, *line[1:]))
            reached = [earlier.time_of(at / STEADY_STEP) for run in runs for at in run.positions]
            if all(abs(time - then) < reach - 3 for time in reached):
                break
        pairs = [
            Pair(
                AirStretch(station, *(earlier.time_of(at / STEADY_STEP) for at in run.positions)),
                AirStretch(own_station, air.time_of(run.first), air.time_of(run.last)),
                run.score / len(run.evidence),
            )
            for run in runs
        ]
        # What overlaps its own copy is music that goes round.
        return [p for p in pairs if station != own_station or p.earlier.end < p.later.start + 1]

    def _read(self, station: str, start: float, end: float) -> Air:
        air = self._air.read(AirStretch(station, start, end))
        for loop in self._trail.loops if len(air.groups) else ():
            if loop.station == station and overlap(loop.rest.span, (start, end)) > 0:
                air.groups[air.group_at(loop.rest.start) : air.group_at(loop.end)] = 0
        return air
