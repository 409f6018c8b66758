"""From decoded audio of any shape to mono at one rate."""

from __future__ import annotations

from typing import Any

import av
import numpy as np
import soxr

from ingest.audio.mixer import Mixer
from ingest.fingerprints.scheme import SAMPLE_RATE

#: Audio is mixed in steps of this length, counted from its start, so the result does not depend
#: on how the input was cut. Longer steps cost less CPU and add delay.
STEP_SECONDS = 0.5

#: FFmpeg's sample format -> (NumPy type, the value of silence, full scale).
_SAMPLE_FORMATS: dict[str, tuple[Any, int, float]] = {
    "u8": (np.uint8, 128, 2.0**7),
    "s16": (np.int16, 0, 2.0**15),
    "s32": (np.int32, 0, 2.0**31),
    "s64": (np.int64, 0, 2.0**63),
    "flt": (np.float32, 0, 1.0),
    "dbl": (np.float64, 0, 1.0),
}
_NOTHING = np.zeros(0, np.float32)


class Conditioner:
    """Mixes and resamples one source. Output sample n is the input at n / `rate` seconds.

    Each method returns the mono float32 samples that have become ready, often none. The input's
    rate, channels and sample format may change at any time.
    """

    def __init__(self, rate: float = SAMPLE_RATE) -> None:
        self.rate = rate
        self._mixer = Mixer()
        self._resampler: soxr.ResampleStream | None = None
        #: The input's (rate, channels, sample format).
        self._shape: tuple[float, int, str] = (0, 0, "")
        self._step = 0
        self._fifo = av.AudioFifo()
        self._gathered = np.zeros((0, 0), np.float32)

    def push_frame(self, frame: av.AudioFrame) -> np.ndarray:
        if not frame.samples:
            return _NOTHING
        pts, frame.pts = frame.pts, None  # The FIFO refuses a jump in time stamps.
        try:
            ready = self._write(frame)
        finally:
            frame.pts = pts
        while self._fifo.samples >= self._step:
            ready = np.concatenate([ready, self._convert(_to_array(self._fifo.read(self._step)))])
        return ready

    def push(self, samples: np.ndarray, rate: float) -> np.ndarray:
        """Take floats of shape (channels, n)."""
        shape = (rate, len(samples), "array")
        ready = [_NOTHING if shape == self._shape else self._reshape(shape)]
        gathered = np.concatenate([self._gathered, samples], axis=1, dtype=np.float32)
        whole = gathered.shape[1] - gathered.shape[1] % self._step
        for start in range(0, whole, self._step):
            ready.append(self._convert(gathered[:, start : start + self._step]))
        self._gathered = gathered[:, whole:].copy()
        return np.concatenate(ready)

    def drain(self) -> np.ndarray:
        """Convert what has been gathered without waiting for a whole step."""
        return self._convert(self._take_rest()) if self._step else _NOTHING

    def flush(self) -> np.ndarray:
        """End a stretch of audio. The next push starts a new one."""
        if not self._step:
            return _NOTHING
        ready = self._convert(self._take_rest(), last=True)
        self._fifo = av.AudioFifo()
        self._shape, self._step = (0, 0, ""), 0
        return ready

    def _take_rest(self) -> np.ndarray:
        if self._fifo.samples:
            return _to_array(self._fifo.read())
        rest, self._gathered = self._gathered, self._gathered[:, :0].copy()
        return rest

    def _write(self, frame: av.AudioFrame) -> np.ndarray:
        # The FIFO compares formats in C, which is much cheaper than doing so for each frame here.
        if self._fifo.samples_written:
            try:
                self._fifo.write(frame)
                return _NOTHING
            except ValueError:
                pass
        ready = self._reshape((frame.sample_rate, frame.layout.nb_channels, frame.format.name))
        self._fifo.write(frame)
        return ready

    def _reshape(self, shape: tuple[float, int, str]) -> np.ndarray:
        ready = self.flush()
        rate, channels, _ = self._shape = shape
        self._step = max(1, round(rate * STEP_SECONDS))
        self._gathered = np.zeros((channels, 0), np.float32)
        self._resampler = soxr.ResampleStream(rate, self.rate, 1, quality="MQ")
        return ready

    def _convert(self, samples: np.ndarray, *, last: bool = False) -> np.ndarray:
        assert self._resampler is not None
        mono = self._mixer.mix(samples, self._shape[0])
        return self._resampler.resample_chunk(mono, last=last)


def _to_array(frame: av.AudioFrame | None) -> np.ndarray:
    """Float32 of shape (channels, n), with full scale at 1."""
    assert frame is not None
    dtype, silence, full_scale = _SAMPLE_FORMATS[frame.format.packed.name]
    channels = frame.layout.nb_channels
    planes: Any = frame.planes
    if frame.format.is_planar:
        samples = np.stack([np.frombuffer(p, dtype, frame.samples) for p in planes])
    else:
        samples = np.frombuffer(planes[0], dtype, frame.samples * channels)
        samples = samples.reshape(-1, channels).T
    samples = samples.astype(np.float32, order="C", copy=False)
    return samples if full_scale == 1 else (samples - silence) * np.float32(1 / full_scale)
