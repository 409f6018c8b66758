"""A report, and its forms as a file."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from typing import Any, BinaryIO, NamedTuple

from ingest.errors import AirtallyError
from ingest.wording import Message, OnCommandLine
from monitor.model.periods import Period
from monitor.sheets.rows import FormulaGuard, Row, as_text, with_unnamed_songs, write_rows

SET_KINDS = OnCommandLine(
    "say what they are with `airtally catalogue set ID kind=song`",
    "say what they are in the catalogue",
)
FILE_FORMATS = {".txt": "table", ".csv": "csv", ".jsonl": "jsonl", ".xlsx": "xlsx"}
MEDIA_TYPES = {
    ".txt": "text/plain; charset=utf-8",
    ".csv": "text/csv; charset=utf-8",
    ".jsonl": "application/x-ndjson; charset=utf-8",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    ".pdf": "application/pdf",
    ".zip": "application/zip",
}


class NothingToReport(AirtallyError):
    """The request is sound, but a report of it would be empty, and this one cannot be."""


class Note(str):
    """One that is said otherwise in a summary, which begins with how much was monitored."""

    #: Empty if it would add nothing there.
    in_a_summary: str

    def __new__(cls, text: str, in_a_summary: str = "") -> Note:
        note = super().__new__(cls, text)
        note.in_a_summary = in_a_summary
        return note


def _duration(text: str) -> timedelta:
    hours, minutes, seconds = map(int, text.split(":"))
    return timedelta(hours=hours, minutes=minutes, seconds=seconds)


#: How a workbook gets a real value from the text that the other formats show.
REAL_VALUES: dict[str, Callable[[str], Any]] = {
    "moment": datetime.fromisoformat,
    "date": date.fromisoformat,
    "time": time.fromisoformat,
    "duration": _duration,
}


class Lack(NamedTuple):
    reference: str
    title: str
    #: Such as "kind", or "isrc or album and label".
    needs: Sequence[str]


class UnconfirmedName(NamedTuple):
    """A learned song that no person and no file has named."""

    reference: str
    artist: str
    title: str
    #: "titles", or empty if it has no name.
    named_by: str
    plays: int


class Written(NamedTuple):
    #: On the text that the file's format could not hold as it is.
    notes: Sequence[str] = ()
    #: What the file must be called, if its reader prescribes that.
    name: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class Report:
    name: str
    columns: Sequence[str]
    rows: Iterable[Row]
    #: The fewer columns of a table for people.
    table_columns: Sequence[str] | None = None
    #: For each column of dates or times, its key in `REAL_VALUES`.
    kinds: Mapping[str, str] = field(default_factory=dict)
    #: Columns that a table rounds down, so that its two decimals hide no outage.
    shares: Sequence[str] = ()
    #: The period that it covers, if that is not simply the one asked for.
    period: Period | None = None
    #: The songs whose details it lacks.
    to_mend: Sequence[Lack] = ()
    unconfirmed: Sequence[UnconfirmedName] = ()
    #: What its reader must know in order to trust it.
    notes: Sequence[str] = ()
    #: A line that sums it up.
    summary: str = ""
    #: Its totals in sentences, for a summary that has no room for all its rows.
    sums: Sequence[str] = ()
    #: How many rows there are of each sort, for a program.
    counts: Mapping[str, int] | None = None
    #: Words that stand in for the table.
    lines: Iterable[str] | None = None
    #: The same CSV as the rows give, where there is a faster way to it.
    csv: Callable[[FormulaGuard], Iterable[str]] | None = None
    #: What writes it in the formats that only this report has.
    own_formats: Mapping[str, Callable[[BinaryIO], Written]] = field(default_factory=dict)
    #: What came of writing it to a file.
    written: Written = field(default_factory=Written)


def moments(*columns: str) -> dict[str, str]:
    return dict.fromkeys(columns, "moment")


def write_report(
    report: Report, output_format: str, file: BinaryIO, *, mark: bool = False
) -> Written:
    """With `mark`, text begins with the byte-order mark by which Excel knows UTF-8."""
    if output_format in report.own_formats:
        return report.own_formats[output_format](file)
    if output_format == "xlsx":
        _write_xlsx(report, file)
        return Written()
    text = io.TextIOWrapper(file, "utf-8-sig" if mark else "utf-8", "backslashreplace", newline="")
    try:
        written = write_text(report, output_format, text)
        # A file is read without what was said beside it.
        if output_format == "table" and (said := [*filter(None, [report.summary, *report.notes])]):
            lines = (Message(each).worded(lambda given: given.name) for each in ["", *said])
            text.writelines(f"{line}\n" for line in lines)
        return written
    finally:
        text.detach()


def write_text(report: Report, output_format: str, file: Any) -> Written:
    guard = FormulaGuard()
    if output_format == "csv" and report.csv is not None and not file.isatty():
        file.writelines(report.csv(guard))
        return Written(guard.notes)
    if output_format == "table" and report.lines is not None:
        file.writelines(f"{line}\n" for line in report.lines)
        return Written()
    rows = report.rows
    if output_format == "table" and report.shares:
        rows = (
            {**r, **{n: round(r[n] * 10_000) // 100 / 100 for n in report.shares}} for r in rows
        )
    shown = report.table_columns
    write_rows(rows, report.columns, output_format, file, table_columns=shown, guard=guard)
    return Written(guard.notes)


def real_values(
    rows: Iterable[Row], columns: Sequence[str], kinds: Mapping[str, str]
) -> Iterator[list[Any]]:
    readers = [REAL_VALUES[kinds[name]] if name in kinds else None for name in columns]
    for row in rows:
        values = (as_text(row.get(name)) for name in columns)
        yield [read(v) if read and v else v for v, read in zip(values, readers, strict=True)]


def _write_xlsx(report: Report, file: BinaryIO) -> None:
    from monitor.sheets.workbooks.writing import RowBlock, Worksheet, write_workbook

    rows = with_unnamed_songs(report.rows) if report.table_columns else report.rows
    table = RowBlock(report.columns, real_values(rows, report.columns, report.kinds))
    sheets = [Worksheet(report.name, [table])]
    if report.unconfirmed:
        names = RowBlock(UnconfirmedName._fields, report.unconfirmed)
        sheets.append(Worksheet("names to check", [names]))
    if report.notes:
        sheets.append(Worksheet("notes", [RowBlock(["note"], [[note] for note in report.notes])]))
    write_workbook(file, sheets)
