"""Serving recorded audio."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from tempfile import SpooledTemporaryFile
from typing import IO, TYPE_CHECKING, NamedTuple

from aiohttp import hdrs, web

from ingest.recording.folder import CLIP_MARGIN_SECONDS
from monitor.reports.proof import Air, NoProofError, Proof, find_air, find_proof
from monitor.requests.clips import ClipRequest
from monitor.web import shapes
from monitor.web.operations import ApiRequest, Operations
from monitor.web.requests import query_of, read_request
from monitor.web.site import Site
from monitor.web.wording import worded

if TYPE_CHECKING:
    from ingest.recording.excerpt import Excerpt
    from monitor.model.spans import Span

IN_MEMORY_BYTES = 16_000_000
SEND_BYTES = 256_000
AUDIO = ("audio/*",)
MAX_CLIP_HOURS = 1
#: Proxies refuse long headers.
MAX_LISTED_GAPS = 100

operations = Operations()


class Recorded(NamedTuple):
    """Audio that is not of the air, such as a song's own file."""

    excerpt: Excerpt
    file_stem: str
    missing_seconds: float
    gaps: Sequence[Span] = ()


@operations.add("GET", "/api/plays/{id}/audio", media=AUDIO, scope="client")
async def get_play_audio(site: Site, asked: ApiRequest) -> web.StreamResponse:
    """A play's recording. The header Airtally-Missing-Seconds says how much of it is lacking."""
    play_id, folder = asked.path["id"], site.settings.recordings
    return await send_clip(
        site, asked.request, lambda: find_proof(site.log, play_id, folder, CLIP_MARGIN_SECONDS)
    )


@operations.add(
    "GET",
    "/api/clip",
    query=query_of(ClipRequest) | {"decoded": shapes.flag("FLAC, whatever the station sent.")},
    media=AUDIO,
    scope="owner",
)
async def get_clip(site: Site, asked: ApiRequest) -> web.StreamResponse:
    """What a station aired between two times, up to an hour apart.

    Time that was not recorded is silence. The header Airtally-Missing lists it, in seconds from
    the clip's start, which Airtally-Start gives in Unix time.
    """
    request = read_request(ClipRequest, asked)
    station, span = request.station, request.span()

    def find() -> Air:
        if station not in site.log.stations():
            raise NoProofError(f"the log has no station {station!r}")
        return find_air(site.log, station, span, site.settings.recordings, MAX_CLIP_HOURS)

    return await send_clip(site, asked.request, find, decoded=bool(asked.flag("decoded")))


async def send_clip(
    site: Site,
    request: web.Request,
    find: Callable[[], Proof | Air | Recorded],
    *,
    decoded: bool = False,
) -> web.StreamResponse:
    with SpooledTemporaryFile(IN_MEMORY_BYTES) as file:
        try:
            headers = await site.cutting.run(lambda: _cut(find(), file, decoded))
        except NoProofError as error:
            raise web.HTTPNotFound(text=worded(request, error.message)) from None
        except OSError as error:
            message = f"cannot make the clip: {error.strerror}"
            raise web.HTTPServiceUnavailable(text=message) from None
        return await _send(request, file, headers)


def _cut(recorded: Proof | Air | Recorded, file: IO[bytes], decoded: bool) -> dict[str, str]:
    from ingest.recording.clip import FLAC, clip_formats, write_clip  # It loads FFmpeg.

    excerpt, gaps = recorded.excerpt, list(recorded.gaps)
    clip_format = FLAC if decoded else clip_formats(excerpt)[0]
    write_clip(excerpt, clip_format, file)
    if len(gaps) > MAX_LISTED_GAPS:
        gaps[MAX_LISTED_GAPS - 1 :] = [(gaps[MAX_LISTED_GAPS - 1][0], gaps[-1][1])]
    inside = ((max(a, excerpt.start), min(b, excerpt.end)) for a, b in gaps)
    return {
        "Content-Type": clip_format.media_type,
        "Content-Disposition": f'inline; filename="{recorded.file_stem}{clip_format.suffix}"',
        # A clip grows while the seconds after its play are still being recorded.
        "ETag": f'"{hashlib.sha256(repr(excerpt).encode()).hexdigest()[:32]}"',
        "Accept-Ranges": "bytes",
        "Airtally-Start": f"{excerpt.start:.3f}",
        "Airtally-Missing-Seconds": f"{round(recorded.missing_seconds, 1):g}",
        "Airtally-Missing": ",".join(
            f"{a - excerpt.start:.1f}-{b - excerpt.start:.1f}" for a, b in inside if a < b
        ),
    }


async def _send(
    request: web.Request, file: IO[bytes], headers: dict[str, str]
) -> web.StreamResponse:
    size = file.seek(0, os.SEEK_END)
    wanted = _wanted_range(request, headers["ETag"])
    start, stop, _ = (wanted or slice(None)).indices(size)
    if start >= stop:
        return web.Response(status=416, headers={"Content-Range": f"bytes */{size}"})
    response = web.StreamResponse(status=206 if wanted else 200, headers=headers)
    response.content_length = stop - start
    if wanted:
        response.headers["Content-Range"] = f"bytes {start}-{stop - 1}/{size}"
    # Players hang up as soon as they have buffered enough.
    with suppress(ConnectionError):
        await response.prepare(request)
        if request.method != hdrs.METH_HEAD:
            file.seek(start)
            for position in range(start, stop, SEND_BYTES):
                await response.write(file.read(min(SEND_BYTES, stop - position)))
    return response


def _wanted_range(request: web.Request, etag: str) -> slice | None:
    if hdrs.RANGE not in request.headers or request.headers.get(hdrs.IF_RANGE, etag) != etag:
        return None
    try:
        return request.http_range
    except ValueError:
        # HTTP lets a server answer a range it does not understand with the whole.
        return None
