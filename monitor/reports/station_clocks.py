"""The time on a station's clocks, worked out inside the database."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import BigInteger, ColumnElement, Connection, case, cast, func, literal

from monitor.log.sql.schema import plays
from monitor.model.periods import Zone, local_time
from monitor.reports.scope import station_numbers

DAY = 86_400


def local_seconds(
    connection: Connection, zones: Mapping[str, Zone], default: Zone, start: float, end: float
) -> ColumnElement[int]:
    """A play's start in whole seconds since 1970 on its station's clocks, within this period."""
    numbers, by_zone = station_numbers(connection), defaultdict(list)
    for station, zone in zones.items():
        by_zone[zone].append(numbers.get(station))
    own = [(plays.c.station.in_(ids), _offset(z, start, end)) for z, ids in by_zone.items()]
    others = _offset(default, start, end)
    # In a cast SQLite cuts the fraction off, and PostgreSQL rounds.
    whole = plays.c.start if connection.dialect.name == "sqlite" else func.floor(plays.c.start)
    return cast(whole, BigInteger) + (case(*own, else_=others) if own else others)


def band_of(local: ColumnElement[int], starts: Sequence[int]) -> ColumnElement[Any]:
    """The number of the band of the day that begins at one of `starts`. The last runs on."""
    before = [(local % DAY < start, (n - 1) % len(starts)) for n, start in enumerate(starts)]
    return case(*before, else_=len(starts) - 1)


def _offset(zone: Zone, start: float, end: float) -> ColumnElement[int]:
    def ahead(moment: float) -> int:
        offset = local_time(moment, zone).utcoffset()
        return int(offset.total_seconds()) if offset else 0

    earlier = []
    for day in range(int(start), int(end) + 1, DAY):
        low, high = day, day + DAY
        if ahead(low) != ahead(high):
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if ahead(middle) == ahead(low) else (low, middle)
            earlier.append((plays.c.start < float(high), ahead(low)))
    last = ahead(max(range(int(start), int(end) + 1, DAY), default=start) + DAY)
    return case(*earlier, else_=last) if earlier else literal(last)
