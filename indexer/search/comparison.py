"""A query beside one reference. Here, and nowhere else, frame numbers become rows of an array."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from indexer.search.evidence import measure, screen, weigh
from ingest.fingerprints.planes import NO_FINGERPRINT, RISE, read_words
from ingest.fingerprints.scheme import STEADY_STEP


class Alignment(NamedTuple):
    """A *line*: query frame f holds reference frame `origin + rate * f`, moved up by `shift`."""

    origin: float
    rate: float
    shift: int
    condition: int

    def position(self, frame: float) -> float:
        return self.origin + self.rate * frame

    def turned(self, rate: float, pivot: float) -> Alignment:
        """At another rate, through the same position at frame `pivot`."""
        return Alignment(self.origin + (self.rate - rate) * pivot, rate, self.shift, self.condition)

    def moved(self, frames: float) -> Alignment:
        return Alignment(self.origin + frames, self.rate, self.shift, self.condition)


class Query(NamedTuple):
    """Frames of audio, shaped (frames, COLUMNS), and the number of the first one."""

    frames: np.ndarray
    first: int = 0

    @property
    def end(self) -> int:
        return self.first + len(self.frames)

    def between(self, first: int, last: int) -> np.ndarray:
        return self.frames[max(first - self.first, 0) : max(last - self.first, 0)]


class Run(NamedTuple):
    """Frames `first` up to `last`, and their evidence for a line."""

    line: Alignment
    evidence: float
    first: int
    last: int


class Comparison:
    """Spans are `first` up to `last` in the query's frame numbers, and lie within the query."""

    __slots__ = ("_first", "_frames", "groups", "query")

    def __init__(self, query: Query, groups: np.ndarray) -> None:
        self.query, self.groups = query, groups
        self._frames, self._first = query

    def weigh(self, line: Alignment, first: int, last: int) -> np.ndarray:
        """Each frame's evidence for the line."""
        return self._weigh(line, first, last)[1]

    def best_run(self, line: Alignment, first: int, last: int) -> Run:
        """The stretch of the span that has the most evidence for the line."""
        return self._weigh(line, first, last)[0]

    def screen(self, line: Alignment, first: int, last: int) -> Run:
        """The same, in whichever condition gives more."""
        (origin, rate, shift, _), base = line, self._first
        evidence, start, end, condition = screen(
            self._frames, first - base, last - base, self.groups, origin + rate * base, rate, shift
        )
        return Run(Alignment(origin, rate, shift, condition), evidence, base + start, base + end)

    def measure(self, line: Alignment, first: int, last: int) -> np.ndarray:
        """The sums that `evidence.measure` describes."""
        base = self._first
        rows = first - base, last - base
        return measure(self._frames, *rows, self.groups, line.position(base), line.rate, line.shift)

    def pairs(
        self, line: Alignment, first: int, last: int, step: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """Every `step`th reference frame on the line, and the query frame that holds each.

        Those without a fingerprint on either side are left out.
        """
        low = max(math.ceil(line.position(first) / step) * step, 0)
        high = min(int(line.position(last - 1)) + 1, len(self.groups) * STEADY_STEP)
        positions = np.arange(low, high, step)
        frames = ((positions - line.origin) / line.rate + 0.5).astype(np.int64)
        heard = self._frames[frames - self._first, RISE] != NO_FINGERPRINT
        heard &= self.groups[positions // STEADY_STEP, 1] != 0
        return positions[heard], frames[heard]

    def rises(self, frames: np.ndarray) -> np.ndarray:
        return self._frames[frames - self._first, RISE].astype(np.int64)

    def heard(self, frames: np.ndarray, word: int, shift: int) -> np.ndarray:
        """The query's words at these frames, shaped (PLANES, frames)."""
        return read_words(self._frames, frames - self._first, word, shift)

    def _weigh(self, line: Alignment, first: int, last: int) -> tuple[Run, np.ndarray]:
        (origin, rate, shift, condition), base = line, self._first
        rows, each = (first - base, last - base), np.empty(max(last - first, 0), np.float32)
        evidence, start, end = weigh(
            self._frames, *rows, self.groups, origin + rate * base, rate, shift, condition, each
        )
        return Run(line, evidence, base + start, base + end), each
