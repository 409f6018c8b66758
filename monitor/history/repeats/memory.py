"""What unidentified air has been like so far: a sample of its steady words, and where they were.

Buckets have a fixed size, so a look-up costs the same however much air has gone before.
"""

from __future__ import annotations

import contextlib
import os
from pathlib import Path

import numpy as np

from ingest.fingerprints.compiling import compiled, inner
from ingest.fingerprints.intrinsics import Integer, popcount, prefetch
from monitor.history.archive.blocks import BETWEEN_COLUMN, BETWEEN_SHIFT, STEADY_COLUMN

#: One word is remembered of each so many groups, with the words this far before and after it.
STRIDE, COMPANION = 8, 5
SLOTS = 8
#: 256 MB at most. It holds 70 station-days of air that never repeats, and then starts to forget.
FEWEST_KEY_BITS, MOST_KEY_BITS = 16, 21
#: A slot is the place and the word, then the words after and before it.
_BUCKET, _BUCKET_BYTES = (SLOTS, 2), SLOTS * 16
#: A slot has the low 32 bits of its place. One that seems older than this is yet to come.
OLDEST = 2**32 - 2**24
#: Of a hit's three words together. A hit with the fewer errors needs no second one beside it.
MAX_ERRORS, SURE_ERRORS = 25, 9
#: How many of a word's changing bits are toggled, up to two at a time.
TOGGLES = 6
#: Hits agree if they are this near in offset and in time, in groups.
SAME_OFFSET, SAME_TIME = 3, 100
#: Music that loops hits itself without end. No more hits than this are kept, on average a group.
MOST_HITS = 8


class Memory:
    def __init__(self, table: np.ndarray) -> None:
        self._table = table

    @classmethod
    def for_groups(cls, count: int) -> Memory:
        return cls(np.zeros((_buckets_for(count), *_BUCKET), np.int64))

    @classmethod
    def in_file(cls, path: Path, count: int) -> Memory:
        """The file is made, or made larger, for so many groups in all.

        It is changed in place. What a crash leaves in it can only give leads that come to nothing.
        """
        buckets, wanted = buckets_in(path), _buckets_for(count)
        if buckets < wanted:
            larger = path.with_suffix(".part")
            with contextlib.ExitStack() as stack, open(larger, "wb") as file:
                stack.callback(larger.unlink, missing_ok=True)
                # A full disk must be an error now, and not a signal when a page is written.
                for _ in range(0, wanted, 1 << FEWEST_KEY_BITS):
                    file.write(bytes(_BUCKET_BYTES << FEWEST_KEY_BITS))
                file.flush()
                if buckets:
                    _move(_mapped(path), _mapped(larger))
                os.replace(larger, path)
        return cls(_mapped(path))

    def remember(self, groups: np.ndarray, wanted: np.ndarray, places: np.ndarray) -> None:
        """`places` numbers the groups from 1 on, across all stations."""
        _remember(self._table, groups, wanted, places)

    def recall(self, groups: np.ndarray, wanted: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Earlier places that wanted groups resemble, best first: rows of group, place, shift."""
        hits = _look_up(self._table, groups, wanted, places)
        offsets = hits[:, 1] - hits[:, 0]
        leads = _vote(hits[np.lexsort((hits[:, 0], offsets // (4 * SAME_OFFSET)))])
        return leads[np.argsort(-leads[:, 3], kind="stable"), :3]


def buckets_in(path: Path) -> int:
    """0 if the file is missing, or cannot be a memory."""
    buckets, rest = divmod(path.stat().st_size if path.exists() else 0, _BUCKET_BYTES)
    return 0 if rest or buckets.bit_count() != 1 or buckets < 1 << FEWEST_KEY_BITS else buckets


def _buckets_for(groups: int) -> int:
    return 1 << min(max((groups // STRIDE).bit_length() - 1, FEWEST_KEY_BITS), MOST_KEY_BITS)


def _mapped(path: Path) -> np.ndarray:
    return np.asarray(np.memmap(path, np.int64, "r+")).reshape(-1, *_BUCKET)


@compiled()
def _move(table: np.ndarray, larger: np.ndarray) -> None:
    for bucket in table:
        for entry in bucket:
            home = larger[_bucket(entry[0] & 0xFFFFFFFF, len(larger))]
            if entry[0] and not home[SLOTS - 1, 0]:
                home[np.count_nonzero(home[:, 0])] = entry


@inner(forceinline=True)
def _bucket(word: Integer, buckets: int) -> Integer:
    # The lowest bit is unknown at a lowered pitch.
    return np.int64(word) >> 1 & buckets - 1


@compiled()
def _remember(
    table: np.ndarray, groups: np.ndarray, wanted: np.ndarray, places: np.ndarray
) -> None:
    words, key = groups[:, STEADY_COLUMN], len(table) - 1 << 1
    for first in range(COMPANION, len(words) - COMPANION - STRIDE, STRIDE):
        best, least = -1, 1000
        for group in range(first, first + STRIDE):
            if (
                wanted[group]
                and words[group]
                and words[group - COMPANION]
                and words[group + COMPANION]
            ):
                # A word like its neighbours survives best, and a rare word says most.
                word = np.int64(words[group])
                cost = popcount((word ^ words[group - 1]) & key)
                cost += popcount((word ^ words[group + 1]) & key)
                cost += 40 * (table[_bucket(word, len(table)), SLOTS - 1, 0] != 0)
                if cost < least:
                    best, least = group, cost
        if best >= 0:
            bucket = table[_bucket(words[best], len(table))]
            slot = np.count_nonzero(bucket[:, 0])
            entry = bucket[slot if slot < SLOTS else places[best] // STRIDE % SLOTS]
            entry[0] = places[best] << 32 | words[best]
            entry[1] = np.int64(words[best + COMPANION]) << 32 | words[best - COMPANION]


@compiled()
def _probes(groups: np.ndarray, group: int, buckets: int, out: np.ndarray) -> int:
    """Fill in the buckets to try for a group, each times four plus its variant. Return how many."""
    toggles, count = np.zeros(TOGGLES + 1, np.int64), 0
    for variant in range(3):
        column, shift = STEADY_COLUMN if variant == 1 else BETWEEN_COLUMN, np.int64(variant == 0)
        word = np.int64(groups[group, column])
        near = (word ^ groups[group - 1, column]) | (word ^ groups[group + 1, column])
        further = (word ^ groups[group - 2, column]) | (word ^ groups[group + 2, column])
        # A bit that is about to change is doubtful, the more so if it differs at the other pitch.
        other = word << shift ^ groups[group, STEADY_COLUMN + BETWEEN_COLUMN - column]
        near, further, chosen = near << shift, further << shift, 0
        for bits in (near & other, near & ~other, further & ~near):
            bits &= buckets - 1 << 1
            while bits and chosen < TOGGLES:
                chosen += 1
                toggles[chosen] = bits & -bits
                bits &= bits - 1
        for one in range(chosen + 1):
            for second in range(max(one, 1)):
                tried = word << shift ^ toggles[one] ^ toggles[second]
                out[count] = _bucket(tried, buckets) << 2 | variant
                count += 1
    return count


@compiled()
def _look_up(
    table: np.ndarray, groups: np.ndarray, wanted: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """Rows of group, place, shift and errors."""
    probes, lines = np.empty(3 * TOGGLES**2, np.int64), table.reshape(-1, 8)
    hits, count = np.empty((MOST_HITS * len(groups) + len(probes) * SLOTS, 4), np.int64), 0
    for group in range(COMPANION, len(groups) - COMPANION):
        if not wanted[group] or not groups[group, STEADY_COLUMN] or count > MOST_HITS * group:
            continue
        made = _probes(groups, group, len(table), probes)
        for probe in probes[:made]:
            prefetch(lines, 2 * (probe >> 2))
            prefetch(lines, 2 * (probe >> 2) + 1)
        for probe in probes[:made]:
            bucket, variant = np.uint64(probe >> 2), probe & 3
            column, shift = (
                STEADY_COLUMN if variant == 1 else BETWEEN_COLUMN,
                np.int64(variant == 0),
            )
            word = np.int64(groups[group, column]) << shift & 0xFFFFFFFF
            around = np.int64(groups[group - COMPANION, column]) << shift & 0xFFFFFFFF
            around |= np.int64(groups[group + COMPANION, column]) << shift + 32
            for slot in range(SLOTS):
                known = table[bucket, slot, 0]
                errors = popcount(around ^ table[bucket, slot, 1]) + popcount((word ^ known) << 32)
                age = places[group] - (known >> 32) & 0xFFFFFFFF
                if errors <= MAX_ERRORS and known and SAME_TIME < age < OLDEST:
                    hits[count, 0], hits[count, 1] = group, places[group] - age
                    hits[count, 2], hits[count, 3] = (variant - 1) * BETWEEN_SHIFT, errors
                    count += 1
    return hits[:count]


@compiled()
def _vote(hits: np.ndarray) -> np.ndarray:
    """The best hit of each run of hits that agree, and the run's weight."""
    leads, count, first = np.empty((len(hits), 4), np.int64), 0, 0
    while first < len(hits):
        best, last, votes = first, first + 1, 0
        band = (hits[first, 1] - hits[first, 0]) // (4 * SAME_OFFSET)
        while (
            last < len(hits)
            and (hits[last, 1] - hits[last, 0]) // (4 * SAME_OFFSET) == band
            and hits[last, 0] - hits[last - 1, 0] <= SAME_TIME
        ):
            best = last if hits[last, 3] < hits[best, 3] else best
            last += 1
        for row in range(first, last):
            apart = hits[row, 1] - hits[best, 1]
            drift = abs(apart - hits[row, 0] + hits[best, 0])
            votes += abs(apart) >= STRIDE // 2 and drift <= SAME_OFFSET + abs(apart) // 25
        if votes or hits[best, 3] <= SURE_ERRORS:
            leads[count, :3], leads[count, 3] = hits[best, :3], 8 * votes - hits[best, 3]
            count += 1
        first = last
    return leads[:count]
