"""The archived air that no play explains."""

from __future__ import annotations

import bisect
import functools
import itertools
import math
from collections.abc import Callable, Iterable
from operator import attrgetter

from indexer.index.listing import Listing
from monitor.history.archive.air import Air, read_air
from monitor.history.archive.stations import StationArchive
from monitor.history.repeats.stretches import AirStretch
from monitor.history.repeats.talk import swing_in
from monitor.log import Log
from monitor.model.plays import Play
from monitor.model.spans import Span, intersect, subtract, touching, unite
from monitor.model.stations import Station
from monitor.model.titles import Title, titles_during

#: Plays are read from the log this much of a station at a time.
PAGE_SECONDS = 3 * 3600.0
KEPT_PAGES = 512
_START = attrgetter("start")


class UnidentifiedAir:
    """Stations go by the names that they have in `archives`, even if they are renamed meanwhile."""

    def __init__(
        self,
        log: Log,
        archives: Iterable[StationArchive],
        period: Span = (0.0, math.inf),
        explains: Callable[[Play], bool] = lambda play: True,
    ) -> None:
        self.archives = {archived.station.name: archived for archived in archives}
        self.scheme = Listing(log.store.client).scheme()
        self._log, self._period, self._explains = log, period, explains
        self._page = functools.lru_cache(KEPT_PAGES)(self._read_page)
        self._titles = functools.lru_cache(KEPT_PAGES)(self._read_titles)

    def heard(self, station: str) -> list[Span]:
        spans = self.archives[station].spans if station in self.archives else []
        return intersect(spans, [self._period])

    def plays(self, stretch: AirStretch) -> list[Play]:
        """Those that reach into it, in order, with the ones that are still on air."""
        (station, start, end), within = stretch, {}
        for plays, ends in (self._page(station, page) for page in _pages(stretch)):
            for play in plays[bisect.bisect(ends, start) : bisect.bisect(plays, end, key=_START)]:
                if play.start < end and play.end > start:
                    within[play.id] = play
        return sorted(filter(self._explains, within.values()), key=lambda play: play.span)

    def spans(self, stretch: AirStretch) -> list[Span]:
        """The parts of it that are archived, were monitored, and have no play."""
        if stretch.station not in self.archives:
            return []
        heard = touching(self.archives[stretch.station].spans, *stretch.span)
        inside = intersect(intersect(heard, [stretch.span]), [self._period])
        return subtract(inside, [play.span for play in self.plays(stretch)]) if inside else []

    def read(self, stretch: AirStretch) -> Air:
        """It is blank wherever it is not unidentified."""
        station, start, end = stretch
        files = self.archives[station].files if station in self.archives else []
        first = bisect.bisect(files, start - 2 * 3600, key=lambda file: file.start)
        last = bisect.bisect(files, end, key=lambda file: file.start)
        air = read_air(files[first:last], start, end, self.scheme)
        if held := air.spans:
            wanted = self.spans(AirStretch(station, held[0][0], held[-1][1]))
            for since, until in subtract(unite(held), wanted):
                air.groups[air.group_at(since) : air.group_at(until)] = 0
        return air

    def swing(self, stretch: AirStretch) -> float:
        """How much it sounds like talk: see `swing_of`."""
        air = self.read(stretch)
        if not len(air.groups):
            return 0.0
        return swing_in(air.groups[air.group_at(stretch.start) : air.group_at(stretch.end)])

    def titles(self, stretch: AirStretch) -> list[Title]:
        """Those, whole, that reach into it."""
        pages = (self._titles(stretch.station, page) for page in _pages(stretch))
        return sorted({title for own in pages for title in titles_during(own, *stretch.span)})

    def forget_plays(self) -> None:
        """For when the log has changed."""
        self._page.cache_clear()

    def _read_page(self, name: str, page: int) -> tuple[list[Play], list[float]]:
        """Its plays in order of start, and for each the latest end so far."""
        if name not in self.archives:
            return [], []
        station: Station | None = self.archives[name].station
        key, start = self.archives[name].station.key, page * PAGE_SECONDS
        while station:
            status = self._log.journal.status(station.name)
            logged = self._log.overlapping(station.name, start, start + PAGE_SECONDS)
            # Under a name that it has lost, all its air would seem to be unidentified.
            if station == (station := self._log.station(key)):
                plays = [*(each.play for each in logged), *(status.playing if status else ())]
                plays = sorted((play.replace(station=name) for play in plays), key=_START)
                return plays, list(itertools.accumulate((play.end for play in plays), max))
        return [], []

    def _read_titles(self, name: str, page: int) -> list[Title]:
        station, start = self._log.station(self.archives[name].station.key), page * PAGE_SECONDS
        return self._log.stream_titles(station.name, start, start + PAGE_SECONDS) if station else []


def _pages(stretch: AirStretch) -> range:
    return range(int(stretch.start // PAGE_SECONDS), int(stretch.end // PAGE_SECONDS) + 1)
