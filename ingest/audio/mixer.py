"""Channels to mono, without cancelling a pair that has one channel inverted."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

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
