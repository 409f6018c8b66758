"""How many people listen to a station: its surveys, and figures as people type them."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from datetime import UTC
from decimal import Decimal
from typing import Any

from msgspec import Struct

from ingest.errors import AirtallyError
from monitor.model.periods import PeriodError, Zone, clock_changes, find_zone, local_time

WEEK_HOURS = 7 * 24
#: 1970 began on a Thursday.
FIRST_HOUR = 3 * 24
MAX_LISTENERS = 2_000_000_000
#: In place of a survey's first day: it holds for all plays, and replaces every other survey.
ALWAYS = "always"

#: The listeners in each hour of the week, from Monday at midnight. None where there is no figure.
Week = tuple[int | None, ...]

_FIGURE = re.compile(r"([0-9][0-9.,'’ ]{0,24}?) ?(k|m|mio\.?|tsd\.?|thousand|million)?")
#: The last group has three digits. In India the others have two.
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([.,'’ ])(?:(?:[0-9]{3}\1)*|(?:[0-9]{2}\1)*)[0-9]{3}")


class AudienceError(AirtallyError):
    """An audience cannot be read, or could mean two things."""


class Survey(Struct, frozen=True, omit_defaults=True):
    """A station's audience from `start` until its next survey. With no figure, it is unknown."""

    #: 0 if it holds for all earlier plays.
    start: float
    #: The clocks on which it began. Its hours are on them too, while the station has no zone.
    timezone: str
    #: The one figure, or the mean of the `hours` that have one.
    listeners: int | None = None
    hours: Week | None = None
    #: When it was given, if no first day came with it.
    undated_at: float = 0.0

    @property
    def first_day(self) -> str:
        """Empty if it has none."""
        return first_day(self.start, self.timezone)

    def row(self) -> dict[str, Any]:
        hours = self.hours and list(self.hours)
        return {"from": self.first_day, "listeners": self.listeners, "hours": hours}


def first_day(start: float, timezone: str) -> str:
    return local_time(start, known_zone(timezone)).date().isoformat() if start else ""


def mean_listeners(hours: Week) -> int | None:
    known = [each for each in hours if each is not None]
    return round(sum(known) / len(known)) if known else None


def in_words(listeners: int | None, *, by_hour: bool) -> str:
    if listeners is None:
        return "no figure"
    return f"figures by hour ({listeners:,} on average)" if by_hour else f"{listeners:,}"


def read_listeners(text: str) -> int:
    """From "12500", "12,500", "12.500", "12 500" or "12.5k"."""
    figure = _FIGURE.fullmatch(" ".join(text.casefold().split()))
    readings = number_readings(figure[1]) if figure else {}
    if not figure or not readings:
        raise AudienceError(f"cannot read {text!r} as a number of listeners: write it as 12500")
    unit = 1 if not figure[2] else 10**6 if figure[2].startswith("m") else 1000
    least, most = min(readings.values()) * unit, max(readings.values()) * unit
    # Nobody counts thousandths of a listener, but "1.250k" may be either.
    if unit > 1 and least != most:
        raise AudienceError(f"{text!r} may be {least:.0f} or {most:.0f} listeners: write it so")
    if most < 100 and most != int(most):
        raise AudienceError(
            f"{text!r} looks like a rating or a figure in thousands: give the number of listeners"
        )
    return checked_listeners(round(most))


def number_readings(text: str) -> dict[str, Decimal]:
    """What a number is worth with each decimal mark that it can have."""
    if power := re.fullmatch(r"[1-9]([.,])[0-9]{1,15}[Ee]\+?0?[0-9]", text):  # As Excel saves one.
        return {power[1]: Decimal(text.replace(",", "."))}
    found = {}
    for mark in ".,":
        whole, has_mark, fraction = text.partition(mark)
        is_whole = re.fullmatch("[0-9]{1,15}", whole) or _GROUPED.fullmatch(whole)
        if is_whole and (not has_mark or re.fullmatch("[0-9]{1,20}", fraction)):
            found[mark] = Decimal(f"{re.sub('[^0-9]', '', whole)}.{fraction or 0}")
    return found


def checked_listeners(listeners: int) -> int:
    if not 0 <= listeners <= MAX_LISTENERS:
        raise AudienceError(f"an audience is from 0 to {MAX_LISTENERS:,}, not {listeners:,}")
    return listeners


@functools.lru_cache(1024)
def known_zone(name: str) -> Zone:
    """What is stored must stay readable on a machine that lacks its zone."""
    try:
        return find_zone(name) or UTC
    except PeriodError:
        return UTC


@functools.lru_cache(256)
def zone_changes(timezone: str, *period: int) -> Sequence[tuple[int, int]]:
    return clock_changes(known_zone(timezone), *period)
