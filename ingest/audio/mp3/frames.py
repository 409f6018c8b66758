"""Finding MP3 frames in bytes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

FRAME_SAMPLES = 1152
#: By their number in the header.
RATES = (44100, 48000)
LONGEST_FRAME_BYTES = 1045
HEADER_BYTES = 4
#: Chance makes one header in 100 KB of other data, but never this many in a row.
CERTAIN_FRAMES = 4

_KILOBITS = (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
_SYNC = re.compile(rb"\xff[\xfa\xfb]")
_MONO = 3


class Shape(NamedTuple):
    rate: int
    channels: int

    @property
    def frame_seconds(self) -> float:
        return FRAME_SAMPLES / self.rate


class Frames(NamedTuple):
    """Whole frames that follow one another."""

    frames: list[bytes]
    shape: Shape

    @property
    def size(self) -> int:
        return sum(map(len, self.frames))

    @property
    def seconds(self) -> float:
        return len(self.frames) * self.shape.frame_seconds


def _list_headers() -> dict[int, tuple[int, Shape]]:
    """By a header's third byte and its channel mode."""
    headers = {}
    for third in range(1 << 4, 15 << 4):
        if (number := third >> 2 & 3) < len(RATES):
            size = 144_000 * _KILOBITS[(third >> 4) - 1] // RATES[number] + (third >> 1 & 1)
            for mode in range(4):
                headers[third << 2 | mode] = size, Shape(RATES[number], 1 if mode == _MONO else 2)
    return headers


_HEADERS = _list_headers()


def read_header(data: bytes, at: int = 0) -> tuple[int, Shape] | None:
    """The size and shape of the frame that begins here, if one does."""
    if len(data) - at < HEADER_BYTES or data[at] != 0xFF or data[at + 1] | 1 != 0xFB:
        return None
    return _HEADERS.get(data[at + 2] << 2 | data[at + 3] >> 6)


def split_frames(data: bytes, shape: Shape, most: int) -> Frames:
    """The frames of this shape that `data` begins with."""
    frames: list[bytes] = []
    at, available = 0, len(data)
    while len(frames) < most and (header := read_header(data, at)):
        end = at + header[0]
        if end > available or header[1] != shape:
            break
        frames.append(data[at:end])
        at = end
    return Frames(frames, shape)


def possible_starts(data: bytes) -> Iterator[int]:
    return (found.start() for found in _SYNC.finditer(data) if read_header(data, found.start()))


def is_label(frame: bytes) -> bool:
    """Encoders put a file's length in a first frame, which holds no audio."""
    return any(mark in frame[21:42] for mark in (b"Xing", b"Info", b"VBRI"))
