"""The days for which a client gets figures of the whole market.

Two answers can be subtracted. So the edges of a day must not move with anything that the client
chooses, such as the time zone or the stations, and a day that is still running is not given.
"""

from __future__ import annotations

from collections import Counter
from datetime import timedelta
from typing import NamedTuple

from monitor.log import Log
from monitor.model.periods import Period, Zone, day_period, find_zone, local_time

WHOLE_DAYS = "figures of the whole market are given only for whole days that are over"


class MarketDays(NamedTuple):
    period: Period
    zone: Zone

    def __str__(self) -> str:
        first, last = (
            local_time(edge, self.zone).date() for edge in (self.period.start, self.period.end - 1)
        )
        return f"{first}{f' to {last}' * (first != last)}, {self.zone} time"


def market_days(log: Log, asked: Period, zone: Zone, now: float) -> MarketDays | None:
    """The dates that `asked` touches in `zone`, on the clocks of most of the client's stations."""
    if asked.start >= min(asked.end, now):
        return None
    zones = Counter(sorted(each.timezone for each in log.stations().values() if each.timezone))
    fixed = find_zone(max(zones, key=zones.__getitem__, default="UTC"))
    first = local_time(asked.start, zone).date()
    last = local_time(min(asked.end, now) - 0.001, zone).date()
    days = (min(last + timedelta(1), local_time(now, fixed).date()) - first).days
    if days <= 0:
        return None
    whole = day_period(first, fixed, days=days)
    return MarketDays(Period(max(1.0, whole.start), whole.end), fixed)
