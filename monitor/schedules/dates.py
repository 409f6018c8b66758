"""Dates as spreadsheets and people write them. What one cell leaves open, the others may settle."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache

from ingest.wording import Given, Message
from monitor.model.periods import YEARS
from monitor.schedules.asking import ORDER_WORDS, no_year
from monitor.schedules.orders import ScheduleError
from monitor.schedules.weekdays import NAMES, named_weekday
from monitor.sheets.pages import fold
from monitor.sheets.questions import ask

EXCEL_EPOCH = date(1899, 12, 30)
_MONTHS = (
    "january januar janner janvier enero",
    "february februar fevrier febrero",
    "march marz maerz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet julio",
    "august aout agosto",
    "september septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember decembre diciembre",
)
_FILLERS = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de|del|den|le)\b|[()]")
_MIDNIGHT = re.compile(r"[ t](0?0:00(:00(\.0+)?)?|12:00(:00)? ?am)$")
_LEAP_YEAR = 2000

#: The year, which may be left out, the month and the day.
_Parts = tuple[int | None, int, int]


@dataclass(frozen=True, slots=True)
class Calendar:
    """What a sheet's dates have in common."""

    order: str | None = None
    #: Whether the user gave the order, so that a date in another one is a mistake.
    strict: bool = False
    #: A date without a year is the one nearest to this.
    near: date | None = None


def month_number(word: str) -> int | None:
    found = [n for n, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return found[0] if len(word) >= 3 and word.isalpha() and len(found) == 1 else None


def is_date(text: str) -> bool:
    return bool(_readings(text)[0])


def has_year(text: str) -> bool:
    return any(year for year, _, _ in _readings(text)[0].values())


def fitting_orders(text: str) -> set[str]:
    """Which of dmy and mdy a date in figures allows; empty if it has no bearing on that."""
    by_order, weekday = _readings(text)
    return {
        order
        for order, (year, month, day) in by_order.items()
        if order in ("dmy", "mdy")
        and not (year and weekday and date(year, month, day).weekday() not in weekday)
    }


def first_with_year(texts: Iterable[str], calendar: Calendar) -> date | None:
    for text in filter(has_year, texts):
        try:
            return read_date(text, calendar)
        except ScheduleError:
            continue
    return None


@lru_cache(16_384)
def read_date(text: str, calendar: Calendar) -> date:
    by_order, weekday = _readings(text)
    if calendar.order in by_order or (calendar.strict and "" not in by_order):
        by_order = {order: parts for order, parts in by_order.items() if order == calendar.order}
    elif "ymd" in by_order:
        by_order = {order: parts for order, parts in by_order.items() if order != "ymd"}
    if not by_order:
        order = f" in the order {calendar.order}" if calendar.strict else ""
        raise ScheduleError(f"cannot read {text!r} as a date{order}: write it as 2026-03-29")
    days = {order: _with_year(parts, calendar, text) for order, parts in by_order.items()}
    fitting = sorted({day for day in days.values() if not weekday or day.weekday() in weekday})
    if not fitting:
        day = min(days.values())
        raise ScheduleError(f"{text!r} cannot be: {in_words(day)} is a {NAMES[day.weekday()]}")
    if len(fitting) > 1:
        raise ScheduleError(
            f"the date {text!r} is ambiguous, {' or '.join(map(in_words, fitting))}: ",
            "write it as YYYY-MM-DD, or give ",
            Message(Given("date_order"), f" {' or '.join(days)}"),
            ask(
                f"Which day is “{text}”?",
                "date_order",
                {order: f"{in_words(day)} ({ORDER_WORDS[order]})" for order, day in days.items()},
            ),
        )
    if fitting[0].year not in YEARS:
        raise ScheduleError(f"{text!r} is in the year {fitting[0].year}")
    return fitting[0]


def in_words(day: date) -> str:
    return f"{day.day} {_MONTHS[day.month - 1].split()[0].title()} {day.year}"


def _with_year(parts: _Parts, calendar: Calendar, text: str) -> date:
    year, month, day = parts
    if year:
        return date(year, month, day)
    near = calendar.near
    if near is None:
        raise ScheduleError(no_year(text))
    days = [date(y, month, day) for y in range(near.year - 1, near.year + 2) if _is(y, month, day)]
    if not days:
        raise ScheduleError(f"there is no {text!r} in {near.year}")
    return min(days, key=lambda each: abs(each - near))


@lru_cache(16_384)
def _readings(text: str) -> tuple[dict[str, _Parts], set[int]]:
    """The date in each order that it allows, or under "" if it needs none; and its weekday."""
    plain = _FILLERS.sub(" ", _MIDNIGHT.sub("", fold(text))).strip()
    if re.fullmatch(r"\d{5}([.,]0+)?", plain):
        serial = EXCEL_EPOCH + timedelta(int(plain[:5]))
        return {"": (serial.year, serial.month, serial.day)} if serial.year in YEARS else {}, set()
    if re.fullmatch(r"\d{8}", plain):
        plain = f"{plain[:4]}-{plain[4:6]}-{plain[6:]}"
    parts = re.findall(r"[0-9]+|[^\s,./0-9-]+", plain)
    weekday: set[int] = set()
    for at in (0, -1):
        # "Mar" is March, and Tuesday in French and Spanish.
        if len(parts) > 2 and not weekday and named_weekday(parts[at]):
            others = any(month_number(part) for part in parts if part != parts[at])
            if parts[at] != "mar" or len(parts) > 3 or others or re.search(r"\d[/.]\d", plain):
                weekday = named_weekday(parts.pop(at))
    found = {name: _in_order(parts, order) for name, order in _orders(parts).items()}
    return {name: each for name, each in found.items() if each}, weekday


def _orders(parts: list[str]) -> dict[str, str]:
    if len(parts) not in (2, 3):
        return {}
    if len(parts[0]) == 4 and parts[0].isdecimal():
        return {"": "ymd"}
    if parts[0].isalpha() or parts[1].isalpha():
        return {"": "mdy" if parts[0].isalpha() else "dmy"}
    return {order: order for order in ("dmy", "mdy", "ymd")}


def _in_order(parts: list[str], order: str) -> _Parts | None:
    written = dict(zip(order, parts, strict=False))
    year, month, day = (written.get(letter, "") for letter in "ymd")
    if len(year) not in (0, 2, 4) or len(day) > 2:
        return None
    try:
        full_year = int(year) + (2000 if len(year) == 2 else 0) if year else None
        found = full_year, month_number(month) or int(month), int(day)
    except ValueError:
        return None
    return found if _is(_LEAP_YEAR if full_year is None else full_year, *found[1:]) else None


def _is(year: int, month: int, day: int) -> bool:
    try:
        date(year, month, day)
    except (ValueError, OverflowError):
        return False
    return True
