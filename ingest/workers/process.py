"""A listening process. It lives exactly as long as its socket to the parent stays open."""

from __future__ import annotations

import contextlib
import gc
import logging
import os
import pickle
import queue
import signal
import socket
import sys
import threading
import time
from collections import defaultdict
from dataclasses import replace

from ingest.chunks.chunk import Chunk, Kind
from ingest.chunks.chunker import load_audio_kernels
from ingest.chunks.wire import encode_chunk
from ingest.listening.listener import Listener
from ingest.listening.stations import Station
from ingest.recording.recorder import Recorder
from ingest.redaction import redact
from ingest.turns import taking_turn
from ingest.workers.backlog import Backlog
from ingest.workers.messages import (
    LENGTH,
    Chunks,
    EncodedChunk,
    ListenerReport,
    LogLine,
    Message,
    Orders,
    Reports,
    WorkerSettings,
    frame,
)

REPORT_SECONDS = 0.5
#: How long chunks wait for a parent that does not read them.
HOLD_SECONDS = 120.0
BATCH_CHUNKS = 256


class _Parent(logging.Handler):
    """The parent as this process sees it: orders come from it, chunks and log lines go to it."""

    def __init__(self, connection: socket.socket) -> None:
        super().__init__()
        self._connection = connection
        self._sending = threading.RLock()
        #: None means that the parent has hung up, on purpose or by dying.
        self.orders: queue.SimpleQueue[Orders | None] = queue.SimpleQueue()
        self.chunks: Backlog[EncodedChunk] = Backlog(HOLD_SECONDS, self._note_dropped)
        self.dropped_seconds: defaultdict[str, float] = defaultdict(float)
        threading.Thread(target=self._receive, name="orders", daemon=True).start()
        threading.Thread(target=self._keep_sending, name="chunks", daemon=True).start()

    def send(self, message: Message) -> None:
        data = frame(message)
        with self._sending, contextlib.suppress(OSError):
            self._connection.sendall(data)

    def send_chunks(self) -> None:
        with self._sending:
            while batch := self.chunks.take(BATCH_CHUNKS):
                self.send(Chunks(batch))

    def emit(self, record: logging.LogRecord) -> None:
        self.send(LogLine(record.levelno, redact(self.format(record))))

    def _keep_sending(self) -> None:
        while self.chunks.wait():
            with taking_turn():
                pass  # The round is over, and its chunks can go together.
            self.send_chunks()

    def _note_dropped(self, chunk: EncodedChunk) -> None:
        self.dropped_seconds[chunk.station] += chunk.seconds

    def _receive(self) -> None:
        stream = self._connection.makefile("rb")
        with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
            while len(header := stream.read(LENGTH.size)) == LENGTH.size:
                self.orders.put(pickle.loads(stream.read(*LENGTH.unpack(header))))
        self.orders.put(None)


class _Post:
    """One station's listener, with the orders it was started under."""

    def __init__(
        self,
        station: Station,
        settings: WorkerSettings,
        parent: _Parent,
        after: _Post | None = None,
    ) -> None:
        self.station = station
        self.settings = settings
        self._parent = parent
        self._is_stopping = self._relieved = False
        self._has_spoken: bool = after is not None and after._has_spoken
        self._is_lossless = station.kind.is_lossless
        parent.dropped_seconds.pop(station.name, None)
        self._recorder = Recorder(settings.recording, station.name) if settings.recording else None
        self.listener = Listener(
            station,
            self._emit,
            scheme=settings.scheme,
            salient=settings.salient,
            recorder=self._recorder,
        )
        self.listener.start(after.listener if after else None)

    def stop(self, *, relieved: bool = False) -> None:
        """`relieved` means that another listener follows, so open plays must not be ended."""
        if not self._is_stopping:
            self._is_stopping, self._relieved = True, relieved
            self.listener.stop()

    def leave(self) -> None:
        """It is over, and no listener follows after all."""
        if self._relieved:
            self._relieved = False
            self.listener.sign_off()

    @property
    def ran_out(self) -> bool:
        """The source was a file or stdin, and has ended."""
        return self.listener.finished and not self._is_stopping

    @property
    def is_over(self) -> bool:
        return self.listener.finished and self._is_stopping

    def wait_until_written(self) -> None:
        self.listener.join()
        if self._recorder:
            self._recorder.wait()

    def report(self) -> ListenerReport:
        listener = self.listener
        return ListenerReport(
            self.station,
            listener.up,
            listener.reconnects,
            listener.feed.lost_seconds + self._parent.dropped_seconds.get(self.station.name, 0.0),
            listener.feed.damaged_packets,
            self.ran_out,
            listener.error,
            not self._recorder.is_failing if self._recorder else None,
        )

    def _emit(self, chunk: Chunk) -> None:
        if chunk.kind is Kind.STOPPED and self._is_stopping and not self._has_spoken:
            return  # A first and last word would bring back a station that was just forgotten.
        self._has_spoken = True
        if chunk.kind is Kind.STOPPED and self._relieved:
            chunk = replace(chunk, kind=Kind.DOWN, reason="its settings were changed")
        seconds = chunk.end_time - chunk.air_time
        encoded = EncodedChunk(chunk.station, chunk.kind, seconds, encode_chunk(chunk))
        self._parent.chunks.put(encoded, essential=self._is_lossless or chunk.kind is Kind.STOPPED)


def _obey(orders: Orders, posts: dict[str, _Post], parent: _Parent) -> None:
    wanted = {station.name: station for station in orders.stations}
    for name, post in list(posts.items()):
        outdated = post.settings != orders.settings and not post.ran_out
        if outdated or post.station != wanted.get(name):
            post.stop(relieved=name in wanted)
        if post.is_over and name in wanted:
            posts[name] = _Post(wanted[name], orders.settings, parent, after=post)
        elif post.is_over:
            posts.pop(name).leave()
    for name, station in wanted.items():
        if name not in posts:
            posts[name] = _Post(station, orders.settings, parent)


def main(descriptor: int) -> None:
    # A terminal or a service manager signals every process; the parent decides the order of exit.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    parent = _Parent(socket.socket(fileno=descriptor))
    logging.root.addHandler(parent)
    load_audio_kernels()  # A station that waited for the compiler would be dated late.
    gc.freeze()

    posts: dict[str, _Post] = {}
    used, reported = time.process_time(), None
    orders = parent.orders.get()
    while orders is not None:
        logging.root.setLevel(orders.log_level)
        with taking_turn():
            for post in posts.values():
                post.listener.tend()
            _obey(orders, posts, parent)
            reports = [post.report() for post in posts.values()]
        used_before, used = used, time.process_time()
        parent.send(Reports(None if reports == reported else reports, used - used_before))
        reported = reports
        with contextlib.suppress(queue.Empty):
            orders = parent.orders.get(timeout=REPORT_SECONDS)

    for post in posts.values():
        post.stop()
    for post in posts.values():
        post.wait_until_written()
        post.leave()
    parent.send_chunks()
    # A normal exit would wait for threads that are blocked on a pipe or a device.
    os._exit(0)


if __name__ == "__main__":
    main(int(sys.argv[1]))
