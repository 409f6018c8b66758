"""A continuous stream over HTTP: Icecast, Shoutcast, or a plain file on a web server."""

from __future__ import annotations

import time
import zlib

from ingest.listening.air_clock import Timing
from ingest.listening.feed import Feed
from ingest.sources.decoder import Decoder
from ingest.sources.errors import SourceError
from ingest.sources.http.client import READ_BYTES, Response
from ingest.sources.http.icy import IcyFilter
from ingest.sources.http.playlists import SNIFF_BYTES

#: Live servers that must give a length for old players' sake give a larger one than this.
LONGEST_RECORDING_BYTES = 1_000_000_000
#: Room for cover art, and a bound on what FFmpeg may gather while it looks for a frame.
MAX_BYTES_WITHOUT_AUDIO = 8 * 1024 * 1024
#: Lets other stations have their turn while this one works through a backlog.
_GIVE_WAY_SECONDS = 0.005


class StreamPlayer:
    """Plays one station's replies, and remembers enough not to play a recording twice."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._recording: tuple[int, int] | None = None
        self._recording_seconds = 0.0
        self._recording_ended = False

    def play(self, response: Response, start: bytes) -> None:
        """Play a reply, whose body begins with `start`, for as long as it lasts."""
        feed = self._feed
        is_recording = _is_recording(response)
        if is_recording:
            self._recognise((response.length or 0, zlib.crc32(start[:SNIFF_BYTES])))
            feed.begin(Timing(recording_from=self._recording_seconds))
        else:
            feed.begin(Timing(settle_seconds=feed.settings.settle_seconds))
        heard_before = feed.heard_seconds
        try:
            _Connection(response, feed).decode(start)
            feed.end()
        finally:
            if is_recording:
                self._recording_seconds += feed.heard_seconds - heard_before
        if is_recording and response.is_complete:
            self._recording_ended = True
            raise SourceError("the address gives a recording, which has ended")
        raise SourceError(f"{response.url.authority} hung up")

    def _recognise(self, recording: tuple[int, int]) -> None:
        if recording != self._recording:
            self._recording, self._recording_seconds, self._recording_ended = recording, 0.0, False
        elif self._recording_ended:
            raise SourceError("the address gives a recording, which has ended")


def _is_recording(response: Response) -> bool:
    is_radio = any(name.startswith(("icy-", "ice-")) for name in response.head.headers)
    return not is_radio and 0 < (response.length or 0) < LONGEST_RECORDING_BYTES


class _Connection:
    def __init__(self, response: Response, feed: Feed) -> None:
        self._response = response
        self._feed = feed
        self._decoder = Decoder(feed)
        interval = response.head.number("icy-metaint")
        self._icy = IcyFilter(interval) if interval else None
        self._more_is_waiting = True
        self._progress = (feed.progress_time, response.received_bytes)

    def decode(self, start: bytes) -> None:
        self._feed.title = ""
        self._decoder.decode(self._pull, self._accept(start))

    def _pull(self) -> bytes:
        """FFmpeg asks for more only when it has used what it has, so that can now be dated."""
        self._feed.deliver()
        while True:
            self._require_audio()
            if self._more_is_waiting:
                self._feed.wait(_GIVE_WAY_SECONDS)
            else:
                self._feed.pause()
            data = self._response.read()
            if not data:
                return b""
            if audio := self._accept(data):
                return audio

    def _accept(self, data: bytes) -> bytes:
        self._feed.arrival = time.time() - self._decoder.lookahead_seconds
        self._feed.received_bytes += len(data)
        self._more_is_waiting = len(data) >= READ_BYTES
        if self._icy:
            title = self._icy.title
            data = self._icy.push(data)
            if self._icy.title != title:
                self._feed.title = self._icy.title
        return data

    def _require_audio(self) -> None:
        feed, received = self._feed, self._response.received_bytes
        if feed.progress_time != self._progress[0]:
            self._progress = (feed.progress_time, received)
        elif (
            time.monotonic() - feed.progress_time > feed.settings.stall_seconds
            or received - self._progress[1] > MAX_BYTES_WITHOUT_AUDIO
        ):
            raise SourceError(f"{self._response.url.authority} sends data but no audio")
