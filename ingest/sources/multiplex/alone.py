"""A transport stream that one station reads for itself."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing

from ingest.sources.byte_stream import ByteStream
from ingest.sources.errors import SourceError
from ingest.sources.multiplex.demultiplexer import Demultiplexer, Packets, Tuned, Tuner
from ingest.sources.multiplex.player import ServicePlayer
from ingest.sources.multiplex.services import Service
from ingest.sources.sink import Sink

#: The tables must come within this much of a stream's start.
MAX_BYTES_BEFORE_TABLES = 16 * 1024 * 1024
_FIRST_LOOK_BYTES = 2048
_READ_BYTES = 512 * 1024


class TransportReader:
    def __init__(self, stream: ByteStream, sink: Sink) -> None:
        self._stream = stream
        self._sink = sink
        self._demultiplexer = Demultiplexer()
        self._items: list[Tuned | Packets] = []
        self._tuner = Tuner(sink.program, lambda item, _size: self._items.append(item))

    def find_service(self) -> Service | None:
        """Look ahead for the station's service. None leaves the choice to FFmpeg."""
        seen, tuner = 0, self._tuner
        while not (tuner.tuned.service or tuner.tuned.problem):
            data = self._stream.peek(2 * seen + _FIRST_LOOK_BYTES, at_least=seen + 1)[seen:]
            if not data or seen > MAX_BYTES_BEFORE_TABLES:
                self._demultiplexer.stop_waiting()
                break
            seen += len(data)
            self._demultiplexer.push(data, [tuner], self._sink.arrival)
        self._sink.note_services(tuner.tuned.services, tuner.tuned.service)
        # FFmpeg may know the audio of a single service better than its tables say.
        is_plain = not tuner.program and len(self._demultiplexer.tables.services) <= 1
        if not (tuner.tuned.service or is_plain):
            raise tuner.tuned.problem or SourceError(
                "the multiplex has no tables that list its services"
            )
        return tuner.tuned.service

    def play(self, on_id3: Callable[[bytes], None]) -> None:
        """From the stream's start, once `find_service` has found one."""
        sink = self._sink
        self._demultiplexer.start_over()
        self._items = [self._tuner.tuned]
        with closing(ServicePlayer(sink, on_id3)) as player:
            while data := self._stream.read(_READ_BYTES):
                self._demultiplexer.push(data, [self._tuner], sink.arrival, sink.unwatched_seconds)
                items, self._items = self._items, []
                for item in items:
                    player.take(item)
                player.flush()
                if fault := player.fault():
                    raise fault
