"""Each station's day of plays in one row, so that reports add up months without reading plays.

Triggers empty a day's row whenever one of its plays changes, whoever changes it. Each writing
transaction fills the empty rows before it ends, and a reader that still meets one reads the plays.
"""

from __future__ import annotations

import secrets
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Connection, bindparam, case, delete, select, update

from ingest.limits import DAY_SECONDS
from monitor.log.sql.schema import days, plays

#: What reports count by. The last three are in the units of the table, and a play that a person has
#: checked has the highest confidence. A change needs a migration that empties the rows.
PACKED = np.dtype(
    [
        *[("start", "<f8"), ("end", "<f8"), ("details", "<i4")],
        *[("speed", "<u2"), ("coverage", "<u2"), ("confidence", "<u2")],
    ]
)
_MOST = np.iinfo(np.uint16).max
PACKED_COLUMNS = (
    *(plays.c[name] for name in ("start", "end", "details", "speed", "coverage")),
    case((plays.c.found_as.is_(None), plays.c.confidence), else_=_MOST),
)

_CHANGED = select(days.c.station, days.c.day).where(days.c.stamp.is_(None))
_OF_A_DAY = (
    select(*PACKED_COLUMNS, plays.c.rejected)
    .where(plays.c.station == bindparam("station"))
    .where(plays.c.start >= bindparam("start"), plays.c.start < bindparam("end"))
    .order_by(plays.c.start, plays.c.id)
)
_IS_THE_DAY = days.c.station == bindparam("its_station"), days.c.day == bindparam("its_day")
_FILL, _DROP = update(days).where(*_IS_THE_DAY), delete(days).where(*_IS_THE_DAY)


def pack(rows: Iterable[Sequence[Any]]) -> np.ndarray:
    """From rows that begin with `PACKED_COLUMNS`."""
    columns = list(zip(*rows, strict=True))
    packed = np.empty(len(columns[0]) if columns else 0, PACKED)
    for name, column in zip(PACKED.names or (), columns, strict=False):
        packed[name] = np.clip(column, 0, _MOST) if PACKED[name] == np.uint16 else column
    return packed


def pack_day(connection: Connection, station: int, day: int) -> bytes | None:
    """The plays that count, in order of start. None if it has not even a rejected one."""
    period = {"start": float(day * DAY_SECONDS), "end": float((day + 1) * DAY_SECONDS)}
    rows = connection.execute(_OF_A_DAY, {"station": station, **period}).all()
    return pack(row for row in rows if not row[-1]).tobytes() if rows else None


def fill_changed_days(connection: Connection) -> None:
    for station, day in connection.execute(_CHANGED).all():
        which, packed = {"its_station": station, "its_day": day}, pack_day(connection, station, day)
        if packed is None:
            connection.execute(_DROP, which)
        else:
            connection.execute(_FILL, {**which, "stamp": secrets.randbits(63), "packed": packed})
