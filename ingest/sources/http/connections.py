"""urllib3's connections, made to take the replies of radio servers and to wait within bounds."""

from __future__ import annotations

import contextlib
import functools
import http.client
import io
import os
import re
import ssl
import threading
import time
import warnings
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import urllib3

from ingest.sources.errors import NoReplyError, SourceError
from ingest.sources.http.access import Url
from ingest.sources.waiting import Watch

MAX_HEADER_BYTES = 32 * 1024
_KEPT_SERVERS = 4
_STATUS_LINE = re.compile(rb"(?:HTTP/(\d(?:\.\d)?)|ICY) +([1-9]\d\d)\b")
_HEADER_LINE = re.compile(rb"([!-9;-~]+)[ \t]*:(.*)", re.DOTALL)
_tls_lock = threading.Lock()

# The user has asked for it, and would be told again at each request.
warnings.simplefilter("ignore", urllib3.exceptions.InsecureRequestWarning)


@dataclass(slots=True)
class Exchange:
    """One request's patience. urllib3's own would not end a trickle, nor notice a stop."""

    url: Url
    seconds: float
    watch: Watch
    #: It went out on a connection that was kept open, which the server may just have closed.
    is_on_kept_connection: bool = False
    deadline: float = 0.0
    may_wait: bool = True
    body: io.BufferedReader | None = None
    descriptor: int = -1

    def renew(self) -> None:
        self.deadline = time.monotonic() + self.seconds

    def has_more(self, *, beyond: int) -> bool:
        """Whether more than this many bytes of the body can be had at once."""
        if self.body is None or self.body.closed:
            return False
        self.may_wait, now = False, time.monotonic()
        try:
            count = len(self.body.peek(1))
        finally:
            self.may_wait = True
        if count > beyond or (count > 0 and self.watch.wait_readable(self.descriptor, 0)):
            return True
        self.watch.empty_at = now
        return False


current_exchange: ContextVar[Exchange] = ContextVar("current_exchange")


def read_head(file: io.BufferedIOBase, server: str) -> bytes:
    """The final reply's head as the standard has it: without `ICY`, 1xx replies or stray lines."""
    lines: list[bytes] = []
    left = MAX_HEADER_BYTES
    while (line := file.readline(left)).endswith(b"\n"):
        left, line = left - len(line), line.rstrip(b"\r\n").replace(b"\r", b" ")
        if not lines:
            if status := _STATUS_LINE.match(line):
                lines = [b"HTTP/1.%d %b" % ((status[1] or b"") >= b"1.1", status[2])]
            elif line:
                raise SourceError("the reply is neither HTTP nor ICY")
        elif header := _HEADER_LINE.match(line):
            lines.append(b"%b:%b" % header.groups())
        elif line.startswith((b" ", b"\t")) and len(lines) > 1:
            lines[-1] += line
        elif not line:
            if not lines[0].startswith(b"1", len("HTTP/1.1 ")):
                return b"\r\n".join([*lines, b"", b""])
            lines = []
    if line and not lines and not _STATUS_LINE.match(line):
        raise SourceError("the reply is neither HTTP nor ICY")
    if len(line) == left:
        raise SourceError(f"the reply's headers are longer than {MAX_HEADER_BYTES // 1024} KB")
    raise NoReplyError(f"{server} hung up without a reply")


class _PatientSocket(io.RawIOBase):
    def __init__(self, connection: Any, file: io.RawIOBase, exchange: Exchange) -> None:
        # As long as `file` is open, so is the socket.
        self._connection, self._file, self._exchange = connection, file, exchange
        connection.settimeout(0)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int | None:
        exchange = self._exchange
        while True:
            with contextlib.suppress(BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError):
                return self._connection.recv_into(buffer)
            if not exchange.may_wait:
                return None
            if not exchange.watch.wait_readable(exchange.descriptor, exchange.deadline):
                server = exchange.url.authority
                raise SourceError(f"{server} sent nothing for {exchange.seconds:g} s")

    def close(self) -> None:
        self._file.close()
        super().close()


class _RadioReply(http.client.HTTPResponse):
    fp: Any

    def __init__(self, connection: Any, *arguments: Any, **options: Any) -> None:
        super().__init__(connection, *arguments, **options)
        self._connection = connection

    def begin(self) -> None:
        exchange = current_exchange.get()
        exchange.renew()
        exchange.descriptor = self._connection.fileno()
        patient = _PatientSocket(self._connection, self.fp.detach(), exchange)
        self.fp = exchange.body = io.BufferedReader(patient)
        self.fp = io.BytesIO(read_head(self.fp, exchange.url.authority))
        try:
            super().begin()
        finally:
            self.fp = exchange.body


class _RadioConnection(urllib3.connection.HTTPConnection):
    response_class = _RadioReply
    _used_socket: object = None

    def request(self, method: str, url: str, *arguments: Any, **options: Any) -> None:
        exchange = current_exchange.get()
        exchange.is_on_kept_connection = self.sock is not None and self.sock is self._used_socket
        # urllib3 respells escapes, which breaks the signature of a signed address.
        as_given = exchange.url.target if url.startswith("/") else exchange.url.address
        super().request(method, as_given, *arguments, **options)
        self._used_socket = self.sock


class _PlainPool(urllib3.HTTPConnectionPool):
    ConnectionCls = _RadioConnection


class _SecurePool(urllib3.HTTPSConnectionPool):
    class ConnectionCls(_RadioConnection, urllib3.connection.HTTPSConnection):
        pass


def make_pools(proxy: Url | None, *, secure: bool, verify_tls: bool) -> urllib3.PoolManager:
    """Connections that are kept open between requests. `secure` ones are for `https` addresses."""
    options: dict[str, Any] = {"num_pools": _KEPT_SERVERS}
    if secure or (proxy and proxy.scheme == "https"):
        with _tls_lock:
            context = _tls(verify_tls, os.getenv("SSL_CERT_FILE"), os.getenv("SSL_CERT_DIR"))
        options |= {"ssl_context": context, "cert_reqs": context.verify_mode}
    if proxy is None:
        pools = urllib3.PoolManager(**options)
    else:
        pools = urllib3.ProxyManager(
            f"{proxy.scheme}://{proxy.authority}",
            proxy_headers={"Proxy-Authorization": proxy.authorization}
            if proxy.authorization
            else {},
            proxy_ssl_context=options.get("ssl_context"),
            **options,
        )
    pools.pool_classes_by_scheme = {"http": _PlainPool, "https": _SecurePool}
    return pools


@functools.lru_cache(maxsize=4)
def _tls(verify: bool, *_trust_settings: str | None) -> ssl.SSLContext:
    """Loading the system's authorities takes tens of milliseconds and a megabyte."""
    context = ssl.create_default_context()
    if not verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    return context
