"""The file that 37 CFR 370.4(e) prescribes for SoundExchange, in its form without a header."""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any, BinaryIO

from anyascii import anyascii

from monitor.sheets.rows import Row, some_of

#: A field's end, a text's ends and a record's end. No text may hold them.
_RESERVED = re.compile(r"[|^\x00-\x1f\x7f]+")


def file_stem(service: str, first_day: date, last_day: date) -> str:
    return f"{re.sub(r'[^A-Za-z0-9]', '', anyascii(service))}{first_day:%Y%m%d}-{last_day:%Y%m%d}"


def write_report_of_use(
    rows: Iterable[Row], columns: Sequence[str], stem: str, file: BinaryIO
) -> list[str]:
    """Returns notes on the text that had to be changed."""
    changed: dict[str, str] = {}

    def field(value: Any) -> str:
        if not isinstance(value, str) or not value:
            return "" if value in (None, "") else str(value)
        plain = _RESERVED.sub(" ", anyascii(value)).strip()
        if plain != value:
            changed[value] = plain
        return f"^{plain}^"

    with (
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive,
        archive.open(f"{stem}.txt", "w") as member,
        io.TextIOWrapper(member, "ascii", newline="") as text,
    ):
        text.writelines("|".join(field(row[name]) for name in columns) + "\r\n" for row in rows)
    if not changed:
        return []
    pairs = [f"{before} → {after}" for before, after in changed.items()]
    return [f"the file takes only ASCII, without | or ^, so it has {some_of(pairs, len(pairs))}"]
