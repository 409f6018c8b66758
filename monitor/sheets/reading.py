"""CSV as Excel and people save it: any common separator, a title above the header, empty rows."""

from __future__ import annotations

import csv
import io
import os
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

from ingest.text_files import TextFileError, read_text

SEPARATORS = ",;\t|"
#: How far down the header may be.
MAX_TITLE_ROWS = 30
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))
# The two ways to keep a spreadsheet from reading text as a number or a formula.
_GUARDED = re.compile(r"""="(.*)"|'([=+\-@].*)""", re.DOTALL)


@dataclass(frozen=True, slots=True)
class SheetRow:
    line: int
    #: Every column that was asked for; "" where the sheet has nothing.
    cells: dict[str, str]


@dataclass(frozen=True, slots=True)
class Sheet:
    #: The columns that the header has, by the caller's names.
    columns: tuple[str, ...]
    #: Headings that were not asked for.
    ignored: tuple[str, ...]
    rows: list[SheetRow]
    separator: str


def read_sheet(
    path: str | os.PathLike[str],
    columns: Mapping[str, Sequence[str]],
    required: Sequence[Collection[str]],
    encoding: str | None = None,
) -> Sheet:
    """Read the named columns.

    `columns` maps each name to its other spellings; case, spaces and punctuation do not count. The
    header is the first row that has at least one column from each group in `required`.
    """
    text = read_text(path, encoding)
    separators = SEPARATORS
    if declared := _SEPARATOR_LINE.match(text):
        separators, text = declared[1], "\n" + text[declared.end() :]
    names = {_key(other): name for name, others in columns.items() for other in (name, *others)}
    found = _find_header(text, separators, names, required)
    if found is None:
        wanted = "; ".join(" or ".join(group) for group in required)
        problem = "no header row" if text.strip() else "the file is empty: expected a header row"
        raise TextFileError(f"{path}: {problem} with the columns: {wanted}")
    header_line, separator, header = found

    places: dict[str, int] = {}
    for place, heading in enumerate(header):
        if (name := names.get(_key(heading))) and places.setdefault(name, place) != place:
            raise TextFileError(
                f"{path}, line {header_line}: {header[places[name]]!r} and {heading!r} "
                f"are both the {name} column: remove or rename one"
            )
    rows = []
    try:
        for line, cells in _records(text, separator):
            if line <= header_line or not any(cells) or cells == header:
                continue
            if any(cells[len(header) :]):
                raise csv.Error(
                    f"line {line}: more cells than the header has: "
                    f"put quotes around a value that holds {separator!r}"
                )
            cells += [""] * (len(header) - len(cells))
            values = {name: cells[places[name]] if name in places else "" for name in columns}
            rows.append(SheetRow(line, values))
    except csv.Error as error:
        raise TextFileError(f"{path}, {error}") from None
    ignored = tuple(heading for heading in header if heading and _key(heading) not in names)
    return Sheet(tuple(places), ignored, rows, separator)


def _find_header(
    text: str, separators: str, names: Mapping[str, str], required: Sequence[Collection[str]]
) -> tuple[int, str, list[str]] | None:
    """Return (line, separator, headings) of the first row that names the most columns."""
    best, most = None, 0
    for separator in separators:
        for line, written in enumerate(text.split("\n", MAX_TITLE_ROWS)[:MAX_TITLE_ROWS], 1):
            try:
                cells = next(_records(written, separator), (0, list[str]()))[1]
            except csv.Error:
                continue
            known = {names[key] for key in map(_key, cells) if key in names}
            if len(known) > most and all(known.intersection(group) for group in required):
                best, most = (line, separator, cells), len(known)
    return best


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Yield (the line it starts on, its trimmed cells) for each record."""
    lines = io.StringIO(text).readlines()
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if (reader.line_num > line or line == len(lines)) and not _closes(
                lines[line - 1 : reader.line_num], separator
            ):
                raise csv.Error("a quote is opened and never closed")
            yield line, [_clean(cell) for cell in cells]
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


def _clean(cell: str) -> str:
    cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE).replace("\xa0", " ").strip()
    guarded = _GUARDED.fullmatch(cell)
    return (guarded[1] or guarded[2] or "") if guarded else cell


def _key(heading: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", heading).casefold()))
