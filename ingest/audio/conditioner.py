"""From decoded audio of any shape to mono at one rate.

Mixing does not cancel a pair that has one channel inverted.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import av
import numpy as np
import soxr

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

Channels = list[np.ndarray]

#: Near-mono audio shows its polarity at once. Wide stereo does not reach this.
CERTAIN_CORRELATION = 0.95
PLAINLY_UPRIGHT = 0.2
#: Wide stereo is judged by its bass, which is nearly always in phase, and over a long time.
BASS_BLOCK_SECONDS = 0.006
MEMORY_SECONDS = 30.0
#: The mean starts as this much uncorrelated audio, so that an odd opening cannot turn it.
DOUBT_SECONDS = 2.5
#: Far apart, so that the choice does not flutter; off centre, because most audio is wired right.
INVERTED_BELOW = -0.3
UPRIGHT_ABOVE = 0.0

_SHORTEST_EVIDENCE_SECONDS = 0.1
_SILENT_POWER = 1e-14


class Conditioner:
    """Mixes and resamples one source. Output sample n is the input at n / `rate` seconds.

    Each method returns the mono float32 samples that have become ready, often none. The input's
    rate, channels and sample format may change at any time.
    """

    def __init__(self, rate: float = SAMPLE_RATE, *, step_seconds: float = STEP_SECONDS) -> None:
        self.rate = rate
        self._step_seconds = step_seconds
        self._mixer = Mixer()
        self._resampler: soxr.ResampleStream | None = None
        #: The input's (rate, channels, sample format).
        self._shape: tuple[float, int, str] = (0, 0, "")
        self._step = 0
        self._fifo = av.AudioFifo()
        self._write: Callable[[av.AudioFrame], None] = _refuse
        self._gathered = np.zeros((0, 0), np.float32)

    def push_frame(self, frame: av.AudioFrame) -> np.ndarray:
        ready = _NOTHING
        try:
            # The FIFO compares formats in C, far more cheaply than could be done here.
            self._write(frame)
        except ValueError:
            ready = self._start_fifo(frame)
        while self._fifo.samples >= self._step:
            ready = np.concatenate([ready, self._convert(_channels(self._fifo.read(self._step)))])
        return ready

    def push(self, samples: np.ndarray, rate: float) -> np.ndarray:
        """Take floats of shape (channels, n)."""
        ready = [self._expect_arrays(samples, rate)]
        gathered = np.concatenate([self._gathered, samples], axis=1, dtype=np.float32)
        whole = gathered.shape[1] - gathered.shape[1] % self._step
        for start in range(0, whole, self._step):
            ready.append(self._convert(list(gathered[:, start : start + self._step])))
        self._gathered = gathered[:, whole:].copy()
        return np.concatenate(ready)

    def push_step(self, samples: np.ndarray, rate: float) -> np.ndarray:
        """Take floats of shape (channels, n) as a step of their own, and keep nothing back."""
        earlier = self._expect_arrays(samples, rate), self.drain()
        return np.concatenate([*earlier, self._convert(list(samples))])

    def drain(self) -> np.ndarray:
        """Convert what has been gathered without waiting for a whole step."""
        has_rest = self._fifo.samples or self._gathered.size
        return self._convert(self._take_rest()) if has_rest else _NOTHING

    def flush(self) -> np.ndarray:
        """End a stretch of audio. The next push starts a new one."""
        if not self._step:
            return _NOTHING
        ready = self._convert(self._take_rest(), last=True)
        self._fifo, self._write = av.AudioFifo(), _refuse
        self._shape, self._step = (0, 0, ""), 0
        return ready

    def _expect_arrays(self, samples: np.ndarray, rate: float) -> np.ndarray:
        shape = (rate, len(samples), "array")
        return _NOTHING if shape == self._shape else self._reshape(shape)

    def _take_rest(self) -> Channels:
        if self._fifo.samples:
            return _channels(self._fifo.read())
        rest, self._gathered = self._gathered, self._gathered[:, :0].copy()
        return list(rest)

    def _start_fifo(self, frame: av.AudioFrame) -> np.ndarray:
        ready = self._reshape((frame.sample_rate, frame.layout.nb_channels, frame.format.name))
        # The FIFO refuses a jump in time stamps, unless its first frame had no time base.
        first = av.AudioFrame(frame.format.name, frame.layout, 1)
        first.sample_rate = frame.sample_rate
        self._fifo.write(first)
        self._fifo.read()
        self._fifo.write(frame)
        self._write = self._fifo.write
        return ready

    def _reshape(self, shape: tuple[float, int, str]) -> np.ndarray:
        ready = self.flush()
        rate, channels, _ = self._shape = shape
        self._step = max(1, round(rate * self._step_seconds))
        self._gathered = np.zeros((channels, 0), np.float32)
        self._resampler = None
        if rate != self.rate:
            self._resampler = soxr.ResampleStream(rate, self.rate, 1, quality="MQ")
        return ready

    def _convert(self, channels: Channels, *, last: bool = False) -> np.ndarray:
        with np.errstate(all="ignore"):
            mono = self._mixer.mix(channels, self._shape[0])
            if not math.isfinite(mono.dot(mono)):
                # One NaN would spread through every filter that follows.
                mono = np.where(np.abs(mono) < 1e12, mono, np.float32(0))
        if self._resampler is not None:
            mono = self._resampler.resample_chunk(mono, last=last)
        return mono * np.float32(1 / len(channels))


def _refuse(frame: av.AudioFrame) -> None:
    raise ValueError("no format is set yet")


def _channels(frame: av.AudioFrame | None) -> Channels:
    """Float32, with full scale at 1. Most decoders give just that, and nothing is copied."""
    assert frame is not None
    dtype, silence, full_scale = _SAMPLE_FORMATS[frame.format.packed.name]
    planes: Any = frame.planes
    if frame.format.is_planar:
        channels = [np.frombuffer(plane, dtype, frame.samples) for plane in planes]
    else:
        count = frame.layout.nb_channels
        channels = list(np.frombuffer(planes[0], dtype, frame.samples * count).reshape(-1, count).T)
    channels = [np.ascontiguousarray(channel, np.float32) for channel in channels]
    if full_scale != 1:
        for channel in channels:
            if silence:
                channel -= silence
            channel *= np.float32(1 / full_scale)
    return channels


class Mixer:
    """Adds the channels, turning the second one over while it opposes the first."""

    def __init__(self) -> None:
        self.inverted = False
        self._correlation_sum = 0.0
        self._seconds = DOUBT_SECONDS

    def mix(self, channels: Sequence[np.ndarray], rate: float) -> np.ndarray:
        """Take float32 channels, a fraction of a second at a time. Return their sum."""
        if len(channels) == 1:
            return np.ascontiguousarray(channels[0])
        left, right, *others = channels
        self._judge(left, right, rate)
        mono = left - right if self.inverted else left + right
        for channel in others:
            mono += channel
        return mono

    def _judge(self, left: np.ndarray, right: np.ndarray, rate: float) -> None:
        seconds = len(left) / rate
        if seconds < _SHORTEST_EVIDENCE_SECONDS:
            return
        # Nearly all audio is plainly upright, and a glance at its start shows that.
        glance = round(rate * _SHORTEST_EVIDENCE_SECONDS)
        seen = None if self.inverted else _correlation(left[:glance], right[:glance])
        if seen is not None and seen > PLAINLY_UPRIGHT:
            self._remember(seen, seconds)
            return
        left, right = left - left.sum() / len(left), right - right.sum() / len(right)
        if (overall := _correlation(left, right)) is None:
            return
        if abs(overall) > CERTAIN_CORRELATION:
            if (overall < 0) != self.inverted:
                self.inverted = not self.inverted
                self._correlation_sum, self._seconds = 0.0, DOUBT_SECONDS
            self._remember(overall, seconds)
            return
        mean = self._remember(_correlation(_bass(left, rate), _bass(right, rate)) or 0.0, seconds)
        self.inverted = mean <= UPRIGHT_ABOVE if self.inverted else mean < INVERTED_BELOW

    def _remember(self, correlation: float, seconds: float) -> float:
        """Return the running mean."""
        kept = math.exp(-seconds / MEMORY_SECONDS)
        self._correlation_sum = self._correlation_sum * kept + correlation * seconds
        self._seconds = self._seconds * kept + seconds
        return self._correlation_sum / self._seconds


def _bass(samples: np.ndarray, rate: float) -> np.ndarray:
    block = np.ones(max(1, round(rate * BASS_BLOCK_SECONDS)), np.float32)
    return samples[: len(samples) // len(block) * len(block)].reshape(-1, len(block)) @ block


def _correlation(left: np.ndarray, right: np.ndarray) -> float | None:
    """1 for equal channels, -1 for opposite ones, None for silence."""
    power = float(left.dot(left)) + float(right.dot(right))
    if not _SILENT_POWER * len(left) < power < math.inf:
        return None
    return 2 * float(left.dot(right)) / power
