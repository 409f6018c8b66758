"""Writes .xlsx with real dates and numbers, and text that stays text."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from itertools import chain, islice
from typing import Any, BinaryIO

import xlsxwriter

MAX_SHEET_ROWS = 1_048_576
_SAMPLE_ROWS, _MAX_WIDTH, _MAX_NAME = 200, 50, 31
_FORMATS = {
    datetime: "yyyy-mm-dd hh:mm:ss",
    date: "yyyy-mm-dd",
    time: "hh:mm:ss",
    timedelta: "[h]:mm:ss",
    Decimal: "#,##0.00",
}


@dataclass(frozen=True, slots=True)
class RowBlock:
    """A table, or without headings a list of labels and values."""

    headings: Sequence[str]
    rows: Iterable[Sequence[Any]]
    title: str = ""


@dataclass(frozen=True, slots=True)
class Worksheet:
    name: str
    blocks: Sequence[RowBlock] = field(default_factory=list)


def write_workbook(file: BinaryIO, sheets: Iterable[Worksheet]) -> None:
    """In constant memory. A table that outgrows a sheet goes on in another."""
    with xlsxwriter.Workbook(file, {"constant_memory": True, "remove_timezone": True}) as book:
        writer = _Writer(book)
        for sheet in sheets:
            writer.write(sheet)


class _Writer:
    def __init__(self, book: xlsxwriter.Workbook) -> None:
        self._book = book
        self._formats = {kind: book.add_format({"num_format": f}) for kind, f in _FORMATS.items()}
        self._heading = book.add_format({"bold": True, "bottom": 1})
        self._title = book.add_format({"bold": True, "font_size": 13})
        self._names = {"history"}  # Excel keeps this one for itself.

    def write(self, sheet: Worksheet) -> None:
        rests = [iter(block.rows) for block in sheet.blocks]
        samples = [list(islice(rest, _SAMPLE_ROWS)) for rest in rests]
        widths = _widths(sheet.blocks, samples)
        plain = len(sheet.blocks) == 1 and not sheet.blocks[0].title
        page, line = self._add(sheet.name, widths, plain), 0
        for block, sample, rest in zip(sheet.blocks, samples, rests, strict=True):
            for cells, style in (([block.title], self._title), (block.headings, self._heading)):
                if any(cells):
                    self._write_row(page, line, cells, style)
                    line += 1
            for row in chain(sample, rest):
                if line >= MAX_SHEET_ROWS:
                    page, line = self._add(sheet.name, widths, plain), 1
                    self._write_row(page, 0, block.headings, self._heading)
                self._write_row(page, line, row)
                line += 1
            if plain and block.headings:
                page.autofilter(0, 0, line - 1, len(block.headings) - 1)
            line += 1

    def _add(self, name: str, widths: Sequence[int], plain: bool) -> Any:
        stem = re.sub(r"[\[\]:*?/\\'\x00-\x1f\ud800-\udfff\U00010000-\U0010ffff]", " ", name)
        name, number = stem[:_MAX_NAME].strip() or "Sheet", 1
        while name.lower() in self._names:
            number += 1
            name = f"{stem[: _MAX_NAME - 6].strip()} ({number})"
        self._names.add(name.lower())
        page = self._book.add_worksheet(name)
        for column, width in enumerate(widths):
            page.set_column(column, column, width)
        page.set_landscape()
        page.fit_to_pages(1, 0)
        if plain:
            page.freeze_panes(1, 0)
        return page

    def _write_row(self, page: Any, line: int, cells: Sequence[Any], style: Any = None) -> None:
        for column, value in enumerate(cells):
            if value is None or value == "":
                continue
            if isinstance(value, bool):
                page.write_boolean(line, column, value)
            elif isinstance(value, int | float | Decimal) and math.isfinite(value):
                page.write_number(line, column, value, self._formats.get(type(value)))
            elif type(value) in self._formats:
                page.write_datetime(line, column, value, self._formats[type(value)])
            else:
                text = str(value).encode(errors="backslashreplace").decode()
                # The library takes such text for XML of its own, and would not escape it.
                if text.startswith("<r>") and text.endswith("</r>"):
                    text += " "
                page.write_string(line, column, text, style)


def _widths(blocks: Sequence[RowBlock], samples: Sequence[Sequence[Sequence[Any]]]) -> list[int]:
    widths: dict[int, int] = {}
    for block, sample in zip(blocks, samples, strict=True):
        for row in (block.headings, *sample):
            # Text at the end of a row runs on into the empty cells beside it.
            fitted = row if block.headings else row[:-1]
            for column, value in enumerate(fitted):
                width = 19 if isinstance(value, datetime) else len(str(value or ""))
                widths[column] = max(widths.get(column, 6), min(width, _MAX_WIDTH))
    return [widths.get(column, 6) + 3 for column in range(len(widths))]
