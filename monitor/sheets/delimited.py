"""CSV as Excel and people save it, with any common separator."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from ingest.text_files import TextFileError
from monitor.sheets.pages import MAX_CELLS, MAX_ROWS, Page, Record, clean

SEPARATORS = ",;\t|"
#: How far down the header may be.
MAX_TITLE_ROWS = 40
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_CODE_FENCE = re.compile(r"^```\w*$", re.MULTILINE)


def read_delimited(text: str, name: str, score: Callable[[Sequence[str]], int]) -> tuple[Page, str]:
    """The records, and the separator that gives the row with the best `score` as a header."""
    separators = SEPARATORS
    if declared := _SEPARATOR_LINE.match(text):
        separators, text = declared[1], "\n" + text[declared.end() :]
    if text.count("\n") > MAX_ROWS:
        raise TextFileError(f"{name}: more than {MAX_ROWS:,} lines")
    lines = io.StringIO(_CODE_FENCE.sub("", text)).readlines()
    separator = max(separators, key=lambda each: _best_score(lines, each, score))
    if text.count(separator) > MAX_CELLS:
        raise TextFileError(f"{name}: more than {MAX_CELLS:,} cells")
    if not _best_score(lines, separator, score):
        # The header is missing, and that is the thing to say, not what a wrong separator causes.
        separator = max(separators, key="".join(lines[:MAX_TITLE_ROWS]).count)
        return Page("", list(_each_line(lines, separator))), separator
    try:
        return Page("", [each for each in _records(lines, separator) if any(each.cells)]), separator
    except csv.Error as error:
        raise TextFileError(f"{name}, {error}") from None


def _best_score(lines: list[str], separator: str, score: Callable[[Sequence[str]], int]) -> int:
    # A heading may hold a line break, and a title a stray quote: try it both ways.
    records = list(_each_line(lines, separator))
    with suppress(csv.Error):
        records.extend(islice(_records(lines, separator), MAX_TITLE_ROWS))
    return max((score(record.cells) for record in records), default=0)


def _each_line(lines: list[str], separator: str) -> Iterator[Record]:
    for number, line in enumerate(lines[:MAX_TITLE_ROWS], 1):
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            continue
        if any(cells := [clean(cell) for cell in cells]):
            yield Record(number, cells)


def _records(lines: list[str], separator: str) -> Iterator[Record]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if (reader.line_num > line or line == len(lines)) and not _closes(
                lines[line - 1 : reader.line_num], separator
            ):
                raise csv.Error("a quote is opened and never closed")
            yield Record(line, [clean(cell) for cell in cells])
            line = reader.line_num + 1
    except csv.Error as error:
        raise csv.Error(f"line {line}: {error}") from None


def _closes(lines: list[str], separator: str) -> bool:
    """A lenient reader takes `"a" ,b`, but also lets a stray quote swallow the rows below it."""
    tidied = [re.sub(r'" +(?=[,;\t|]|$)', '"', line) for line in lines]
    try:
        list(csv.reader(tidied, delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return len(lines) == 1 and lines[0].count('"') % 2 == 0
    return True
