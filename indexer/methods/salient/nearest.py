"""Label each reference frame with its nearest query frame, on the processor.

A frame is a bit set of tile positions, so an intersection is twelve ANDs and popcounts.
"""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ingest.fingerprints.compiling import compiled
from ingest.fingerprints.intrinsics import popcount
from ingest.fingerprints.salient import TILE_COUNT

WORDS = 12
#: Comparisons below which starting threads costs more than it saves.
THREADED_COMPARISONS = 20_000_000

#: Takes (n, WORDS) references and (m, WORDS) queries. Returns, for each reference, the number of
#: the query it shares most tiles with (the first of equals; −1 if it shares none) and how many.
Nearest = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]


def bit_sets(positions: np.ndarray) -> np.ndarray:
    """(frames, d) tile positions as (frames, WORDS) uint64."""
    sets = np.zeros((len(positions), WORDS), np.uint64)
    _set_bits(np.array(positions, np.uint16, order="C"), sets)
    return sets


def nearest_on_cpu(references: np.ndarray, queries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    labels = np.empty(len(references), np.int32)
    shared = np.empty(len(references), np.int32)
    # Word by word, so that one vector instruction serves several queries.
    columns = queries.T.copy()
    if len(references) * len(queries) < THREADED_COMPARISONS:
        _label(references, columns, labels, shared)
        return labels, shared
    # Our own short-lived threads: those of Numba's parallel loops do not survive a fork.
    threads = os.cpu_count() or 1
    portions = [np.array_split(array, 4 * threads) for array in (references, labels, shared)]
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda part, *results: _label(part, columns, *results), *portions))
    return labels, shared


@compiled()
def _set_bits(positions: np.ndarray, sets: np.ndarray) -> None:
    for frame in range(len(positions)):
        for tile in positions[frame]:
            if tile < TILE_COUNT:
                sets[frame, tile >> 6] |= np.uint64(1) << np.uint64(tile & 63)


@compiled()
def _label(
    references: np.ndarray, columns: np.ndarray, labels: np.ndarray, shared: np.ndarray
) -> None:
    for frame in range(len(references)):
        # Count and query number in one key make the search a plain maximum, which vectorises.
        best = 0
        for query in range(columns.shape[1]):
            count = 0
            for word in range(WORDS):
                count += popcount(references[frame, word] & columns[word, query])
            best = max(best, (count << 32) - query)
        count = (best + 0xFFFFFFFF) >> 32
        shared[frame] = count
        labels[frame] = (count << 32) - best if count else -1
