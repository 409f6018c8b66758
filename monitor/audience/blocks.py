"""The tables on one page of a sheet: each with its titles, its rows of headings and its rows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from monitor.audience.labels import (
    days_by_letter,
    is_figure,
    is_run_of_hours,
    is_when,
    read_label,
    role_of,
)
from monitor.sheets.delimited import MAX_TITLE_ROWS
from monitor.sheets.pages import Record


class Title(NamedTuple):
    """A row that speaks for the rows below it, such as a station's name or "Saturday"."""

    text: str


@dataclass
class Block:
    #: Those between the block before and its headings.
    titles: list[Title]
    headers: list[Record]
    body: list[Record | Title] = field(default_factory=list)
    #: The columns in which a row has had a figure.
    filled: set[int] = field(default_factory=set)

    @property
    def rows(self) -> list[Record]:
        return [each for each in self.body if isinstance(each, Record)]

    def headings(self, column: int) -> list[str]:
        """From the lowest up. An upper one stands over the empty cells to its right too."""
        *upper, lowest = self.headers
        spread = (next(filter(None, row.cells[column::-1]), "") for row in reversed(upper))
        return list(dict.fromkeys(filter(None, [lowest.cell(column), *spread])))


def header_score(cells: Sequence[str]) -> int:
    """How many of the cells are headings. 0 if they are no header."""
    filled = list(filter(None, cells))
    if len(filled) < 2 or filled[0].endswith(":"):
        return 0
    roles, figures = sum(bool(role_of(cell)) for cell in filled), list(filter(is_figure, filled))
    if figures and not roles:
        is_hours = len(figures) >= 12 and is_run_of_hours(figures)
        return len(figures) * (is_hours and not any(map(is_when, filled)))
    labels = [read_label(cell) for cell in filled]
    times = 7 * bool(days_by_letter(filled[-7:])) or sum(is_when(each.rest) for each in labels)
    measures = sum(bool(each.measure or each.unit) for each in labels)
    return roles + times + measures if roles or measures or times > 1 else 0


def find_blocks(records: Sequence[Record]) -> tuple[list[Block], list[Title]]:
    """And the titles after the last row, which are footnotes."""
    blocks, titles = list[Block](), list[Title]()
    first = _first_header(records)
    for number, record in enumerate(records):
        block, filled = blocks[-1] if blocks else None, list(filter(None, record.cells))
        figures = {column for column, cell in enumerate(record.cells) if is_figure(cell)}
        if number == first or (block and _is_header(record, block)):
            if block and not block.body and not titles:
                block.headers.append(record)
                continue
            upper = [each for each in records[:number][-1:] if titles and _is_upper(each)]
            blocks.append(Block(titles[: len(titles) - len(upper)], [*upper, record]))
            titles = []
        elif block and (figures or (len(set(filled)) > 1 and not _is_title(record, block))):
            block.body += [*titles, record]
            block.filled |= figures
            titles = []
        else:
            titles.append(Title(" ".join(dict.fromkeys(filled))))
    return blocks, titles


def _first_header(records: Sequence[Record]) -> int:
    """Above another header, a pair such as "Station, WXYZ" is a title."""
    found = [n for n, each in enumerate(records[:MAX_TITLE_ROWS]) if header_score(each.cells)]
    for number, following in pairwise(found):
        name, *values = filter(None, records[number].cells)
        is_pair = len(values) == 1 and records[number].cell(0) and role_of(name)
        has_rows = any(is_figure(c) for row in records[number + 1 : following] for c in row.cells)
        is_heading = header_score(records[number].cells) > 1 or role_of(name) != "station"
        if not is_pair or (has_rows and is_heading):
            return number
    return found[-1] if found else -1


def _is_header(record: Record, block: Block) -> bool:
    """A row such as "Mon, 06:00, n/a" has as much of a header as many a header."""
    cells = record.cells
    if any(map(is_figure, cells)) and not any(map(role_of, cells)):
        return any(cells[1:] == header.cells[1:] for header in block.headers)
    if not header_score(cells):
        return False
    if not block.body:
        return not cells[0] or cells[0] == block.headers[-1].cell(0) or bool(role_of(cells[0]))
    labels = ((column, read_label(cell)) for column, cell in enumerate(cells))
    return any(map(role_of, cells)) or any(
        column in block.filled and (label.measure or is_when(label.rest))
        for column, label in labels
        if not role_of(block.headers[-1].cell(column))
    )


def _is_upper(record: Record) -> bool:
    return not record.cell(0) and len(set(filter(None, record.cells))) > 1


def _is_title(record: Record, block: Block) -> bool:
    first = next(filter(None, record.cells))
    is_pair = sum(map(bool, record.cells)) == 2
    return (
        first.endswith(":")
        or (is_pair and bool(role_of(first)))
        or (_is_upper(record) and bool(record.merged))
    )
