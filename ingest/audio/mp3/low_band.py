"""MP3 frames in, their lowest 2.5 kHz out.

They come from a stream, or from a file that is nothing but tags and an unbroken run of frames.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

import numpy as np

from ingest.audio.mp3.frames import (
    FRAME_SAMPLES,
    HEADER_BYTES,
    LONGEST_FRAME_BYTES,
    Frames,
    is_label,
    read_header,
    split_frames,
)
from ingest.audio.mp3.granules import (
    LARGEST_VALUE,
    OVERRUN_BYTES,
    RESERVOIR_BYTES,
    decode_frames,
    huffman_tables,
    in_strips,
    line_plans,
)
from ingest.audio.mp3.synthesis import DECIMATION, GRANULE_SAMPLES, WAVE_SAMPLES, waveforms
from ingest.audio.structure import tag_bytes_at

_RINGING_SAMPLES = WAVE_SAMPLES - GRANULE_SAMPLES
_OVERRUN = bytes(OVERRUN_BYTES)

RUN_FRAMES = 1000
#: Encoders pad the end by less than this.
LONGEST_PADDING_SECONDS = 0.1
#: A last frame that was cut off, or an APE tag without pictures.
LONGEST_TRAILER_BYTES = 2 * LONGEST_FRAME_BYTES


class LowBand(NamedTuple):
    #: Float32, shaped (channels, n). Sample n is a whole decoder's sample DECIMATION × n.
    samples: np.ndarray
    rate: float
    #: Frames that could not be decoded, and are silent.
    damaged: int


class LowBandDecoder:
    def __init__(self) -> None:
        self._reservoir = np.zeros(0, np.uint8)
        self._ringing = np.zeros((0, _RINGING_SAMPLES), np.float32)

    def decode(self, run: Frames) -> LowBand:
        """Take the frames that come next, as `split_frames` gave them."""
        data = np.frombuffer(b"".join([*run.frames, _OVERRUN]), np.uint8)
        sizes = np.fromiter(map(len, run.frames), np.int64)
        # The frames' own bytes make just enough room for their main data.
        main = np.concatenate([self._reservoir, data])
        length = len(sizes) * FRAME_SAMPLES // DECIMATION
        sound = np.zeros((run.shape.channels, length + _RINGING_SAMPLES), np.float32)
        if len(self._ringing) == len(sound):
            sound[:, :_RINGING_SAMPLES] = self._ringing
        filled, damaged = decode_frames(data, sizes, main, len(self._reservoir), sound, *_tables())
        self._reservoir = main[max(filled - RESERVOIR_BYTES, 0) : filled].copy()
        self._ringing = sound[:, length:].copy()
        return LowBand(sound[:, :length], run.shape.rate / DECIMATION, damaged)


@functools.cache
def _tables() -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    values = np.arange(-LARGEST_VALUE, LARGEST_VALUE + 1)
    magnitudes = (values * np.cbrt(np.abs(values))).astype(np.float32)
    return *huffman_tables(), magnitudes, line_plans(), in_strips(waveforms())


class Irregular(Exception):
    """The file is of another kind, or is damaged or joined from several."""


def read_low_band(file: BinaryIO, start_seconds: float, seconds: float) -> Iterator[LowBand]:
    """Leaves out the encoder's delay, `start_seconds`, and its padding after `seconds` more.

    `seconds` is 0 if the file does not say.
    """
    decoder, done = LowBandDecoder(), 0
    for run, is_last in _runs(file):
        band = decoder.decode(run)
        if band.damaged:
            raise Irregular
        first, count = max(round(start_seconds * band.rate) - done, 0), band.samples.shape[1]
        done += count
        padding = done - round((start_seconds + seconds) * band.rate) if seconds and is_last else 0
        last = count - padding if 0 < padding < LONGEST_PADDING_SECONDS * band.rate else count
        yield band._replace(samples=band.samples[:, first : max(last, 0)])


def _runs(file: BinaryIO) -> Iterator[tuple[Frames, bool]]:
    at = file.seek(tag_bytes_at(file, 0))
    start = file.read(LONGEST_FRAME_BYTES)
    if not (header := read_header(start)):
        raise Irregular
    size, shape = header
    at += size * is_label(start)
    is_last = False
    while not is_last:
        file.seek(at)
        run = split_frames(file.read(RUN_FRAMES * (size + HEADER_BYTES)), shape, RUN_FRAMES)
        if not run.frames:
            raise Irregular
        at += run.size
        file.seek(at + tag_bytes_at(file, at))
        rest = file.read(LONGEST_TRAILER_BYTES)
        is_last = len(rest) < LONGEST_TRAILER_BYTES and not split_frames(rest, shape, 1).frames
        yield run, is_last
