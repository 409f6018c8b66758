"""Channels to mono, without cancelling a pair that has one channel inverted."""

from __future__ import annotations

import math
from collections.abc import Sequence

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
        block = np.ones(max(1, round(rate * BASS_BLOCK_SECONDS)), np.float32)
        count = len(left) // len(block) * len(block)
        left, right = left[:count], right[:count]
        left_bass, right_bass = (side.reshape(-1, len(block)) @ block for side in (left, right))
        totals = float(left_bass.sum()), float(right_bass.sum())
        if (overall := _correlation(left, right, *totals)) is None:
            return
        bass = _correlation(left_bass, right_bass, *totals) or 0.0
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


def _correlation(
    left: np.ndarray, right: np.ndarray, left_sum: float, right_sum: float
) -> float | None:
    """1 for equal channels, -1 for opposite ones, None for silence. An offset does not count."""
    count = len(left)
    power = float(left.dot(left)) + float(right.dot(right)) - (left_sum**2 + right_sum**2) / count
    if not _SILENT_POWER * count < power < math.inf:
        return None
    return 2 * (float(left.dot(right)) - left_sum * right_sum / count) / power
