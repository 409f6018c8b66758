"""A row's hours, from all the cells that bear on them."""

from __future__ import annotations

import re
from dataclasses import replace

from ingest.wording import Given
from monitor.schedules.asking import ask_hours
from monitor.schedules.cells import Cells
from monitor.schedules.dayparts import Conventions, Daypart, daypart_name, read_daypart, read_ends
from monitor.schedules.moments import date_part
from monitor.schedules.orders import DAY, Hours, ScheduleError
from monitor.sheets.pages import fold
from monitor.sheets.questions import questions_in

_MIDNIGHT = (Hours(0, 0),)


def read_timing(cells: Cells, conventions: Conventions, times_in_dates: bool) -> Daypart:
    """`times_in_dates` says that the date column has times too, so that midnight there is one."""
    parts = _parts(cells, conventions)
    for column, text in cells.written("date"):
        if has_time(text):
            part = cells.read_at(column, text, read_daypart, conventions)
            # Spreadsheets write midnight after a plain date, so that alone is no booked time.
            if part.hours == _MIDNIGHT and (parts or not times_in_dates):
                part = replace(part, hours=())
            parts.append((column, text, part))
    timing, earlier = Daypart(), ""
    for column, text, part in parts:
        try:
            timing = _both(timing, part)
        except ScheduleError as error:
            raise cells.error_at(column, f"{earlier!r} and {text!r} {error}") from None
        earlier = text
    if timing.name and not timing.hours:
        raise cells.error_at(
            next(column for column, _, part in parts if part.name),
            f"the hours of {timing.name!r} differ from station to station: write them, ",
            *("or give them as in ", Given("daypart", f"{timing.name}=06:00-10:00")),
            ask_hours(timing.name),
        )
    start = conventions.day_start or 0
    hours = (_on_broadcast_day(each, 0 if timing.day else start) for each in timing.hours)
    return replace(timing, hours=tuple(hours) or (Hours(start, start + DAY),))


def has_time(text: str) -> bool:
    if len(text) <= len("2026-03-29") and not re.fullmatch(r"\d{10}|\d{5}[.,]\d+", text):
        return False
    day = date_part(plain := fold(text))
    return bool(day) and (
        bool(re.fullmatch(r"\d{10}(\.\d+)?|\d{5}[.,]\d+", plain))
        or bool(re.search(r"\d[:h]\d\d|\d ?([ap]m?|h|uhr)\b|^ \d\d?\.\d\d$", plain[len(day) :]))
    )


def _parts(cells: Cells, conventions: Conventions) -> list[tuple[int | None, str, Daypart]]:
    written = cells.written("start") + cells.written("time")
    for column, text in cells.written("hour"):
        whole = re.fullmatch(r"(\d\d?)(?: ?h| uhr)?", fold(text))
        written.append((column, f"{whole[1]}h-{int(whole[1]) + 1}h" if whole else text))
    parts = []
    if ends := cells.written("end"):
        column, end = ends[0]
        if not written:
            raise cells.error_at(column, f"the window that ends at {end!r} has no start")
        start_column, start = written.pop(0)
        cells.read_at(start_column, start, str)
        cells.read_at(column, end, str)
        try:
            found = read_ends(start, end, conventions)
        except ScheduleError as error:
            asked = (cells.ask_about(each, error) for each in (start_column, column))
            raise cells.error_at(column, error.message, *asked) from None
        parts.append((column, f"{start} to {end}", found))
    failures = []
    for column, text in written:
        try:
            parts.append((column, text, cells.read_at(column, text, _read_time, conventions)))
        except ScheduleError as error:
            failures.append((text, error))
    for text, failure in failures:
        # Beside the hours themselves, a code such as AM or MD is only their name.
        if not (re.fullmatch("[A-Z]{2,3}", text) and any(part.hours for _, _, part in parts)):
            raise failure
    return parts


def _read_time(text: str, conventions: Conventions) -> Daypart:
    """Any text that cannot be read may be a name for some hours, unless it has a date."""
    try:
        return read_daypart(text, conventions)
    except ScheduleError as error:
        name = daypart_name(text, conventions)
        if questions_in([error.message]) or date_part(fold(text)) or "=" in name:
            raise
        raise ScheduleError(error.message, ask_hours(name, str(error))) from None


def _both(one: Daypart, other: Daypart) -> Daypart:
    """What two cells allow together."""
    if one.day and other.day and one.day != other.day:
        raise ScheduleError("are different days")
    if one.zone and other.zone and one.zone != other.zone:
        raise ScheduleError("are in different time zones")
    hours = one.hours or other.hours
    if one.hours and other.hours:
        shared = (_overlap(first, second) for first in one.hours for second in other.hours)
        if not (hours := tuple(filter(None, shared))):
            raise ScheduleError("have no time in common")
    weekdays = [days for days in (one.weekdays, other.weekdays) if days is not None]
    return Daypart(
        hours,
        one.day or other.day,
        frozenset.intersection(*weekdays) if weekdays else None,
        one.zone or other.zone,
        one.name or other.name,
    )


def _overlap(one: Hours, other: Hours) -> Hours | None:
    narrow, wide = sorted((one, other), key=lambda hours: hours.end - hours.start)
    # 01:00 within 22:00-02:00 is in the night that follows.
    for shift in (0, DAY):
        start, end = max(narrow.start + shift, wide.start), min(narrow.end + shift, wide.end)
        if start < end or (start == end and narrow.start == narrow.end):
            return replace(narrow, start=start, end=end)
    return None


def _on_broadcast_day(hours: Hours, day_start: float) -> Hours:
    if hours.start < day_start and hours.end <= day_start:
        return replace(hours, start=hours.start + DAY, end=hours.end + DAY)
    return hours
