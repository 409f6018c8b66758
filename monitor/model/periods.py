"""Periods as people write them, turned into Unix time in a time zone."""

from __future__ import annotations

import math
import os
import re
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from ingest.errors import AirtallyError

#: None is this machine's own zone, as everywhere in `datetime`.
Zone = tzinfo | None

_UNIT_SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
#: What a machine has beside its zones, and another may lack.
_NOT_ZONES = ("posix", "right", "posixrules")
_AGO = re.compile(r"(\d{1,6}(?:\.\d+)?) ?([smhdw])")
_UNIX = re.compile(r"0|\d{9,10}(\.\d+)?")
_MONTH = re.compile(r"(\d{4})-(\d\d)")
_WEEK = re.compile(r"\d{4}-?w\d\d")
YEARS = range(1970, 2200)
#: No zone has changed its clocks twice within this time.
_STEP_SECONDS = 6 * 86_400
#: People write EST all year round, and mean the clocks of that region.
REGIONS = {
    name: zone
    for zone, names in {
        "America/New_York": "et est edt eastern",
        "America/Chicago": "ct cst cdt central",
        "America/Denver": "mt mst mdt mountain",
        "America/Los_Angeles": "pt pst pdt pacific",
        "America/Anchorage": "akt akst akdt alaska",
        "Pacific/Honolulu": "hst hawaii",
        "America/Halifax": "ast adt atlantic",
        "America/St_Johns": "nst ndt newfoundland",
        "Europe/London": "bst uk",
        "Europe/Lisbon": "wet west",
        "Europe/Berlin": "cet cest mez mesz",
        "Europe/Athens": "eet eest oez oesz",
        "Europe/Moscow": "msk",
        "Australia/Sydney": "aet aest aedt",
        "Australia/Adelaide": "acst acdt",
        "Australia/Perth": "awst",
        "Pacific/Auckland": "nzt nzst nzdt",
    }.items()
    for name in names.split()
}


class PeriodError(AirtallyError):
    """A time, day or time zone cannot be read, or could mean two things."""


@dataclass(frozen=True, slots=True)
class Period:
    """From `start` up to but not including `end`, in Unix time."""

    start: float = 0.0
    end: float = math.inf


def find_zone(name: str | None) -> Zone:
    if not name:
        return None
    try:
        return ZoneInfo(REGIONS.get(name.casefold(), name))
    except (KeyError, ValueError, OSError):
        pass
    for known in available_timezones():
        if known.casefold() == name.casefold():
            return ZoneInfo(known)
    raise PeriodError(f"unknown time zone {name!r}: give a name such as Europe/Berlin or UTC")


def machine_zone_name() -> str:
    """For what another machine will read. Empty if this one's zone has no name."""
    name = os.environ.get("TZ", "").lstrip(":") or os.path.realpath("/etc/localtime")
    name = name.rpartition("zoneinfo/")[2]
    try:
        return ZoneInfo(name).key if name.partition("/")[0] not in _NOT_ZONES else ""
    except (KeyError, ValueError, OSError):
        return ""


def local_time(unix_seconds: float, zone: Zone) -> datetime:
    return datetime.fromtimestamp(unix_seconds, zone).astimezone(zone)


def clock_changes(
    zone: Zone, start: int = 0, end: int = len(YEARS) * 365 * 86_400
) -> Sequence[tuple[int, int]]:
    """From `start` on, each instant from which the clocks are so many seconds ahead of UTC."""

    def ahead(moment: int) -> int:
        offset = local_time(moment, zone).utcoffset()
        return int(offset.total_seconds()) if offset else 0

    changes = [(start, ahead(start))]
    for low in range(start, end, _STEP_SECONDS):
        if ahead(high := low + _STEP_SECONDS) != changes[-1][1]:
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if ahead(middle) == changes[-1][1] else (low, middle)
            changes.append((high, ahead(high)))
    return tuple(changes)


def local_iso(unix_seconds: float, zone: Zone) -> str:
    """ISO 8601 with the offset, which tells apart the two passes of a repeated hour."""
    return local_time(unix_seconds, zone).isoformat(timespec="seconds")


def readings(moment: datetime, zone: Zone) -> tuple[float, float]:
    """The earlier and the later instant that a clock time can mean. Mostly they are the same."""
    if moment.tzinfo is not None:
        return moment.timestamp(), moment.timestamp()
    first, second = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    return min(first, second), max(first, second)


def exact_instant(moment: datetime, zone: Zone) -> float:
    """The one instant that a clock time means. Refuses a time that a clock change spoils."""
    earlier, later = readings(moment, zone)
    if earlier == later:
        return earlier
    shown = f"{moment:%Y-%m-%d %H:%M}"
    if is_skipped(moment, zone):
        raise PeriodError(f"{shown} does not exist: the clocks go forward past it")
    raise PeriodError(
        f"{shown} happens twice, as the clocks go back: "
        f"write {local_iso(earlier, zone)} or {local_iso(later, zone)}"
    )


def is_skipped(moment: datetime, zone: Zone) -> bool:
    earlier, later = readings(moment, zone)
    return earlier != later and local_time(earlier, zone).replace(tzinfo=None) != moment


def day_period(first: date, zone: Zone, *, days: int = 1) -> Period:
    """Midnight to midnight, which is 23 or 25 hours when the clocks change."""
    start, end = (
        datetime(day.year, day.month, day.day, tzinfo=zone).timestamp()
        for day in (first, first + timedelta(days))
    )
    return Period(start, end)


def period_before(period: Period, zone: Zone) -> Period:
    """As many months or days as `period` has, if it has whole ones, or else as many seconds."""
    first, last = (local_time(edge, zone).date() for edge in (period.start, period.end))
    if period != day_period(first, zone, days=(last - first).days):
        return Period(max(0.0, 2 * period.start - period.end), period.start)
    earlier = first - (last - first)
    if first.day == last.day == 1:
        months = 2 * (first.year * 12 + first.month) - (last.year * 12 + last.month) - 1
        earlier = date(months // 12, months % 12 + 1, 1)
    return Period(max(0.0, day_period(earlier, zone).start), period.start)


def parse_period(
    *,
    day: str | None = None,
    since: str | None = None,
    until: str | None = None,
    zone: Zone = None,
    now: float | None = None,
) -> Period:
    """A day, week or month, or two ends. An end that is one of these includes the whole of it."""
    now = time.time() if now is None else now
    if day and (since or until):
        raise PeriodError("give either a date, or from and to, not both")
    if day:
        period = _parse(day, zone, now)
        if period.start == period.end:
            raise PeriodError(f"{day!r} is not a date: write 2026-03-29, 2026-W13 or 2026-03")
        return period
    period = Period(
        _parse(since, zone, now).start if since else 0.0,
        _parse(until, zone, now).end if until else math.inf,
    )
    if period.start >= period.end:
        raise PeriodError(f"the period is empty: {until!r} is not after its start")
    return period


def _parse(text: str, zone: Zone, now: float) -> Period:
    """The span that a text names: a month, a week, a day, or an instant with no length."""
    word = text.strip().lower()
    word = _by_name(local_time(now, zone).date()).get(re.sub(r"[\s_-]+", " ", word), word)
    if word == "now":
        return Period(now, now)
    if ago := _AGO.fullmatch(word):
        instant = max(0.0, now - float(ago[1]) * _UNIT_SECONDS[ago[2]])
        return Period(instant, instant)
    if _UNIX.fullmatch(word):
        return Period(float(word), float(word))

    month = _MONTH.fullmatch(word)
    try:
        moment = datetime.fromisoformat(f"{word}-01" if month else word.upper())
    except ValueError:
        moment = None
    if moment is None or moment.year not in YEARS:
        raise PeriodError(
            f"cannot read the time {text!r}: write 2026-03-29, '2026-03-29 14:30', yesterday or 2h"
        )
    if month:
        following = (moment + timedelta(31)).replace(day=1)
        return day_period(moment.date(), zone, days=(following - moment).days)
    if _WEEK.fullmatch(word):
        return day_period(moment.date(), zone, days=7)
    if len(word) <= len("2026-03-29"):
        return day_period(moment.date(), zone)
    instant = exact_instant(moment, zone)
    return Period(instant, instant)


def _by_name(today: date) -> dict[str, str]:
    return {
        "today": f"{today}",
        "yesterday": f"{today - timedelta(1)}",
        "this week": f"{today:%G-w%V}",
        "last week": f"{today - timedelta(7):%G-w%V}",
        "this month": f"{today:%Y-%m}",
        "last month": f"{today - timedelta(today.day):%Y-%m}",
    }


def iso_time(unix_seconds: float) -> str:
    moment = datetime.fromtimestamp(unix_seconds, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")
