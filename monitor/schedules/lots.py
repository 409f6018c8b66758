"""How many spots a row books, and on which days each of them may air."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import groupby

from ingest.wording import Given, Message
from monitor.schedules.amounts import DASHES, read_count, read_per
from monitor.schedules.asking import ask_fill
from monitor.schedules.cells import Cells
from monitor.schedules.dates import in_words
from monitor.schedules.flights import Flight
from monitor.schedules.orders import Lot, ScheduleError
from monitor.schedules.weekdays import EVERY_DAY, NAMES
from monitor.schedules.weeks import ask_if_weeks
from monitor.sheets.pages import fold
from monitor.sheets.questions import Choice, ask

_YES = frozenset({"x", "×", "y", "yes", "j", "ja", "o", "oui", "si", "true", "wahr", "✓", "✔", "•"})
_NO = DASHES | {"n", "no", "nein", "non", "false", "falsch"}
_PER_FIELDS = {"per_day": "day", "per_week": "week", "count": ""}


@dataclass(frozen=True, slots=True)
class Allotment:
    lots: tuple[Lot, ...]
    wording: str
    #: What the row gives as its total, where that is only a check.
    total: int | None = None
    #: Whether the row says how many at all.
    counted: bool = True
    note: str = ""


def spots_in_words(count: int) -> str:
    return "1 spot" if count == 1 else f"{count:,} spots"


def read_lots(
    cells: Cells, flight: Flight, grid: Mapping[int, tuple[date, date]], week_start: int | None
) -> Allotment:
    counts = _read_counts(cells)
    total = counts.get("flight")
    if grid:
        return replace(_from_grid(cells, flight, grid, counts), total=total)
    if flight.first is None:
        unknown = cells.columns.names_of_unknown()
        raise cells.error(
            "date",
            "there is no date: add a date column, or write 2026-03-29 14:30",
            ask_fill("On which days do rows without a date air?", "date", columns=unknown),
        )
    marks = {day: _read_mark(cells, column) for column, day in cells.columns.weekdays.items()}
    if flight.endless and (marks or counts.keys() - {"flight"} or 1 < len(flight.weekdays) < 7):
        unknown = cells.columns.names_of_unknown()
        raise cells.error(
            "end_date",
            "the flight has no last day: give it one, or its weeks",
            ask_fill("When do flights without a last day end?", "end_date", columns=unknown),
        )
    if marks:
        marked = frozenset(day for day, mark in marks.items() if mark != 0)
        # A row of ones may only tick the days, if another column says how many.
        ticks = all(mark in (None, 0, 1) for mark in marks.values())
        each_week = counts.get("week", total if total and _within_a_week(flight) else None)
        if not counts or not ticks or (None not in marks.values() and each_week == len(marked)):
            return replace(_from_weekdays(cells, flight, marks, counts), total=total)
        flight = replace(flight, weekdays=flight.weekdays & marked)
    days = flight.days()
    if not days and (any(counts.values()) or not counts):
        cause = f"no day is left to air on: the row books {flight.in_words()}"
        raise cells.error("days", cause, ask_if_weeks(cells.columns))
    if "day" in counts:
        lots = tuple(Lot((day,), counts["day"]) for day in days)
        if "week" in counts and counts["week"] != counts["day"] * len(flight.weekdays):
            raise cells.error("per_week", "the spots a day do not add up to the spots a week")
        return Allotment(lots, f"{spots_in_words(counts['day'])} a day {flight.in_words()}", total)
    if "week" in counts:
        return _weekly(cells, flight, counts["week"], total, week_start)
    if total is None and len(days) > 1:
        limited = flight.weekdays != EVERY_DAY or cells.text("time") or cells.text("start")
        if limited or cells.columns.fields.keys() & {*_PER_FIELDS, "total"}:
            raise cells.error(
                _count_field(cells),
                "the row does not say how many spots its flight has: give a count, ",
                *("or for every row ", Given("fill", "per_day=1")),
                _ask_count(cells),
            )
    elif total is None and cells.columns.fields.keys() & {"per_day", "per_week"}:
        cause = "the row does not say how many spots it books"
        raise cells.error(_count_field(cells), cause, _ask_count(cells))
    count = 1 if total is None else total
    wording = f"{spots_in_words(count)}{' in all' * (len(days) > 1)} {flight.in_words()}"
    checked = cells.read("total", read_count) if cells.text("count") else None
    return Allotment((Lot(days, count),), wording, checked and checked[0], total is not None)


def _ask_count(cells: Cells) -> Message:
    """Where there is a column of counts, only its empty cells are filled."""
    field, unknown = _count_field(cells), cells.columns.names_of_unknown()
    if field in cells.columns.fields:
        heading = cells.columns.heading(cells.columns.fields[field][0])
        return ask_fill(
            f"What does an empty cell under “{heading}” mean?", field, {"0": "No spots"}
        )
    daily = Choice("One each day", "fill", "per_day=1")
    question = "How many spots does each row book in all?"
    return ask_fill(question, "count", {"1": "One"}, columns=unknown, others=[daily])


def _within_a_week(flight: Flight) -> bool:
    return bool(flight.first and flight.last and (flight.last - flight.first).days < 7)


def _count_field(cells: Cells) -> str:
    return next((field for field in _PER_FIELDS if field in cells.columns.fields), "total")


def _read_counts(cells: Cells) -> dict[str, int]:
    """By what they are for: each "day", each "week", or the "flight"."""
    counts: dict[str, int] = {}
    for field, per in (*_PER_FIELDS.items(), ("total", "flight")):
        for column, text in cells.written(field):
            _refuse_merged(cells, column)
            count, own = cells.read_at(column, text, read_count)
            if per and own not in ("", per):
                raise cells.error_at(column, f"{text!r} does not fit its heading")
            counts.setdefault(own or per or cells.read("per", read_per) or "flight", count)
    if not counts and (dash := cells.columns.fields.get(_count_field(cells))):
        return {"flight": 0} if cells.record.cell(dash[0]) else {}
    return counts


def _refuse_merged(cells: Cells, column: int | None) -> None:
    if column in cells.record.merged:
        raise cells.error_at(
            column, "a merged count could be for each of its cells or for all: unmerge it"
        )


def _read_mark(cells: Cells, column: int) -> int | None:
    """The count under a day, or None for a tick."""
    text, record = cells.record.cell(column), cells.record
    if column in record.merged and (text or record.cell(column - 1)):
        _refuse_merged(cells, column)
    if (word := fold(text)) in _NO or word in _YES:
        return 0 if word in _NO else None
    return cells.read_at(column, text, read_count)[0]


def _from_grid(
    cells: Cells, flight: Flight, grid: Mapping[int, tuple[date, date]], counts: Mapping[str, int]
) -> Allotment:
    lots, words = [], []
    for column, (first, last) in grid.items():
        if (mark := _read_mark(cells, column)) == 0:
            continue
        days = flight.days(first, last)
        if not days:
            raise cells.error_at(
                column, "spots are booked on a day that the row's own days rule out"
            )
        if mark is None and "day" in counts:
            found = [Lot((day,), counts["day"]) for day in days]
        elif mark is None and (first < last) != ("week" in counts):
            field, per = ("per_week", "week") if first < last else ("per_day", "day")
            raise cells.error_at(
                column,
                "a tick does not say how many spots: write their number",
                ask_fill(f"How many spots a {per} does a tick stand for?", field, {"1": "One"}),
            )
        else:
            found = [Lot(days, counts.get("week", 1) if mark is None else mark)]
        lots += found
        words += [f"{lot.count} {_days_in_words(lot.days)}" for lot in found]
    total = sum(lot.count for lot in lots)
    return Allotment(tuple(lots), f"{spots_in_words(total)}: {'; '.join(words) or 'none'}")


def _days_in_words(days: Sequence[date]) -> str:
    weekdays = frozenset(day.weekday() for day in days)
    whole = len(days) == (days[-1] - days[0]).days + 1
    return Flight(days[0], days[-1], EVERY_DAY if whole else weekdays).in_words()


def _from_weekdays(
    cells: Cells, flight: Flight, marks: Mapping[int, int | None], counts: Mapping[str, int]
) -> Allotment:
    each = {day: 1 if mark is None else mark for day, mark in sorted(marks.items()) if mark != 0}
    if flight.first == flight.last and len(each) > 1:
        cause = "the row has spots on several days, and one date: give its week"
        raise cells.error("date", cause, ask_if_weeks(cells.columns))
    if counts.get("week", sum(each.values())) != sum(each.values()):
        raise cells.error("per_week", "the spots under the days do not add up to the spots a week")
    lots = tuple(Lot((day,), each[day.weekday()]) for day in flight.days() if day.weekday() in each)
    if each and not lots:
        raise cells.error("date", f"none of the row's days falls {flight.in_words()}")
    words = ", ".join(f"{count} each {NAMES[day]}" for day, count in each.items())
    return Allotment(lots, f"{words or 'no spots'} {flight.in_words()}")


def _weekly(
    cells: Cells, flight: Flight, count: int, total: int | None, week_start: int | None
) -> Allotment:
    assert flight.first and flight.last
    own = flight.first.weekday()

    def weeks(start: int) -> tuple[Lot, ...]:
        by_week = groupby(flight.days(), lambda day: (day.toordinal() - 1 - start) // 7)
        return tuple(Lot(tuple(days), count) for _, days in by_week)

    def ask_start(assumed: str = "") -> Message:
        labels = {NAMES[day].lower(): NAMES[day] for day in (0, own)}
        return ask("On which day does a week begin?", "week_start", labels, assumed=assumed)

    note = ""
    if flight.first == flight.last:
        cause = "spots a week need a first and a last day, or a week"
        raise cells.error("date", cause, ask_if_weeks(cells.columns))
    if week_start is None and weeks(0) != weeks(own):
        fitting = [start for start in (0, own) if len(weeks(start)) * count == total]
        if len(fitting) != 1 and ((flight.last - flight.first).days + 1) % 7:
            raise ScheduleError(
                f"the flight begins on a {NAMES[own]}, so its weeks could run from then or from ",
                *("Monday: give ", Given("week_start", NAMES[own].lower())),
                *(" or ", Given("week_start", "monday"), ask_start()),
            )
        week_start = fitting[0] if len(fitting) == 1 else own
        taken = f"its weeks are taken to begin on {NAMES[week_start]}; if not, give "
        note = Message(taken, Given("week_start"), ask_start(NAMES[week_start]))
    lots = weeks(week_start or 0)
    short = next((lot for lot in lots if len(lot.days) < len(flight.weekdays)), None)
    if short and not note and total != count * len(lots):
        note = f"the part of a week from {in_words(short.days[0])} is booked with all {count} spots"
    wording = f"{spots_in_words(count)} a week {flight.in_words()}"
    return Allotment(lots, f"{wording} ({count * len(lots):,} in all)", total, note=note)
