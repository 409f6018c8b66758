"""A table of the patterns' words, which the archive is streamed past once.

The air keeps no reliabilities, so it is the table that holds each word with its doubtful bits
toggled. How densely a pattern is entered depends on that pattern alone, so what is found does not
depend on how many are searched for together.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from indexer.reference import SPOT_SECONDS
from indexer.search.warp import Warp
from ingest.fingerprints.compiling import compiled, inner
from ingest.fingerprints.intrinsics import Integer, popcount, prefetch
from ingest.fingerprints.planes import MAX_SHIFT, PHASES, SHIFT_RATIO
from ingest.fingerprints.scheme import STEADY_STEP, seconds_to_frames
from monitor.history.archive.blocks import BETWEEN_COLUMN, QUICK_COLUMN, STEADY_COLUMN
from monitor.history.search.patterns import (
    ALL_BITS,
    QUICK_BITS,
    STEADY_BITS,
    Pattern,
    moved_up,
    shifts_of,
    split_shift,
    steady_column,
)

#: Noise drowns the high bands first and a voice the low ones, so the two words' keys lie apart.
STEADY_KEY, QUICK_KEY = 0x00FFFFFF, 0xFFFFFF00
#: A hit counts if the same word this many frames later has no more than so many wrong bits.
STEADY_LATER, QUICK_LATER = 32, 3
MAX_LATER_ERRORS = 10
#: The shorter a pattern, the fewer chances it has to be hit, and the more densely it is entered.
JINGLE_FRAMES, SHORT_FRAMES = seconds_to_frames(8), seconds_to_frames(SPOT_SECONDS)
#: (frames between entries, doubtful bits), of which up to two are toggled at once. The rows are for
#: jingles, short patterns and long ones; the columns for no shift, up to MAX_SHIFT, and more.
STEADY_ENTRIES = (
    ((2, 6), (4, 4), (4, 4)),
    ((2, 6), (4, 2), (4, 2)),
    ((8, 4), (8, 2), (16, 2)),
)
QUICK_ENTRIES = (
    ((2, 5), (2, 0), (2, 0)),
    ((2, 5), (4, 0), (4, 0)),
    ((4, 2), (8, 0), (8, 0)),
)
MAX_TABLE_BITS = 25
#: A word that this many entries share says nothing about where it came from.
MAX_BUCKET = 512
_STEP_GROUPS = 2048
_SHIFT_BITS, _NO_SHIFT = 5, 16


class Sieve:
    def __init__(self, patterns: Sequence[Pattern], warp: Warp) -> None:
        self._firsts = np.cumsum([0, *(pattern.frames for pattern in patterns)])
        self._between = any(len(pattern.words) == 1 for pattern in patterns)
        plans = [(pattern.words, _plan(pattern.words, warp)) for pattern in patterns]
        most = sum(_most_entries(words.shape[1], plan) for words, plan in plans)
        # Most buckets are empty, so most of the air costs one look.
        self._bits = min(most.bit_length() + 2, MAX_TABLE_BITS)
        starts = np.zeros((1 << self._bits) + 1, np.uint32)
        for plan in plans:
            _count(_entries(*plan, 0, self._bits)[0], starts)
        np.cumsum(starts, out=starts)
        self._starts, self._postings = starts, np.empty(int(starts[-1]) + 1, np.int64)
        for plan, first in zip(plans, self._firsts, strict=False):
            _place(*_entries(*plan, first, self._bits), starts, self._postings)

    def hits(self, groups: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each pattern's number and hits, in order of air: rows of air frame, frame, shift."""
        found = _stream(groups, self._starts, self._postings, self._bits, self._between)
        ordered, bounds = _by_pattern(found, self._firsts)
        for number in np.flatnonzero(np.diff(bounds)):
            yield int(number), ordered[bounds[number] : bounds[number + 1]]


@inner(forceinline=True)
def _bucket(key: Integer, column: int, bits: int) -> Integer:
    return ((np.int64(key) + (column << 32)) * 0x2545F4914F6CDD1D >> 64 - bits) & (1 << bits) - 1


def _plan(words: np.ndarray, warp: Warp) -> np.ndarray:
    """Rows of shift, word, frames between entries, and doubtful bits."""
    length, rows = (words.shape[1] > JINGLE_FRAMES) + (words.shape[1] > SHORT_FRAMES), []
    for shift in shifts_of(words, warp):
        distance = (shift != 0) + (abs(shift) > MAX_SHIFT)
        rows.append((shift, STEADY_BITS, *STEADY_ENTRIES[length][distance]))
        rows.append((shift, QUICK_BITS, *QUICK_ENTRIES[length][distance]))
    return np.array(rows)


@compiled()
def _entries(
    words: np.ndarray, plan: np.ndarray, first: int, bits: int
) -> tuple[np.ndarray, np.ndarray]:
    """The buckets and postings of a pattern. A posting is its frame, shift and later word."""
    frames = words.shape[1]
    buckets = np.empty(_most_entries(frames, plan), np.int64)
    postings = np.empty(len(buckets), np.int64)
    toggles = np.zeros(9, np.int64)
    count = 0
    for shift, word, stride, most in plan:
        pitch, left = split_shift(words, shift)
        bands, column = left // PHASES, steady_column(left)
        values, masks = words[pitch, :, word], words[pitch, :, word + 1]
        if word == STEADY_BITS:
            # Halfway between where a change of speed and one of pitch alone would put it.
            key, near, later = STEADY_KEY, 2, round(STEADY_LATER * SHIFT_RATIO ** (shift / 2))
        elif column == STEADY_COLUMN:
            key, near, later, column = QUICK_KEY, 1, QUICK_LATER, QUICK_COLUMN
        else:
            continue
        # A stored steady word fills a whole group, and belongs to its first frame.
        near = STEADY_STEP if word == STEADY_BITS and len(words) == 1 else near
        unknown = key & ~moved_up(ALL_BITS, bands)
        for frame in range(max(near, 2), frames - max(near, later), stride):
            if not masks[frame] or not masks[frame + later]:
                continue
            value, weak = moved_up(values[frame], bands), ~moved_up(masks[frame], bands) & key
            changing = (values[frame] ^ values[frame - near]) | (
                values[frame] ^ values[frame + near]
            )
            changing, chosen = moved_up(changing, bands) | unknown, 0
            for doubtful in (weak & changing, weak & ~changing, ~weak & changing & key):
                while doubtful and chosen < most:
                    chosen += 1
                    toggles[chosen] = doubtful & -doubtful
                    doubtful &= doubtful - 1
            place = (first + frame) << _SHIFT_BITS | shift + _NO_SHIFT
            posting = place << 32 | moved_up(values[frame + later], bands)
            # toggles[0] is no bit, so the pairs include each bit alone, and (0, 0) is none.
            for one in range(chosen + 1):
                for other in range(max(one, 1)):
                    toggled = value ^ toggles[one] ^ toggles[other]
                    buckets[count] = _bucket(toggled & key, column, bits)
                    postings[count] = posting
                    count += 1
    return buckets[:count], postings[:count]


@compiled()
def _most_entries(frames: int, plan: np.ndarray) -> int:
    count = 0
    for _, _, stride, most in plan:
        count += (frames // stride + 1) * (1 + most * (most + 1) // 2)
    return count


@compiled()
def _count(buckets: np.ndarray, counts: np.ndarray) -> None:
    for bucket in buckets:
        counts[bucket] += 1


@compiled()
def _place(buckets: np.ndarray, postings: np.ndarray, ends: np.ndarray, table: np.ndarray) -> None:
    """Fill each bucket from its end, which leaves `ends` holding the starts."""
    for row, bucket in enumerate(buckets):
        ends[bucket] -= 1
        table[ends[bucket]] = postings[row]


@compiled()
def _stream(
    groups: np.ndarray, starts: np.ndarray, postings: np.ndarray, bits: int, between: bool
) -> np.ndarray:
    """Rows of air frame and place."""
    found = np.empty((4096, 2), np.int64)
    count = 0
    # Bucket, air frame and later word. Short loops let the processor wait for many misses at once.
    probes = np.empty((6 * _STEP_GROUPS + 32, 3), np.int64)
    probes[:] = 0
    end = len(groups) - STEADY_LATER // STEADY_STEP
    for first in range(0, end, _STEP_GROUPS):
        made = 0
        for group in range(first, min(first + _STEP_GROUPS, end)):
            for column in range(BETWEEN_COLUMN + between):
                frame, key = STEADY_STEP * group, STEADY_KEY
                if not QUICK_COLUMN <= column < BETWEEN_COLUMN:
                    kind, later = column, groups[group + STEADY_LATER // STEADY_STEP, column]
                else:
                    frame, key, kind = frame + column - QUICK_COLUMN, QUICK_KEY, QUICK_COLUMN
                    at = frame + QUICK_LATER
                    later = groups[at >> 2, QUICK_COLUMN + (at & 3)]
                bucket = _bucket(groups[group, column] & key, kind, bits)
                prefetch(starts, bucket)
                probes[made, 0], probes[made, 1], probes[made, 2] = bucket, frame, later
                made += groups[group, column] != 0
        kept = 0
        for row in range(made):
            low = np.int64(starts[probes[row, 0]])
            size: Integer = starts[probes[row, 0] + 1] - low
            probes[kept, 0] = low << 16 | size & 0xFFFF
            probes[kept, 1], probes[kept, 2] = probes[row, 1], probes[row, 2]
            kept += int((size > 0) & (size <= MAX_BUCKET))
        row = 0
        while row < kept:
            if count + MAX_BUCKET > len(found):
                found = np.concatenate((found, found))
            row, count = _compare(probes, row, kept, postings, found, count)
    return found[:count]


@inner()
def _compare(
    probes: np.ndarray, row: int, last: int, postings: np.ndarray, found: np.ndarray, count: int
) -> tuple[int, int]:
    """Go on until the probes are done or `found` is full."""
    while row < last and count + MAX_BUCKET <= len(found):
        prefetch(postings, probes[min(row + 24, last - 1), 0] >> 16)
        low = probes[row, 0] >> 16
        for posting in postings[low : low + (probes[row, 0] & 0xFFFF)]:
            found[count, 0], found[count, 1] = probes[row, 1], posting >> 32
            count += popcount((posting ^ probes[row, 2]) & 0xFFFFFFFF) <= MAX_LATER_ERRORS
        row += 1
    return row, count


@compiled()
def _by_pattern(found: np.ndarray, firsts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    numbers = np.searchsorted(firsts, found[:, 1] >> _SHIFT_BITS, side="right") - 1
    bounds = np.zeros(len(firsts), np.int64)
    for number in numbers:
        bounds[number + 1] += 1
    bounds = np.cumsum(bounds)
    cursors, ordered = bounds.copy(), np.empty((len(found), 3), np.int64)
    for row, number in enumerate(numbers):
        at, place = cursors[number], found[row, 1]
        ordered[at, 0], ordered[at, 1] = found[row, 0], (place >> _SHIFT_BITS) - firsts[number]
        ordered[at, 2] = (place & (1 << _SHIFT_BITS) - 1) - _NO_SHIFT
        cursors[number] += 1
    return ordered, bounds
