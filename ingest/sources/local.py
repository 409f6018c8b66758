"""Sources on this machine: a file played at real time, standard input, a named pipe."""

from __future__ import annotations

import os
import time

from ingest.audio.files import read_audio
from ingest.errors import AudioError
from ingest.sources.errors import SourceError
from ingest.sources.kinds import Station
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
        # Without O_NONBLOCK, opening a pipe waits for a writer and cannot be stopped.
        descriptor = os.open(self._path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            _PipeReader(descriptor, self._sink, self._encoding).play()
        finally:
            os.close(descriptor)
        raise SourceError(f"{self._path}: the writer closed the pipe")

    def _play_file(self) -> None:
        sink = self._sink
        sink.begin(Pacing(recording_from=0.0, lossless=True, late_seconds=float("inf")))
        try:
            for samples in read_audio(self._path, FILE_RATE):
                for start in range(0, len(samples), FILE_STEP_SAMPLES):
                    sink.wait(0)
                    sink.arrival = time.time()
                    sink.add_pcm(samples[None, start : start + FILE_STEP_SAMPLES], FILE_RATE)
                    sink.deliver()
        except AudioError as error:
            raise AudioError(f"{self._path}: {error}") from None


class StdinSource:
    def __init__(self, station: Station, sink: Sink) -> None:
        self._encoding = station.encoding
        self._sink = sink

    def play(self) -> None:
        """There is no second try: what has been read is gone."""
        try:
            _PipeReader(STDIN_DESCRIPTOR, self._sink, self._encoding).play()
        except (SourceError, OSError) as error:
            raise AudioError(f"standard input: {error}") from None
        if not self._sink.added_seconds:
            raise AudioError("standard input: it held no audio that can be streamed")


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
