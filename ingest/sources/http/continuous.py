"""A continuous stream over HTTP: Icecast, Shoutcast, or a plain file on a web server."""

from __future__ import annotations

import time
import zlib
from collections import deque

from ingest.sources.errors import HangUpError, SourceError
from ingest.sources.http.icy import IcyFilter, parse_role, parse_title
from ingest.sources.http.pages import SNIFF_BYTES
from ingest.sources.http.response import READ_BYTES, Response
from ingest.sources.sink import UNLABELLED, Label, Pacing, Role, Sink
from ingest.sources.stream_reader import StreamReader

#: Live servers that must give a length for old players' sake give a larger one than this.
LONGEST_RECORDING_BYTES = 1_000_000_000
#: Room for cover art, and a bound on what FFmpeg may gather while it looks for a frame.
MAX_BYTES_WITHOUT_AUDIO = 8 * 1024 * 1024
#: Lets other stations have their turn while this one works through a backlog.
_GIVE_WAY_SECONDS = 0.005


class StreamPlayer:
    """Plays one station's replies, and remembers enough not to play a recording twice."""

    def __init__(self, sink: Sink, encoding: str | None) -> None:
        self._sink = sink
        self._encoding = encoding
        self._recording: tuple[int, int] | None = None
        self._recording_seconds = 0.0
        self._recording_ended = False

    def play_live(self, response: Response, start: bytes) -> None:
        """Play a reply, whose body begins with `start`, for as long as it lasts."""
        sink = self._sink
        sink.begin(Pacing(settle_seconds=sink.settings.settle_seconds, may_have_preroll=True))
        _Connection(response, sink, self._encoding).play(start)
        raise HangUpError(f"{response.url.authority} hung up")

    def play_recording(self, response: Response, start: bytes) -> None:
        sink = self._sink
        recording = response.length or 0, zlib.crc32(start[:SNIFF_BYTES])
        if recording != self._recording:
            self._recording, self._recording_seconds, self._recording_ended = recording, 0.0, False
        if not self._recording_ended:
            sink.begin(Pacing(recording_from=self._recording_seconds))
            heard_before = sink.heard_seconds
            try:
                _Connection(response, sink, self._encoding).play(start)
                sink.end()
            finally:
                self._recording_seconds += sink.heard_seconds - heard_before
            if response.is_cut_short:
                raise SourceError(f"{response.url.authority} hung up")
        self._recording_ended = True
        raise SourceError("the address gives a recording, which has ended")


def is_recording(response: Response) -> bool:
    is_radio = any(name.lower().startswith(("icy-", "ice-")) for name in response.headers)
    return not is_radio and 0 < (response.length or 0) < LONGEST_RECORDING_BYTES


class _Connection:
    def __init__(self, response: Response, sink: Sink, encoding: str | None) -> None:
        self._response = response
        self._sink = sink
        self._encoding = encoding
        self._reader = StreamReader(sink, encoding, self._take_tag_title)
        interval = response.number("icy-metaint")
        self._icy = IcyFilter(interval) if interval else None
        self._runs: deque[tuple[bytes | None, bytes]] = deque()
        #: What the last metadata block said.
        self._label: Label | None = None
        self._more_is_waiting = True
        self._progress = (sink.progress_time, response.received_bytes)

    def play(self, start: bytes) -> None:
        self._sink.label(UNLABELLED)
        self._accept(start)
        self._reader.read(self._pull)

    def _pull(self) -> bytes:
        """FFmpeg asks for more only when it has used what it has, so that is where we are."""
        while True:
            while self._runs:
                block, audio = self._runs.popleft()
                if block is not None:
                    self._take_block(block)
                if audio:
                    return audio
            self._sink.deliver()
            self._require_audio()
            if self._more_is_waiting:
                self._sink.wait(_GIVE_WAY_SECONDS)
            else:
                self._sink.pause()
            if not (data := self._response.read()):
                return b""
            self._accept(data)

    def _accept(self, data: bytes) -> None:
        self._sink.arrival = time.time() - self._reader.lookahead_seconds
        self._sink.unwatched_seconds = time.monotonic() - self._response.came_after
        self._sink.received_bytes += len(data)
        self._more_is_waiting = len(data) >= READ_BYTES
        self._runs += self._icy.push(data) if self._icy else [(None, data)]

    def _take_block(self, block: bytes) -> None:
        last = self._label
        role, seconds = parse_role(block, at_start=last is None or last.role is Role.PREROLL)
        title = parse_title(block, self._encoding)
        self._label = Label((last or UNLABELLED).title if title is None else title, role)
        if block:
            # The first block comes after the first audio, and speaks for that too.
            self._sink.label(self._label, seconds, from_start=last is None)

    def _take_tag_title(self, title: str) -> None:
        if self._label is None or self._label.role is Role.ON_AIR:
            self._sink.label(Label(title))

    def _require_audio(self) -> None:
        sink, received = self._sink, self._response.received_bytes
        if sink.progress_time != self._progress[0]:
            self._progress = (sink.progress_time, received)
        elif (
            time.monotonic() - sink.progress_time > sink.settings.stall_seconds
            or received - self._progress[1] > MAX_BYTES_WITHOUT_AUDIO
        ):
            raise SourceError(f"{self._response.url.authority} sends data but no audio")
