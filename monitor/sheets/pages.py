"""A sheet's cells as text, whatever kind of file they came from."""

from __future__ import annotations

import os
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field

MAX_FILE_BYTES = 64 << 20
MAX_ROWS = 500_000
MAX_CELLS = 5_000_000
#: Stands for a formula that was saved without its result.
NO_RESULT = "#NO RESULT!"

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))
# The two ways to keep a spreadsheet from reading text as a number or a formula.
_GUARDED = re.compile(r"""="(.*)"|'([=+\-@].*)""", re.DOTALL)
_ERROR = re.compile(r"#(N/A|NV|[A-Z¡¿/0 ]+[!?]|#+)|Err:\d{3}")


@dataclass(frozen=True, slots=True)
class Record:
    line: int
    cells: list[str]
    #: Columns whose cell is part of a merged one that begins above or to the left. The first
    #: column of a merged cell has its text in every row.
    merged: frozenset[int] = frozenset()
    #: By column, the currency that a workbook shows beside a number.
    currencies: Mapping[int, str] = field(default_factory=dict)

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True, slots=True)
class Page:
    """One sheet of a workbook, or all of a CSV file. Empty rows are left out."""

    #: Empty for CSV.
    name: str
    records: list[Record]


def names_a_file(name: str) -> bool:
    """Also as FILE#SHEET."""
    return (os.path.exists(name) and not os.path.isdir(name)) or os.path.isfile(
        name.rpartition("#")[0]
    )


def clean(cell: str) -> str:
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell).translate(_INVISIBLE).replace("\xa0", " ")
    cell = cell.strip()
    guarded = cell.startswith(("=", "'")) and _GUARDED.fullmatch(cell)
    return (guarded[1] or guarded[2] or "") if guarded else cell


def fold(text: str) -> str:
    """Lower case, without accents, with plain hyphens and single spaces."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text)
        text = re.sub("[\u0300-\u036f]", "", re.sub("[‐-―−]", "-", letters))
    return " ".join(text.casefold().split())


def heading_key(heading: str) -> str:
    """What is left of a heading when case, accents, spaces and punctuation do not count."""
    return "".join(filter(str.isalnum, fold(heading)))


def is_error(cell: str) -> bool:
    """Whether the cell shows a formula's failure, such as #REF!."""
    return cell.startswith(("#", "Err:")) and bool(_ERROR.fullmatch(cell))


def column_letters(column: int) -> str:
    """A, B ... Z, AA, for the columns 0, 1 ... 25, 26."""
    higher, last = divmod(column, 26)
    return (column_letters(higher - 1) if higher else "") + chr(ord("A") + last)
