"""A multiplex on the web, as tuner servers offer it."""

from __future__ import annotations

import time
from contextlib import suppress

from ingest.redaction import redact
from ingest.sources.byte_stream import ByteStream
from ingest.sources.errors import HangUpError, NotMultiplexError
from ingest.sources.http.access import Access, Url
from ingest.sources.http.client import Client
from ingest.sources.http.continuous import is_recording
from ingest.sources.http.response import READ_BYTES
from ingest.sources.multiplex.packets import is_transport
from ingest.sources.multiplex.shared import Batches, play_shared
from ingest.sources.sharing import BATCH_SECONDS, MAX_BATCH_BYTES, Connection
from ingest.sources.sink import Sink

#: Reads are kept to about this size, which any socket's buffer holds.
_EASY_READ_BYTES = 128 * 1024


def play_if_multiplex(url: Url, client: Client, sink: Sink, program: str) -> None:
    """Returns only if the address gives something else than a live multiplex."""
    access, home, timeout = client.access, client.home, client.timeout

    def carrier(connection: Connection) -> Batches:
        own = Client(access, timeout, connection.stop)
        own.home = home
        try:
            yield from _read(url, own, connection)
        finally:
            own.hang_up()

    # A station's secret headers go only to its own server, so that is part of what is shared.
    key = (
        url,
        Access(access.verify_tls, access.headers, access.proxy),
        bool(home and home.trusts(url)),
    )
    with suppress(NotMultiplexError):
        play_shared(key, carrier, sink, program, access.encoding)


def _read(url: Url, client: Client, connection: Connection) -> Batches:
    connection.hops.append(f"asked for {redact(url.address)}")
    with client.get(url) as response:
        connection.hops += [f"redirected to {redact(each.address)}" for each in response.redirects]
        stream = ByteStream(response.read)
        if is_recording(response) or not is_transport(stream):
            stream.raise_failure()
            raise NotMultiplexError
        batch: list[bytes] = []
        arrival = time.time()
        read_at = due = time.monotonic()
        while data := stream.read(2 * READ_BYTES):
            batch.append(data)
            arrival = time.time()
            before, read_at = read_at, time.monotonic()
            if read_at >= due or sum(map(len, batch)) >= MAX_BATCH_BYTES:
                yield b"".join(batch), arrival
                batch, due = [], read_at + BATCH_SECONDS
            if len(data) < READ_BYTES:
                easy_seconds = (read_at - before) * _EASY_READ_BYTES / len(data)
                connection.wait(min(due - read_at, easy_seconds))
        yield b"".join(batch), arrival
        stream.raise_failure()
    raise HangUpError(f"{response.url.authority} hung up")
