"""Fetching over HTTP and HTTPS, with every wait bounded and every size limited."""

from __future__ import annotations

import functools
import os
import selectors
import socket
import ssl
import threading
import time
import zlib
from http import HTTPStatus

from ingest.sources.errors import SourceError, Stopped
from ingest.sources.http.messages import Dechunker, Head, parse_head
from ingest.sources.http.urls import Url
from ingest.turns import standing_aside

MAX_REDIRECTS = 8
#: The most that one read returns, unless less is waiting.
READ_BYTES = 512 * 1024
STOP_CHECK_SECONDS = 0.25

_RECEIVE_BYTES = 64 * 1024
_REDIRECTS = {301, 302, 303, 307, 308}
# poll needs no descriptor of its own and, unlike select, takes descriptors above 1023.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)
_tls_lock = threading.Lock()


def wait_readable(descriptor: int, deadline: float, stop: threading.Event) -> bool:
    """Wait for data until `deadline` on the monotonic clock. Raises Stopped if asked to stop."""
    with standing_aside(), _Selector() as selector:
        selector.register(descriptor, selectors.EVENT_READ)
        while not stop.is_set():
            remaining = deadline - time.monotonic()
            if selector.select(max(0.0, min(remaining, STOP_CHECK_SECONDS))):
                return True
            if remaining <= 0:
                return False
    raise Stopped


class Client:
    def __init__(self, *, verify_tls: bool, timeout: float, stop: threading.Event) -> None:
        self.verify_tls = verify_tls
        self.timeout = timeout
        self.stop = stop

    def get(self, url: Url, headers: dict[str, str] | None = None) -> Response:
        """Follow redirects to a successful reply, which the caller must close."""
        for _ in range(MAX_REDIRECTS + 1):
            response = self._request(url, headers or {})
            status = response.head.status
            if status in (200, 206):
                return response
            response.close()
            if status not in _REDIRECTS or "location" not in response.head.headers:
                raise SourceError(f"{url.authority} answered {_describe_status(status)}")
            url = url.follow(response.head.headers["location"])
        raise SourceError(f"more than {MAX_REDIRECTS} redirects")

    def _request(self, url: Url, headers: dict[str, str]) -> Response:
        if self.stop.is_set():
            raise Stopped
        # Shoutcast sends its status page to any agent that calls itself Mozilla.
        fields = {"Host": url.authority, "User-Agent": "airtally", "Accept": "*/*"}
        fields |= {"Accept-Encoding": "identity", "Connection": "close", **headers}
        if url.authorization:
            fields["Authorization"] = url.authorization
        lines = [f"GET {url.target} HTTP/1.1", *(f"{n}: {v}" for n, v in fields.items()), "", ""]
        connection = None
        try:
            connection = socket.create_connection((url.host, url.port), self.timeout)
            if url.scheme == "https":
                context = _tls_context(self.verify_tls)
                connection = context.wrap_socket(connection, server_hostname=url.host)
            connection.sendall("\r\n".join(lines).encode())
            connection.setblocking(False)
            return Response(url, connection, self)
        except BaseException as error:
            if connection is not None:
                connection.close()
            if isinstance(error, OSError):
                raise SourceError(f"cannot reach {url.authority}: {_describe(error)}") from None
            raise


class Response:
    def __init__(self, url: Url, connection: socket.socket, client: Client) -> None:
        self.url = url
        self._connection = connection
        self._client = client
        self._tls = isinstance(connection, ssl.SSLSocket)
        self.head, self._unread = self._read_head()
        chunked = "chunked" in self.head.headers.get("transfer-encoding", "").lower()
        self._dechunker = Dechunker() if chunked else None
        self.length = None if chunked else self.head.number("content-length")
        self.received_bytes = 0

    def __enter__(self) -> Response:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    @property
    def is_complete(self) -> bool:
        """The body has reached the end that the server announced."""
        if self._dechunker:
            return self._dechunker.ended
        return self.length is not None and self.received_bytes >= self.length

    def read(self) -> bytes:
        """Return all of the body that has arrived, waiting if none has. Empty at the end."""
        deadline = time.monotonic() + self._client.timeout
        while not self.is_complete:
            data, self._unread = self._unread or self._receive(deadline), b""
            if not data:
                break
            if self._dechunker:
                data = self._dechunker.push(data)
            self.received_bytes += len(data)
            if data:
                return data
        return b""

    def read_all(self, what: str, limit: int, seconds: float, start: bytes = b"") -> bytes:
        """Return the whole body, of which `start` has been read already."""
        too_large = SourceError(f"{what} is larger than {limit // 1024} KB")
        if (self.length or 0) > limit:
            raise too_large
        body = bytearray(start)
        deadline = time.monotonic() + seconds
        while len(body) <= limit and (data := self.read()):
            body += data
            if time.monotonic() > deadline:
                raise SourceError(f"{what} took more than {seconds:g} s to arrive")
        if len(body) > limit:
            raise too_large
        if (self._dechunker or self.length is not None) and not self.is_complete:
            raise SourceError(f"{self.url.authority} hung up in the middle of {what}")
        if not self.is_compressed:
            return bytes(body)
        try:
            unpacked = zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(body, limit + 1)
        except zlib.error:
            raise SourceError(f"{what} is damaged: it is not valid gzip") from None
        if len(unpacked) > limit:
            raise too_large
        return unpacked

    @property
    def is_compressed(self) -> bool:
        return self.head.headers.get("content-encoding", "").lower() == "gzip"

    def _read_head(self) -> tuple[Head, bytes]:
        deadline = time.monotonic() + self._client.timeout
        data = b""
        while not (parsed := parse_head(data)):
            if not (more := self._receive(deadline)):
                raise SourceError(f"{self.url.authority} hung up without a reply")
            data += more
        return parsed

    def _receive(self, deadline: float) -> bytes:
        while (data := self._receive_waiting()) is None:
            if not wait_readable(self._connection.fileno(), deadline, self._client.stop):
                timeout = self._client.timeout
                raise SourceError(f"{self.url.authority} sent nothing for {timeout:g} s")
        return data

    def _receive_waiting(self) -> bytes | None:
        """Empty the socket, so that the last byte returned is the newest there is."""
        pieces: list[bytes] = []
        size = 0
        try:
            while size < READ_BYTES and (piece := self._connection.recv(_RECEIVE_BYTES)):
                pieces.append(piece)
                size += len(piece)
                if len(piece) < _RECEIVE_BYTES and not self._tls:  # TLS gives a record a call.
                    break
        except (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
            if not pieces:
                return None
        except OSError as error:
            if not pieces:
                raise SourceError(f"lost {self.url.authority}: {_describe(error)}") from None
        return b"".join(pieces)


def _tls_context(verify: bool) -> ssl.SSLContext:
    with _tls_lock:
        return _shared_context(verify, os.getenv("SSL_CERT_FILE"), os.getenv("SSL_CERT_DIR"))


@functools.lru_cache(maxsize=4)
def _shared_context(verify: bool, *_trust_settings: str | None) -> ssl.SSLContext:
    """Loading the system's authorities takes tens of milliseconds and a megabyte."""
    context = ssl.create_default_context()
    if not verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    return context


def _describe(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"its TLS certificate was refused ({error.verify_message}); "
            "verify_tls = false in the stations file accepts it"
        )
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason})"
    if isinstance(error, TimeoutError):
        return "timed out"
    return (error.strerror or type(error).__name__).lower()


def _describe_status(status: int) -> str:
    """The server's own phrase is left out: it may echo a token."""
    try:
        return f"{status} {HTTPStatus(status).phrase}"
    except ValueError:
        return str(status)
