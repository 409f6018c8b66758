"""Pairs of stretches of unidentified air that hold the same audio.

Air is taken in order, and only what is new is remembered. So a thousand airings of one advert make
a thousand pairs with its first, and the work grows with the air and no faster.
"""

from __future__ import annotations

import bisect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ingest.fingerprints.scheme import STEADY_STEP, Scheme
from monitor.history.archive.air import GROUP_SECONDS, Air, read_air, seconds_to_groups
from monitor.history.archive.folder import AirFile
from monitor.history.repeats.agreement import agreeing_runs, could_agree
from monitor.history.repeats.memory import Memory
from monitor.history.repeats.stretches import AirStretch
from monitor.history.search.patterns import words_of_groups
from monitor.model.spans import Span, cut_up, subtract, total_seconds

WINDOW_SECONDS = 7200.0
#: An earlier copy is read this far either side of a hit, and further only if it agrees to the end.
REACHES = (4.0, 45.0, 300.0, 900.0)
#: Copies this near on one station are the same occasion: one of them is enough to compare with.
NEAR_SECONDS = 600.0
#: For any moment of air: how many earlier copies are followed, and how many leads are tried.
MOST_COPIES, MOST_TRIES = 3, 6
_TRY_GROUPS = seconds_to_groups(4)


class Pair(NamedTuple):
    earlier: AirStretch
    later: AirStretch
    #: The mean evidence a group.
    likeness: float


@dataclass(frozen=True, slots=True)
class StationAir:
    files: list[AirFile]
    #: The air time that is archived, was monitored, and has no play.
    unidentified: list[Span]

    def read(self, start: float, end: float, scheme: Scheme) -> Air:
        first = bisect.bisect(self.files, start - 2 * 3600, key=lambda file: file.start)
        last = bisect.bisect(self.files, end, key=lambda file: file.start)
        air = read_air(self.files[first:last], start, end, scheme)
        first = max(bisect.bisect(self.unidentified, (start - 2, start)) - 1, 0)
        last = bisect.bisect(self.unidentified, (end + 2, end))
        for since, until in subtract(air.spans, self.unidentified[first:last]):
            air.groups[air.group_at(since) : air.group_at(until)] = 0
        return air


def find_pairs(
    stations: Mapping[str, StationAir], scheme: Scheme, on_progress: Callable[[float, float], None]
) -> list[Pair]:
    """`on_progress` is told the seconds of air done, and their total."""
    total = sum(total_seconds(own.unidentified) for own in stations.values())
    finder, done = _Finder(stations, scheme, Memory(seconds_to_groups(total))), 0.0
    windows = [
        (spans, name)
        for name, own in stations.items()
        for spans in cut_up(own.unidentified, WINDOW_SECONDS)
    ]
    for spans, name in sorted(windows):
        finder.take(AirStretch(name, spans[0][0], spans[-1][1]))
        done += total_seconds(spans)
        on_progress(done, total)
    return finder.pairs


class _Finder:
    def __init__(self, stations: Mapping[str, StationAir], scheme: Scheme, memory: Memory) -> None:
        self.pairs: list[Pair] = []
        self._stations, self._scheme, self._memory = stations, scheme, memory
        #: The windows taken so far, and the place of each one's start.
        self._windows: list[AirStretch] = []
        self._places = [1]

    def take(self, window: AirStretch) -> None:
        margin = REACHES[-1]
        air = self._read(window.station, window.start - margin, window.end + margin)
        base = self._places[-1]
        self._windows.append(window)
        self._places.append(base + seconds_to_groups(window.seconds) + 2)
        if not len(air.groups):
            return
        groups = np.arange(len(air.groups))
        blocks = np.searchsorted(air.firsts, groups, side="right") - 1
        offsets = (air.times[blocks] - window.start) / GROUP_SECONDS + groups - air.firsts[blocks]
        places = base + offsets.round().astype(np.int64)
        wanted = (places >= base) & (places < self._places[-1])
        found: list[Pair] = []
        # First against earlier windows; then what is new is remembered, and tried against itself.
        self._follow(air, self._memory.recall(air.groups, wanted, places), found)
        for pair in found:
            wanted[air.group_at(pair.later.start) : air.group_at(pair.later.end)] = False
        self._memory.remember(air.groups, wanted, places)
        own = Memory(len(air.groups))
        own.remember(air.groups, wanted, places)
        self._follow(air, own.recall(air.groups, wanted, places), found)
        self.pairs += found

    def _follow(self, air: Air, leads: np.ndarray, found: list[Pair]) -> None:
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
            number, now = bisect.bisect(self._places, place) - 1, air.time_of(group)
            station, start, _ = self._windows[number]
            then = start + (place - self._places[number]) * GROUP_SECONDS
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
        own_station, line = self._windows[-1].station, None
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
        # What overlaps its own copy is a loop.
        return [p for p in pairs if station != own_station or p.earlier.end < p.later.start + 1]

    def _read(self, station: str, start: float, end: float) -> Air:
        return self._stations[station].read(start, end, self._scheme)
