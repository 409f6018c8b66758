"""Sources on this machine: a file played at real time, standard input, a named pipe."""

from __future__ import annotations

import os
import time

from ingest.audio.files import read_audio
from ingest.errors import AudioError
from ingest.listening.air_clock import Timing
from ingest.listening.feed import Feed
from ingest.sources.decoder import Decoder
from ingest.sources.errors import SourceError
from ingest.sources.http.client import wait_readable
from ingest.turns import standing_aside

STDIN_DESCRIPTOR = 0
#: Above the fingerprints' rate so that a recording of the station is fit to listen to.
FILE_RATE = 22050
FILE_STEP_SAMPLES = FILE_RATE // 5
_PIPE_BYTES = 65536
_PIPE_PAUSE_SECONDS = 0.05


class FileSource:
    def __init__(self, path: str, feed: Feed) -> None:
        self._path = path
        self._feed = feed

    def play(self) -> None:
        if not os.path.exists(self._path):
            raise SourceError(f"{self._path}: no such file")
        if os.path.isfile(self._path) or os.path.isdir(self._path):
            self._play_file()
            return
        # Without O_NONBLOCK, opening a pipe waits for a writer and cannot be stopped.
        descriptor = os.open(self._path, os.O_RDONLY | os.O_NONBLOCK)
        try:
            _Pipe(descriptor, self._feed).decode()
        finally:
            os.close(descriptor)
        raise SourceError(f"{self._path}: the writer closed the pipe")

    def _play_file(self) -> None:
        feed = self._feed
        feed.begin(Timing(recording_from=0.0, lossless=True, late_seconds=float("inf")))
        try:
            for samples in read_audio(self._path, FILE_RATE):
                for start in range(0, len(samples), FILE_STEP_SAMPLES):
                    feed.wait(0)
                    feed.arrival = time.time()
                    feed.add_pcm(samples[None, start : start + FILE_STEP_SAMPLES], FILE_RATE)
                    feed.deliver()
        except AudioError as error:
            raise AudioError(f"{self._path}: {error}") from None


class StdinSource:
    def __init__(self, feed: Feed) -> None:
        self._feed = feed

    def play(self) -> None:
        """There is no second try: what has been read is gone."""
        try:
            _Pipe(STDIN_DESCRIPTOR, self._feed).decode()
        except (SourceError, OSError) as error:
            raise AudioError(f"standard input: {error}") from None
        if not self._feed.added_seconds:
            raise AudioError("standard input: it held no audio that can be streamed")


class _Pipe:
    """A writer that is faster than real time is held up, so nothing is lost."""

    def __init__(self, descriptor: int, feed: Feed) -> None:
        self._descriptor = descriptor
        self._feed = feed
        self._decoder = Decoder(feed)
        self._more_is_waiting = True

    def decode(self) -> None:
        self._feed.begin(Timing(settle_seconds=self._feed.settings.settle_seconds, lossless=True))
        self._decoder.decode(self._pull)

    def _pull(self) -> bytes:
        feed, patience = self._feed, self._feed.settings.stall_seconds
        feed.deliver()
        if not self._more_is_waiting:
            feed.wait(_PIPE_PAUSE_SECONDS)
        while not wait_readable(self._descriptor, time.monotonic() + patience, feed.stop):
            feed.interrupt(f"nothing came through the pipe for {patience:g} s")
        with standing_aside():
            data = os.read(self._descriptor, _PIPE_BYTES)
        if data:
            feed.arrival = time.time() - self._decoder.lookahead_seconds
        feed.received_bytes += len(data)
        self._more_is_waiting = len(data) >= _PIPE_BYTES // 8
        return data
