"""Clock times as the trade writes them, and the hours between two of them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from monitor.schedules.orders import DAY, HOUR, Hours, ScheduleError

#: A broadcast day that begins at 06:00 ends at 30:00.
_LAST_HOUR = 30
_NOON = "noon|midi|mittag|mediodia"
_MIDNIGHT = "midnight|mid|minuit|mitternacht|medianoche"
#: For use inside other patterns.
CLOCK = (
    rf"(?:(?:{_NOON}|{_MIDNIGHT})|[0-9]{{1,2}}"
    rf"(?:(?:[:.]| ?h ?)?[0-9]{{2}}(?::[0-9]{{2}}(?:[.,][0-9]+)?)?)?"
    rf"(?: ?(?:[ap]\.? ?m\.?|[ap]\.?|{_NOON}|{_MIDNIGHT}|n|m[dn]?|xm?|uhr|horas|heures|hr?s?))?)"
)
_PARTS = re.compile(
    r"(?:(\d\d?)(?:(?:[:.]| ?h ?)?(\d\d)(?::(\d\d(?:[.,]\d+)?))?)?)? ?([a-z][a-z. ]*)?"
)
_FRACTION_OF_A_DAY = re.compile(r"0[.,](\d{3,}|5|75)|1[.,]\d{3,}")


@dataclass(frozen=True, slots=True)
class Clock:
    seconds: float
    #: "a" or "p", if it says which half of the day.
    half: str = ""
    #: Whether it shows that it is on the 24-hour clock: 07:00, 15:00 or 7 Uhr.
    full: bool = False
    #: Whether it is a number and nothing else.
    bare: bool = False

    @property
    def open_to_either_half(self) -> bool:
        return not self.half and HOUR <= self.seconds < 13 * HOUR


def is_clock(plain: str) -> bool:
    return bool(re.fullmatch(CLOCK, plain) or _FRACTION_OF_A_DAY.fullmatch(plain))


def read_clock(plain: str, text: str) -> Clock:
    """`plain` is the folded part of the cell `text`."""
    if _FRACTION_OF_A_DAY.fullmatch(plain):
        return Clock(round(float(plain.replace(",", ".")) * DAY), full=True)
    if plain == "0.25":
        raise ScheduleError(f"{text!r} could be 00:25 or a quarter of a day: write it as 06:00")
    found = _PARTS.fullmatch(plain) if is_clock(plain) else None
    if found is None:
        raise ScheduleError(f"cannot read {text!r} as a time: write 14:30, 06:00-10:00 or 6a-10a")
    hour, minute = int(found[1] or 12), int(found[2] or 0)
    second, mark = float((found[3] or "0").replace(",", ".")), found[4] or ""
    half = ""
    if re.fullmatch(f"{_NOON}|n", mark):
        half, hours = "p", range(12, 13)
    elif re.fullmatch(f"{_MIDNIGHT}|m[dn]?", mark):
        half, hours = "a", range(12, 13)
    elif mark.startswith(("a", "x")):
        half, hours = "a", range(13)
    elif mark.startswith("p"):
        half, hours = "p", range(1, 24)
    else:
        hours = range(_LAST_HOUR + 1)
    if hour not in hours or minute > 59 or second >= 60:
        raise ScheduleError(f"{text!r} is not a time of day")
    if half:
        hour = hour % 12 + (12 if half == "p" else 0)
    full = not half and (plain.startswith("0") or hour > 12 or "h" in plain)
    return Clock(hour * HOUR + minute * 60 + second, half, full, plain.isdecimal() and not found[2])


def booked_time(clock: Clock, text: str, twelve_hour: bool) -> Hours:
    """`twelve_hour` says that other cells of the sheet have am or pm."""
    if clock.bare:
        raise ScheduleError(
            f"{text!r} could be a time or an hour: write 15:00, or for a window its two times"
        )
    _refuse_either_half(clock, text, twelve_hour and clock.seconds < 10 * HOUR)
    return Hours(clock.seconds, clock.seconds)


def hours_between(first: Clock, last: Clock, text: str, twelve_hour: bool) -> Hours:
    """An end that is before the start is on the next day. Equal ends stay equal."""
    # In 3:00-7:00 PM the start is the last 3:00 before the end.
    if last.half and first.open_to_either_half:
        first = replace(first, seconds=(last.seconds - _half_day_gap(first, last)) % DAY, half="?")
    elif first.half and last.open_to_either_half:
        last = replace(last, seconds=(first.seconds + _half_day_gap(first, last)) % DAY, half="?")
    elif first.half == last.half == "p" and first.seconds > last.seconds == 12 * HOUR:
        raise ScheduleError(f"{text!r} ends at noon the next day: for midnight write 12m or 12a")
    if not last.full:
        backwards = last.seconds < first.seconds and last.open_to_either_half
        _refuse_either_half(first, text, backwards or (twelve_hour and first.seconds < 10 * HOUR))
    end = last.seconds
    while end < first.seconds:
        end += DAY
    return Hours(first.seconds, end)


def _half_day_gap(first: Clock, last: Clock) -> float:
    return (last.seconds - first.seconds) % (DAY / 2) or DAY / 2


def _refuse_either_half(clock: Clock, text: str, in_doubt: bool) -> None:
    if in_doubt and clock.open_to_either_half and not clock.full:
        raise ScheduleError(
            f"{text!r} could be before or after noon: add am or pm, or write 03:00 or 15:00"
        )


def hours_in_figures(hours: Sequence[Hours]) -> str:
    return ", ".join(
        "-".join(dict.fromkeys(map(clock_in_words, (each.start, each.end)))) for each in hours
    )


def clock_in_words(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{second:02}" if second else "")
