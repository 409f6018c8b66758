"""The days on which a row's spots may air."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta

from monitor.schedules.amounts import read_count
from monitor.schedules.cells import Cells
from monitor.schedules.date_ranges import WEEK_ENDING, names_days, read_days, week_from
from monitor.schedules.dates import Calendar, in_words, read_date
from monitor.schedules.dayparts import Conventions, Daypart
from monitor.schedules.orders import ScheduleError
from monitor.schedules.timing import has_time
from monitor.schedules.weekdays import EVERY_DAY, read_weekdays, weekdays_in_words
from monitor.sheets.pages import fold

MAX_FLIGHT_DAYS = 731


@dataclass(frozen=True, slots=True)
class Flight:
    #: None where only a grid's columns give the days.
    first: date | None
    last: date | None
    weekdays: frozenset[int] = EVERY_DAY
    excepted: frozenset[date] = frozenset()
    #: Whether the row gives a start date and nothing that ends it.
    endless: bool = False

    def days(self, first: date | None = None, last: date | None = None) -> tuple[date, ...]:
        """Its days, or those of them from `first` to `last`."""
        first = max(filter(None, (first, self.first)))
        last = min(filter(None, (last, self.last)))
        return tuple(
            day
            for day in _each_day(first, last)
            if day.weekday() in self.weekdays and day not in self.excepted
        )

    def in_words(self) -> str:
        assert self.first and self.last
        if self.first == self.last:
            return f"on {self.first:%A} {in_words(self.first)}"
        words = f"from {in_words(self.first)} to {in_words(self.last)}"
        if self.weekdays != EVERY_DAY:
            words += f", {weekdays_in_words(self.weekdays)}"
        skipped = [day for day in sorted(self.excepted) if self.first <= day <= self.last]
        return words + (f", not on {', '.join(map(in_words, skipped))}" if skipped else "")


def read_flight(cells: Cells, timing: Daypart, conventions: Conventions) -> Flight:
    calendar = conventions.calendar
    start = cells.read("start_date", read_date, calendar)
    end = cells.read("end_date", read_date, calendar)
    named = [(timing.day, timing.day)] if timing.day else []
    if not has_time(cells.text("date")) and (days := cells.read("date", read_days, calendar)):
        if named and not days[0] <= named[0][0] <= days[1]:
            raise cells.error("date", f"{cells.text('date')!r} and the time are different days")
        named.append(days)
    headings = (cells.columns.heading(column) for column in cells.columns.fields.get("week", ()))
    if week := cells.read(
        "week", _read_week, calendar, any(map(WEEK_ENDING.match, map(fold, headings)))
    ):
        named.append(week)
    if end and not start and named:
        start = named.pop()[0]
    if weeks := cells.read("weeks", read_count):
        start = start or (named.pop()[0] if named else None)
        end = _last_of_weeks(cells, start, end, weeks[0]) if start else end
    if start and (end or not named):
        if end and end < start:
            raise cells.error("end_date", f"the flight ends on {in_words(end)}, before it begins")
        named.append((start, end or start))
    elif end:
        raise cells.error("start_date", f"the flight that ends on {in_words(end)} has no start")

    weekdays = cells.read("days", read_weekdays, conventions.romance) or EVERY_DAY
    weekdays &= EVERY_DAY if timing.weekdays is None else timing.weekdays
    off_days, excepted = cells.read("except", _read_exceptions, conventions) or (set(), set())
    flight = Flight(None, None, weekdays - off_days, frozenset(excepted), bool(start and not end))
    if not named:
        return flight
    first, last = max(days[0] for days in named), min(days[1] for days in named)
    if last < first:
        raise cells.error("date", "the date is outside the row's own flight or week")
    if (last - first).days >= MAX_FLIGHT_DAYS:
        raise cells.error("end_date", f"a flight may last {MAX_FLIGHT_DAYS} days at most")
    return replace(flight, first=first, last=last)


def _last_of_weeks(cells: Cells, start: date, end: date | None, weeks: int) -> date:
    if end is None:
        return start + timedelta(7 * min(weeks, MAX_FLIGHT_DAYS) - 1)
    days = (end - start).days
    if weeks not in (days // 7 + 1, (days + start.weekday()) // 7 + 1):
        raise cells.error(
            "weeks",
            f"{weeks} weeks do not fill the flight, and the sheet does not say which they are: "
            "give each run of weeks a row",
        )
    return end


def _read_week(text: str, calendar: Calendar, is_its_end: bool) -> tuple[date, date]:
    first, last = read_days(f"week {text}" if re.fullmatch(r"\d\d?", text) else text, calendar)
    return week_from(first - timedelta(6 * is_its_end)) if first == last else (first, last)


def _read_exceptions(text: str, conventions: Conventions) -> tuple[set[int], set[date]]:
    weekdays, days = set[int](), set[date]()
    for part in [text] if names_days(text) else re.split(r"\s*[,;\n]\s*", text):
        if not re.search(r"\d", part):
            weekdays |= read_weekdays(part, conventions.romance)
            continue
        if re.fullmatch(r"\d+-\d+", part):
            raise ScheduleError(f"{part!r} could be hours or a date: only days can be left out")
        first, last = read_days(part, conventions.calendar)
        days.update(_each_day(first, min(last, first + timedelta(MAX_FLIGHT_DAYS))))
    return weekdays, days


def _each_day(first: date, last: date) -> Iterator[date]:
    return (first + timedelta(step) for step in range((last - first).days + 1))
