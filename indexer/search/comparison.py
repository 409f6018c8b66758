"""A query beside one reference. Here, and nowhere else, frame numbers become rows of an array."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from indexer.search.credibility import is_specific
from indexer.search.evidence import measure, weigh
from indexer.search.fitting import Alignment, fit, improve


class Query(NamedTuple):
    """Frames of audio, shaped (frames, COLUMNS), and the number of the first one."""

    frames: np.ndarray
    first: int = 0

    @property
    def end(self) -> int:
        return self.first + len(self.frames)


class Comparison:
    """Spans are `first` up to `last` in the query's frame numbers, and lie within the query."""

    __slots__ = ("_first", "_frames", "_groups")

    def __init__(self, query: Query, groups: np.ndarray) -> None:
        self._frames, self._first = query
        self._groups = groups

    def weigh(self, line: Alignment, first: int, last: int) -> np.ndarray:
        """Each frame's evidence for the line."""
        first, last = first - self._first, last - self._first
        out = np.empty(last, np.float32)
        weigh(self._frames, first, last, self._groups, *self._in_rows(line), out)
        return out[first:]

    def measure(self, line: Alignment, first: int, last: int) -> np.ndarray:
        """The sums that `evidence.measure` describes."""
        rows = first - self._first, last - self._first
        origin, rate, shift, _ = self._in_rows(line)
        return measure(self._frames, *rows, self._groups, origin, rate, shift)

    def is_specific(self, line: Alignment, first: int, last: int) -> bool:
        rows = first - self._first, last - self._first
        return is_specific(self._frames, *rows, self._groups, self._in_rows(line))

    def fit(self, line: Alignment, pivot: int) -> Alignment:
        """The best line near one that is known to hold at frame `pivot`."""
        fitted = fit(self._frames, self._groups, self._in_rows(line), pivot - self._first)
        return self._in_frames(fitted)

    def improve(self, line: Alignment, first: int, last: int, pivot: int) -> Alignment:
        """A slightly better line for the span, or the very same one."""
        old, rows = self._in_rows(line), (first - self._first, last - self._first)
        new, _ = improve(self._frames, *rows, self._groups, old, pivot - self._first, 2)
        return line if new == old else self._in_frames(new)

    def _in_rows(self, line: Alignment) -> tuple[float, float, int, int]:
        origin, rate, shift, condition = line
        return origin + rate * self._first, rate, shift, condition

    def _in_frames(self, line: tuple) -> Alignment:
        origin, rate, shift, condition = line
        return Alignment(origin - rate * self._first, rate, shift, condition)
