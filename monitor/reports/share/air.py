"""What is known of the air time that shares are counted in, which bounds them."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from monitor.log import Coverage, Log, seconds_in_plays, station_zones
from monitor.model.periods import Zone
from monitor.model.plays import PlayQuery
from monitor.model.spans import Span, subtract, total_seconds
from monitor.reports.scope import Scope
from monitor.reports.share.hours import ChosenHours

#: Two periods can be compared if they were listened to at least this much alike.
ALIKE = 0.9


class AirTime(NamedTuple):
    """In seconds, added up over stations."""

    chosen: float
    monitored: float
    #: Heard, not silent, and in no play. None for a client that may not know the market's plays.
    unidentified: float | None

    @property
    def unmonitored(self) -> float:
        return max(0.0, self.chosen - self.monitored)


@dataclass(frozen=True)
class Air:
    """The chosen hours of one period."""

    scope: Scope
    hours: ChosenHours
    zones: dict[str, Zone]
    #: By station, those that have passed.
    windows: dict[str, list[Span]]

    @classmethod
    def of(cls, log: Log, scope: Scope, hours: ChosenHours, *, in_one_zone: bool = False) -> Air:
        own, statuses = station_zones(log) if hours and not in_one_zone else {}, log.statuses()
        zones = {name: own.get(name, scope.zone) for name in scope.stations}
        spans = {zone: hours.within(scope.start, scope.end, zone) for zone in {*zones.values()}}
        windows = {
            name: subtract(spans[zone], [(scope.passed(name, statuses.get(name)), scope.end)])
            for name, zone in zones.items()
        }
        return cls(scope, hours, zones, windows)

    def queries(self, stations: Sequence[str]) -> Iterator[PlayQuery]:
        """For the plays of these stations that start in the chosen hours: one for each zone."""
        scope, by_zone = self.scope, defaultdict[Zone, list[str]](list)
        for name in stations:
            by_zone[self.zones[name]].append(name)
        for zone, names in by_zone.items():
            if spans := self.hours.within(scope.start, scope.end, zone):
                query = replace(scope.query, start=spans[0][0], end=spans[-1][1], stations=names)
                yield replace(query, within=spans) if len(spans) > 1 else query

    def unidentified(self, log: Log) -> dict[str, float]:
        """By station. Any play explains its time, whatever the filters."""
        sound = {name: subtract(own.heard, own.dead_air) for name, own in self.coverage.items()}
        explained = seconds_in_plays(log, sound)
        return {name: max(0.0, total_seconds(own) - explained[name]) for name, own in sound.items()}

    def time_of(self, stations: Sequence[str], unidentified: dict[str, float] | None) -> AirTime:
        return AirTime(
            sum(total_seconds(self.windows[name]) for name in stations),
            sum(total_seconds(self.coverage[name].heard) for name in stations),
            None if unidentified is None else sum(map(unidentified.__getitem__, stations)),
        )

    def monitored_share(self, station: str) -> float:
        chosen, monitored, _ = self.time_of([station], None)
        return monitored / chosen if chosen else 0.0

    def partly_searched(self, stations: Sequence[str], recordings: Collection[str]) -> set[str]:
        """Those for which more than a little of what was heard has not been searched."""
        heard = [own for name in stations if (own := self.coverage[name]).heard]
        if not heard:
            return set()
        listings, complete_for = heard[0].listings, min(own.complete_for for own in heard)
        listings.load(recordings)
        late = [each for each in recordings if listings.since[each] > complete_for]
        most = (1 - ALIKE) * sum(total_seconds(own.heard) for own in heard)
        lacking = defaultdict[str, float](float)
        for own in heard if late else ():
            for each, seconds in own.unsearched_seconds(late, most / len(heard) / 10).items():
                lacking[each] += seconds
        return {each for each, seconds in lacking.items() if seconds > most}

    @cached_property
    def coverage(self) -> dict[str, Coverage]:
        return {name: self.scope.coverage[name].only(own) for name, own in self.windows.items()}


def are_alike(now: Air, before: Air, stations: Sequence[str]) -> bool:
    """Stations differ in what they play, so each must have been monitored about as much."""
    pairs = [sorted(air.monitored_share(name) for air in (now, before)) for name in stations]
    return sum(less for less, _ in pairs) >= ALIKE * sum(more for _, more in pairs) > 0
