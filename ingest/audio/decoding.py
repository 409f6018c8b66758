"""Decoding one stream of a file so that damage costs its own time and shifts nothing after it."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import BinaryIO

import av
from av.container import InputContainer

from ingest.audio.layout import tag_bytes_at
from ingest.errors import AudioError

#: Time stamps jitter by up to a codec block. A larger step forward is audio that was lost.
MIN_GAP_SECONDS = 0.06
#: A step beyond this is a clock that was reset.
MAX_GAP_SECONDS = 600.0
MAX_READ_ERRORS = 100
#: Any large file holds a few byte runs that pass for MP3 frames.
CHANCE_PACKETS = 50
NOT_AUDIO = "not audio in any known format"

#: Bare frames with no clock: FFmpeg counts those it finds, so only bytes tell what was lost.
_CLOCKLESS_FORMATS = {"mp3", "aac", "ac3", "eac3"}
_PLAYLIST_FORMATS = {"hls", "dash", "concat", "imf", "sdp"}


def open_media(path: str | os.PathLike[str], part: tuple[int, int] | None = None) -> InputContainer:
    """Open a local file, or the bytes (first, end) of it. No name is ever taken for a URL."""
    url = f"file:{os.fspath(path)}"
    if part:
        url = f"subfile,,start,{part[0]},end,{part[1]},,:{url}"
    options = {"protocol_whitelist": "file,subfile"}
    container = av.open(url, container_options=options, metadata_errors="surrogateescape")
    if container.format.name == "aac" and os.path.isfile(path):
        # Its frames come whole anyway, and the parser would hide how many bytes lay between them.
        container.close()
        options["fflags"] = "+noparse+nofillin"
        container = av.open(
            url, format="aac", container_options=options, metadata_errors="surrogateescape"
        )
    if container.format.name in _PLAYLIST_FORMATS:
        container.close()
        raise AudioError("a playlist, not an audio file")
    return container


class Decoder:
    """Iterates over frames, and over a float wherever that many seconds are missing."""

    def __init__(self, container: InputContainer, file: BinaryIO) -> None:
        stream = container.streams.best("audio")
        if not isinstance(stream, av.AudioStream):
            raise AudioError("it has no audio track" if container.streams.video else NOT_AUDIO)
        if stream.codec_context is None:
            raise AudioError("its audio codec is not supported")
        stream.codec_context.thread_count = 1  # Files are already decoded side by side.
        for other in container.streams:
            if other.index != stream.index:
                other.discard = av.stream.Discard.all
        self._container, self._stream, self._file = container, stream, file
        #: What the header says, rightly or not.
        self.declared_seconds = float((stream.duration or 0) * (stream.time_base or 0))
        self.damaged_seconds = 0.0
        #: Why reading stopped before the end, if it did.
        self.failure = ""

    def __iter__(self) -> Iterator[av.AudioFrame | float]:
        if self._container.format.name in _CLOCKLESS_FORMATS and self._file.seekable():
            return self._timed_by_bytes()
        return self._timed_by_stamps()

    def _packets(self) -> Iterator[av.Packet]:
        for _ in range(MAX_READ_ERRORS):
            try:
                yield from self._container.demux(self._stream)
            except av.FFmpegError as error:
                self.failure = error.strerror or "unreadable"
            else:
                self.failure = ""
                return

    def _timed_by_stamps(self) -> Iterator[av.AudioFrame | float]:
        decode = self._stream.codec_context.decode
        tick = float(self._stream.time_base or 0)
        # In a video the sound may start after the picture.
        expected = (self._container.start_time or 0) / av.time_base
        least_gap = MIN_GAP_SECONDS
        for packet in self._packets():
            try:
                frames = decode(packet)
            except av.FFmpegError:
                self.damaged_seconds += (packet.duration or 0) * tick
                least_gap = 0.0
                continue
            for frame in frames:
                if (stamp := frame.pts) is not None:
                    gap = stamp * tick - expected
                    if not -MIN_GAP_SECONDS <= gap <= least_gap:
                        expected += gap
                        if 0 < gap < MAX_GAP_SECONDS:
                            yield gap
                least_gap = MIN_GAP_SECONDS
                expected += frame.samples / frame.sample_rate
                yield frame

    def _timed_by_bytes(self) -> Iterator[av.AudioFrame | float]:
        decode = self._stream.codec_context.decode
        good_end = good_bytes = good_packets = refused = refused_bytes = 0
        for packet in self._packets():
            try:
                frames = decode(packet)
            except av.FFmpegError:
                refused += 1
                refused_bytes += packet.size
                continue
            size, position = packet.size, packet.pos
            if position is None:
                position = good_end
            # The MP3 decoder skips zeros before a frame without complaint.
            swollen = size * good_packets > good_bytes + 2 * good_packets
            if swollen and not memoryview(packet)[0]:
                zeros = size - len(bytes(packet).lstrip(b"\0"))
                size, position = size - zeros, position + zeros
            if position > good_end and good_packets and frames:
                tags = tag_bytes_at(self._file, good_end)
                lost = round((position - good_end - tags) * good_packets / good_bytes)
                if (lost := max(lost, 0 if tags else refused)) > 0:
                    gap = lost * frames[0].samples / frames[0].sample_rate
                    self.damaged_seconds += gap
                    yield gap
            good_end, refused = position + size, 0
            good_bytes += size
            good_packets += 1
            yield from frames
        if good_packets < CHANCE_PACKETS and refused_bytes > good_bytes:
            raise AudioError(NOT_AUDIO)
