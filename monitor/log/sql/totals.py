"""Counts over the log, such as what a command is about to change."""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import exists, func, select

from monitor.log.access import Log
from monitor.log.sql.lookups import batches
from monitor.log.sql.queries import PlayQuery, conditions, station_ids
from monitor.log.sql.schema import details, plays, references, spans
from monitor.model.spans import HEARD


class StationTotals(NamedTuple):
    plays: int
    monitored_seconds: float
    #: The first and the last moment heard, or None.
    first: float | None
    last: float | None


def station_totals(log: Log, station: str) -> StationTotals:
    ids = station_ids([station])
    heard = select(
        func.sum(spans.c.end - spans.c.start), func.min(spans.c.start), func.max(spans.c.end)
    ).where(spans.c.station.in_(ids), spans.c.kind == HEARD)
    with log.reading() as connection:
        count = connection.scalar(select(func.count()).where(plays.c.station.in_(ids)))
        seconds, first, last = connection.execute(heard).one()
    return StationTotals(count or 0, seconds or 0.0, first, last)


def reference_plays(log: Log, ids: Collection[str]) -> dict[str, tuple[int, int]]:
    """How many plays each id has: of its present audio, and of audio that it had earlier."""
    query = (
        select(details.c.reference, details.c.earlier_audio, func.count())
        .join(plays, plays.c.details == details.c.id)
        .group_by(details.c.reference, details.c.earlier_audio)
    )
    counts: dict[tuple[str, bool], int] = {}
    with log.reading() as connection:
        for some in batches(ids):
            rows = connection.execute(query.where(details.c.reference.in_(some)))
            counts |= {(name, earlier): count for name, earlier, count in rows}
    return {name: (counts.get((name, False), 0), counts.get((name, True), 0)) for name in ids}


def aired_spots(log: Log, query: PlayQuery, longest_seconds: float) -> set[str]:
    """The references no longer than this, or of a campaign, that have a play in the query."""
    is_spot = (references.c.seconds <= longest_seconds) | (references.c.campaign != "")
    spots = details.c.reference.in_(select(references.c.id).where(is_spot))
    with log.reading() as connection:
        # The sum makes the database look for a play by its details, and not by its station.
        there = (plays.c.station + 0).in_(station_ids(query.stations))
        wanted = conditions(connection, query, by_station=False)
        aired = exists().where(plays.c.details == details.c.id, there, *wanted)
        return set(connection.scalars(select(details.c.reference).where(spots, aired)))


def count_before(log: Log, horizon: float) -> int:
    old = plays.c.station.in_(station_ids(())), plays.c.start < horizon, plays.c.end <= horizon
    with log.reading() as connection:
        return connection.scalar(select(func.count()).where(*old)) or 0


def holds_air_before(log: Log, horizon: float) -> bool:
    old_plays = exists().where(plays.c.station.in_(station_ids(())), plays.c.start < horizon)
    with log.reading() as connection:
        return bool(connection.scalar(select(old_plays | exists().where(spans.c.start < horizon))))
