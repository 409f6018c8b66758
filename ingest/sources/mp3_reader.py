"""From a stream of bare MP3 frames to the low band of its audio in a sink."""

from __future__ import annotations

import numpy as np

from ingest.audio.mp3.frames import (
    CERTAIN_FRAMES,
    HEADER_BYTES,
    LONGEST_FRAME_BYTES,
    Frames,
    Shape,
    is_label,
    possible_starts,
    read_header,
    split_frames,
)
from ingest.audio.mp3.low_band import LowBandDecoder
from ingest.audio.mp3.synthesis import DECIMATION
from ingest.sources.byte_stream import ByteStream
from ingest.sources.sink import LONGEST_PATCH_SECONDS, Sink

#: Frames are decoded this many at a time at most: a little over a second.
RUN_FRAMES = 50
#: After this much that is no frame of ours, the stream is left to FFmpeg.
LONGEST_DAMAGE_BYTES = 4096
#: These may hold MP3 frames too, with bytes of their own between them.
_CONTAINERS = (b"RIFF", b"riff", b"FLV", b"\x1aE\xdf\xa3", b"0&\xb2u", b"fLaC")


class Mp3Reader:
    """Successive calls of `read` carry on one stream, as segments do."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink
        self._decoder = LowBandDecoder()
        self._last: Frames | None = None

    def restart(self) -> None:
        self._decoder = LowBandDecoder()

    def recognises(self, stream: ByteStream) -> bool:
        """Whether the stream is ours. If so, it is left at its first whole frame of audio."""
        if stream.peek(4).startswith(_CONTAINERS):
            return False
        if (start := _find_frames(stream, LONGEST_FRAME_BYTES)) is None:
            return False
        stream.skip(start)
        header = read_header(stream.peek(HEADER_BYTES))
        if header and is_label(stream.peek(header[0])):
            stream.skip(header[0])
        return True

    def read(self, stream: ByteStream) -> bool:
        """Returns True at the stream's end, and False where it becomes something else."""
        while start := stream.peek(HEADER_BYTES):
            if header := read_header(start):
                size, shape = header
                data = stream.peek(RUN_FRAMES * LONGEST_FRAME_BYTES, at_least=size)
                if len(data) < size:
                    break
                stream.skip(self._add(data, shape))
            elif not list(stream.take_tags()):
                if (damaged := _find_frames(stream, LONGEST_DAMAGE_BYTES)) is None:
                    return len(stream.peek(LONGEST_DAMAGE_BYTES)) < LONGEST_DAMAGE_BYTES
                self._patch(0 if start.startswith(b"TAG") else damaged)
                stream.skip(damaged)
        return True

    def _add(self, data: bytes, shape: Shape) -> int:
        """Returns how many bytes were used."""
        most = min(self._sink.role_seconds / shape.frame_seconds + 1, RUN_FRAMES)
        run = self._last = split_frames(data, shape, int(most))
        samples, rate, damaged = self._decoder.decode(run)
        self._sink.damaged_packets += damaged
        self._sink.add_low_band(samples, rate, run)
        return run.size

    def _patch(self, damaged_bytes: int) -> None:
        if self._last is None or not damaged_bytes:
            return
        shape, lost = self._last.shape, round(damaged_bytes / len(self._last.frames[-1]))
        self._sink.damaged_packets += max(lost, 1)
        self.restart()
        rate = shape.rate / DECIMATION
        count = round(min(lost * shape.frame_seconds, LONGEST_PATCH_SECONDS) * rate)
        self._sink.add_low_band(np.zeros((shape.channels, count), np.float32), rate, None)


def _find_frames(stream: ByteStream, within: int) -> int | None:
    """Where frames begin. It waits for no more bytes than it takes to know."""
    searched = 0
    while searched < within:
        data = stream.peek(within + HEADER_BYTES, at_least=searched + HEADER_BYTES)
        if len(data) < searched + HEADER_BYTES:
            break
        for start in possible_starts(data[searched:]):
            if _is_certain(stream, searched + start):
                return searched + start
        searched = len(data) - HEADER_BYTES + 1
    return None


def _is_certain(stream: ByteStream, at: int) -> bool:
    for _ in range(CERTAIN_FRAMES):
        if not (header := read_header(stream.peek(at + HEADER_BYTES), at)):
            return False
        at += header[0]
    return True
