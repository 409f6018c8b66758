"""Columns that stand for a date, a week or a day of the week."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from datetime import date

from monitor.schedules.date_ranges import date_texts, names_days
from monitor.schedules.dates import month_number
from monitor.schedules.weekdays import named_weekday, possible_weekdays
from monitor.sheets.pages import Record, fold

_COUNTED_WEEK = re.compile(r"(?:w|wk|week|kw|woche|semaine|semana)\.? ?#?\d\d?(?:[ :(]+(.+?)\)?)?")
_DAY_NUMBER = re.compile(r"(?:([a-z]+)\.? ?)?(\d\d?)\.?")


def dated_columns(rows: Sequence[Record], free: Collection[int]) -> dict[int, str]:
    """The date of each `free` column that has one, as text.

    `rows` are those of the header, the main one first. A date may be spread over them, as a month
    above the numbers of its days.
    """
    months = _months(rows, max(free, default=-1))
    found = {}
    for column in sorted(free):
        texts = [text for row in rows if (text := row.cell(column))]
        numbers = filter(None, (_DAY_NUMBER.fullmatch(fold(text)) for text in texts))
        number = next((n for n in numbers if not n[1] or possible_weekdays(n[1])), None)
        weekday = next((fold(t) for t in texts if named_weekday(fold(t).rstrip("."))), "")
        if number and column in months:
            found[column] = f"{weekday} {number[2]} {months[column]}".strip()
            continue
        # In "Week 1" over "12/14" it is the date that says when.
        counted = [week for text in texts if (week := _COUNTED_WEEK.fullmatch(fold(text)))]
        beside = [week[1] for week in counted if week[1]] + texts
        if counted and (first := next(filter(date_texts, beside), None)):
            found[column] = f"week of {first}" if date_texts(first) == (first,) else first
            continue
        dated = next(filter(names_days, texts), None)
        # A date in a title row above an unknown heading does not make that column a day.
        if dated and (dated == texts[0] or possible_weekdays(texts[0]) or number):
            plain = not re.search("[a-z]", fold(dated))
            found[column] = f"{weekday} {dated}".strip() if plain else dated
    return found


def _months(rows: Sequence[Record], last_column: int) -> dict[int, str]:
    """A month's name holds from its column up to the next one."""
    for row in rows:
        found, month = {}, ""
        for column in range(last_column + 1):
            text = fold(row.cell(column))
            if (named := re.fullmatch(r"([a-z]+)\.?( \d{4})?", text)) and month_number(named[1]):
                month = text
            elif (first := re.fullmatch(r"(\d{4})-(\d\d)-01", text)) and not row.cell(column + 1):
                month = f"{date(2000, int(first[2]), 1):%B} {first[1]}" if names_days(text) else ""
            elif text:
                month = ""
            if month:
                found[column] = month
        if len(found) > 1:
            return found
    return {}


def weekday_columns(header: Record, free: Collection[int]) -> dict[int, int]:
    """The day of the week of each `free` column that is named for one."""
    meanings = {column: possible_weekdays(header.cell(column)) for column in sorted(free)}
    meanings = {column: days for column, days in meanings.items() if days}
    # Single letters are told apart by their order, in a week from Monday or from Sunday.
    for first in (0, 6):
        days = {column: (first + at) % 7 for at, column in enumerate(meanings)}
        if 5 <= len(days) <= 7 and all(day in meanings[column] for column, day in days.items()):
            return days
    days = {column: min(days) for column, days in meanings.items() if len(days) == 1}
    plain = len(set(days.values())) == len(meanings)
    return days if plain and (len(days) > 1 or any(len(header.cell(c)) > 1 for c in days)) else {}
