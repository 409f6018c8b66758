"""Serving recorded audio."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from tempfile import SpooledTemporaryFile
from typing import IO, TYPE_CHECKING, NamedTuple

from aiohttp import hdrs, web

from ingest.recording.folder import CLIP_MARGIN_SECONDS
from monitor.reports.proof import NoProofError, find_proof
from monitor.web.operations import ApiRequest, Operations
from monitor.web.site import Site

if TYPE_CHECKING:
    from ingest.recording.excerpt import Excerpt

IN_MEMORY_BYTES = 16_000_000
SEND_BYTES = 256_000
AUDIO = ("audio/*",)

operations = Operations()


class Recorded(NamedTuple):
    excerpt: Excerpt
    file_stem: str
    missing_seconds: float


@operations.add("GET", "/api/plays/{id}/audio", media=AUDIO)
async def get_play_audio(site: Site, asked: ApiRequest) -> web.StreamResponse:
    """A play's recording. The header Airtally-Missing-Seconds says how much of it is lacking."""

    def find() -> Recorded:
        play_id, folder = asked.path["id"], site.settings.recordings
        proof = find_proof(site.log, play_id, folder, CLIP_MARGIN_SECONDS)
        return Recorded(proof.excerpt, proof.file_stem, proof.missing_seconds)

    return await send_clip(site, asked.request, find)


async def send_clip(
    site: Site, request: web.Request, find: Callable[[], Recorded]
) -> web.StreamResponse:
    with SpooledTemporaryFile(IN_MEMORY_BYTES) as file:
        try:
            headers = await site.cutting.run(lambda: _cut(find(), file))
        except NoProofError as error:
            raise web.HTTPNotFound(text=str(error)) from None
        except OSError as error:
            message = f"cannot make the clip: {error.strerror}"
            raise web.HTTPServiceUnavailable(text=message) from None
        return await _send(request, file, headers)


def _cut(recorded: Recorded, file: IO[bytes]) -> dict[str, str]:
    from ingest.recording.clip import clip_formats, write_clip  # It loads FFmpeg.

    clip_format = clip_formats(recorded.excerpt)[0]
    write_clip(recorded.excerpt, clip_format, file)
    return {
        "Content-Type": clip_format.media_type,
        "Content-Disposition": f'inline; filename="{recorded.file_stem}{clip_format.suffix}"',
        # A clip grows while the seconds after its play are still being recorded.
        "ETag": f'"{hashlib.sha256(repr(recorded.excerpt).encode()).hexdigest()[:32]}"',
        "Accept-Ranges": "bytes",
        "Airtally-Start": f"{recorded.excerpt.start:.3f}",
        "Airtally-Missing-Seconds": f"{round(recorded.missing_seconds, 1):g}",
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
