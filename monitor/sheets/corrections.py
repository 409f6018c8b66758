"""The sheets of `catalogue set` and `catalogue rename`."""

from __future__ import annotations

import logging
from pathlib import Path

from ingest.text_files import TextFileError
from monitor.sheets.metadata import COLUMNS, read_details
from monitor.sheets.pages import is_error
from monitor.sheets.reading import read_sheet

log = logging.getLogger(__name__)

_RENAME_COLUMNS = {
    "old": ("old id", "id", "from", "reference", "old reference"),
    "new": ("new id", "to", "new reference"),
}


def read_corrections_sheet(path: Path, encoding: str | None) -> dict[str, dict[str, str]]:
    """The cells that are filled in, by reference id."""
    sheet = read_sheet(path, COLUMNS, [("id",)], encoding)
    if sheet.ignored:
        log.warning("%s: columns not used: %s", path, ", ".join(sheet.ignored))
    details: dict[str, dict[str, str]] = {}
    for row in sheet.rows:
        place, reference = f"{path}, line {row.line}", row.cells["id"]
        if not (cells := read_details(row, place)):
            continue
        if not reference or is_error(reference):
            raise TextFileError(f"{place}: the row has no id")
        if details.setdefault(reference, cells) != cells:
            raise TextFileError(f"{place}: an earlier row says otherwise about {reference!r}")
    if not details:
        raise TextFileError(f"{path} gives no details: add columns such as title, isrc or kind")
    return details


def read_renames_sheet(path: Path, encoding: str | None) -> dict[str, str]:
    """New ids by old ones. A row with no new id changes nothing."""
    new_ids: dict[str, str] = {}
    for row in read_sheet(path, _RENAME_COLUMNS, [("old",), ("new",)], encoding).rows:
        place, old, new = f"{path}, line {row.line}", row.cells["old"], row.cells["new"]
        if not new or new == old:
            continue
        if not old or is_error(old) or is_error(new):
            raise TextFileError(f"{place}: the row needs an old id and a new one")
        if new_ids.setdefault(old, new) != new:
            raise TextFileError(f"{place}: an earlier row gives {old!r} another id")
    return new_ids
