"""Sending rows as a CSV file, in constant memory."""

from __future__ import annotations

import codecs
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from aiohttp import web

from monitor.log import LogError
from monitor.sheets.rows import Row, csv_lines
from monitor.web.site import Site

CSV = ("text/csv",)
_ROWS_A_STEP = 1000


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
            "Content-Disposition": f'attachment; filename="{name}.csv"',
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


def _parts(rows: Iterable[Row], columns: Sequence[str]) -> Iterator[bytes]:
    lines = csv_lines(rows, columns)
    # Excel needs the byte-order mark to read UTF-8.
    encoder = codecs.getincrementalencoder("utf-8-sig")("replace")
    while part := "".join(islice(lines, _ROWS_A_STEP)):
        yield encoder.encode(part)
