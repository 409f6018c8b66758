"""Columns that are not used. One that may limit when a spot airs is never dropped silently."""

from __future__ import annotations

import re

from ingest.wording import Given, Message
from monitor.schedules.asking import FIELD_LABELS, ask_column, ask_fill
from monitor.schedules.columns import Columns
from monitor.schedules.date_ranges import date_texts
from monitor.schedules.dates import has_year
from monitor.schedules.dayparts import Conventions, read_daypart
from monitor.schedules.headings import Headings
from monitor.schedules.orders import ScheduleError, refuse_all
from monitor.sheets.pages import fold

_LIMITING_HEADING = re.compile(
    r"\b(only|not|except|exclu\w*|restrict\w*|blackout|hiatus|embargo|before|after|earliest|latest"
    r"|daypart|spots|nur|nicht|sperr\w*|sauf|seulement|excepto|solo)\b"
)
_LIMITING_WORDS = re.compile(
    r"\d[:h]\d\d|\d ?(?:[ap]m?|uhr)\b|\d[/.]\d|\b(only|not?|except|before|after|avoid|weekends?"
    r"|\w+days?|nur|nicht|kein\w*|sauf|pas|seulement|excepto|solo)\b"
)
_SAMPLE = 50


def judge_leftovers(columns: Columns, headings: Headings, timed: bool) -> list[str]:
    """Notes on the columns that are passed over. `timed` says that the rows have their hours."""
    notes: list[str] = []
    unknown = [c for c in columns.unknown if not headings.meaning(columns.heading(c))[0]]
    if unknown and not timed:
        # Read as bookings for whole days, they would all pass for aired as booked.
        raise ScheduleError(
            f"there is no time, start or window column; if it is one of {_names(columns, unknown)}",
            *(", give ", Given("column", "time=HEADING")),
            *(", and to book whole days give ", Given("fill", "time=ROS")),
            ask_fill(
                "At what time of day may the spots air?",
                "time",
                {"ROS": "At any time"},
                columns=map(columns.name, unknown),
            ),
        )
    refuse_all([cause for column in unknown if (cause := _may_limit(columns, column))])
    if columns.unknown:
        asked = (
            ask_column(columns.name(c), columns.values(c)[0], assumed=FIELD_LABELS["ignore"])
            for c in unknown
        )
        notes.append(Message(f"ignoring the columns {_names(columns, columns.unknown)}", *asked))
    for column in [*columns.unknown, *columns.fields.get("ignore", ())]:
        heading = columns.heading(column)
        worded = (text for text in columns.values(column) if re.search("[a-zA-Z]", text))
        if limit := next((text for text in worded if _LIMITING_WORDS.search(fold(text))), None):
            notes.append(f"the column {heading!r} says {limit!r}, which is not checked")
    return notes


def _may_limit(columns: Columns, column: int) -> Message | None:
    heading, values = columns.heading(column), columns.values(column)[:_SAMPLE]
    name, limits = columns.name(column), [text for text in values if _says_when(text)]
    if len(limits) * 2 <= len(values) and not _LIMITING_HEADING.search(fold(heading)):
        return None
    return Message(
        f"the column {heading!r} holds {(limits or values)[0]!r}, which may limit when or ",
        *("how often a spot airs: say what it is with ", Given("column", f"FIELD={name}")),
        *(", or give ", Given("column", f"ignore={name}")),
        ask_column(name, values[0]),
    )


def _names(columns: Columns, which: list[int]) -> str:
    return ", ".join(repr(columns.heading(column)) for column in which)


def _says_when(text: str) -> bool:
    if any(map(has_year, date_texts(text))) and not text.isdecimal():
        return True
    # A plain number or a single letter is more often something else.
    if re.fullmatch(r"[\d.,]+|\w{1,2}|(?i:all|any)", text):
        return False
    try:
        read_daypart(text, Conventions())
    except ScheduleError as error:
        return "could be" in str(error)
    return True
