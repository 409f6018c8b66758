"""The plays of a query as arrays, for counting millions of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection, func, select

from ingest.limits import DAY_SECONDS
from monitor.log.access import Log
from monitor.log.sql import queries
from monitor.log.sql.days import PACKED, PACKED_COLUMNS, pack, pack_day
from monitor.log.sql.lookups import batches
from monitor.log.sql.schema import SCALE, days, details, plays, stations
from monitor.log.sql.scoping import UNRESTRICTED, is_of_a_client
from monitor.model.periods import Zone, clock_changes
from monitor.model.plays import TIME_SLACK, PlayQuery

_DAY = int(DAY_SECONDS)
#: Stations are read together up to so many days in all, which is about 10 MB.
_DAYS_AT_ONCE = 1000
#: They take 30 MB.
_MOST_HELD = 1_000_000
#: Up to this many rows of details are listed. Of more, only those that aired are looked up.
_MOST_LISTED = 2000
#: To read one station's day takes as long as to find this many plays by their details.
_DAY_COST = 10


@dataclass(frozen=True, slots=True)
class Airings:
    """All the plays of some stations, in no order."""

    #: By id, those stations' names, in the order in which they were asked for.
    names: Mapping[int, str]
    #: For each play, its station's id and its record of `PACKED`.
    station: np.ndarray
    packed: np.ndarray

    def __len__(self) -> int:
        return len(self.station)

    @property
    def details(self) -> np.ndarray:
        return self.packed["details"]

    @property
    def start(self) -> np.ndarray:
        return self.packed["start"]

    @property
    def seconds(self) -> np.ndarray:
        return self.packed["end"] - self.start

    def where(self, wanted: np.ndarray) -> Airings:
        at = np.flatnonzero(wanted)
        return Airings(self.names, self.station[at], self.packed.take(at))

    def are_spins(self, seconds: float) -> np.ndarray:
        """Plays of at least `seconds`, or of most of a song that is shorter than that."""
        aired, coverage = self.seconds, self.packed["coverage"]
        # A play's coverage tells its song's length, even once the catalogue has other audio for it.
        of_a_shorter_song = aired * self.packed["speed"] < float(seconds) * coverage
        return (aired >= seconds - TIME_SLACK) | ((coverage > SCALE // 2) & of_a_shorter_song)

    def numbered(self, numbers: np.ndarray) -> np.ndarray:
        """Each play's number in a table from `by_details`."""
        return numbers.take(self.details, mode="clip")


def by_details(numbers: Mapping[int, int]) -> np.ndarray:
    """A table of these numbers by the id of a row of details. All other rows have −1."""
    table = np.full(max(numbers, default=0) + 2, -1, np.int32)
    table[list(numbers)] = list(numbers.values())
    return table


class Clocks(NamedTuple):
    """How to read a play's start on its station's clocks."""

    zones: Mapping[str, Zone]
    default: Zone
    #: The second of the day at which each band begins. The last runs on past midnight.
    bands: Sequence[int]

    def local_seconds(self, aired: Airings) -> np.ndarray:
        """Whole seconds since 1970."""
        seconds, in_zone = aired.start.astype(np.int64), dict[Zone, list[int]]()
        for number, name in aired.names.items() if len(aired) else ():
            in_zone.setdefault(self.zones.get(name, self.default), []).append(number)
        for zone, numbers in in_zone.items():
            own = seconds[there := np.isin(aired.station, numbers)]
            if len(own):
                period = int(own.min()) // _DAY * _DAY, (int(own.max()) // _DAY + 1) * _DAY
                since, ahead = np.array(clock_changes(zone, *period)).T
                seconds[there] = own + ahead[np.searchsorted(since, own, "right") - 1]
        return seconds

    def band(self, local_seconds: np.ndarray) -> np.ndarray:
        return (np.searchsorted(self.bands, local_seconds % _DAY, "right") - 1) % len(self.bands)


class AiringsOf:
    """A query's plays, to go through more than once. They are read once, unless very many."""

    def __init__(self, log: Log, query: PlayQuery) -> None:
        self._log, self._query = log, query
        self._held: list[Airings] | None = None

    def __iter__(self) -> Iterator[Airings]:
        return self._read() if self._held is None else iter(self._held)

    def _read(self) -> Iterator[Airings]:
        held, count = list[Airings](), 0
        with self._log.follower.reading() as connection:
            for aired in read_airings(connection, self._query):
                count += len(aired)
                held = [*held, aired] if count <= _MOST_HELD else []
                yield aired
        self._held = held if count <= _MOST_HELD else None


def read_airings(
    connection: Connection, query: PlayQuery, names: Sequence[str] | None = None
) -> Iterator[Airings]:
    """Of these stations, or else of the query's. Few come first, for a reader that wants a page."""
    numbers = dict(connection.execute(select(stations.c.name, stations.c.id)).all())
    # A name that no station has gets an id that no play has.
    wanted = dict.fromkeys((query.stations or numbers) if names is None else names)
    named = [(numbers.get(name, -1 - n), name) for n, name in enumerate(wanted)]
    first, last = _days_of(connection, query)
    read = _reader(connection, query, (first, last), len(named))
    most = max(1, _DAYS_AT_ONCE // max(1, last - first + 1))
    at_once = most if names is None else 1
    while named:
        some, named = dict(named[:at_once]), named[at_once:]
        yield read(some)
        at_once = min(8 * at_once, most)


def count_whole_days(connection: Connection, query: PlayQuery) -> tuple[int, list[PlayQuery]]:
    """The plays that the days' sizes tell, and the queries for all the others."""
    rest = replace(query, stations=(), start=0.0, end=0.0)
    if any(getattr(rest, f.name) for f in fields(rest)) or not queries.asks_only_of_counted(query):
        return 0, [query]
    first = math.ceil(query.start / _DAY)
    stop = int(min(query.end / _DAY, _days_of(connection, query)[1] + 1))
    if first >= stop or is_of_a_client(connection):
        return 0, [query]
    theirs = days.c.station.in_(connection.scalars(queries.station_ids(query.stations)).all())
    each = select(func.sum(func.length(days.c.packed)), func.count() - func.count(days.c.stamp))
    each = each.where(theirs, days.c.day.between(first, stop - 1))
    size, changed = connection.execute(each, execution_options=UNRESTRICTED).one()
    edges = [replace(query, end=float(first * _DAY)), replace(query, start=float(stop * _DAY))]
    return (0, [query]) if changed else ((size or 0) // PACKED.itemsize, edges)


def _days_of(connection: Connection, query: PlayQuery) -> tuple[int, int]:
    """The first and the last day in which a play of the query can begin."""
    if query.start > 0 and math.isfinite(query.end):
        return int(query.start // _DAY), math.ceil(query.end / _DAY) - 1
    every = select(func.min(days.c.day), func.max(days.c.day))
    first, last = connection.execute(every, execution_options=UNRESTRICTED).one()
    last = min(last or 0, query.end // _DAY) if math.isfinite(query.end) else last or 0
    return int(max(first or 0, query.start // _DAY)), int(last)


def _reader(
    connection: Connection, query: PlayQuery, period: tuple[int, int], station_count: int
) -> Callable[[Mapping[int, str]], Airings]:
    """Chooses the quickest way to the plays. Each gives the same ones."""
    if not queries.asks_only_of_counted(query):
        wanted = queries.conditions(connection, query, by_station=False)
        return lambda names: _read_plays(connection, names, plays.c.station.in_(names), *wanted)
    filters = queries.read_filters(connection, query)
    described = queries.details_conditions(query, filters)
    if not described and not is_of_a_client(connection):
        return lambda names: _read_days(connection, names, query, period)

    # The days hold everybody's plays. A client's are those whose details its connection has.
    few = connection.scalars(select(details.c.id).where(*described).limit(_MOST_LISTED + 1)).all()
    fits = np.zeros((connection.scalar(select(func.max(details.c.id))) or 0) + 2, bool)
    fits[list(few)] = True
    is_known = np.full(len(fits), len(few) <= _MOST_LISTED)
    if len(few) <= _MOST_LISTED:
        theirs = plays.c.details.in_(few), *queries.own_conditions(query)
        most = _DAY_COST * station_count * max(0, period[1] - period[0] + 1)
        some = select(plays.c.details).where(*theirs).limit(most + 1).subquery()
        if (connection.scalar(select(func.count()).select_from(some)) or 0) <= most:
            every = cache(lambda: _read_plays(connection, {}, *theirs))
            return lambda names: _on_stations(every(), names)
    tested = select(details.c.id).where(*queries.details_conditions(query, filters, singly=True))

    def read(names: Mapping[int, str]) -> Airings:
        aired = _read_days(connection, names, query, period)
        new = np.unique(aired.details[~is_known.take(aired.details, mode="clip")])
        for ids in batches(new.tolist()):
            fits[list(connection.scalars(tested.where(details.c.id.in_(ids))))] = True
        is_known.put(new, True, mode="clip")
        return aired.where(fits.take(aired.details, mode="clip"))

    return read


def _on_stations(aired: Airings, names: Mapping[int, str]) -> Airings:
    own = aired.where(np.isin(aired.station, list(names)))
    return Airings(names, own.station, own.packed)


def _read_plays(connection: Connection, names: Mapping[int, str], *wanted: Any) -> Airings:
    rows = connection.execute(select(*PACKED_COLUMNS, plays.c.station).where(*wanted)).all()
    return Airings(names, np.array([row[-1] for row in rows], np.int32), pack(rows))


def _read_days(
    connection: Connection, names: Mapping[int, str], query: PlayQuery, period: tuple[int, int]
) -> Airings:
    """Whatever their details. `names` must be of stations that the connection may see."""
    each = select(days.c.station, days.c.day, days.c.packed)
    each = each.where(days.c.station.in_(names), days.c.day.between(*period))
    numbers, parts = [], []
    for station, day, packed in connection.execute(each, execution_options=UNRESTRICTED).all():
        part = (pack_day(connection, station, day) or b"") if packed is None else packed
        if day * _DAY < query.start or query.end < (day + 1) * _DAY:
            edges = np.frombuffer(part, PACKED)["start"].searchsorted((query.start, query.end))
            part = part[edges[0] * PACKED.itemsize : edges[1] * PACKED.itemsize]
        numbers.append(station)
        parts.append(part)
    counts = np.array([len(part) // PACKED.itemsize for part in parts], np.intp)
    station_of = np.repeat(np.array(numbers, np.int32), counts)
    aired = Airings(names, station_of, np.frombuffer(b"".join(parts), PACKED))
    if query.within:
        aired = aired.where(np.searchsorted(np.ravel(query.within), aired.start, "right") % 2)
    if query.min_seconds:
        aired = aired.where(aired.seconds >= query.min_seconds - TIME_SLACK)
    if query.min_confidence:
        aired = aired.where(aired.packed["confidence"] >= queries.scaled(query.min_confidence))
    return aired
