"""What became of each stretch of air: transcribed, or passed over and why.

Talk and music alternate hundreds of times a day, so a station's day is one row of packed records.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import get_args

import numpy as np
from sqlalchemy import Connection, bindparam, delete, insert, select

from ingest.limits import DAY_SECONDS
from monitor.log.journal.changes import Stretch
from monitor.log.sql.schema import outcomes
from monitor.model.spans import Span, subtract
from monitor.model.transcripts import Outcome

#: An outcome is stored as its place here, so a new one goes last.
OUTCOMES: tuple[Outcome, ...] = get_args(Outcome)
RECORD = np.dtype([("start", "<f8"), ("end", "<f8"), ("outcome", "u1"), ("made_at", "<f8")])
_LAST_DAY = 2**31 - 1

_rows = outcomes.c
_OF_DAYS = (
    select(_rows.station, _rows.records)
    .where(_rows.station.in_(bindparam("stations")))
    .where(_rows.day >= bindparam("first"), _rows.day < bindparam("stop"))
    .order_by(_rows.station, _rows.day)
)


def note_outcomes(connection: Connection, station: int, stretches: Iterable[Stretch]) -> None:
    """Only another transcript takes the place of one. No outcome makes the air pending again."""
    by_day = defaultdict[int, list[Stretch]](list)
    for each in stretches:
        for day in days_of((each.start, each.end)):
            start, end = max(each.start, day * DAY_SECONDS), min(each.end, (day + 1) * DAY_SECONDS)
            by_day[day] += [each._replace(start=start, end=end)] * (start < end)
    for day, new in by_day.items():
        kept = read_day(connection, station, day)
        for each in new:
            kept = _lay_over(kept, each)
        connection.execute(delete(outcomes).filter_by(station=station, day=day))
        records = [(a, b, OUTCOMES.index(outcome), at) for a, b, outcome, at in kept if outcome]
        if records:
            row = {"station": station, "day": day, "records": np.array(records, RECORD).tobytes()}
            connection.execute(insert(outcomes), row)


def _lay_over(kept: list[Stretch], new: Stretch) -> list[Stretch]:
    span = new.start, new.end
    if kept and kept[-1].end < new.start:
        return [*kept, new]
    is_word = new.outcome == "transcribed"
    staying = [] if is_word else [(e.start, e.end) for e in kept if e.outcome == "transcribed"]
    taken = subtract([span], staying)
    parts = [new._replace(start=start, end=end) for start, end in taken]
    for old in kept:
        if old.end <= new.start or old.start >= new.end:
            parts.append(old)
        else:
            parts += [old._replace(start=a, end=b) for a, b in subtract([old[:2]], taken)]
    joined: list[Stretch] = []
    for each in sorted(parts, key=lambda each: each.start):
        if joined and joined[-1].end == each.start and joined[-1][2:] == each[2:]:
            joined[-1] = joined[-1]._replace(end=each.end)
        else:
            joined.append(each)
    return joined


def read_day(connection: Connection, station: int, day: int) -> list[Stretch]:
    stored = connection.scalar(select(_rows.records).filter_by(station=station, day=day))
    records = np.frombuffer(stored or b"", RECORD).tolist()
    return [Stretch(start, end, OUTCOMES[number], at) for start, end, number, at in records]


def read_days(connection: Connection, station: int) -> Iterator[list[Stretch]]:
    days = select(_rows.day).filter_by(station=station).order_by(_rows.day)
    return (read_day(connection, station, day) for day in connection.scalars(days).all())


def read_records(
    connection: Connection, stations: Collection[int], period: Span
) -> dict[int, np.ndarray]:
    """By station, in order: those of the days that the period reaches into."""
    days = days_of(period)
    wanted = {"stations": list(stations), "first": days.start, "stop": days.stop}
    stored = defaultdict(list)
    for station, records in connection.execute(_OF_DAYS, wanted):
        stored[station].append(records)
    return {each: np.frombuffer(b"".join(stored[each]), RECORD) for each in stations}


def days_of(span: Span) -> range:
    """Since 1970, in UTC. The span may have no end."""
    first, last = (int(min(max(at / DAY_SECONDS, 0), _LAST_DAY - 1)) for at in span)
    return range(first, last + 1)
