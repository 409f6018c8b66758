"""One connection, read by a thread of its own for all the stations that listen to it."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

from ingest.sources.errors import SourceError, Stopped
from ingest.sources.sink import TOLERANCE_SECONDS, Sink
from ingest.turns import standing_aside

#: What has arrived is shared out about once a chunk. The stations then work one after another,
#: and find the code in the processor's caches.
BATCH_SECONDS = 1.0
MAX_BATCH_BYTES = 4 * 1024 * 1024
#: How late audio may seem with nothing wrong, since encoders gather it into units.
LATE_SECONDS = TOLERANCE_SECONDS + 0.3
#: A station that is further behind than this loses audio.
MAX_QUEUED_BYTES = 16 * 1024 * 1024
#: A pipe is held up instead, and much sooner.
LOSSLESS_QUEUED_BYTES = 128 * 1024
_POLL_SECONDS = 0.05
#: A little over a batch, so that a station wakes only for its audio.
_STOP_CHECK_SECONDS = BATCH_SECONDS + 0.15

Item = TypeVar("Item")

_lock = threading.Lock()
_connections: dict[Hashable, Connection] = {}


class Inbox(Generic[Item]):
    """What a connection has for one station."""

    def __init__(self, sink: Sink) -> None:
        self.queued_bytes = 0
        self.bell = threading.Event()
        self._sink = sink
        self._items: list[Item] = []
        self._lock = threading.Lock()

    def put(self, item: Item, size: int) -> None:
        with self._lock:
            if not size or self.queued_bytes < MAX_QUEUED_BYTES:
                self._items.append(item)
                self.queued_bytes += size

    def batches(self, connection: Connection) -> Iterator[list[Item]]:
        """Also empty ones, while nothing comes. Ends, or fails, as the connection does."""
        has_ended = False
        while not has_ended:
            with standing_aside():
                self.bell.wait(_STOP_CHECK_SECONDS)
            self.bell.clear()
            has_ended = connection.has_ended
            with self._lock:
                items, self._items, self.queued_bytes = self._items, [], 0
            yield items
            if self._sink.stop.is_set():
                raise Stopped
        if connection.failure:
            raise connection.failure


class Connection:
    """It lasts until its last station leaves, or until `read` returns or fails."""

    def __init__(self, read: Callable[[Connection], None], after: Connection | None) -> None:
        self.stop = threading.Event()
        #: Each station's inbox, and what `read` needs to know of it. Replaced, never changed.
        self.members: dict[Inbox[Any], Any] = {}
        #: The steps on the way to it, for a probe.
        self.hops: list[str] = []
        self.has_ended = False
        self.failure: Exception | None = None
        #: When it last got bytes, and last waited for a station, on the monotonic clock.
        self.read_at = self.held_up_at = -math.inf
        self._thread = threading.Thread(
            target=self._run, args=(read, after), name="shared", daemon=True
        )

    def wait(self, seconds: float) -> None:
        if self.stop.wait(seconds):
            raise Stopped

    def ring(self) -> None:
        """Tell the stations that a batch is complete."""
        for inbox in self.members:
            inbox.bell.set()

    def wait_for_room(self) -> None:
        while any(inbox.queued_bytes > LOSSLESS_QUEUED_BYTES for inbox in self.members):
            self.held_up_at = time.monotonic()
            self.wait(_POLL_SECONDS)

    def _run(self, read: Callable[[Connection], None], after: Connection | None) -> None:
        try:
            if after:  # A port or a pipe must be let go before it is opened again.
                after._thread.join(1.0)
            del after
            read(self)
        except Stopped:
            self.failure = SourceError("the shared connection was closed")
        except Exception as error:
            self.failure = error
        finally:
            self.has_ended = True
            self.ring()


@contextmanager
def joining(
    key: Hashable, read: Callable[[Connection], None], inbox: Inbox[Any], member: object = None
) -> Iterator[Connection]:
    """Join the connection that has this key, or start one that calls `read`."""
    with _lock:
        connection = before = _connections.get(key)
        if connection is None or connection.has_ended or connection.stop.is_set():
            for gone in [each for each, other in _connections.items() if other.has_ended]:
                del _connections[gone]
            connection = _connections[key] = Connection(read, before)
        connection.members = connection.members | {inbox: member}
        if connection is not before:
            connection._thread.start()
    try:
        yield connection
    finally:
        with _lock:
            connection.members = {k: v for k, v in connection.members.items() if k is not inbox}
            if not connection.members:
                connection.stop.set()
