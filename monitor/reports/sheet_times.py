"""Dates and clock times as spreadsheets and people write them. Nothing ambiguous is guessed."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, tzinfo

from monitor.reports.period import YEARS, PeriodError

DATE_ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b")
_EXCEL_EPOCH = datetime(1899, 12, 30)
_EXCEL_SERIAL = re.compile(r"\d{5}([.,]\d+)?")
_UNIX = re.compile(r"\d{10}(\.\d+)?")
_CLOCK = re.compile(
    r"""(?:^|(?<=[\s,])|(?<=\dt))
    (?P<hour>\d{1,2})
    (?:[:.h](?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?|h|(?=\s?[ap]\.?m))
    \s?(?:(?P<half>[ap])\.?m\.?)?
    \s?(?P<offset>z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$""",
    re.VERBOSE,
)
#: Broadcast schedules count the hours after midnight on, as 24:00 to 29:59.
_LAST_HOUR = 29


@dataclass(frozen=True, slots=True)
class Written:
    """What one cell says: a day, a time since midnight, or both."""

    day: date | None = None
    clock: timedelta | None = None
    offset: tzinfo | None = None


def read_cell(text: str, date_order: str | None) -> Written:
    lower = " ".join(text.lower().split())
    if _UNIX.fullmatch(lower):
        return Written(date(1970, 1, 1), timedelta(seconds=float(lower)), UTC)
    if serial := _EXCEL_SERIAL.fullmatch(lower):
        days, seconds = divmod(round(float(lower.replace(",", ".")) * 86_400), 86_400)
        day = _checked((_EXCEL_EPOCH + timedelta(days)).date(), text)
        return Written(day, timedelta(seconds=seconds) if serial[1] else None)
    if re.fullmatch(r"\d{4}", lower):
        lower = f"{lower[:2]}:{lower[2:]}"

    clock = _CLOCK.search(lower)
    if clock is None:
        return Written(_read_date(lower, text, date_order))
    before = re.sub(r"(?<=\d)t$|\bat $", "", lower[: clock.start()]).strip(" ,")
    day_written = _read_date(before, text, date_order) if before else None
    return Written(day_written, _read_clock(clock, text), _read_offset(clock["offset"], text))


def _read_clock(found: re.Match[str], text: str) -> timedelta:
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    second = float((found["second"] or "0").replace(",", "."))
    if hour > (12 if found["half"] else _LAST_HOUR) or minute > 59 or second >= 60:
        raise PeriodError(f"{text!r} is not a time of day")
    if found["half"]:
        hour = hour % 12 + (12 if found["half"] == "p" else 0)
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _read_offset(written: str | None, text: str) -> tzinfo | None:
    if written is None:
        return None
    if written.isalpha():
        return UTC
    try:
        return datetime.fromisoformat(f"2000-01-01T00:00{written}").tzinfo
    except ValueError:
        raise PeriodError(f"{text!r} has no valid offset from UTC") from None


def _read_date(written: str, text: str, date_order: str | None) -> date:
    bare = re.sub(r"(?<=\d)(st|nd|rd|th)\b|\bof\b", "", _WEEKDAY.sub("", written))
    if re.fullmatch(r"\d{8}", bare):
        bare = f"{bare[:4]}-{bare[4:6]}-{bare[6:]}"
    parts = re.findall(r"[^\s,./-]+", bare)
    by_order = {order: _date_in_order(parts, order) for order in _orders(parts, date_order)}
    possible = {order: day for order, day in by_order.items() if day is not None}
    days = sorted(set(possible.values()))
    if not days:
        order = f" in the order {date_order}" if date_order else ""
        raise PeriodError(
            f"cannot read {text!r} as a date{order} or a time: write 2026-03-29 and 14:30"
        )
    if len(days) > 1:
        meanings = " or ".join(f"{day.day} {day:%B %Y}" for day in days)
        raise PeriodError(
            f"the date {text!r} is ambiguous, {meanings}: "
            f"write it as YYYY-MM-DD, or give --date-order {' or '.join(possible)}"
        )
    return _checked(days[0], text)


def _orders(parts: list[str], date_order: str | None) -> tuple[str, ...]:
    if len(parts) != 3:
        return ()
    if len(parts[0]) == 4 and parts[0].isdecimal():
        return ("ymd",)
    if parts[0].isalpha():
        return ("mdy",)
    if parts[1].isalpha():
        return ("dmy",)
    return (date_order,) if date_order else ("dmy", "mdy")


def _date_in_order(parts: list[str], order: str) -> date | None:
    day, month, year = (parts[order.index(letter)] for letter in "dmy")
    named = [number for number, name in enumerate(_MONTHS, 1) if name.startswith(month)]
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        number = named[0] if len(month) >= 3 and named else int(month)
        return date(int(year) + (2000 if len(year) == 2 else 0), number, int(day))
    except (ValueError, OverflowError):
        return None


def _checked(day: date, text: str) -> date:
    if day.year not in YEARS:
        raise PeriodError(f"{text!r} is in the year {day.year}")
    return day
