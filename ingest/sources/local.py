"""Sources on this machine: a file played at real time, standard input, a named pipe."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

from ingest.audio.files import read_audio
from ingest.errors import AudioError
from ingest.sources.byte_stream import ByteStream
from ingest.sources.errors import NotMultiplexError, SourceError
from ingest.sources.kinds import Station
from ingest.sources.multiplex.packets import is_transport
from ingest.sources.multiplex.shared import Batches, play_shared
from ingest.sources.sharing import BATCH_SECONDS, Connection
from ingest.sources.sink import Pacing, Sink
from ingest.sources.stream_reader import StreamReader
from ingest.sources.waiting import Watch
from ingest.turns import standing_aside

STDIN_DESCRIPTOR = 0
#: Above the fingerprints' rate so that a recording of the station is fit to listen to.
FILE_RATE = 22050
FILE_STEP_SAMPLES = FILE_RATE // 5
_PIPE_BYTES = 65536
_PIPE_PAUSE_SECONDS = 0.05
#: A pipe is full after this long at 50 Mb/s.
_MULTIPLEX_PAUSE_SECONDS = 0.01
_SNIFF_BYTES = 1024
_GATHERING_SECONDS = 0.3
_MULTIPLEX_BATCH_BYTES = 8 * _PIPE_BYTES


class FileSource:
    def __init__(self, station: Station, sink: Sink) -> None:
        self._path = station.source
        self._encoding = station.encoding
        self._sink = sink

    def play(self) -> None:
        if not os.path.exists(self._path):
            raise SourceError(f"{self._path}: no such file")
        if os.path.isfile(self._path) or os.path.isdir(self._path):
            self._play_file()
            return
        if self._sink.program:
            _play_service(self._path, self._sink, self._encoding)
        else:
            with _open_pipe(self._path) as descriptor:
                _PipeReader(descriptor, self._sink, self._encoding).play()
        raise SourceError(f"{self._path}: the writer closed the pipe")

    def _play_file(self) -> None:
        sink = self._sink
        sink.begin(Pacing(recording_from=0.0, lossless=True, late_seconds=float("inf")))
        try:
            if self._is_multiplex():
                self._play_multiplex()
                return
            if sink.program:
                raise NotMultiplexError
            for samples in read_audio(self._path, FILE_RATE):
                for start in range(0, len(samples), FILE_STEP_SAMPLES):
                    sink.wait(0)
                    sink.arrival = time.time()
                    sink.add_pcm(samples[None, start : start + FILE_STEP_SAMPLES], FILE_RATE)
                    sink.deliver()
        except (AudioError, NotMultiplexError) as error:
            raise AudioError(f"{self._path}: {error}") from None

    def _is_multiplex(self) -> bool:
        # If it cannot be read, `read_audio` says why.
        with suppress(OSError), open(self._path, "rb") as file:
            return is_transport(ByteStream(lambda: file.read(_PIPE_BYTES)))
        return False

    def _play_multiplex(self) -> None:
        def pull() -> bytes:
            self._sink.deliver()
            self._sink.wait(0)
            self._sink.arrival = time.time()
            return file.read(_PIPE_BYTES // 8)

        with open(self._path, "rb") as file:
            try:
                StreamReader(self._sink, self._encoding).read(pull)
            except SourceError as error:  # Another try would play it from its start again.
                raise AudioError(str(error)) from None


class StdinSource:
    def __init__(self, station: Station, sink: Sink) -> None:
        self._encoding = station.encoding
        self._sink = sink

    def play(self) -> None:
        """There is no second try: what has been read is gone."""
        try:
            if self._sink.program:
                _play_service(None, self._sink, self._encoding)
            else:
                _PipeReader(STDIN_DESCRIPTOR, self._sink, self._encoding).play()
        except (SourceError, OSError) as error:
            raise AudioError(f"standard input: {error}") from None
        if not self._sink.added_seconds:
            raise AudioError("standard input: it held no audio that can be streamed")


@contextmanager
def _open_pipe(path: str) -> Iterator[int]:
    # Without O_NONBLOCK, opening a pipe waits for a writer and cannot be stopped.
    descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _play_service(path: str | None, sink: Sink, encoding: str | None) -> None:
    """Of the multiplex in a named pipe, or else in standard input."""

    def carrier(connection: Connection) -> Batches:
        with _open_pipe(path) if path else nullcontext(STDIN_DESCRIPTOR) as descriptor:
            # The stations that start with this one must not miss the beginning.
            connection.wait(_GATHERING_SECONDS)
            start = b""
            while (batch := _read_batch(descriptor, connection))[0]:
                if len(start) < _SNIFF_BYTES:
                    start += batch[0][:_SNIFF_BYTES]
                    if len(start) >= _SNIFF_BYTES and not is_transport(ByteStream(bytes, start)):
                        raise NotMultiplexError
                yield batch

    key = os.path.realpath(path) if path else STDIN_DESCRIPTOR
    play_shared(key, carrier, sink, sink.program, encoding, is_pipe=True)


def _read_batch(descriptor: int, connection: Connection) -> tuple[bytes, float]:
    """A pipe holds too little for a whole multiplex to be left in it between batches."""
    connection.wait_for_room()
    watch, batch, deadline = Watch(connection.stop), bytearray(), math.inf
    arrival = 0.0
    while len(batch) < _MULTIPLEX_BATCH_BYTES and watch.wait_readable(descriptor, deadline):
        batch += (data := os.read(descriptor, _PIPE_BYTES))
        arrival = time.time() if data else arrival
        deadline = min(deadline, time.monotonic() + BATCH_SECONDS)
        if not data or time.monotonic() >= deadline:
            break
        if len(data) < _PIPE_BYTES // 8:
            connection.wait(_MULTIPLEX_PAUSE_SECONDS)
    return bytes(batch), arrival


class _PipeReader:
    """A writer that is faster than real time is held up, so nothing is lost."""

    def __init__(self, descriptor: int, sink: Sink, encoding: str | None) -> None:
        self._descriptor = descriptor
        self._sink = sink
        self._reader = StreamReader(sink, encoding)
        self._watch = Watch(sink.stop)
        self._more_is_waiting = True

    def play(self) -> None:
        self._sink.begin(Pacing(settle_seconds=self._sink.settings.settle_seconds, lossless=True))
        self._reader.read(self._pull)

    def _pull(self) -> bytes:
        sink, patience = self._sink, self._sink.settings.stall_seconds
        sink.deliver()
        if not self._more_is_waiting:
            sink.wait(_PIPE_PAUSE_SECONDS)
        while not self._watch.wait_readable(self._descriptor, time.monotonic() + patience):
            sink.interrupt(f"nothing came through the pipe for {patience:g} s")
        with standing_aside():
            read_at = time.monotonic()
            data = os.read(self._descriptor, _PIPE_BYTES)
        if data:
            sink.arrival = time.time() - self._reader.lookahead_seconds
            sink.unwatched_seconds = time.monotonic() - self._watch.empty_at
        if len(data) < _PIPE_BYTES:
            self._watch.empty_at = read_at
        sink.received_bytes += len(data)
        self._more_is_waiting = len(data) >= _PIPE_BYTES // 8
        return data
