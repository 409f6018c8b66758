"""A reply's body, with every wait bounded and every size limited."""

from __future__ import annotations

import contextlib
import http.client
import re
import ssl
import time
from email.utils import parsedate_to_datetime
from typing import Any

import urllib3
from urllib3.exceptions import DecodeError, HTTPError, NewConnectionError

from ingest.sources.errors import SourceError
from ingest.sources.http.access import Url
from ingest.sources.http.connections import Exchange

#: The most that one read returns, unless less is waiting.
READ_BYTES = 512 * 1024
_PIECE_BYTES = 64 * 1024
#: The libraries let ValueError out for some malformed replies.
NETWORK_ERRORS = (HTTPError, http.client.HTTPException, OSError, ValueError)


class Response:
    def __init__(
        self, url: Url, reply: urllib3.BaseHTTPResponse, exchange: Exchange, asked: float
    ) -> None:
        self.url = url
        self.status, self.headers = reply.status, reply.headers
        #: When the request was sent and when the head came, as Unix time.
        self.asked, self.answered = asked, time.time()
        #: The addresses that led here, after the first.
        self.redirects: list[Url] = []
        self.is_compressed = (
            self.headers.get("content-encoding", "").lower() in reply.CONTENT_DECODERS
        )
        self.length = None if self.is_compressed else reply.length_remaining
        self.received_bytes = 0
        #: The bytes last read came after this moment on the monotonic clock.
        self.came_after = exchange.watch.empty_at
        #: The body broke off before the end that the server announced.
        self.is_cut_short = False
        self._reply: Any = reply
        self._exchange = exchange
        self._failure: SourceError | None = None

    def __enter__(self) -> Response:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """The connection is used again if the body has been read to its end."""
        self._reply.close()
        self._reply.release_conn()

    def number(self, name: str) -> int | None:
        match = re.fullmatch(r"([0-9]{1,18})(?:, *\1)*", self.headers.get(name, "").strip())
        return int(match[1]) if match else None

    @property
    def server_time(self) -> float | None:
        """What the server's clock said as it answered, to the second."""
        with contextlib.suppress(ValueError, OverflowError):
            stated = parsedate_to_datetime(self.headers.get("date", "")).timestamp()
            return stated + (self.number("age") or 0)
        return None

    def read(self) -> bytes:
        """Return all of the body that has arrived, waiting if none has. Empty at the end."""
        if self._failure:
            raise self._failure
        data = bytearray(self._read_piece())
        self.came_after = self._exchange.watch.empty_at
        # The line break that ends a chunk is left unread until the next one.
        unread = 2 * self._reply.chunked
        try:
            while 0 < len(data) < READ_BYTES and self._exchange.has_more(beyond=unread):
                if not (piece := self._read_piece()):
                    break
                data += piece
        except SourceError as failure:
            self._failure = failure
        except OSError as error:
            self._failure = SourceError(f"lost {self.url.authority}: {describe(error)}")
        return bytes(data)

    def read_all(self, what: str, limit: int, seconds: float, start: bytes = b"") -> bytes:
        """Return the whole body, of which `start` has been read already."""
        if self._failure:
            raise self._failure
        body = bytearray(start)
        deadline = time.monotonic() + seconds
        while max(len(body), self.length or 0) <= limit:
            if not (data := self._read_piece()):
                if self.is_cut_short:
                    raise SourceError(f"{self.url.authority} hung up in the middle of {what}")
                return bytes(body)
            body += data
            if time.monotonic() > deadline:
                raise SourceError(f"{what} took more than {seconds:g} s to arrive")
        size = f"{limit // 1024} KB" if limit >= 1024 else f"{limit} bytes"
        raise SourceError(f"{what} is larger than {size}")

    def read_start(self, size: int, seconds: float) -> bytes:
        """Return at least `size` bytes, unless the body ends first."""
        body, deadline = bytearray(), time.monotonic() + seconds
        while len(body) < size and (data := self.read()):
            body += data
            if time.monotonic() > deadline:
                raise SourceError(f"{self.url.authority} sends too slowly")
        return bytes(body)

    def _read_piece(self) -> bytes:
        if self.is_cut_short:
            return b""
        self._exchange.renew()
        try:
            data = self._reply.read1(_PIECE_BYTES, decode_content=self.is_compressed) or b""
        except DecodeError:
            raise SourceError("the reply is damaged: it is not valid gzip") from None
        except NETWORK_ERRORS as error:
            if not any(isinstance(each, http.client.IncompleteRead) for each in _causes(error)):
                raise SourceError(f"lost {self.url.authority}: {describe(error)}") from None
            self.is_cut_short, data = True, b""
        self.received_bytes += len(data)
        return data


def describe(error: BaseException) -> str:
    """The libraries' own messages may quote an address."""
    for cause in _causes(error):
        if isinstance(cause, ssl.SSLCertVerificationError):
            return (
                f"its TLS certificate was refused ({cause.verify_message}); "
                "to listen anyway, set verify_tls = false"
            )
        if isinstance(cause, ssl.SSLError):
            return f"TLS failed ({cause.reason})"
        if isinstance(cause, TimeoutError):
            return "timed out"
        if isinstance(cause, OSError):
            if tunnel := re.match(r"Tunnel connection failed: (\d+)", str(cause)):
                return f"the proxy answered {tunnel[1]}"
            return (cause.strerror or "hung up").lower()
    return "no connection" if isinstance(error, NewConnectionError) else "the reply is malformed"


def _causes(error: BaseException) -> list[BaseException]:
    """The error and those that urllib3 has wrapped in it."""
    inner = next((each for each in error.args if isinstance(each, BaseException)), error.__cause__)
    return [error, *(_causes(inner) if inner else ())]
