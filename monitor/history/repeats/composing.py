"""Comparing a song's takes with one another, and putting it together from their clean parts."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from ingest.fingerprints.planes import PHASES
from monitor.history.archive.air import seconds_to_groups
from monitor.history.archive.blocks import (
    BETWEEN_COLUMN,
    BETWEEN_SHIFT,
    QUICK_COLUMN,
    STEADY_COLUMN,
)
from monitor.history.repeats.agreement import runs_above
from monitor.history.repeats.takes import Take
from monitor.history.repeats.talk import swing_in
from monitor.history.search.likelihood import VOICE, weigh_groups
from monitor.history.search.patterns import ALL_BITS, words_of_groups

#: So many takes are compared with one another. Any more are only laid against the base.
MOST_COMPARED = 8
#: Two takes may agree this far beyond all that the base shares with any.
BEYOND_GROUPS = seconds_to_groups(90)
#: Two takes are both clean where they have this share of their usual evidence, and this much.
CLEAN_SHARE, CLEAN_LEVEL = 0.4, 0.7
#: Words are taken from one take for this long at a time.
PATCH_GROUPS = seconds_to_groups(2)
#: Of two takes that disagree, one is talked over if it swings this many times as much.
TALKED_OVER_RATIO = 1.3


class Composition:
    """The first take is the base. Positions are its groups."""

    def __init__(self, takes: Sequence[Take]) -> None:
        spans = [take.reach for take in takes[1:]]
        shared = min(first for first, _ in spans), max(last for _, last in spans)
        #: For each take, from its first agreement with another to its last.
        self.reaches = [shared, *spans]
        self._takes, self._first = takes, shared[0] - BEYOND_GROUPS
        widest = sorted(range(1, len(takes)), key=lambda n: spans[n - 1][0] - spans[n - 1][1])
        numbers = [0, *widest[: MOST_COMPARED - 1]]
        self._groups = {
            n: takes[n].resampled(self._first, shared[1] + BEYOND_GROUPS) for n in numbers
        }
        self._clean = {n: np.zeros(len(self._groups[0]), bool) for n in numbers}
        words = {n: words_of_groups(groups) for n, groups in self._groups.items()}
        for one, other in itertools.combinations(numbers, 2):
            self._compare(one, other, words[other])

    def words(self, reaches: Sequence[tuple[int, int]]) -> np.ndarray:
        """The base's, patched where it is talked over, mixed with its neighbour, or has ended.

        `reaches` says how much of the song each take has.
        """
        own = {n: (reaches[n][0] - self._first, reaches[n][1] - self._first) for n in self._groups}
        first, last = min(reaches)[0] - self._first, max(end for _, end in reaches) - self._first
        made = self._groups[0][first:last].copy()
        # Another pitch can be carried over only roughly, so the nearest comes first.
        donors = sorted(self._groups, key=lambda n: (n != 0, abs(self._takes[n].shift)))
        for start in range(first, last, PATCH_GROUPS):
            patch = slice(start, min(start + PATCH_GROUPS, last))
            there = [n for n in donors if own[n][0] <= (start + patch.stop) // 2 < own[n][1]]
            clean = [n for n in there if self._clean[n][patch].mean() > 0.5]
            if donor := clean[0] if clean else self._least_talk(there, patch):
                lowered = _at_base_pitch(self._groups[donor][patch], self._takes[donor].shift)
                made[patch.start - first : patch.stop - first] = lowered
        return made

    def _least_talk(self, donors: list[int], patch: slice) -> int:
        """Where no two takes are clean."""
        there = [n for n in donors if self._groups[n][patch, QUICK_COLUMN].any()]
        swings = {n: swing_in(self._groups[n][patch]) for n in there}
        calm = (n for n in there if swings[n] <= TALKED_OVER_RATIO * min(swings.values()) + 1)
        return next(calm, 0)

    def _compare(self, one: int, other: int, words: np.ndarray) -> None:
        groups, shift = self._groups[one], self._takes[one].shift - self._takes[other].shift
        lines = [(0.0, 1.0, shift + by, VOICE) for by in (0, -1, 1)]
        line = max(
            lines, key=lambda each: weigh_groups(groups, 0, len(groups), 9, words, each).sum()
        )
        evidence = weigh_groups(groups, 0, len(groups), 1, words, line)
        low, high = (edge - self._first for edge in self.reaches[other])
        least = max(CLEAN_SHARE * float(np.median(evidence[low:high])), CLEAN_LEVEL)
        for start, end in runs_above(evidence, least):
            span = self._first + start, self._first + end
            if all(_touches(self.reaches[n], span) for n in (one, other)):
                for n in (one, other):
                    self._clean[n][start:end] = True
                    if one:  # With the base, the passages have the finer edges.
                        reach = self.reaches[n]
                        self.reaches[n] = min(reach[0], span[0]), max(reach[1], span[1])


def _touches(one: tuple[int, int], other: tuple[int, int]) -> bool:
    return one[0] <= other[1] and other[0] <= one[1]


def _at_base_pitch(groups: np.ndarray, shift: int) -> np.ndarray:
    """Steady words are kept at every half band, and quick ones at every band."""

    def lowered(words: np.ndarray, bands: int) -> np.ndarray:
        return (words.astype(np.int64) << 8 - bands >> 8 & ALL_BITS).astype(np.uint32)

    out, quick = groups.copy(), slice(QUICK_COLUMN, BETWEEN_COLUMN)
    out[:, quick] = lowered(groups[:, quick], round(shift / PHASES))
    even = int(shift / BETWEEN_SHIFT) * BETWEEN_SHIFT
    for column, higher in ((STEADY_COLUMN, even), (BETWEEN_COLUMN, even + BETWEEN_SHIFT)):
        source = BETWEEN_COLUMN if higher & BETWEEN_SHIFT else STEADY_COLUMN
        out[:, column] = lowered(groups[:, source], higher // PHASES)
    return out
