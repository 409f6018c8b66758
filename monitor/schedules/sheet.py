"""Reads a schedule from a CSV file or a workbook: as its author meant it, or not at all."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date

from monitor.schedules.columns import Columns, find_columns, header_score
from monitor.schedules.dates import in_words
from monitor.schedules.headings import Headings
from monitor.schedules.leftovers import judge_leftovers
from monitor.schedules.order_rows import OrderRows
from monitor.schedules.orders import (
    DAY,
    HOUR,
    Order,
    Remarks,
    Schedule,
    ScheduleError,
    ScheduleFormat,
    refuse_all,
)
from monitor.schedules.sheet_wide import TIME_FIELDS, find_conventions, find_fills
from monitor.schedules.weekdays import NAMES
from monitor.sheets.pages import heading_key
from monitor.sheets.tables import SheetTable, read_tables

_EXPECTED = "station; reference; date or time (name other headings with --column FIELD=HEADING)"
_DATED = {"date", "start_date", "week", "time", "start"}
_NOTES_OF_A_KIND = 5


def read_schedule(path: str | os.PathLike[str], form: ScheduleFormat, name: str = "") -> Schedule:
    """`name` is what messages call the file."""
    name = name or os.fspath(path)
    headings = Headings(form.columns)
    tables = read_tables(
        path,
        header_score(headings),
        _EXPECTED,
        encoding=form.encoding,
        sheets=form.sheets,
        name=name,
    )
    reading, notes, unread, problems = (list[str]() for _ in range(4))
    orders: list[Order] = []
    for table in tables if form.sheets else _only_one(tables, headings, name, notes):
        remarks = Remarks()
        try:
            orders += _read_table(table, headings, form, remarks, problems)
        except ScheduleError as error:
            raise ScheduleError(f"{table.place}, line {table.header.line}: {error}") from None
        reading += remarks.reading
        unread += remarks.unread_rates
        notes += [f"{table.place}: {note}" for note in _fewer(remarks.notes)]
    refuse_all(problems)
    if not any(order.spots for order in orders):
        raise ScheduleError(f"{name}: there are no bookings below the header")
    return Schedule(
        name=name,
        orders=tuple(orders),
        zone=form.zone,
        tolerance_seconds=form.tolerance_seconds,
        reading=tuple(reading),
        notes=tuple(notes),
        unread_rates=tuple(unread),
    )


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
            f"{name}: the sheets {names} each hold a schedule: give --sheet for each that counts"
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
    remarks: Remarks,
    problems: list[str],
) -> list[Order]:
    columns = find_columns(table, headings)
    present = {
        heading_key(part) for cell in table.header.cells for part in (cell, cell.split("(")[0])
    }
    for key, (_, heading) in headings.named.items():
        if key not in present and len(form.sheets) < 2:
            raise ScheduleError(f"there is no column {heading!r}")
    fills = find_fills(columns, headings, form, remarks)
    for field in ("station", "reference"):
        if field not in columns.fields and field not in fills:
            raise ScheduleError(
                f"there is no {field} column: give --column {field}=HEADING or --fill {field}=VALUE"
            )
    timed = bool(set(TIME_FIELDS) & {*columns.fields, *fills})
    remarks.notes += judge_leftovers(columns, headings, timed)
    conventions = find_conventions(columns, fills, form, remarks)
    rows = OrderRows(columns, fills, conventions, form, remarks)
    remarks.reading[:0] = _columns_in_words(columns, rows.grid)
    orders = rows.read(problems)
    if conventions.day_start is None:
        remarks.notes += _small_hours(orders)
    return orders


def _columns_in_words(columns: Columns, grid: Mapping[int, tuple[date, date]]) -> Iterator[str]:
    yield f"{columns.table.place}: the header is line {columns.table.header.line}."
    used = {c: field for field, found in columns.fields.items() for c in found}
    used |= {column: NAMES[day] for column, day in columns.weekdays.items()}
    used |= dict.fromkeys(columns.unknown, "ignore")
    yield (
        "Columns: " + ", ".join(f"{columns.heading(c)!r} as {used[c]}" for c in sorted(used)) + "."
    )
    if grid:
        first, last = min(grid.values())[0], max(grid.values())[1]
        kind = "day" if all(start == end for start, end in grid.values()) else "week"
        yield f"{len(grid)} columns count spots by {kind}, {in_words(first)} to {in_words(last)}."


def _small_hours(orders: Sequence[Order]) -> list[str]:
    """A sheet that counts the night to the day before in one row may do so in all."""
    runs_on = any(DAY + 4 * HOUR < h.end <= h.start + DAY for o in orders for h in o.hours)
    early = (
        order
        for order in orders
        if any(hours.start < 5 * HOUR > hours.end for hours in order.hours)
    )
    if runs_on and (order := next(early, None)):
        return [
            f"line {order.line}: read as the early morning of its date; if the broadcast day "
            "begins later, give --day-start 05:00 or 06:00"
        ]
    return []


def _fewer(notes: Sequence[str]) -> Iterator[str]:
    """The same note on a thousand rows would bury the others."""
    kinds = defaultdict(list)
    for note in notes:
        kinds[note.partition(": ")[2][:12] or note].append(note)
    for alike in kinds.values():
        yield from alike[:_NOTES_OF_A_KIND]
        if len(alike) > _NOTES_OF_A_KIND:
            yield f"and {len(alike) - _NOTES_OF_A_KIND} more rows like these"
