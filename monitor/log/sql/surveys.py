"""Stations' surveys as rows of the database, and back."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from msgspec import structs
from sqlalchemy import Connection, delete, func, select

from monitor.log.journal.changes import HEARD
from monitor.log.sql.database import insert_new
from monitor.log.sql.schema import clocks, spans, stations, surveys
from monitor.model.audience import Survey, zone_changes
from monitor.model.stations import compact_json


def read_surveys(connection: Connection, *conditions: Any) -> defaultdict[int, list[Survey]]:
    """By station, oldest first."""
    found = defaultdict[int, list[Survey]](list)
    for row in connection.execute(select(surveys).where(*conditions).order_by(surveys.c.start)):
        hours = tuple(json.loads(row.hours)) if row.hours else None
        survey = Survey(row.start, row.timezone, row.listeners, hours, row.undated_at)
        found[row.station].append(survey)
    return found


def surveys_of(connection: Connection, station: int) -> list[Survey]:
    return read_surveys(connection, surveys.c.station == station)[station]


def write_surveys(connection: Connection, station: int, own: Iterable[Survey]) -> None:
    """They take the place of all that the station has."""
    connection.execute(delete(surveys).where(surveys.c.station == station))
    rows = [
        structs.asdict(each)
        | {"station": station, "hours": each.hours and compact_json(each.hours).decode()}
        for each in own
    ]
    insert_new(connection, surveys, rows)


def note_clocks(connection: Connection, *conditions: Any) -> None:
    """SQLite knows no time zones, so the view `plays` looks up those that surveys by hour need."""
    zone = func.coalesce(func.nullif(stations.c.timezone, ""), surveys.c.timezone)
    needed = select(zone).join_from(surveys, stations, stations.c.id == surveys.c.station)
    for name in set(connection.scalars(needed.where(surveys.c.hours.is_not(None), *conditions))):
        theirs = clocks.c.timezone == name
        stored = connection.execute(select(clocks.c.since, clocks.c.ahead).where(theirs))
        if sorted(map(tuple, stored)) != list(changes := zone_changes(name)):
            connection.execute(delete(clocks).where(theirs))
            rows = [{"timezone": name, "since": at, "ahead": ahead} for at, ahead in changes]
            insert_new(connection, clocks, rows)


def join_surveys(
    connection: Connection, giver: int, taker: int, began: Mapping[int, float]
) -> None:
    """Of two stations that become one. Each one's figures go on holding for its own time.

    Where that leaves a choice, those of the `giver` stand, which has the name already.
    """

    def first_heard(station: int) -> float:
        heard = select(func.min(spans.c.start)).filter_by(station=station, kind=HEARD)
        start = began[station] if began else connection.scalar(heard)
        return (start or 0) // 1 or math.inf  # Surveys begin on a second.

    earlier, later = sorted((giver, taker), key=first_heard)
    before, after = surveys_of(connection, earlier), surveys_of(connection, later)
    joined = before or after
    if before and after and (turn := first_heard(later)) < math.inf:
        then = holding_at(after, turn) or Survey(turn, after[0].timezone)
        joined = [each for each in before if each.start < turn]
        joined += [structs.replace(then, start=turn), *(e for e in after if e.start > turn)]
    write_surveys(connection, giver, [])
    write_surveys(connection, taker, joined)


def holding_at(own: Sequence[Survey], moment: float) -> Survey | None:
    return next((each for each in reversed(own) if each.start <= moment), None)
