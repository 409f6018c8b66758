"""The route that serves a play's recorded audio."""

from __future__ import annotations

import asyncio
import hashlib
import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO

from aiohttp import hdrs, web

from ingest.recording.clip import clip_formats, write_clip
from ingest.recording.settings import CLIP_MARGIN_SECONDS
from monitor.log.access import Log
from monitor.reports.proof import NoProofError, find_proof

IN_MEMORY_BYTES = 16_000_000
SEND_BYTES = 256_000


def routes(log: Log, recordings: Path | None) -> list[web.RouteDef]:
    # One clip at a time, so that listeners on the page cannot crowd out the matcher.
    cutter = ThreadPoolExecutor(1, thread_name_prefix="clip")

    def cut(play_id: str, file: IO[bytes]) -> dict[str, str]:
        proof = find_proof(log, play_id, recordings, CLIP_MARGIN_SECONDS)
        clip_format = clip_formats(proof.excerpt)[0]
        write_clip(proof.excerpt, clip_format, file)
        return {
            "Content-Type": clip_format.media_type,
            "Content-Disposition": f'inline; filename="{proof.file_stem}{clip_format.suffix}"',
            # A clip grows while the seconds after its play are still being recorded.
            "ETag": f'"{hashlib.sha256(repr(proof.excerpt).encode()).hexdigest()[:32]}"',
            "Accept-Ranges": "bytes",
            "Airtally-Missing-Seconds": f"{round(proof.missing_seconds, 1):g}",
        }

    async def audio(request: web.Request) -> web.StreamResponse:
        loop = asyncio.get_running_loop()
        with SpooledTemporaryFile(IN_MEMORY_BYTES) as file:
            try:
                headers = await loop.run_in_executor(cutter, cut, request.match_info["id"], file)
            except NoProofError as error:
                return web.json_response({"error": str(error)}, status=404)
            except OSError as error:
                message = f"cannot make the clip: {error.strerror}"
                return web.json_response({"error": message}, status=503)
            return await _send(request, file, headers)

    return [web.get("/api/plays/{id}/audio", audio)]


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
