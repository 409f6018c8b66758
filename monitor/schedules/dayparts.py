"""What a cell, or a pair of cells for start and end, says about when a spot may air."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from functools import lru_cache

from monitor.model.periods import REGIONS
from monitor.schedules.clocks import CLOCK, booked_time, hours_between
from monitor.schedules.dates import Calendar
from monitor.schedules.half_days import with_half
from monitor.schedules.moments import Moment, date_part, read_moment, split_dated
from monitor.schedules.orders import DAY, HOUR, Hours, ScheduleError
from monitor.schedules.weekdays import read_weekdays
from monitor.sheets.pages import fold

_ZONE = re.compile(rf"(?<=.) \(?({'|'.join(REGIONS)}|local)(?: time)?\)?$")
_ALL_DAY = re.compile(
    r"r\.?o\.?[sd]\.?|run of (?:station|schedule|day)|bta|best times? available"
    r"|any(?: ?time)?|all[ -]day"
    r"|24 ?(?:hours|hrs)|ganztags|ganztagig|ganzer tag|toute la journee|todo el dia|rotativo"
)
# Names whose hours differ from station to station. Beside its hours, a name adds nothing.
_NAMES = re.compile(
    r"\b(?:(?:am|pm|early|late|morning|afternoon|evening) drive|drive(?: ?time)?|amd|pmd|breakfast"
    r"|(?:early |late )?(?:mornings?|afternoons?|evenings?|nights?)|mid-?days?|overnights?"
    r"|daytime|prime(?: ?time)?|rotator|morgens?|vormittags?|nachmittags?|abends?|nachts?|fruh"
    r"|matin(?:ee|ale)?|apres-midi|soir(?:ee)?|nuit|manana|tarde|noche|madrugada)\b"
)
_WINDOW = re.compile(
    rf"(?:(?:from|von|de|desde) )?({CLOCK})(?: ?- ?| (?:to|until|till|bis|a|hasta) )({CLOCK})"
    r"(?: (utc|gmt))?"
)
_BETWEEN = re.compile(r"(?:between|zwischen|entre) (.+) (?:and|und|et|y) (.+)")
_LIST = re.compile(r" ?[;&/] ?| \+ |(?<=[a-z])\+|, |,(?=\d+[-:.apmh])| (?:and|und|et|y) ")
_BROADCAST_DAY_STARTS = (0, 5 * HOUR, 6 * HOUR)


@dataclass(frozen=True, slots=True)
class Conventions:
    """How one sheet writes its dates and times."""

    calendar: Calendar = Calendar()  # noqa: RUF009 (frozen)
    #: Whether any of its times has am or pm.
    twelve_hour: bool = False
    #: Whether it writes a booked time as a start and an end that are the same.
    equal_ends: bool = False
    #: Seconds after midnight; None if nobody says.
    day_start: float | None = None
    #: The user's folded names for dayparts, with their hours as written.
    dayparts: tuple[tuple[str, str], ...] = ()
    #: Whether its headings are French or Spanish.
    romance: bool = False


@dataclass(frozen=True, slots=True)
class Daypart:
    #: Empty for any time of day.
    hours: tuple[Hours, ...] = ()
    day: date | None = None
    weekdays: frozenset[int] | None = None
    zone: str = ""
    #: A name such as "morning drive" that came without its hours.
    name: str = ""


@lru_cache(16_384)
def read_daypart(text: str, conventions: Conventions, called: str = "") -> Daypart:
    """`called` is the folded name that the text gives the hours of."""
    plain, zone = _without_zone(text)
    if date_part(plain):
        first, last = split_dated(plain, text)
        return replace(_from_ends(first, last, text, conventions, one_cell=True), zone=zone)
    defined = dict(conventions.dayparts)
    weekdays, plain = (None, plain) if plain in defined else _without_weekdays(plain, conventions)
    name = _as_written(plain, text)
    called = called or (plain if plain in defined else " ".join(_NAMES.findall(plain)))
    if plain in defined:
        own, plain = _without_weekdays(defined[plain], conventions)
        weekdays = weekdays & own if weekdays and own else weekdays or own
    rest = _NAMES.sub(" ", re.sub(r"[()\[\]]", " ", plain))
    rest = " ".join(re.sub(rf"\b(?:{_ALL_DAY.pattern})(?!\w)", " ", rest).split()).strip(" :,-")
    if not rest:
        return Daypart(weekdays=weekdays, zone=zone, name=name if _NAMES.search(plain) else "")
    if called and not re.search(r"[hapm]|(?<![\d:.])(0|1[3-9]|2\d)", rest):
        # In "prime 7-11" the figures alone do not say which half of the day is meant.
        conventions = replace(conventions, twelve_hour=True)
    if between := _BETWEEN.fullmatch(rest):
        rest = f"{between[1]}-{between[2]}"
    hours = (_undated(part, text, conventions, called) for part in _LIST.split(rest))
    return Daypart(tuple(dict.fromkeys(hours)), weekdays=weekdays, zone=zone)


@lru_cache(16_384)
def read_ends(start: str, end: str, conventions: Conventions) -> Daypart:
    (first, zone), (last, other_zone) = _without_zone(start), _without_zone(end)
    if zone and other_zone and REGIONS[zone] != REGIONS[other_zone]:
        raise ScheduleError(f"{start!r} and {end!r} are in different time zones")
    found = _from_ends(first, last, f"{start} to {end}", conventions, one_cell=False)
    return replace(found, zone=zone or other_zone)


def daypart_name(text: str, conventions: Conventions) -> str:
    """Without its days and its zone, which hold whatever hours the name is given."""
    return _as_written(_without_weekdays(_without_zone(text)[0], conventions)[1], text)


def _as_written(plain: str, text: str) -> str:
    words, length = text.split(), len(plain.split())
    runs = (" ".join(words[at : at + length]) for at in range(len(words)))
    return next((run for run in runs if fold(run) == plain), plain)


def _without_zone(text: str) -> tuple[str, str]:
    # After a date, a dash parts two times where a hyphen might begin an offset.
    plain = fold(re.sub("[–—]", " - ", text))
    zone = _ZONE.search(plain)
    if zone is None:
        return plain, ""
    return plain[: zone.start()], "" if zone[1] == "local" else zone[1]


def _without_weekdays(plain: str, conventions: Conventions) -> tuple[frozenset[int] | None, str]:
    """Parts "M-F 6a-10a", or "6a-10a M-F"."""
    words = plain.split()
    cuts = range(min(len(words), 9), 0, -1)
    ways = [(words[:cut], words[cut:]) for cut in cuts] + [(words[-c:], words[:-c]) for c in cuts]
    for days, rest in ways:
        written = " ".join(days).strip("(),:/")
        # Neither figures nor the "a" and "m" of a time are days.
        if re.search(r"\d", written) or _ALL_DAY.fullmatch(written) or written in ("m", "x", "all"):
            continue
        with suppress(ScheduleError):
            return read_weekdays(written, conventions.romance), " ".join(rest)
    return None, plain


def _undated(part: str, text: str, conventions: Conventions, called: str) -> Hours:
    window = _WINDOW.fullmatch(part)
    first, last = (f"{window[1]}{window[3] or ''}", window[2]) if window else (part, "")
    first = with_half(first, last, called, text)
    found = _from_ends(first, last, text, conventions, one_cell=True)
    if found.day is not None:
        raise ScheduleError(f"cannot read {text!r} as a time: put the date in a column of its own")
    return found.hours[0]


def _from_ends(
    start: str, end: str, text: str, conventions: Conventions, one_cell: bool
) -> Daypart:
    first = read_moment(start, text, conventions.calendar)
    last = read_moment(end, text, conventions.calendar) if end else Moment()
    # Spreadsheets drop the time from midnight, so a plain date among times could mean either.
    if (first.clock is None and not end) or (first.clock and end and last.clock is None):
        raise ScheduleError(
            f"{text!r} could be midnight or the whole day: "
            "add a time, or to book a day leave the time empty and use the date column"
        )
    if last.day and not first.day:
        raise ScheduleError(f"{text!r} has a date at its end only: give both ends one")
    if first.clock and not end:
        hours = booked_time(first.clock, text, conventions.twelve_hour)
    elif first.clock and last.clock and not last.day:
        hours = hours_between(first.clock, last.clock, text, conventions.twelve_hour)
        starts_a_day = hours.start in (*_BROADCAST_DAY_STARTS, conventions.day_start)
        if hours.start == hours.end and starts_a_day and (one_cell or not conventions.equal_ends):
            hours = Hours(hours.start, hours.start + DAY)
    else:
        days = (last.day - first.day).days if first.day and last.day else 0
        closes = days * DAY + (last.clock.seconds if last.clock else DAY)
        hours = Hours(first.clock.seconds if first.clock else 0, closes)
    end_offset = first.offset if last.offset is None else last.offset
    if hours.end < hours.start and end_offset == first.offset:
        raise ScheduleError(f"the window {text!r} holds no time")
    return Daypart((Hours(hours.start, hours.end, first.offset, end_offset),), first.day)
