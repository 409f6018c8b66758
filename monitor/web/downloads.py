"""Files for downloading: their names, and sending them in constant memory."""

from __future__ import annotations

import codecs
import os
import re
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from typing import IO
from urllib.parse import quote

from aiohttp import web
from anyascii import anyascii

from monitor.log import LogError
from monitor.model.periods import Period, local_time
from monitor.requests.selection import Selection
from monitor.sheets.rows import Row, csv_lines
from monitor.web.site import Site

CSV = ("text/csv",)
_ROWS_A_STEP = 1000
_SEND_BYTES = 256_000
_MOST_NAMED, _MOST_LETTERS = 3, 40


def file_name(what: str, selection: Selection, period: Period | None = None) -> str:
    """Such as `chart_myfm_2026-03-01_to_2026-03-31`. `period` is the one in force, if known."""
    period, stations = period or selection.period, selection.stations
    if len(stations) > _MOST_NAMED:
        stations = (f"{len(stations)} stations",)
    first, last = (
        f"{local_time(edge, selection.zone):%Y-%m-%d}"
        for edge in (period.start, min(period.end - 1, max(period.start, time.time())))
    )
    days = [first] if first == last else [first, "to", last] if period.start else ["to", last]
    used = (*selection.filters, *selection.station_filters)
    only = [f"{'not ' * f.excludes}{value or f'no {f.field}'}" for f in used for value in f.values]
    words = (re.findall(r"\w+", part) for part in (what, *only[:_MOST_NAMED], *stations, *days))
    return "_".join("-".join(each)[:_MOST_LETTERS] for each in words if each)


async def send_file(
    request: web.Request, name: str, file: IO[bytes], headers: dict[str, str]
) -> web.StreamResponse:
    """The file is whole before any of it is sent, so a failure is an error reply."""
    response = web.StreamResponse(headers=headers | {"Content-Disposition": _attachment(name)})
    response.content_length = file.seek(0, os.SEEK_END)
    file.seek(0)
    with suppress(ConnectionError):
        await response.prepare(request)
        while part := file.read(_SEND_BYTES):
            await response.write(part)
    return response


async def send_csv(
    site: Site, request: web.Request, name: str, rows: Iterable[Row], columns: Sequence[str]
) -> web.StreamResponse:
    """`rows` are read in a thread."""
    parts = _parts(rows, columns)
    # Read before the status goes out, so that an unreachable store is still an error reply.
    part: bytes | None = await site.requests.run(next, parts, None)
    response = web.StreamResponse(
        headers={
            "Content-Type": "text/csv; charset=utf-8",
            "Content-Disposition": _attachment(f"{name}.csv"),
        }
    )
    try:
        await response.prepare(request)
        while part is not None:
            await response.write(part)
            part = await site.requests.run(next, parts, None)
    except (LogError, ConnectionError):
        # Without the closing chunk the download fails, instead of passing for the whole.
        if request.transport is not None:
            request.transport.abort()
    return response


def _attachment(name: str) -> str:
    plain = re.sub(r"[^\w.-]", "-", anyascii(name), flags=re.ASCII)
    exact = "" if plain == name else f"; filename*=UTF-8''{quote(name, safe='')}"
    return f'attachment; filename="{plain}"{exact}'


def _parts(rows: Iterable[Row], columns: Sequence[str]) -> Iterator[bytes]:
    lines = csv_lines(rows, columns)
    # Excel needs the byte-order mark to read UTF-8.
    encoder = codecs.getincrementalencoder("utf-8-sig")("replace")
    while part := "".join(islice(lines, _ROWS_A_STEP)):
        yield encoder.encode(part)
