"""The airplay report: plays and seconds of each reference on each station."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from sqlalchemy import Connection, bindparam, func, select

from monitor.log import schema
from monitor.log.coverage import total_seconds
from monitor.log.lookups import batches
from monitor.log.queries import PlayQuery, conditions
from monitor.log.schema import details, plays
from monitor.log.stations import require_stations
from monitor.reports.period import Zone, local_iso
from monitor.sheets.rows import csv_lines

if TYPE_CHECKING:
    from monitor.log.access import Log


class Credits(NamedTuple):
    reference: str
    title: str
    artist: str
    album: str
    label: str
    isrc: str


_CREDITS_COLUMNS = ("reference", "artist", "title", "album", "label", "isrc")
_PERIOD_COLUMNS = ("monitored_share", "period_start", "period_end")
COLUMNS = ("station", *_CREDITS_COLUMNS, "plays", "seconds", *_PERIOD_COLUMNS)

_NO_CREDITS = Credits("", "", "", "", "", "")

#: A reference's credits, plays and seconds.
Tally = tuple[Credits, int, float]


@dataclass(frozen=True, slots=True)
class StationAirplay:
    station: str
    #: Most played first. Without any play there is one of zeros, so that the share is shown.
    tallies: list[Tally]
    monitored_share: float
    period_start: str
    period_end: str


def read_airplay(log: Log, query: PlayQuery, zone: Zone, now: float) -> Iterator[StationAirplay]:
    """A play belongs, whole, to the period it starts in.

    A period with no start begins at the first moment heard. Time yet to pass is left out.
    """
    stations = require_stations(log, query.stations)
    end = min(query.end, now) if query.start < now or math.isinf(query.end) else query.end
    heard = log.heard_by_station(stations, query.start, end)
    start = query.start or min((spans[0][0] for spans in heard.values() if spans), default=end)
    end = max(start, end)
    edges = local_iso(start, zone), local_iso(end, zone)

    known: dict[int, Credits] = {}
    with log.reading() as connection:
        ids = dict(connection.execute(select(schema.stations.c.name, schema.stations.c.id)).all())
        count, seconds = func.count(), func.sum(plays.c.end - plays.c.start)
        totals = (
            select(plays.c.details, count, seconds, func.max(plays.c.start))
            .where(*conditions(connection, query, by_station=False))
            .where(plays.c.station == bindparam("station"))
            .group_by(plays.c.details)
            .order_by(count.desc(), seconds.desc(), func.max(plays.c.start))
        )
        for station in stations:
            rows = connection.execute(totals, {"station": ids.get(station)}).all()
            _read_credits(connection, known, [row[0] for row in rows if row[0] not in known])
            share = total_seconds(heard[station]) / (end - start) if end > start else 0.0
            # Rounded down, so that 1 means that nothing at all was missed.
            share = math.floor(round(share * 10_000, 6)) / 10_000
            yield StationAirplay(station, _tallies(rows, known), share, *edges)


def airplay_rows(report: Iterable[StationAirplay]) -> Iterator[dict[str, Any]]:
    for part in report:
        shared = _shared_cells(part)
        for credits, count, seconds in part.tallies:
            yield shared | credits._asdict() | {"plays": count, "seconds": round(seconds, 1)}


def airplay_csv(report: Iterable[StationAirplay]) -> Iterator[str]:
    """The CSV of `airplay_rows`, several times faster: text that repeats is quoted only once."""
    yield from csv_lines((), COLUMNS)
    quoted: dict[Credits, str] = {}
    for part in report:
        new = [credits for credits, _, _ in part.tallies if credits not in quoted]
        rows = (credits._asdict() for credits in new)
        quoted.update(zip(new, _quote(rows, _CREDITS_COLUMNS), strict=True))
        shared = [_shared_cells(part)]
        (head,), (tail,) = _quote(shared, ["station"]), _quote(shared, _PERIOD_COLUMNS)
        yield "".join(
            f"{head},{quoted[credits]},{count},{seconds:.1f},{tail}\r\n"
            for credits, count, seconds in part.tallies
        )


def _quote(rows: Iterable[dict[str, Any]], columns: Sequence[str]) -> list[str]:
    _, *lines = csv_lines(rows, columns)
    return [line.removesuffix("\r\n") for line in lines]


def _shared_cells(part: StationAirplay) -> dict[str, Any]:
    return {name: getattr(part, name) for name in ("station", *_PERIOD_COLUMNS)}


def _read_credits(connection: Connection, known: dict[int, Credits], ids: list[int]) -> None:
    query = select(details.c.id, *(details.c[name] for name in Credits._fields))
    for some in batches(ids):
        rows = connection.execute(query.where(details.c.id.in_(some)))
        known.update((row[0], Credits._make(row[1:])) for row in rows)


def _tallies(totals: Sequence[Any], known: Mapping[int, Credits]) -> list[Tally]:
    """`totals` has a row of details, its plays and seconds, and the start of its last play."""
    tallies = [(known[number], count, seconds) for number, count, seconds, _ in totals]
    if len({tally[0].reference for tally in tallies}) == len(tallies):
        return tallies or [(_NO_CREDITS, 0, 0.0)]
    # A reference whose details changed during the period is one row, with the latest.
    merged: dict[str, Tally] = {}
    for number, count, seconds, _ in sorted(totals, key=lambda row: row[3]):
        _, more, longer = merged.get(known[number].reference, (None, 0, 0.0))
        merged[known[number].reference] = known[number], count + more, seconds + longer
    return sorted(merged.values(), key=lambda tally: (-tally[1], -tally[2]))
