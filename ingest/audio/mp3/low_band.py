"""One MP3 stream's frames in, its lowest 2.5 kHz out."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from ingest.audio.mp3.frames import FRAME_SAMPLES, Frames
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

_RINGING_SAMPLES = WAVE_SAMPLES - GRANULE_SAMPLES
_OVERRUN = bytes(OVERRUN_BYTES)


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
