"""Leads: one station's hits in the library, until their songs are worth reading and have been read.

A large library gives hits by chance in every second of air, and reading a song costs more than the
whole look-up. But a song that airs gives hit after hit, all on one line. So a song is read only
for a hit that agrees with an earlier one, or that chance seldom gives.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from indexer.index.table import Table
from indexer.search.comparison import Query
from indexer.search.probing import (
    HIT_AGREEMENT,
    HIT_FRAME,
    HIT_POSITION,
    HIT_SHIFT,
    LULL_BONUS,
    LULL_RISE,
    TELLING_AGREEMENT,
    hits_in,
)
from indexer.search.searcher import Hit, Index
from indexer.search.warp import Warp
from ingest.fingerprints.compiling import compiled, inner
from ingest.fingerprints.planes import RISE
from ingest.fingerprints.scheme import seconds_to_frames

#: The best hits of each chunk are remembered, until so many newer ones have come.
KEPT_HITS, HITS_A_CHUNK = 1024, 24
#: Two hits agree if they are this far apart on air, and as far in the reference, give or take the
#: slack. Nearer ones may be the same held note.
NEAREST_FRAMES, FURTHEST_FRAMES, SLACK_FRAMES = 32, seconds_to_frames(45), 4
MOST_SHIFT_APART = 2
#: In a library of more postings, the bar for a lone hit rises so that chance passes it no more
#: often: by this much for each factor of e.
FEW_POSTINGS, BAR_SLOPE = 2_000_000, 7.0
MOST_READ = 3

#: A backlog is matched faster than any disk answers. So once a hit is this far behind, its read
#: is given so long from when it was asked for.
PATIENT_FRAMES, CATCH_UP_SECONDS = 800, 0.05
MOST_WAITING = 64

#: The rows of a ring. It has the low 32 bits of each number, so that it is searched as vectors.
_ALIGNMENT, _FRAME, _SHIFT = range(3)
_MOST_AGREEMENT = 511


class Ring:
    """The latest good hits."""

    def __init__(self, warp: Warp) -> None:
        self._drift = max(warp.most_rate - 1, 1 - warp.least_rate)
        self._hits, self._count = np.zeros((3, KEPT_HITS), np.int32), 0

    def sift(self, hits: np.ndarray, query: Query, bar: float, chunks: int = 1) -> np.ndarray:
        """Of the hits of so many chunks, those that reach the `bar` or agree with another."""
        ring, most = (self._hits, self._count, self._drift), chunks * HITS_A_CHUNK
        kept, self._count = _sift(hits, query.frames, query.first, most, float(bar), *ring)
        return kept


class Leads:
    def __init__(self, index: Index, warp: Warp) -> None:
        self._index, self._ring = index, Ring(warp)
        #: Each with its frame's number, since a query's rows move on.
        self._waiting: list[Hit] = []

    def look_up(self, query: Query, probes: np.ndarray, known: np.ndarray) -> list[Hit]:
        """The hits of one chunk's probes whose songs are worth reading."""
        tables = self._index.library_tables()
        hits = self._ring.sift(hits_in(tables, query.frames, probes), query, library_bar(tables))
        return self._index.best_in_library(hits, known, MOST_READ)

    def at_hand(self, query: Query, hits: list[Hit]) -> list[Hit]:
        """Of these hits and of earlier ones, those whose songs have been read. The others wait."""
        base, earlier, self._waiting = query.first, self._waiting[-MOST_WAITING:], []
        ready = []
        for hit in (*(one._replace(query_frame=one.query_frame - base) for one in earlier), *hits):
            patience = CATCH_UP_SECONDS * (len(query.frames) - hit.query_frame > PATIENT_FRAMES)
            if hit.query_frame >= 0 and self._index.is_at_hand(hit.address, patience):
                ready.append(hit)
            elif hit.query_frame >= 0:
                self._waiting.append(hit._replace(query_frame=hit.query_frame + base))
        return ready


def library_bar(tables: Sequence[Table]) -> float:
    postings = sum(table.size for table in tables)
    return TELLING_AGREEMENT + BAR_SLOPE * math.log(max(postings / FEW_POSTINGS, 1))


@compiled()
def _sift(
    hits: np.ndarray,
    frames: np.ndarray,
    base: int,
    most: int,
    bar: float,
    ring: np.ndarray,
    count: int,
    drift: float,
) -> tuple[np.ndarray, int]:
    """The `most` best hits join the ring, which has had `count`. Also returns the new count."""
    tally = np.zeros(_MOST_AGREEMENT + 1, np.int32)
    for row in range(len(hits)):
        tally[hits[row, HIT_AGREEMENT]] += 1
    least = _MOST_AGREEMENT
    while least > 0 and most > 0:
        least -= 1
        most -= tally[least]
    kept, found = np.empty_like(hits), 0
    for row in range(len(hits)):
        if hits[row, HIT_AGREEMENT] < least:
            continue
        frame, shift = hits[row, HIT_FRAME] + base, hits[row, HIT_SHIFT]
        alignment = hits[row, HIT_POSITION] - frame
        bonus = LULL_BONUS if frames[hits[row, HIT_FRAME], RISE] <= LULL_RISE else 0
        is_telling = hits[row, HIT_AGREEMENT] - bonus >= bar
        if is_telling or _agrees(ring, min(count, KEPT_HITS), alignment, frame, shift, drift):
            for column in range(4):
                kept[found, column] = hits[row, column]
            found += 1
        slot = count % KEPT_HITS
        ring[_ALIGNMENT, slot], ring[_FRAME, slot], ring[_SHIFT, slot] = alignment, frame, shift
        count += 1
    return kept[:found], count


@inner()
def _agrees(
    ring: np.ndarray, size: int, alignment: int, frame: int, shift: int, drift: float
) -> bool:
    reach = np.int32(drift * FURTHEST_FRAMES + SLACK_FRAMES)
    alignments, lowest, near = ring[_ALIGNMENT], np.int32(alignment - reach), np.int32(0)
    for slot in range(size):
        near |= np.int32(np.uint32(alignments[slot] - lowest) <= np.uint32(2 * reach))
    for slot in range(size if near else 0):
        apart = abs(np.int32(frame - ring[_FRAME, slot]))
        if (
            abs(np.int32(alignment - alignments[slot])) <= drift * apart + SLACK_FRAMES
            and NEAREST_FRAMES <= apart <= FURTHEST_FRAMES
            and abs(shift - ring[_SHIFT, slot]) <= MOST_SHIFT_APART
        ):
            return True
    return False
