"""From a sheet's figures to numbers of listeners, and from those to a figure for each hour."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from ingest.wording import Given, Message
from monitor.audience.figures import Answers, Figure
from monitor.audience.labels import UNITS, When, is_blank
from monitor.model.audience import (
    WEEK_HOURS,
    AudienceError,
    Week,
    checked_listeners,
    mean_listeners,
    number_readings,
    read_listeners,
)
from monitor.schedules.orders import DAY, HOUR
from monitor.schedules.weekdays import EVERY_DAY, NAMES
from monitor.sheets.questions import ask
from monitor.sheets.tables import ask_tabs

DECIMAL_MARKS = {"point": ".", "comma": ","}
_QUARTER = HOUR // 4
_QUARTERS = 4 * WEEK_HOURS
#: No broadcast day begins later.
_LATEST_DAY_START = 7 * HOUR
_ASK_UNIT = ask("What do the figures count?", "unit", {name: name.title() for name in UNITS})


class Counted(NamedTuple):
    figure: Figure
    #: None for a blank cell.
    listeners: int | None


def count_listeners(figures: Sequence[Figure], answers: Answers) -> list[Counted]:
    """One cell can show which decimal mark the whole sheet has."""
    readings, marks = dict[str, dict[str, Decimal]](), {".", ","}
    marks = {DECIMAL_MARKS[answers.decimal_mark]} if answers.decimal_mark else marks
    for figure in figures:
        if figure.text not in readings:
            readings[figure.text] = own = number_readings(" ".join(figure.text.rstrip("*").split()))
            if own and not (marks := marks & own.keys()):
                raise AudienceError(
                    f"{figure.place}: {figure.text!r} has another decimal mark than the others"
                )

    def count(figure: Figure) -> int:
        column, values = figure.column, {readings[figure.text].get(mark) for mark in marks}
        unit = answers.unit or column.unit
        if None in values:
            if not re.fullmatch(r"[0-9.,]+ ?[^\W\d]+\.?", figure.text) or UNITS.get(unit, 1) > 1:
                raise AudienceError(f"cannot read {figure.text!r} as a number of listeners")
            return read_listeners(figure.text)
        least, *_, most = sorted(2 * [value for value in values if value is not None])
        if not unit and (column.lacks_unit or (most < 100 and most % 1)):
            cause = f"{figure.text!r} may be in hundreds or thousands, or be a rating: give "
            raise AudienceError(Message(cause, Given("unit", "thousands"), ", say", _ASK_UNIT))
        if least != most and UNITS.get(unit, 1) > 1:
            choices = {
                name: f"{readings[figure.text][mark] * UNITS[unit]:,.0f} listeners"
                for name, mark in DECIMAL_MARKS.items()
            }
            raise AudienceError(
                Message(
                    f"{figure.text!r} in {unit} may be {' or '.join(choices.values())}: give ",
                    Given("decimal_mark", "point"),
                    " or ",
                    Given("decimal_mark", "comma"),
                    ask(f"How many is “{figure.text}” in {unit}?", "decimal_mark", choices),
                )
            )
        return checked_listeners(round(most * UNITS.get(unit, 1)))

    counted = []
    for figure in figures:
        try:
            counted.append(Counted(figure, None if is_blank(figure.text) else count(figure)))
        except AudienceError as error:
            raise AudienceError(Message(f"{figure.place}: ", error.message)) from None
    return counted


def refuse_other_measure(figure: Figure) -> None:
    cause = (
        f"{figure.column.place}: {figure.column.other_measure!r} says that these figures are not "
        "of the people who listen at one time. If they are, give "
    )
    raise AudienceError(Message(cause, Given("unit", "listeners"), ", or their unit", _ASK_UNIT))


def fill_week(counted: Sequence[Counted], answers: Answers, *, has_hour_endings: bool) -> Week:
    """Of one station. Where figures overlap, that for the shorter time holds."""
    hours_of = _lengthener(counted, answers.hour_label or "end" * has_hour_endings)
    week = _filled(counted, hours_of, 0.0)
    if answers.night == "same" or not (day_start := _day_start(counted)):
        return week
    as_broadcast = _filled(counted, hours_of, day_start)
    if as_broadcast == week or answers.night:
        return as_broadcast
    choices = {"next": "The night from Monday to Tuesday", "same": "The night before Monday"}
    raise AudienceError(
        Message(
            f"{counted[0].figure.column.place}: the hours after midnight come last. If Monday's "
            "are those of the night to Tuesday, give ",
            *(Given("night", "next"), ", and otherwise ", Given("night", "same")),
            ask("Which night are Monday's hours after midnight?", "night", choices),
        )
    )


def _day_start(counted: Sequence[Counted]) -> float:
    """A day's first time, if that is at dawn and earlier ones follow it. Otherwise 0."""
    firsts = dict[object, float]()
    for when in (each.figure.when for each in counted):
        for start, _ in when.hours or ():
            if start < firsts.setdefault(when.days, start) <= _LATEST_DAY_START:
                return firsts[when.days]
    return 0.0


def _lengthener(
    counted: Sequence[Counted], label: str
) -> Callable[[When], Iterator[tuple[float, float]]]:
    """A time alone stands for an hour, or for less in a table of half or quarter hours."""
    times = sorted({a for each in counted for a, b in each.figure.when.hours or () if a == b})
    length = max(_QUARTER, min([HOUR, *(later - earlier for earlier, later in pairwise(times))]))
    if not label and times and (times[0], times[-1]) == (length, DAY):
        choices = {"start": "01:00 to 02:00", "end": "00:00 to 01:00"}
        raise AudienceError(
            Message(
                f"{counted[0].figure.column.place}: the hours run up to 24, so each may be named "
                "for its start or for its end: give ",
                *(Given("hour_label", "start"), " or ", Given("hour_label", "end")),
                ask("Which hour is “1”?", "hour_label", choices),
            )
        )
    # Where they begin at 1, the hour 24 is the first of its day. Elsewhere it follows 23.
    wraps = label != "end" and bool(times) and (times[0], times[-1]) == (length, DAY)

    def hours_of(when: When) -> Iterator[tuple[float, float]]:
        for start, end in when.hours or [(0.0, DAY)]:
            if start == end:
                start = (
                    (start or DAY) - length if label == "end" else start % DAY if wraps else start
                )
                end = start + length
            yield start, end

    return hours_of


def _filled(
    counted: Sequence[Counted],
    hours_of: Callable[[When], Iterator[tuple[float, float]]],
    day_start: float,
) -> Week:
    held: list[tuple[int, Counted] | None] = [None] * _QUARTERS
    placed = []
    for each in (each for each in counted if each.listeners is not None):
        when, quarters = each.figure.when, set[int]()
        for start, end in hours_of(when):
            shift = DAY * (start < day_start and when.hours is not None)
            first = round((start + shift) / _QUARTER)
            within = range(first, max(first + 1, math.ceil((end + shift) / _QUARTER)))
            quarters |= {
                (96 * day + n) % _QUARTERS for day in when.days or EVERY_DAY for n in within
            }
        placed.append((quarters, each))
    for quarters, each in sorted(placed, key=lambda pair: len(pair[0])):
        for quarter in sorted(quarters):
            size, other = held[quarter] = held[quarter] or (len(quarters), each)
            if size == len(quarters) and other.listeners != each.listeners:
                raise _clash(other.figure, each.figure, quarter)
    figures = [own and own[1].listeners for own in held]
    return tuple(mean_listeners(tuple(figures[at : at + 4])) for at in range(0, _QUARTERS, 4))


def _clash(one: Figure, other: Figure, quarter: int) -> AudienceError:
    hour = f"{NAMES[quarter // 96]} at {quarter % 96 // 4:02}:{quarter % 4 * 15:02}"
    whose = f" of {one.station!r}" * bool(one.station) + f" on {hour}" * (one.when != When())
    there = other.place.removeprefix(f"{one.column.place}, ")
    cause = f"{one.place} and {there} give two figures for the audience{whose}: "
    if one.column.tab != other.column.tab:
        tabs = ask_tabs([one.column.tab, other.column.tab])
        return AudienceError(Message(cause, "give ", Given("sheet", one.column.tab), tabs))
    if one.column.heading != other.column.heading and one.column.heading and other.column.heading:
        return AudienceError(Message(cause, ask_column([one.column.heading, other.column.heading])))
    return AudienceError(f"{cause}keep only one survey, and one group of listeners")


def ask_column(headings: Sequence[str]) -> Message:
    question = "Which column has the people who listen at one time?"
    choices = ask(question, "column", {each: each for each in headings}, example=headings[0])
    return Message("name the column to use, as with ", Given("column", headings[0]), choices)
