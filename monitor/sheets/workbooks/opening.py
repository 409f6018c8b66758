"""Opens a workbook in a process of its own.

The parsers lay a sheet out in memory whole, so a few bytes can ask for terabytes, and a failed
allocation ends the process. That must not be the monitor which took the upload.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path

from ingest.text_files import TextFileError
from monitor.sheets.pages import MAX_CELLS, MAX_ROWS, Page, Record

MAX_UNPACKED_BYTES = 256 << 20
MAX_PARTS = 5000
MAX_SECONDS = 60
_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(first_bytes: bytes) -> bool:
    return first_bytes.startswith((_ZIP, _COMPOUND_FILE))


def read_workbook(path: Path, name: str) -> list[Page]:
    """The sheets that are not hidden. The content decides the kind, not the suffix."""
    kind = _kind(path, name)
    root = str(Path(__file__).parents[3])
    search_path = os.pathsep.join(filter(None, [root, os.environ.get("PYTHONPATH")]))
    try:
        with path.open("rb") as file:
            child = subprocess.run(
                [sys.executable, "-P", "-m", "monitor.sheets.workbooks.cells", kind],
                stdin=file,
                capture_output=True,
                timeout=MAX_SECONDS,
                env=os.environ | {"PYTHONPATH": search_path},
            )
    except subprocess.TimeoutExpired:
        raise TextFileError(f"{name}: not read within {MAX_SECONDS} s: save it as CSV") from None
    if child.returncode:
        raise TextFileError(
            f"{name}: too large to open: a workbook may span {MAX_ROWS:,} rows and "
            f"{MAX_CELLS:,} cells, the empty ones between the others included"
        )
    answer = json.loads(child.stdout)
    if "error" in answer:
        raise TextFileError(f"{name}: {answer['error']}")
    return [
        Page(
            title, [Record(n, cells, frozenset(merged), dict(of)) for n, cells, merged, of in rows]
        )
        for title, rows in answer["sheets"]
    ]


def _kind(path: Path, name: str) -> str:
    with path.open("rb") as file:
        if file.read(4) == _COMPOUND_FILE:
            return "xls"
    try:
        with zipfile.ZipFile(path) as archive:
            parts = archive.infolist()
            if len(parts) > MAX_PARTS or sum(p.file_size for p in parts) > MAX_UNPACKED_BYTES:
                raise TextFileError(
                    f"{name}: unpacks to more than {MAX_UNPACKED_BYTES >> 20} MB "
                    f"or {MAX_PARTS:,} parts"
                )
            # A part that is longer than it says fails its checksum, having cost no more than that.
            if archive.testzip() is not None:
                raise zipfile.BadZipFile
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError):
        raise TextFileError(f"{name}: the workbook is damaged or incomplete") from None
    names = {part.filename for part in parts}
    if "xl/workbook.xml" in names:
        return "xlsx"
    if "content.xml" in names:
        return "ods"
    raise TextFileError(f"{name}: not a spreadsheet that can be read: save it as .xlsx or CSV")
