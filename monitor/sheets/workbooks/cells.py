"""The process that `opening` starts: a workbook on stdin, its cells as text on stdout.

*Markup* is what a workbook shows and calamine does not tell. It gives an error such as #REF! as an
empty cell, a code shown as 040412 as the number 40412, no currency, and no merged cells for .ods.
Each of these would be misread silently.
"""

from __future__ import annotations

import io
import json
import posixpath
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta
from functools import cache
from typing import Any
from xml.etree.ElementTree import Element, fromstring, iterparse
from zipfile import ZipFile

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from monitor.sheets.pages import MAX_CELLS, MAX_ROWS, NO_RESULT, clean

#: Row and column, from 0.
Place = tuple[int, int]

_PADDED = re.compile(r"00+")
_CURRENCY = re.compile(r"[A-Z]{0,2}[$€£¥₽₹]|\b(?:[A-Z]{3}|kr|zł|Kč|Ft|Fr)\b")
#: Excel has these formats built in, so that a file need not spell them out.
_BUILT_IN = dict.fromkeys(("5", "6", "7", "8", "42", "44"), "$0")
_OFFICE, _TABLE = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{n}:1.0}}" for n in ("office", "table")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"

MAX_MEMORY_BYTES = 1536 << 20
_TOO_LARGE = 3
#: Excel shows a time of 24 hours or more as a clock time on the first days of 1900.
_DAY_ZERO = datetime(1899, 12, 31)
#: How such a time comes from an .ods file.
_ODS_TIME = re.compile(r"PT(\d{2,3})H(\d\d)M(\d\d)(?:\.\d+)?S")

#: The line, its cells, the columns that are merged into another cell, and those with a currency.
_Row = tuple[int, list[str], list[int], list[tuple[int, str]]]


@dataclass(slots=True)
class Markup:
    #: Text that takes the place of the cell's value.
    shown: dict[Place, str] = field(default_factory=dict)
    #: The first and last cell of each merged one.
    merges: list[tuple[Place, Place]] = field(default_factory=list)
    currencies: dict[Place, str] = field(default_factory=dict)

    def note_number(self, place: Place, number: float, code: str) -> None:
        """`code` is the cell's number format."""
        if _PADDED.fullmatch(code) and float(number).is_integer():
            self.shown[place] = f"{number:0{len(code)}.0f}"
        elif currency := _currency_of(code):
            self.currencies[place] = currency


@cache
def _currency_of(code: str) -> str:
    """From a format such as `"$"#,##0.00` or `#,##0.00 [$€-407]`. `[$-409]` is only a language."""
    if named := re.search(r"\[\$([^]-]+)", code):
        return named[1].strip()
    literal = re.sub(r"\[.*?]|[_*].|\\|(?i:general)|\b[DMY]{3}\b", "", code)
    found = _CURRENCY.search(re.sub(r'["#0]', " ", literal))
    return found[0] if found else ""


def _read_xlsx(data: bytes) -> dict[str, Markup]:
    archive = ZipFile(io.BytesIO(data))
    codes = _telling_styles(archive)
    links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    found = {}
    for sheet in fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next(value for name, value in sheet.items() if name.endswith("}id"))
        xml = archive.read(posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/"))
        # Most sheets have none of these, and parsing them twice would double the time.
        if codes or re.search(rb"""t=["']e["']|[<:]f[ >/]""", xml):
            found[sheet.get("name", "")] = _xlsx_markup(xml, codes)
    return found


def _telling_styles(archive: ZipFile) -> dict[str, str]:
    """The format of each style that shows a currency, or fills a number up with zeros."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = fromstring(archive.read("xl/styles.xml"))
    codes = {f.get("numFmtId"): f.get("formatCode", "") for f in styles.iterfind(".//{*}numFmt")}
    formats = (each.get("numFmtId", "") for each in styles.iterfind("{*}cellXfs/{*}xf"))
    used = enumerate(codes.get(each, _BUILT_IN.get(each, "")) for each in formats)
    return {str(at): code for at, code in used if _PADDED.fullmatch(code) or _currency_of(code)}


def _xlsx_markup(xml: bytes, codes: dict[str, str]) -> Markup:
    markup, row = Markup(), -1
    for _, element in iterparse(io.BytesIO(xml)):
        if not element.tag.endswith("}row"):
            continue
        row, column = int(element.get("r", row + 2)) - 1, -1
        for cell in element:
            column = _column(cell.get("r", "")) if cell.get("r") else column + 1
            parts = {part.tag.rpartition("}")[2]: part.text or "" for part in cell}
            kind, value = cell.get("t", "n"), parts.get("v", "")
            if kind == "e":
                markup.shown[row, column] = value or NO_RESULT
            elif kind == "n" and "f" in parts and not value:
                markup.shown[row, column] = NO_RESULT
            elif kind == "n" and value and (code := codes.get(cell.get("s", "0"))):
                markup.note_number((row, column), float(value), code)
        element.clear()
    return markup


def _column(address: str) -> int:
    number = 0
    for letter in address.rstrip("0123456789"):
        number = number * 26 + ord(letter) - ord("A") + 1
    return number - 1


def _read_xls(data: bytes) -> dict[str, Markup]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
    )
    formats = (book.format_map.get(style.format_key) for style in book.xf_list)
    codes = [each.format_str if each else "" for each in formats]
    found: dict[str, Markup] = {}
    for sheet in book.sheets():
        markup = found.setdefault(sheet.name, Markup())
        for row, cells in enumerate(sheet.get_rows()):
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    markup.shown[row, column] = xlrd.error_text_from_code.get(cell.value, NO_RESULT)
                elif cell.ctype == xlrd.XL_CELL_NUMBER:
                    markup.note_number((row, column), cell.value, codes[cell.xf_index])
    return found


def _read_ods(data: bytes) -> dict[str, Markup]:
    found, markup, row = {}, Markup(), 0
    for _, element in iterparse(io.BytesIO(ZipFile(io.BytesIO(data)).read("content.xml"))):
        if element.tag == f"{_TABLE}table":
            found[element.get(f"{_TABLE}name", "")], markup, row = markup, Markup(), 0
        elif element.tag == f"{_TABLE}table-row":
            rows = range(row, row + _number(element, "rows-repeated"))
            _note_ods_row(element, rows, markup)
            row = rows.stop
            element.clear()
    return found


def _note_ods_row(element: Element, rows: range, markup: Markup) -> None:
    column = 0
    for cell in element:
        columns = range(column, column + _number(cell, "columns-repeated"))
        down, across = _number(cell, "rows-spanned") - 1, _number(cell, "columns-spanned") - 1
        if down or across:
            markup.merges.append(((rows.start, column), (rows.start + down, column + across)))
        text, kind = "".join(cell.itertext()).strip(), cell.get(f"{_OFFICE}value-type")
        failed = cell.get(f"{_CALC}value-type") == "error" or (
            kind is None and f"{_TABLE}formula" in cell.attrib and cell.find("*") is None
        )
        is_shown = failed or (kind == "float" and re.fullmatch(r"0\d+", text))
        sign = _CURRENCY.search(text) if kind in ("float", "currency") else None
        currency = sign[0] if sign else cell.get(f"{_OFFICE}currency", "")
        if is_shown or currency:
            noted, what = (
                (markup.shown, text or NO_RESULT) if is_shown else (markup.currencies, currency)
            )
            if len(noted) + len(rows) * len(columns) > MAX_CELLS:
                raise MemoryError
            noted |= {(r, c): what for r in rows for c in columns}
        column = columns.stop


def _number(element: Element, what: str) -> int:
    return int(element.get(f"{_TABLE}number-{what}", 1))


READERS: dict[str, Callable[[bytes], dict[str, Markup]]] = {
    "xlsx": _read_xlsx,
    "xls": _read_xls,
    "ods": _read_ods,
}


def read_sheets(data: bytes, kind: str) -> list[tuple[str, list[_Row]]]:
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    markups = READERS[kind](data)
    sheets, cells = [], 0
    for about in book.sheets_metadata:
        if about.visible != SheetVisibleEnum.Visible or about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        if sheet.end is None:
            continue
        cells += (sheet.end[0] + 1) * (sheet.end[1] + 1)
        if cells > MAX_CELLS or sheet.end[0] >= MAX_ROWS:
            raise MemoryError
        markup = markups.get(about.name, Markup())
        markup.merges += sheet.merged_cell_ranges or []
        sheets.append((about.name, _rows(sheet.to_python(skip_empty_area=False), markup)))
    return sheets


def _rows(values: list[list[Any]], markup: Markup) -> list[_Row]:
    # Among dates with times, a plain date is one whose time is midnight.
    timed = {at for row in values for at, value in enumerate(row) if isinstance(value, datetime)}
    texts = [[_text(value, at in timed) for at, value in enumerate(row)] for row in values]
    for (row, column), shown in markup.shown.items():
        if row < len(texts) and column < len(texts[row]):
            texts[row][column] = shown
    filled = [any(row) for row in texts]
    merged: dict[int, list[int]] = {}
    covered = 0
    for (top, left), (bottom, right) in markup.merges:
        if top >= len(texts) or left >= len(texts[top]):
            continue
        columns = range(left, min(right + 1, len(texts[top])))
        for row in range(top, min(bottom + 1, len(texts))):
            if (covered := covered + len(columns)) > MAX_CELLS:
                raise MemoryError
            texts[row][left] = texts[top][left]
            if (top, left) in markup.currencies:
                markup.currencies[row, left] = markup.currencies[top, left]
            merged.setdefault(row, []).extend(columns[1:] if row == top else columns)
    currencies: dict[int, list[tuple[int, str]]] = {}
    for (row, column), currency in markup.currencies.items():
        currencies.setdefault(row, []).append((column, currency))
    return [
        (at + 1, row, merged.get(at, []), currencies.get(at, []))
        for at, row in enumerate(texts)
        if filled[at]
    ]


def _text(value: Any, among_times: bool) -> str:
    if isinstance(value, str):
        if late := _ODS_TIME.fullmatch(value):
            return _clock(timedelta(hours=int(late[1]), minutes=int(late[2]), seconds=int(late[3])))
        return clean(value)
    if isinstance(value, float):
        # Excel keeps 15 digits. A whole number is written out, since it may be a code.
        return f"{value:.0f}" if value.is_integer() and abs(value) < 1e21 else f"{value:.15g}"
    if isinstance(value, date):
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        if moment < _DAY_ZERO + timedelta(3):
            return _clock(moment - _DAY_ZERO)
        if moment is value or among_times:
            return (moment + timedelta(seconds=0.5)).isoformat(" ", "seconds")
        return value.isoformat()
    if isinstance(value, time):
        return _clock(datetime.combine(_DAY_ZERO, value) - _DAY_ZERO)
    return _clock(value) if isinstance(value, timedelta) else str(value)


def _clock(since_midnight: timedelta) -> str:
    minutes, seconds = divmod(round(since_midnight.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def _limit_resources() -> None:
    with suppress(ImportError, ValueError, OSError):  # Not every system has these limits.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))


def main() -> None:
    _limit_resources()
    answer: dict[str, Any]
    try:
        answer = {"sheets": read_sheets(sys.stdin.buffer.read(), sys.argv[1])}
    except MemoryError:
        sys.exit(_TOO_LARGE)
    except PasswordError:
        answer = {"error": "the workbook has a password: save a copy without one"}
    except BaseException as error:  # A panic in the Rust parser is no `Exception`.
        if "limit exceeded" in str(error):
            sys.exit(_TOO_LARGE)
        answer = {"error": f"the workbook is damaged, or is no spreadsheet ({error})"}
    sys.stdout.write(json.dumps(answer))


if __name__ == "__main__":
    main()
