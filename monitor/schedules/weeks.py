"""Whether a date stands for its day or for its week.

Agencies write a week as its first day. Read as that day, its spots would be missed on a station
that aired them all.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from datetime import date, timedelta

from ingest.wording import Given, Message
from monitor.schedules.asking import ask_meaning
from monitor.schedules.cells import Cells
from monitor.schedules.columns import Columns
from monitor.schedules.date_ranges import read_days, week_from
from monitor.schedules.dates import in_words, read_date
from monitor.schedules.dayparts import Conventions, read_daypart
from monitor.schedules.headings import meanings_of
from monitor.schedules.orders import Order, Remarks, ScheduleError, ScheduleFormat
from monitor.schedules.weekdays import NAMES, read_weekdays
from monitor.sheets.pages import fold
from monitor.sheets.questions import ask

#: The first and the last day of each dated column.
Grid = dict[int, tuple[date, date]]
_MONDAY, _FRIDAY = 0, 4
_WEEK = timedelta(7)
_NUMBERED = re.compile(r"(?:w|wk|week|woche|semaine|semana)\.? ?(\d\d?)")
#: So many spots in one row are more often a week's than a day's.
_A_WEEKS_SPOTS = 10


def read_grid(
    columns: Columns, conventions: Conventions, form: ScheduleFormat, remarks: Remarks
) -> Grid:
    """In order of date."""
    header, told = Cells(columns, {}, columns.table.header), form.grid
    grid = _weeks_of_the_flight(columns, conventions, form)
    for column, text in columns.dated.items():
        try:
            grid[column] = grid.get(column) or read_days(text, conventions.calendar)
        except ScheduleError as error:
            raise header.error_at(column, error.message) from None
    if len(set(grid.values())) < len(grid):
        raise ScheduleError("two columns have the same date above them")
    grid = dict(sorted(grid.items(), key=lambda column: column[1]))
    if not told and any(first == last for first, last in grid.values()):
        told = _days_or_weeks(grid, _names_several_days(columns, conventions), remarks)
    firsts = [first for first, _ in grid.values()]
    for at, (column, (first, last)) in enumerate(grid.items()):
        # A flight that begins or ends in mid-week has a short week there.
        if first == last and told == "weeks":
            grid[column] = first, min([first + _WEEK, *firsts[at + 1 : at + 2]]) - timedelta(1)
        elif first == last and told == "weeks-ending":
            grid[column] = max([last - _WEEK, *firsts[:at][-1:]]) + timedelta(1), last
        elif first == last and told == "months":
            grid[column] = (
                first,
                (first.replace(day=1) + timedelta(31)).replace(day=1) - timedelta(1),
            )
    return grid


def _weeks_of_the_flight(columns: Columns, conventions: Conventions, form: ScheduleFormat) -> Grid:
    """Weeks that count from 1 are more often the campaign's than the year's."""
    found = ((column, _NUMBERED.fullmatch(fold(text))) for column, text in columns.dated.items())
    numbers = {column: int(number[1]) for column, number in found if number}
    if not numbers or numbers[min(numbers)] != 1:
        return {}
    heading = columns.dated[min(numbers)]
    cause = f"{heading!r} could be the first week of the campaign or of the year: give "
    advice = Given("meaning", f"week:{heading}=YYYY-MM-DD")
    asked = ask_meaning(f"On which day does “{heading}” begin?", "week", heading)
    if not (told := meanings_of(form.meanings)["week"].get(fold(heading))):
        raise ScheduleError(cause, advice, asked)
    try:
        first = read_date(told, conventions.calendar)
    except ScheduleError as error:
        raise ScheduleError(error.message, asked) from None
    return {column: week_from(first + _WEEK * (number - 1)) for column, number in numbers.items()}


def _days_or_weeks(grid: Grid, has_weekdays: bool, remarks: Remarks) -> str:
    firsts = [first for first, _ in grid.values()]
    day = next(each for each in firsts if each.weekday() == firsts[len(firsts) // 2].weekday())
    if len(firsts) == 1:
        if day.weekday() != _MONDAY and not has_weekdays:
            return "days"
        taken = "weeks" if has_weekdays else "days"
    elif all(first == last and first.day == 1 for first, last in grid.values()):
        labels = {"months": "A month each", "days": f"One day each, such as {in_words(day)} alone"}
        raise ScheduleError(
            "the dates above the columns are the firsts of months, and could stand for those days ",
            *("or for their months: give ", Given("grid", "days"), " or ", Given("grid", "months")),
            ask("Do the dated columns stand for months or for days?", "grid", labels),
        )
    elif not any(map(_are_weeks_apart, (firsts, firsts[1:], firsts[:-1]))):
        return "days"
    elif has_weekdays or any(first < last for first, last in grid.values()):
        taken = "weeks"
    else:
        raise ScheduleError(
            f"the dates above the columns are {NAMES[day.weekday()]}s, and could stand for those ",
            *("days or for their weeks: give ", Given("grid", "days"), " or "),
            *(Given("grid", "weeks"), _ask_grid(day)),
        )
    if taken == "days" or day.weekday() != _MONDAY:
        other = Given("grid", "weeks") if taken == "days" else Given("grid")
        how = "days" if taken == "days" else "the first days of weeks"
        note = f"the dated columns are read as {how}; if not, give "
        remarks.notes.append(Message(note, other, _ask_grid(day, taken)))
    return taken


def _are_weeks_apart(days: Collection[date]) -> bool:
    return len(days) > 1 and len({day.weekday() for day in days}) == 1


def _ask_grid(day: date, assumed: str = "") -> Message:
    named = f"{NAMES[day.weekday()]} {in_words(day)}"
    labels = {"weeks": f"A week each, such as the one that begins on {named}"}
    if day.weekday() >= _FRIDAY:
        labels["weeks-ending"] = f"A week each, such as the one that ends on {named}"
    labels["days"] = f"One day each, such as {named} alone"
    question = "Do the dated columns stand for weeks or for days?"
    return ask(question, "grid", labels, assumed=labels.get(assumed, ""))


def _names_several_days(columns: Columns, conventions: Conventions) -> bool:
    """Whether the rows say on which days of a week their spots may air."""
    if columns.weekdays or "per_week" in columns.fields:
        return True
    for field in ("days", "time"):
        for text in (t for column in columns.fields.get(field, ()) for t in columns.values(column)):
            with suppress(ScheduleError):
                if field == "days":
                    days = read_weekdays(text, conventions.romance)
                else:
                    days = read_daypart(text, conventions).weekdays or frozenset()
                if len(days) > 1:
                    return True
    return False


def _column_of_dates(columns: Columns) -> int | None:
    """A first day that nothing ends is a plain date too."""
    is_ended = columns.fields.keys() & {"end_date", "weeks", "week"}
    found = columns.fields.get("date") or (not is_ended and columns.fields.get("start_date"))
    return found[0] if found else None


def ask_if_weeks(columns: Columns, assumed: str = "") -> Message:
    """About the column of dates, if there is one."""
    if (column := _column_of_dates(columns)) is None:
        return Message()
    name = columns.name(column)
    labels = {f"week={name}": "The week that begins on it", f"date={name}": "That day alone"}
    question = f"What does a date under “{name}” stand for?"
    return ask(question, "column", labels, about=name, assumed=labels.get(f"{assumed}={name}", ""))


def doubt_weekly_rows(
    columns: Columns, conventions: Conventions, orders: Sequence[Order], remarks: Remarks
) -> None:
    """A list whose rows are a week apart may be a weekly grid on its side."""
    column = _column_of_dates(columns)
    lots = [lot for order in orders for lot in order.lots]
    if column is None or column in columns.named or any(len(lot.days) > 1 for lot in lots):
        return
    days = {lot.days[0] for lot in lots}
    if len({day.weekday() for day in days}) != 1 or columns.dated:
        return
    if all(hours.start == hours.end for order in orders for hours in order.hours):
        return
    name, weekday = columns.name(column), NAMES[min(days).weekday()]
    as_weeks = Given("column", f"week={name}")
    has_weekdays = _names_several_days(columns, conventions)
    if has_weekdays and len(days) > 1:
        raise ScheduleError(
            f"the dates under {name!r} are all {weekday}s, and could stand for those days or for ",
            *("their weeks: give ", Given("column", f"date={name}"), " or ", as_weeks),
            ask_if_weeks(columns),
        )
    most = max(lot.count for lot in lots)
    if has_weekdays or (len(days) > 2 and most > 1) or (len(days) > 1 and most >= _A_WEEKS_SPOTS):
        note = f"each date under {name!r} is read as that {weekday} alone; if it is a week, give "
        remarks.notes.append(Message(note, as_weeks, ask_if_weeks(columns, "date")))
