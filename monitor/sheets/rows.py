"""Rows as a table for people, CSV for spreadsheets or JSON Lines for programs."""

from __future__ import annotations

import csv
import json
import logging
import re
import sys
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any, TextIO

from indexer.reference import UNNAMED_SONG, is_unnamed_song

log = logging.getLogger(__name__)

Row = Mapping[str, Any]

FORMATS = ("table", "csv", "jsonl")
#: A table's columns are fitted to this many rows; the rest stream through.
TABLE_SAMPLE_ROWS = 1000
#: A longer cell pushes the rest of its own row aside, not its whole column.
MAX_COLUMN_WIDTH = 48
_MOST_GUARDED = 200
#: These columns hold what people have said, which no note repeats: notes go to logs and headers.
_SPOKEN = frozenset(("text", "words", "words_before", "words_after"))

# Control characters, and the overrides that make a terminal show text in another order.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_MAY_BE_A_FORMULA = re.compile(r",[\s=+\-@＝＋－＠]")


def printable(text: str) -> str:
    """`text` on one line, with everything that a terminal would act on spelt out."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


class FormulaGuard:
    """Keeps a spreadsheet from running text in a CSV file, and remembers what it changed."""

    def __init__(self) -> None:
        self._changed: dict[str, None] = {}

    def cell(self, value: Any, column: str) -> Any:
        if isinstance(value, list | tuple):
            value = as_text(value)
        if not (isinstance(value, str) and _FORMULA.match(value)):
            return value
        named = "spoken words" if column in _SPOKEN else f"the {column} {value!r}"
        is_named = named in self._changed or len(self._changed) < _MOST_GUARDED
        self._changed[named if is_named else "further cells"] = None
        return f"'{value}"

    @property
    def notes(self) -> list[str]:
        cause = "CSV has ' before {}, which a spreadsheet would run; a workbook has no need of it"
        return [cause.format(named) for named in self._changed]


def write_rows(
    rows: Iterable[Row],
    columns: Sequence[str],
    output_format: str,
    file: TextIO | None = None,
    *,
    table_columns: Sequence[str] | None = None,
    follow: bool = False,
    guard: FormulaGuard | None = None,
) -> None:
    """Write `columns` of each row to `file` (stdout), in constant memory.

    A table shows `table_columns` if given. With `follow`, each row is flushed as it comes.
    Without a `guard` to ask afterwards, the cells that CSV had to change are named in the log.
    """
    file, own_guard = file or sys.stdout, FormulaGuard()
    if output_format == "csv":
        lines = csv_lines(rows, columns, guard or own_guard)
        if file.isatty():
            lines = (printable(line.removesuffix("\r\n")) + "\n" for line in lines)
    elif output_format == "jsonl":
        lines = json_lines(rows, columns)
        if file.isatty():
            lines = (_UNPRINTABLE.sub(_json_escape, line[:-1]) + "\n" for line in lines)
    else:
        rows = with_unnamed_songs(rows) if table_columns else rows
        lines = _table_lines(rows, table_columns or columns, 1 if follow else TABLE_SAMPLE_ROWS)
    for line in lines:
        file.write(line)
        if follow:
            file.flush()
    for note in own_guard.notes:
        log.warning("%s", note)


def with_unnamed_songs(rows: Iterable[Row]) -> Iterator[Row]:
    """For people to read. A program finds such a song's title empty."""
    for row in rows:
        name = row.get("reference") or row.get("id")
        is_unnamed = "title" in row and is_unnamed_song(row["title"], str(name))
        yield {**row, "title": UNNAMED_SONG} if is_unnamed else row


def json_lines(rows: Iterable[Row], columns: Sequence[str]) -> Iterator[str]:
    for row in rows:
        yield json.dumps({name: row.get(name) for name in columns}, ensure_ascii=False) + "\n"


def _json_escape(found: re.Match[str]) -> str:
    return f"\\u{ord(found[0]):04x}"


class _Echo:
    """Makes `csv.writer.writerow` return its line."""

    def write(self, line: str) -> str:
        return line


def csv_lines(
    rows: Iterable[Row], columns: Sequence[str], guard: FormulaGuard | None = None
) -> Iterator[str]:
    """The header, then a line for each row. No text is left for a spreadsheet to run."""
    writer, cell = csv.writer(_Echo()), (guard or FormulaGuard()).cell
    yield writer.writerow(columns)
    for row in rows:
        yield writer.writerow([cell(row.get(name), name) for name in columns])


def plain_csv(texts: Sequence[str]) -> str:
    """These as a part of a line of CSV, if surely none needs quotes or a guard. Most do not."""
    line = ",".join(texts)
    is_plain = line.count(",") == len(texts) - 1 and '"' not in line and line.isprintable()
    return line if is_plain and not _MAY_BE_A_FORMULA.search(f",{line}") else ""


def csv_cells(cells: Row, guard: FormulaGuard) -> str:
    """A part of a line of CSV."""
    line = csv.writer(_Echo()).writerow(map(guard.cell, cells.values(), cells))
    return line.removesuffix("\r\n")


def as_text(value: Any) -> Any:
    """A list as one cell, with a span in it as `START-END`. Anything else stays as it is."""
    if not isinstance(value, list | tuple):
        return value
    items = ["-".join(map(str, e)) if isinstance(e, list | tuple) else str(e) for e in value]
    return (" | " if any(" " in item for item in items) else " ").join(items)


def _table_lines(rows: Iterable[Row], columns: Sequence[str], sample_rows: int) -> Iterator[str]:
    rest = iter(rows)
    sample: list[Row] = []
    failure = None
    try:
        sample.extend(islice(rest, sample_rows))
    except Exception as error:
        # The rows that came before a failure are still worth having.
        failure = error
    header = {name: name for name in columns}
    widths = [_column_width(name, [header, *sample]) for name in columns]
    numeric = [any(isinstance(row.get(n), int | float) for row in sample) for n in columns]
    for row in chain([header], sample, () if failure else rest):
        cells = []
        for name, width, right in zip(columns, widths, numeric, strict=True):
            text = _table_cell(row.get(name))
            padding = " " * (width - _width(text))
            cells.append(padding + text if right else text + padding)
        yield "  ".join(cells).rstrip() + "\n"
    if failure:
        raise failure


def _column_width(name: str, rows: Iterable[Row]) -> int:
    widths = (_width(_table_cell(row.get(name))) for row in rows)
    return max((width for width in widths if width <= MAX_COLUMN_WIDTH), default=0)


def _table_cell(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:.2f}"
    return printable(str(as_text(value)))


def _width(text: str) -> int:
    """Terminal cells: none for a combining mark, two for an East Asian character."""
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(c) else 2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
    )


def some_of(names: Collection[str], most: int = 12) -> str:
    shown = ", ".join(map(repr, sorted(names)[:most]))
    return shown + (f" and {len(names) - most:,} more" if len(names) > most else "")
