"""One number for each frame of a stretch of air time, and where a run of them begins and ends."""

from __future__ import annotations

import numpy as np

from indexer.search.evidence import best_run
from ingest.fingerprints.compiling import compiled
from monitor.matching import tuning

_SPARE_FRAMES = 1024


class Series:
    """Values for frames `first` up to `end`. A span that reaches beyond them is cut to them."""

    __slots__ = ("_values", "end", "first")

    def __init__(self, first: int, values: np.ndarray) -> None:
        self.first = self.end = first
        self._values = np.zeros(0, np.float32)
        self.put(first, values)

    def put(self, first: int, values: np.ndarray) -> None:
        """Add or replace values from frame `first` on."""
        low, high = first - self.first, first - self.first + len(values)
        if high > len(self._values):
            grown = np.zeros(high + high // 2 + _SPARE_FRAMES, np.float32)
            grown[: len(self._values)] = self._values
            self._values = grown
        self._values[low:high] = values
        self.end = max(self.end, self.first + high)

    def between(self, first: int, last: int) -> np.ndarray:
        return self._values[self._row(first) : self._row(last)]

    def sum(self, first: int, last: int) -> float:
        return _sum(self._values, first - self.first, last - self.first)

    def best_run(self, first: int, last: int, *, less: float = 0.0) -> tuple[float, int, int]:
        """The best stretch, with `less` taken off each frame: sum, start, end."""
        values, first = self.between(first, last), self.first + self._row(first)
        total, start, end = best_run(values - np.float32(less) if less else values, 0, len(values))
        return total, first + start, first + end

    def reach(self, edge: int, limit: int, patience: int = 1 << 40) -> int:
        """Move `edge` towards `limit`, to the last peak of the sum.

        The search gives up `patience` frames after a peak.
        """
        rows = self._row(edge), self._row(limit)
        return self.first + _reach(self._values, *rows, patience, tuning.BRIDGING_EVIDENCE)

    def sharpen(self, edge: int, inside: int) -> int:
        """Draw in one edge of the run that lies between `edge` and `inside`."""
        rows = self._row(edge), self._row(inside)
        return self.first + _sharpen(
            self._values, *rows, tuning.SHARPEN_FRAMES, tuning.SHARPEN_SHARE
        )

    def _row(self, frame: int) -> int:
        return (self.end if frame > self.end else max(frame, self.first)) - self.first


@compiled()
def _reach(values: np.ndarray, edge: int, limit: int, patience: int, most_debt: float) -> int:
    step = 1 if limit > edge else -1
    # Edges lie between frames: going forwards the next frame is at the edge, backwards before it.
    offset = 0 if step > 0 else -1
    total = 0.0
    for at in range(edge, limit, step):
        total = max(total + values[at + offset], -most_debt)
        if total > 0:
            edge, total = at + step, 0.0
        elif abs(at - edge) > patience:
            break
    return edge


@compiled()
def _sharpen(values: np.ndarray, edge: int, inside: int, most: int, share: float) -> int:
    step = 1 if inside > edge else -1
    first = edge if step > 0 else edge - 1
    length = min(abs(inside - edge), 2 * most)
    level = 0.0
    for count in range(length):
        level += values[first + step * count] / length
    sharp, total, least = edge, 0.0, 0.0
    for count in range(length // 2):
        total += values[first + step * count] - share * level
        if total < least:
            sharp, least = edge + step * (count + 1), total
    return sharp


@compiled(fastmath={"reassoc"})
def _sum(values: np.ndarray, first: int, last: int) -> float:
    """A tenth of the cost of NumPy's sum, at these sizes."""
    total = 0.0
    for row in range(max(first, 0), min(last, len(values))):
        total += values[np.uint64(row)]
    return total
