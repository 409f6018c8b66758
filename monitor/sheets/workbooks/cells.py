"""The process that `opening` starts: a workbook on stdin, its cells as text on stdout."""

from __future__ import annotations

import io
import json
import re
import sys
from contextlib import suppress
from datetime import date, datetime, time, timedelta
from typing import Any

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from monitor.sheets.pages import MAX_CELLS, MAX_ROWS, clean
from monitor.sheets.workbooks.markup import READERS, Markup

MAX_MEMORY_BYTES = 1536 << 20
_TOO_LARGE = 3
#: Excel shows a time of 24 hours or more as a clock time on the first days of 1900.
_DAY_ZERO = datetime(1899, 12, 31)
#: How such a time comes from an .ods file.
_ODS_TIME = re.compile(r"PT(\d{2,3})H(\d\d)M(\d\d)(?:\.\d+)?S")

#: The line, its cells, and the columns that are merged into another cell.
_Row = tuple[int, list[str], list[int]]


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
            merged.setdefault(row, []).extend(columns[1:] if row == top else columns)
    return [(at + 1, row, merged.get(at, [])) for at, row in enumerate(texts) if filled[at]]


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
