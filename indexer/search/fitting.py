"""Fits the line that maps a query's frames onto a reference's, coarse to fine."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import njit

from indexer.search.evidence import IN_NOISE, best_run, weigh
from ingest.fingerprints.planes import MAX_SHIFT, SHIFT_RATIO

MAX_RATE_CHANGE = 0.1
FIRST_REACH_FRAMES = 64
#: A wider span must add this much evidence; two that do not, in a row, end the search.
MIN_GAIN = 6.0
#: Most stations play at the true speed. Any other must beat it by this, or it only fits noise.
UNCHANGED_BONUS = 4.0
#: Where both conditions do, take the one that also holds when a presenter starts talking.
NOISE_HANDICAP = 0.7


class Alignment(NamedTuple):
    """Query frame f holds reference frame `origin + rate * f`, moved up by `shift`."""

    origin: float
    rate: float
    shift: int
    condition: int

    def position(self, frame: float) -> float:
        return self.origin + self.rate * frame


@njit(cache=True, nogil=True)
def _merit(
    frames: np.ndarray, first: int, last: int, groups: np.ndarray, line: tuple, out: np.ndarray
) -> float:
    origin, rate, shift, condition = line
    if abs(rate - 1) > MAX_RATE_CHANGE or abs(shift) > MAX_SHIFT:
        return -1.0
    weigh(frames, first, last, groups, origin, rate, shift, condition, out)
    evidence = best_run(out, first, last)[0] * (NOISE_HANDICAP if condition == IN_NOISE else 1.0)
    return evidence + (UNCHANGED_BONUS if rate == 1 else 0.0)


@njit(cache=True, nogil=True)
def improve(
    frames: np.ndarray,
    first: int,
    last: int,
    groups: np.ndarray,
    line: tuple,
    pivot: int,
    rate_steps: int,
) -> tuple[tuple, float]:
    """Try nearby rates (turning about frame `pivot`), offsets, shifts and the other condition."""
    out = np.empty(last, np.float32)
    best = _merit(frames, first, last, groups, line, out)
    origin, rate, shift, condition = line
    # One step moves the far end of the span by a frame.
    step = 1 / max(pivot - first, last - pivot, FIRST_REACH_FRAMES // 2)
    at_pivot = origin + rate * pivot
    for trial in range(-rate_steps, rate_steps + 2):
        if trial == 0:
            new_rate = 1.0
        elif trial > rate_steps:
            new_rate = SHIFT_RATIO**shift
        else:
            new_rate = rate + trial * step * (0.6 if abs(trial) == 1 else 0.6 * abs(trial) ** 0.7)
        if new_rate != rate and (trial <= rate_steps or shift != 0):
            tried = (at_pivot - new_rate * pivot, new_rate, shift, condition)
            merit = _merit(frames, first, last, groups, tried, out)
            if merit > best:
                best, line = merit, tried
    for move in range(5):
        origin, rate, shift, condition = line
        sign = 1 - 2 * (move & 1)
        if move < 2:
            tried = (origin + sign * (1.0 if rate == 1 else 0.5), rate, shift, condition)
        elif move < 4:
            tried = (origin, rate, shift + sign, condition)
        else:
            tried = (origin, rate, shift, 1 - condition)
        merit = _merit(frames, first, last, groups, tried, out)
        if merit > best:
            best, line = merit, tried
    return line, best


@njit(cache=True, nogil=True)
def fit(frames: np.ndarray, groups: np.ndarray, line: tuple, pivot: int) -> tuple:
    """The best line near `line`, which is known to hold at frame `pivot`, over a growing span."""
    reach, reached, misses = FIRST_REACH_FRAMES, 0.0, 0
    while misses < 2:
        first, last = max(pivot - reach, 0), min(pivot + reach, len(frames))
        line, merit = improve(frames, first, last, groups, line, pivot, 3)
        if first == 0 and last == len(frames):
            break
        misses = 0 if merit > reached + MIN_GAIN else misses + 1
        reach, reached = 2 * reach, merit
    return line
