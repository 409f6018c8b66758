"""Fits the line that maps a query's frames onto a reference's, coarse to fine."""

from __future__ import annotations

from collections.abc import Iterable

from indexer.search.comparison import Alignment, Comparison, Run
from indexer.search.evidence import IN_NOISE
from indexer.search.warp import Warp
from ingest.fingerprints.planes import SHIFT_RATIO

FIRST_REACH_FRAMES = 64
#: The first fit tries every rate in steps of this much.
RATE_STEP = 0.02
#: A wider span must add this much evidence; two that do not, in a row, end the search.
MIN_GAIN = 6.0
#: Most stations play at the true speed. Any other must beat it by this, or it only fits noise.
UNCHANGED_BONUS = 4.0
#: Where both conditions do, take the one that also holds when a presenter starts talking.
NOISE_HANDICAP = 0.7
#: Rates are tried that move the far end of the span by this many frames, either way.
FINE_TURNS = (0.6, 1.0)
COARSE_TURNS = (0.6, 1.0, 1.3)


class _Search:
    """The best line so far for one span."""

    def __init__(
        self, comparison: Comparison, line: Alignment, first: int, last: int, warp: Warp
    ) -> None:
        self._comparison, self._span, self._warp = comparison, (first, last), warp
        self.line, self.merit = line, self._merit(line)

    def try_lines(self, lines: Iterable[Alignment], margin: float = 0.0) -> None:
        bar = self.merit + margin
        for line in lines:
            if line != self.line and (merit := self._merit(line)) > bar:
                self.line, self.merit, bar = line, merit, merit

    def try_near(self, pivot: int, turns: Iterable[float]) -> None:
        """Try nearby rates (about frame `pivot`), offsets, shifts, and the other condition."""
        line, (first, last) = self.line, self._span
        step = 1 / max(pivot - first, last - pivot, FIRST_REACH_FRAMES // 2)
        rates = [line.rate + sign * turn * step for turn in turns for sign in (-1, 1)]
        rates += [1.0, SHIFT_RATIO**line.shift] if line.shift else [1.0]
        self.try_lines([line.turned(rate, pivot) for rate in rates])
        nudge = 1.0 if self.line.rate == 1 else 0.5
        self.try_lines([self.line.moved(nudge), self.line.moved(-nudge)])
        origin, rate, shift, condition = self.line
        self.try_lines([Alignment(origin, rate, shift + by, condition) for by in (1, -1)])
        self.try_lines([Alignment(origin, rate, self.line.shift, 1 - condition)])

    def _merit(self, line: Alignment) -> float:
        _, rate, shift, condition = line
        if not self._warp.allows(rate, shift):
            return -1.0
        evidence = self._comparison.best_run(line, *self._span).evidence
        handicap = NOISE_HANDICAP if condition == IN_NOISE else 1.0
        return evidence * handicap + (UNCHANGED_BONUS if rate == 1 else 0.0)


def fit(comparison: Comparison, run: Run, pivot: int, warp: Warp) -> Alignment:
    """The best line near the run's, over a span that grows from frame `pivot` in the run."""
    query, line, reached, misses = comparison.query, run.line, 0.0, 0
    # A long run, as a sweep finds, is faint: a part of it would only lead the fit astray.
    length = run.last - run.first
    reach = FIRST_REACH_FRAMES if length < 3 * FIRST_REACH_FRAMES else length // 2
    while misses < 2:
        span = max(pivot - reach, query.first), min(pivot + reach, query.end)
        search = _Search(comparison, line, *span, warp)
        if reach == FIRST_REACH_FRAMES:
            search.try_lines([line.turned(rate, pivot) for rate in warp.rates(RATE_STEP)], MIN_GAIN)
        search.try_near(pivot, COARSE_TURNS)
        line = search.line
        if span == (query.first, query.end):
            break
        misses = 0 if search.merit > reached + MIN_GAIN else misses + 1
        reach, reached = 2 * reach, search.merit
    return line


def improve(
    comparison: Comparison, line: Alignment, first: int, last: int, pivot: int, warp: Warp
) -> Alignment:
    """A slightly better line for the span, or the very same one."""
    search = _Search(comparison, line, first, last, warp)
    search.try_near(pivot, FINE_TURNS)
    return search.line
