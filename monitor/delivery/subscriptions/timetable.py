"""When a report is due, and which days it then covers. At most one is due on any day."""

from __future__ import annotations

import calendar
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta

from ingest.errors import AirtallyError
from ingest.wording import Given, Message
from monitor.model.periods import Zone, day_period, find_zone, local_time

#: The plays that are on air as a period ends reach the log within this time.
SETTLING_SECONDS = 600.0
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_GROUPS = {"day": "mon-sun", "daily": "mon-sun", "weekday": "mon-fri", "weekdays": "mon-fri"}
_GROUPS |= {"week": "mon", "weekly": "mon"}
_EVERY = re.compile(
    r"(?:every )?(?P<days>.+?),? (?:at )?(?P<hour>\d\d?)"
    r"(?::(?P<minute>\d\d)(?::00)?|(?= ?[ap]m))(?: ?(?P<half>[ap]m))?(?: (?P<zone>\S+))?",
    re.I | re.ASCII,
)
_DAY_OF_MONTH = re.compile(r"month(?:ly)?|(?:month(?:ly)? )?(\d\d?)(?:st|nd|rd|th)?", re.ASCII)
_NAMED_PERIODS = ("yesterday", "last week", "last month", "this week", "this month")
_DAYS = re.compile(r"([1-9]\d{0,2}) ?(?:d|days?)", re.ASCII)
_ONE_DAY = timedelta(1)


class TimetableError(AirtallyError):
    """A timetable, or the period that it covers, cannot be read."""


@dataclass(frozen=True, slots=True)
class Timetable:
    #: Monday is 0. Empty for a monthly one.
    weekdays: frozenset[int]
    #: In a month that is too short for it, the last day stands in.
    day_of_month: int
    clock: time
    zone: Zone
    covers: str = ""

    @classmethod
    def read(cls, every: str, timezone: str, covers: str = "") -> Timetable:
        """A zone at the end of `every` goes before `timezone`."""
        found = _EVERY.fullmatch(" ".join(every.split()))
        days = found["days"].lower() if found else ""
        monthly = _DAY_OF_MONTH.fullmatch(days)
        day_of_month = int(monthly[1] or 1) if monthly else 0
        weekdays, clock = _weekdays(days), found and _clock(found)
        if not (found and clock is not None and (weekdays or 1 <= day_of_month <= 31)):
            # Not quoted: an address may have been typed in the wrong place.
            raise TimetableError(
                Message(
                    *("cannot read ", Given("every"), ": write days and a time, such as "),
                    "'day 07:00', 'mon 07:00', 'mon-fri 18:30', 'month 07:00' or '5th 07:00'",
                )
            )
        zone = find_zone(found["zone"] or timezone)
        return cls(weekdays, day_of_month, clock, zone, _covers(covers))

    @property
    def text(self) -> str:
        """`read` takes it back."""
        names = [WEEKDAYS[day][:3] for day in sorted(self.weekdays)]
        days = {"mon,tue,wed,thu,fri,sat,sun": "day", "mon,tue,wed,thu,fri": "mon-fri"}
        if not (listed := ",".join(names)):
            number = self.day_of_month
            ending = {1: "st", 2: "nd", 3: "rd"}.get(number if number < 20 else number % 10, "th")
            listed = "month" if number == 1 else f"{number}{ending}"
        return f"{days.get(listed, listed)} {self.clock:%H:%M}"

    def falls_on(self, day: date) -> bool:
        if self.weekdays:
            return day.weekday() in self.weekdays
        return day.day == min(self.day_of_month, calendar.monthrange(day.year, day.month)[1])

    def due_at(self, day: date) -> float:
        """A time that the clocks skip comes an hour later. One that they repeat is the first."""
        named = datetime.combine(day, self.clock, self.zone).timestamp()
        return max(named, self.end_of_period(day) + SETTLING_SECONDS)

    def days_after(self, moment: float) -> Iterator[date]:
        """Those that are due after it, without end."""
        day = local_time(moment, self.zone).date() - _ONE_DAY
        while True:
            if self.falls_on(day) and self.due_at(day) > moment:
                yield day
            day += _ONE_DAY

    def latest(self, now: float) -> date:
        """The last day of the timetable, which may be today. Its period is over."""
        return self._before(local_time(now, self.zone).date() + _ONE_DAY)

    def covered(self, day: date) -> tuple[date, date]:
        """The first and the last day of the report that is due on `day`."""
        covers, yesterday = self.covers or "last month" * (not self.weekdays), day - _ONE_DAY
        if covers.endswith("month"):
            last = yesterday if covers == "this month" else day - timedelta(day.day)
            return last.replace(day=1), last
        if covers.endswith("week"):
            last = yesterday if covers == "this week" else day - timedelta(day.isoweekday())
            return last - timedelta(last.weekday()), last
        if covers:
            return day - timedelta(1 if covers == "yesterday" else int(covers[:-1])), yesterday
        return self._before(day), yesterday

    def end_of_period(self, day: date) -> float:
        return day_period(self.covered(day)[1], self.zone).end

    def _before(self, day: date) -> date:
        return next(filter(self.falls_on, (day - timedelta(n) for n in range(1, 33))))


def _clock(found: re.Match[str]) -> time | None:
    hour, minute = int(found["hour"]), int(found["minute"] or 0)
    if half := (found["half"] or "").lower():
        hour = hour % 12 + 12 * (half == "pm") if 1 <= hour <= 12 else 24
    return time(hour, minute) if hour < 24 and minute < 60 else None


def _weekdays(text: str) -> frozenset[int]:
    """Empty if they cannot be read."""
    days = set[int]()
    for part in re.split(r" and |[, ]+", re.sub(" ?[-–] ?", "-", _GROUPS.get(text, text))):
        ends = [_weekday(word) for word in part.split("-")]
        if min(ends) < 0 or len(ends) > 2:
            return frozenset()
        days |= {(ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1)}
    return frozenset(days)


def _weekday(word: str) -> int:
    fits = (n for n, name in enumerate(WEEKDAYS) if len(word) > 2 and f"{name}s".startswith(word))
    return next(fits, -1)


def _covers(text: str) -> str:
    words = re.sub(r"[\s_-]+", " ", text.strip().lower())
    if days := _DAYS.fullmatch(words):
        return f"{days[1]}d"
    if words and words not in _NAMED_PERIODS:
        allowed = f"{', '.join(_NAMED_PERIODS)}, or a number of days such as 28d"
        raise TimetableError(Message(Given("covers"), f" must be {allowed}"))
    return words
