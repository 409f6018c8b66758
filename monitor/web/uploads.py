"""Receiving a file as the body of a request, within limits."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from aiohttp import web


@dataclass(frozen=True, slots=True, kw_only=True)
class UploadLimits:
    clip_bytes: int = 16_000_000
    reference_bytes: int = 256_000_000
    sheet_bytes: int = 32_000_000
    at_once: int = 8
    stall_seconds: float = 30.0


class Uploads:
    def __init__(self, limits: UploadLimits) -> None:
        self._places = asyncio.Semaphore(limits.at_once)
        self._stall_seconds = limits.stall_seconds

    @asynccontextmanager
    async def receive(self, request: web.Request, max_bytes: int) -> AsyncIterator[Path]:
        """The body as a file, alone in a private folder, for the length of the block."""
        if request.content_type.startswith("multipart/"):
            raise web.HTTPUnsupportedMediaType(text="send the file itself as the body, not a form")
        _check_size(request.content_length or 0, max_bytes)
        if self._places.locked():
            raise web.HTTPTooManyRequests(
                text="too many uploads at once: try again", headers={"Retry-After": "2"}
            )
        async with self._places:
            with TemporaryDirectory(prefix="airtally-upload-") as folder:
                path = Path(folder, "upload")
                await self._save(request, path, max_bytes)
                yield path

    async def _save(self, request: web.Request, path: Path, max_bytes: int) -> None:
        try:
            with path.open("wb") as file:
                while data := await asyncio.wait_for(
                    request.content.readany(), self._stall_seconds
                ):
                    _check_size(file.tell() + len(data), max_bytes)
                    file.write(data)
        except TimeoutError:
            raise web.HTTPRequestTimeout(
                text=f"the upload stalled for {self._stall_seconds:g} s"
            ) from None
        except (ConnectionError, web.RequestPayloadError):
            raise web.HTTPBadRequest(text="the upload broke off") from None
        except OSError as error:
            raise web.HTTPInsufficientStorage(
                text=f"cannot keep the upload: {error.strerror}"
            ) from error


def _check_size(size: int, max_bytes: int) -> None:
    if size > max_bytes:
        text = f"the upload is over the limit of {max_bytes:,} bytes"
        raise web.HTTPRequestEntityTooLarge(max_bytes, size, text=text)
