"""A cell that names one day, a week, or the days from one to another."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import date, timedelta
from functools import lru_cache

from monitor.schedules.asking import no_year
from monitor.schedules.dates import Calendar, has_year, is_date, read_date
from monitor.schedules.orders import ScheduleError
from monitor.sheets.pages import fold

_TO = re.compile(r" ?- ?| (?:to|thru|through|until|bis|au|al|a) ")
_WEEK_OF = re.compile(
    r"(?:w/?[co]|w/e|wk\.?|week|woche|semaine|semana)"
    r"(?: (?:of|commencing|beginning|starting|ending|ab|vom|du|del))?:? ?(.+)"
)
WEEK_ENDING = re.compile(r"w/e|(?:wk\.?|week) ending")
_NUMBERED_WEEK = re.compile(
    r"(?:(\d{4})[- /]?)?(?:w|kw|cw|wk|week|woche|semaine|semana)\.? ?(\d\d?)(?:[ /.-](\d{4}))?"
)


@lru_cache(16_384)
def date_texts(text: str) -> tuple[str, ...]:
    """The one or two dates that are written in the cell; none if it is something else."""
    plain = re.sub(r"^(from|vom|du|del) ", "", fold(text))
    if (week := _WEEK_OF.fullmatch(plain)) and is_date(week[1]):
        return (week[1],)
    # "7/6-7/19" is no date, and "7/6-19" only looks like one.
    if is_date(text) and not re.fullmatch(r"\d\d?/\d\d?-\d\d?|[a-z]+\.? \d\d?-\d\d?", plain):
        return (text,)
    if short := re.fullmatch(r"([a-z]+\.? )(\d\d?) ?- ?(\d\d?)(,? \d{4})?", plain):
        plain = f"{short[1]}{short[2]} - {short[1]}{short[3]}{short[4] or ''}"
    elif short := re.fullmatch(
        r"(\d\d?)\.?(?: ?- ?| bis | au | al )\d\d?(\.\d.*|\.? [a-z].*)", plain
    ):
        plain = f"{short[1]}{short[2]}{plain[len(short[1]) :].lstrip('.')}"
    for to in _TO.finditer(plain):
        if is_date(first := plain[: to.start()]) and is_date(last := plain[to.end() :]):
            return first, last
    return ()


def names_days(text: str) -> bool:
    return bool(date_texts(text) or _NUMBERED_WEEK.fullmatch(fold(text)))


@lru_cache(16_384)
def read_days(text: str, calendar: Calendar) -> tuple[date, date]:
    """The first day and the last."""
    if numbered := _NUMBERED_WEEK.fullmatch(fold(text)):
        return week_from(_monday(numbered, calendar, text))
    texts = date_texts(text) or (text,)
    last = read_date(texts[-1], calendar)
    if len(texts) == 1:
        if WEEK_ENDING.match(fold(text)):
            return week_from(last - timedelta(6))
        return week_from(last) if _WEEK_OF.fullmatch(fold(text)) else (last, last)
    first = read_date(texts[0], replace(calendar, near=last) if has_year(texts[1]) else calendar)
    if last < first:
        raise ScheduleError(f"{text!r} ends before it begins")
    return first, last


def week_from(first: date) -> tuple[date, date]:
    return first, first + timedelta(6)


def _monday(found: re.Match[str], calendar: Calendar, text: str) -> date:
    near = calendar.near
    if year := found[1] or found[3]:
        near, years = date(2000, 1, 1), [int(year)]
    elif near:
        years = [near.year - 1, near.year, near.year + 1]
    else:
        raise ScheduleError(no_year(text))
    week = int(found[2])
    mondays = [
        date.fromisocalendar(each, week, 1)
        for each in years
        if 1970 <= each < 2200 and 1 <= week <= date(each, 12, 28).isocalendar().week
    ]
    if not mondays:
        raise ScheduleError(f"there is no week {text!r}")
    return min(mondays, key=lambda monday: abs(monday - near))
