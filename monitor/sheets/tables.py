"""Finds the table in a CSV file or a workbook: which sheet, and which row is its header."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from ingest.text_files import TextFileError, read_text
from ingest.wording import Given, Message
from monitor.sheets.code_pages import ask_code_page
from monitor.sheets.delimited import MAX_TITLE_ROWS, read_delimited
from monitor.sheets.pages import MAX_FILE_BYTES, Page, Record, fold
from monitor.sheets.questions import ask
from monitor.sheets.workbooks.opening import is_workbook, read_workbook

#: How good a header these cells are; 0 if they are none.
Score = Callable[[Sequence[str]], int]
_SAMPLE_BYTES = 1 << 20


class NoHeaderError(TextFileError):
    """No row of these pages has the headings that are needed."""

    def __init__(self, message: Message, pages: Sequence[Page]) -> None:
        super().__init__(message)
        self.pages = pages


@dataclass(frozen=True, slots=True)
class SheetTable:
    #: The file and the sheet, for messages.
    place: str
    #: The workbook's sheet; empty for CSV.
    sheet: str
    above: list[Record]
    header: Record
    #: Without repeats of the header.
    body: list[Record]
    score: int
    #: All of its page, for a reader of several tables on one.
    records: Sequence[Record] = ()


def read_tables(
    path: str | os.PathLike[str],
    score: Score,
    expected: str,
    *,
    encoding: str | None = None,
    sheets: Sequence[str] = (),
    name: str = "",
) -> list[SheetTable]:
    """The table of each sheet that has one, or of each that `sheets` or `FILE#SHEET` names.

    Messages call the file `name`, and say that its header should have the columns `expected`.
    """
    file, marked, sheet = os.fspath(path).rpartition("#")
    if marked and not os.path.exists(path) and os.path.exists(file):
        path, sheets = file, [sheet]
    name = name or os.fspath(path)
    pages, separator = _read_pages(Path(path), name, score, encoding)
    if sheets:
        pages = [_named(pages, wanted, name) for wanted in dict.fromkeys(sheets)]
    tables = []
    for page in pages:
        place = f"{name}, sheet {page.name!r}" if page.name else name
        if table := _find_table(page, place, score):
            tables.append(table)
            _refuse_split_cells(table, separator)
        elif sheets:
            cause = Message(f"{place}: no header row with the columns: ", expected)
            raise NoHeaderError(cause, [page])
    if not tables:
        filled = any(page.records for page in pages)
        problem = "no header row" if filled else "the file is empty: expected a header row"
        raise NoHeaderError(Message(f"{name}: {problem} with the columns: ", expected), pages)
    return [table for table in tables if table.body or sheets] or tables[:1]


def ask_tabs(names: Iterable[str]) -> Message:
    return ask("Which tabs count?", "sheet", {name.strip(): name for name in names}, several=True)


def _read_pages(
    path: Path, name: str, score: Score, encoding: str | None
) -> tuple[list[Page], str]:
    try:
        if path.stat().st_size > MAX_FILE_BYTES:
            raise TextFileError(f"{name}: larger than {MAX_FILE_BYTES >> 20} MB")
        # A pipe can be read only once, and is taken for text.
        if path.is_file():
            with path.open("rb") as file:
                if is_workbook(file.read(4)):
                    return read_workbook(path, name), ""
    except OSError as error:
        raise TextFileError(f"{name}: {error.strerror}") from error
    text = read_sheet_text(path, name, encoding)
    if text.lstrip().startswith(("<?xml", "<html", "<!DOCTYPE", "<table", "%PDF")):
        raise TextFileError(f"{name}: not a spreadsheet that can be read: save it as .xlsx or CSV")
    page, separator = read_delimited(text, name, score)
    return [page], separator


def read_sheet_text(path: Path, name: str, encoding: str | None) -> str:
    """If its code page is unclear, the error asks for it."""
    try:
        return read_text(path, encoding)
    except TextFileError as error:
        cause = str(error).replace(str(path), name, 1)
        if not re.search(r"code page is unclear|: not valid \S+ text$|: unknown encoding", cause):
            raise TextFileError(cause) from None
        advice = Message(", or give ", Given("encoding")) if cause.endswith("UTF-8") else ""
        raise TextFileError(Message(cause, advice, ask_code_page(_first_lines(path)))) from None


def _first_lines(path: Path) -> bytes:
    if not path.is_file():
        return b""
    with path.open("rb") as file:
        return b"".join(file.readlines(_SAMPLE_BYTES))


def _named(pages: Sequence[Page], wanted: str, name: str) -> Page:
    for page in pages:
        if fold(page.name) == fold(wanted):
            return page
    names = [page.name for page in pages if page.name]
    cause = f"{name}: there is no sheet {wanted!r}: it has "
    if not names:
        raise TextFileError(f"{cause}no named sheets")
    raise TextFileError(Message(cause, ", ".join(map(repr, names)), ask_tabs(names)))


def _find_table(page: Page, place: str, score: Score) -> SheetTable | None:
    scores = [score(record.cells) for record in page.records[:MAX_TITLE_ROWS]]
    if not any(scores):
        return None
    at = scores.index(max(scores))
    header = page.records[at]
    body = [record for record in page.records[at + 1 :] if record.cells != header.cells]
    return SheetTable(place, page.name, page.records[:at], header, body, scores[at], page.records)


def _refuse_split_cells(table: SheetTable, separator: str) -> None:
    for record in table.body if separator else ():
        if any(record.cells[len(table.header.cells) :]):
            raise TextFileError(
                f"{table.place}, line {record.line}: more cells than the header has: "
                f"put quotes around a value that holds {separator!r}"
            )
