"""Reads a schedule from a CSV file or a workbook: as its author meant it, or not at all."""

from __future__ import annotations

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from ingest.wording import Given, Message
from monitor.schedules.asking import TAB, ask_column, ask_fill, field_word
from monitor.schedules.columns import Columns, column_name, find_columns, header_score, lettered
from monitor.schedules.dates import in_words
from monitor.schedules.headings import Headings, meanings_of
from monitor.schedules.leftovers import judge_leftovers
from monitor.schedules.order_rows import OrderRows
from monitor.schedules.orders import (
    DAY,
    HOUR,
    NOUNS,
    Order,
    Remarks,
    Schedule,
    ScheduleError,
    ScheduleFormat,
    first_of,
    refuse_all,
)
from monitor.schedules.sheet_wide import TIME_FIELDS, find_conventions, find_fills
from monitor.schedules.weekdays import NAMES
from monitor.sheets.delimited import MAX_TITLE_ROWS
from monitor.sheets.pages import Page, heading_key
from monitor.sheets.questions import ask
from monitor.sheets.tables import NoHeaderError, SheetTable, ask_tabs, read_tables

#: For "station" and "reference", the names that a question may offer, each with its label.
Offered = Mapping[str, Mapping[str, str]]

_EXPECTED = Message(
    *("station; ", NOUNS["reference"], "; date or time (name other headings with "),
    *(Given("column", "FIELD=HEADING"), ")"),
)
_DATED = {"date", "start_date", "week", "time", "start"}
_NOTES_OF_A_KIND = 5


def read_schedule(
    path: str | os.PathLike[str],
    form: ScheduleFormat,
    name: str = "",
    offered: Offered | None = None,
) -> Schedule:
    """`name` is what messages call the file."""
    name, headings = name or os.fspath(path), Headings(form.columns)
    try:
        tables = read_tables(
            path,
            header_score(headings),
            _EXPECTED,
            encoding=form.encoding,
            sheets=form.sheets,
            name=name,
        )
    except NoHeaderError as error:
        raise ScheduleError(error.message, *_ask_headings(error.pages, headings)) from None
    reading, notes, unread, problems = (list[str]() for _ in range(4))
    orders: list[Order] = []
    for table in tables if form.sheets else _only_one(tables, headings, name, notes):
        remarks = Remarks()
        try:
            orders += _read_table(table, headings, form, offered or {}, remarks, problems)
        except ScheduleError as error:
            raise ScheduleError(
                f"{table.place}, line {table.header.line}: ", error.message
            ) from None
        reading += remarks.reading
        unread += remarks.unread_rates
        notes += [Message(f"{table.place}: ", note) for note in _fewer(remarks.notes)]
    refuse_all(problems)
    if not any(order.spots for order in orders):
        raise ScheduleError(f"{name}: there are no bookings below the header")
    return Schedule(
        name=name,
        orders=tuple(orders),
        zone=form.zone,
        tolerance_seconds=form.tolerance_seconds,
        reading=tuple(dict.fromkeys(reading)),
        notes=tuple(notes),
        unread_rates=tuple(unread),
        form=form,
    )


def _ask_headings(pages: Sequence[Page], headings: Headings) -> Iterator[Message]:
    """About each unknown heading of the row that looks most like a header."""
    tops = [(page, record) for page in pages for record in page.records[:-1][:MAX_TITLE_ROWS]]
    if not tops:
        return
    page, header = max(tops, key=lambda top: sum(map(bool, top[1].cells)))
    below = page.records[page.records.index(header) + 1]
    for column, heading in enumerate(header.cells):
        meaning = headings.meaning(heading)[0]
        is_open = meaning is None or meaning.rank < 0
        if (
            is_open
            and re.search(r"[^\W\d]", heading)
            and column_name(header, column) != lettered(column)
        ):
            yield ask_column(column_name(header, column), below.cell(column))


def _only_one(
    tables: Sequence[SheetTable], headings: Headings, name: str, notes: list[str]
) -> list[SheetTable]:
    """Two sheets may be two stations, or an order and its revision: only the user knows."""

    def says_when(table: SheetTable) -> bool:
        try:
            columns = find_columns(table, headings)
        except ScheduleError:
            return True
        return bool(columns.dated or _DATED & columns.fields.keys())

    found = list(filter(says_when, tables)) if len(tables) > 1 else list(tables)
    if len(found) > 1:
        names = ", ".join(repr(table.sheet) for table in found)
        raise ScheduleError(
            *(f"{name}: the sheets {names} each hold a schedule: give ", Given("sheet")),
            *(" for each that counts", ask_tabs(table.sheet for table in found)),
        )
    found = found or [tables[0]]
    notes += [
        f"{each.place}: passed over, having no dates" for each in tables if each is not found[0]
    ]
    return found


def _read_table(
    table: SheetTable,
    headings: Headings,
    form: ScheduleFormat,
    offered: Offered,
    remarks: Remarks,
    problems: list[str],
) -> list[Order]:
    columns = find_columns(table, headings)
    present = {
        heading_key(part) for cell in table.header.cells for part in (cell, cell.split("(")[0])
    }
    present |= {heading_key(lettered(column)) for column in columns.named}
    for key, (field, heading) in headings.named.items():
        if key not in present and len(form.sheets) < 2:
            given = Given("column", f"{field}={heading}")
            raise ScheduleError(f"there is no column {heading!r}: do not give ", given)
    meanings = meanings_of(form.meanings)
    columns.put_in(meanings)
    fills = find_fills(columns, headings, form, remarks)
    remarks.reading += [
        f"{text!r} stands for {value!r}." for (_, value), text in columns.as_written.items()
    ]
    lacking = [field for field in NOUNS if field not in columns.fields and field not in fills]
    refuse_all([_no_column(field, columns, offered.get(field, {})) for field in lacking])
    timed = bool(set(TIME_FIELDS) & {*columns.fields, *fills})
    remarks.notes += judge_leftovers(columns, headings, timed)
    conventions = find_conventions(columns, fills, form, remarks)
    rows = OrderRows(columns, fills, conventions, form, remarks)
    remarks.reading[:0] = _columns_in_words(columns, rows.grid)
    orders = rows.read(problems)
    if conventions.day_start is None:
        remarks.notes += _small_hours(orders)
    return orders


def _no_column(field: str, columns: Columns, offered: Mapping[str, str]) -> Message:
    tab = columns.table.sheet
    return Message(
        *("there is no ", NOUNS[field], " column: give ", Given("column", f"{field}=HEADING")),
        *(" or ", Given("fill", f"{field}=VALUE")),
        ask_fill(
            f"Which {field_word(field)} is the schedule for?",
            field,
            {
                **offered,
                **({TAB: f"The one that the tab is named for, as in “{tab}”"} if tab else {}),
            },
            columns=columns.names_of_unknown(),
        ),
    )


def _columns_in_words(columns: Columns, grid: Mapping[int, tuple[date, date]]) -> Iterator[str]:
    yield f"{columns.table.place}: the header is line {columns.table.header.line}."
    used = {c: field_word(field) for field, found in columns.fields.items() for c in found}
    used |= {column: NAMES[day] for column, day in columns.weekdays.items()}
    unused = sorted({*columns.unknown, *columns.fields.get("ignore", ())})
    used = {column: word for column, word in used.items() if column not in unused}
    yield (
        "Columns: " + ", ".join(f"{columns.heading(c)!r} as {used[c]}" for c in sorted(used)) + "."
    )
    if unused:
        yield f"Passed over: {', '.join(repr(columns.heading(c)) for c in unused)}."
    if grid:
        first, last = min(grid.values())[0], max(grid.values())[1]
        kind = "day" if all(start == end for start, end in grid.values()) else "week"
        kind = "month" if any((end - start).days > 26 for start, end in grid.values()) else kind
        count = "1 column counts" if len(grid) == 1 else f"{len(grid)} columns count"
        yield f"{count} spots by {kind}, {in_words(first)} to {in_words(last)}."


def _small_hours(orders: Sequence[Order]) -> list[str]:
    """A sheet that counts the night to the day before in one row may do so in all."""
    runs_on = any(DAY + 4 * HOUR < h.end <= h.start + DAY for o in orders for h in o.hours)
    early = (
        order
        for order in orders
        if any(hours.start < 5 * HOUR > hours.end for hours in order.hours)
    )
    if runs_on and (order := next(early, None)):
        labels = {"00:00": "At midnight", "05:00": "At 05:00", "06:00": "At 06:00"}
        return [
            Message(
                f"line {order.line}: read as the early morning of its date; if the broadcast day ",
                *("begins later, give ", Given("day_start", "05:00"), " or 06:00"),
                ask(
                    "When does a day of the schedule begin?",
                    "day_start",
                    labels,
                    example="04:00",
                    cause=f"The small hours of row {order.line} may be the night after its date.",
                    assumed=labels["00:00"],
                ),
            )
        ]
    return []


def _fewer(notes: Sequence[str]) -> Iterator[str]:
    """The same note on a thousand rows would bury the others."""
    kinds = defaultdict(list)
    for note in notes:
        kinds[note.partition(": ")[2][:12] or note].append(note)
    for alike in kinds.values():
        yield from first_of(alike, _NOTES_OF_A_KIND, "rows like these")
