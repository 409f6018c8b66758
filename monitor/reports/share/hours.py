"""The days of the week and the hours of the day that count."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from ingest.errors import AirtallyError
from ingest.wording import Given, Message
from monitor.model.periods import Zone, is_skipped, local_time, readings
from monitor.model.spans import Span, intersect, unite
from monitor.schedules.clocks import hours_in_figures
from monitor.schedules.dayparts import Conventions, read_daypart
from monitor.schedules.orders import DAY, Hours, ScheduleError
from monitor.schedules.weekdays import read_weekdays, weekdays_in_words

_EVERY_DAY = frozenset(range(7))


@dataclass(frozen=True, slots=True)
class ChosenHours:
    weekdays: frozenset[int] = _EVERY_DAY
    #: Empty for all day. Those that run past midnight belong to the day on which they begin.
    hours: tuple[Hours, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.hours) or self.weekdays != _EVERY_DAY

    def __str__(self) -> str:
        days = weekdays_in_words(self.weekdays) * (self.weekdays != _EVERY_DAY)
        return ", ".join(filter(None, [days, hours_in_figures(self.hours)]))

    def within(self, start: float, end: float, zone: Zone) -> list[Span]:
        if not self or end <= start:
            return unite([(start, end)])
        first, last = (local_time(edge, zone).date() for edge in (start, end))
        days = (first + timedelta(n) for n in range(-2, (last - first).days + 1))
        spans = (
            (_instant(day, each.start, zone), _instant(day, each.end, zone))
            for day in days
            if day.weekday() in self.weekdays
            for each in self.hours or [Hours(0, DAY)]
        )
        return intersect(unite(spans), [(start, end)])


def read_hours(days: Sequence[str], hours: Sequence[str]) -> ChosenHours:
    """As a schedule writes them, such as Mon-Fri and 6a-10a."""
    try:
        weekdays = frozenset[int]().union(*map(read_weekdays, days))
    except ScheduleError as error:
        raise AirtallyError(Message(Given("days"), ": ", error.message)) from None
    return ChosenHours(weekdays or _EVERY_DAY, tuple(each for t in hours for each in _windows(t)))


def _windows(text: str) -> tuple[Hours, ...]:
    advice = f" cannot be {text!r}: write a start and an end, such as 06:00-18:00"
    try:
        part = read_daypart(text, Conventions())
    except ScheduleError:
        raise AirtallyError(Message(Given("hours"), advice)) from None
    if (
        part.weekdays
        or part.day
        or part.zone
        or any(h.start_offset is not None for h in part.hours)
    ):
        elsewhere = ", and give the days and the time zone apart"
        raise AirtallyError(Message(Given("hours"), advice, elsewhere))
    if not part.hours or any(each.start == each.end for each in part.hours):
        raise AirtallyError(Message(Given("hours"), advice))
    return part.hours


def _instant(day: date, seconds: float, zone: Zone) -> float:
    """One reading for starts and ends alike, so that the parts of a day add up to the day."""
    moment = datetime.combine(day, time()) + timedelta(seconds=seconds)
    while is_skipped(moment, zone):
        moment = moment.replace(second=0) + timedelta(minutes=1)
    return readings(moment, zone)[0]
