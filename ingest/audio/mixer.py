"""Channels to mono, without cancelling a pair that has one channel inverted."""

from __future__ import annotations

import math

import numpy as np

#: Near-mono audio shows its polarity at once. Wide stereo does not reach this.
CERTAIN_CORRELATION = 0.95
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


class Mixer:
    """Averages the channels, turning the second one over while it opposes the first."""

    def __init__(self) -> None:
        self.inverted = False
        self._correlation_sum = 0.0
        self._seconds = DOUBT_SECONDS

    def mix(self, samples: np.ndarray, rate: float) -> np.ndarray:
        """Take float32 of shape (channels, n), a fraction of a second at a time."""
        if not math.isfinite(np.vdot(samples, samples)):
            # One NaN would spread through every filter that follows.
            samples = np.where(np.abs(samples) < 1e12, samples, np.float32(0))
        if len(samples) == 1:
            return np.ascontiguousarray(samples[0])
        self._judge(samples[:2], rate)
        mono = samples[0] - samples[1] if self.inverted else samples[0] + samples[1]
        for channel in samples[2:]:
            mono += channel
        mono *= np.float32(1 / len(samples))
        return mono

    def _judge(self, pair: np.ndarray, rate: float) -> None:
        seconds = pair.shape[1] / rate
        if seconds < _SHORTEST_EVIDENCE_SECONDS or (overall := _correlation(pair)) is None:
            return
        block = max(1, round(rate * BASS_BLOCK_SECONDS))
        blocks = pair[:, : pair.shape[1] // block * block].reshape(2, -1, block)
        bass = _correlation(blocks @ np.ones(block, np.float32)) or 0.0
        kept = math.exp(-seconds / MEMORY_SECONDS)
        if abs(overall) > CERTAIN_CORRELATION:
            bass = overall
            if (overall < 0) != self.inverted:
                self.inverted = not self.inverted
                self._correlation_sum, self._seconds = 0.0, DOUBT_SECONDS
        self._correlation_sum = self._correlation_sum * kept + bass * seconds
        self._seconds = self._seconds * kept + seconds
        mean = self._correlation_sum / self._seconds
        if abs(overall) <= CERTAIN_CORRELATION:
            self.inverted = mean <= UPRIGHT_ABOVE if self.inverted else mean < INVERTED_BELOW


def _correlation(pair: np.ndarray) -> float | None:
    """1 for equal channels, -1 for opposite ones, None for silence. An offset does not count."""
    left, right = pair
    count = len(left)
    left_sum, right_sum = float(left.sum()), float(right.sum())
    power = float(left @ left) + float(right @ right) - (left_sum**2 + right_sum**2) / count
    if power <= _SILENT_POWER * count:
        return None
    return 2 * (float(left @ right) - left_sum * right_sum / count) / power
