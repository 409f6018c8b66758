"""Named columns from a CSV file or a workbook, with or without a title above the header."""

from __future__ import annotations

import logging
import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from ingest.text_files import TextFileError
from ingest.wording import Message, OnCommandLine
from monitor.sheets.pages import heading_key
from monitor.sheets.tables import SheetTable, read_tables

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class SheetRow:
    line: int
    #: Every column that was asked for; "" where the sheet has nothing.
    cells: dict[str, str]
    #: Those under `Sheet.ignored`, in that order.
    others: Sequence[str] = ()


@dataclass(frozen=True, slots=True)
class Sheet:
    #: Headings that were not asked for.
    ignored: tuple[str, ...]
    rows: list[SheetRow]
    #: The columns that it has, each with its heading as written.
    headings: Mapping[str, str]


def read_sheet(
    path: str | os.PathLike[str],
    columns: Mapping[str, Sequence[str]],
    required: Sequence[Collection[str]],
    encoding: str | None = None,
    *,
    name: str = "",
) -> Sheet:
    """Read the named columns. Messages call the file `name`.

    `columns` maps each name to its other spellings; case, accents and punctuation do not count.
    The header is the row that names the most, with at least one from each group in `required`.
    """
    names = {heading_key(o): name for name, others in columns.items() for o in (name, *others)}

    def score(cells: Sequence[str]) -> int:
        known = {names[key] for key in map(heading_key, cells) if key in names}
        return len(known) if all(known.intersection(group) for group in required) else 0

    expected = "; ".join(" or ".join(group) for group in required)
    table = best_table(
        read_tables(path, score, expected, encoding=encoding, name=name), name or path
    )
    header = table.header.cells
    places: dict[str, int] = {}
    for place, heading in enumerate(header):
        if (known := names.get(heading_key(heading))) and places.setdefault(known, place) != place:
            raise TextFileError(
                f"{table.place}, line {table.header.line}: {header[places[known]]!r} and "
                f"{heading!r} are both the {known} column: remove or rename one"
            )
    blank = dict.fromkeys(columns, "")
    others = [at for at, each in enumerate(header) if each and heading_key(each) not in names]
    rows = [
        SheetRow(
            record.line,
            blank | {name: record.cell(at) for name, at in places.items()},
            tuple(map(record.cell, others)),
        )
        for record in table.body
    ]
    ignored = tuple(header[at] for at in others)
    return Sheet(ignored, rows, {name: header[at] for name, at in places.items()})


def best_table(tables: Sequence[SheetTable], path: str | os.PathLike[str]) -> SheetTable:
    best, *others = sorted(tables, key=lambda table: -table.score)
    if others:
        names = ", ".join(repr(table.sheet) for table in others)
        if others[0].score == best.score:
            cause = f"{path}: the sheets {best.sheet!r}, {names} have such columns: "
            advice = f"choose one by writing '{path}#{best.sheet}'"
            raise TextFileError(Message(cause, OnCommandLine(advice, "save a copy with only one")))
        log.warning("%s: reading the sheet %r, and not %s", path, best.sheet, names)
    return best
