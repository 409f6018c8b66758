"""A searcher's copy of the index's pages, fetched when first needed and sorted into buckets."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numba import njit

from indexer.index.postings import (
    CODE_BITS,
    HEAD,
    PAGE_BITS,
    PAGES,
    POSTING_BYTES,
    REST_BITS,
    REST_MASK,
    read_page,
)
from indexer.store import keys

#: The presence filter has 16 bits a bucket, so few probes for an absent key get past it.
PRESENCE_EXTRA_BITS = 4
FETCH_BYTES = 4 * 1024 * 1024
#: While one thread sorts a page, another receives the next.
FETCH_THREADS = 3


class Table:
    """The postings between two lengths of every page. Pages only grow, so these stay the same."""

    def __init__(self, client: Any, lows: np.ndarray, highs: np.ndarray) -> None:
        self._client = client
        self.lows, self.highs = lows, highs
        self._offsets = np.concatenate([[0], np.cumsum((highs - lows) // POSTING_BYTES)])
        self.size = int(self._offsets[-1])
        bits = min(max(self.size.bit_length(), PAGE_BITS), CODE_BITS)
        bucket_shift = CODE_BITS - bits
        presence_shift = max(bucket_shift - PRESENCE_EXTRA_BITS, 0)
        # Untouched memory costs nothing, so a page takes room only once it is fetched.
        postings = np.zeros((self.size, 4), np.uint32)
        starts = np.zeros((1 << bits) + 1, np.uint32)
        presence = np.zeros(1 << (CODE_BITS - presence_shift - 3), np.uint8)
        #: The table as the compiled loops take it.
        self.arrays = (postings, starts, presence, bucket_shift, presence_shift)
        self._missing = highs > lows
        self.complete = not self._missing.any()

    def fetch(self, codes: np.ndarray | None = None) -> None:
        """Fetch the pages that these codes fall in, or all of them, in batches."""
        wanted = np.arange(PAGES) if codes is None else np.unique(codes >> REST_BITS)
        pages = wanted[self._missing[wanted]].tolist()
        batch = max(FETCH_BYTES * PAGES // max(self.size * POSTING_BYTES, 1), 1)
        batches = [pages[first : first + batch] for first in range(0, len(pages), batch)]
        if len(batches) > FETCH_THREADS:
            with ThreadPoolExecutor(FETCH_THREADS) as threads:
                list(threads.map(self._fetch_pages, batches))
        else:
            for some in batches:
                self._fetch_pages(some)
        self.complete = not self._missing.any()

    def _fetch_pages(self, pages: list[int]) -> None:
        pipe = self._client.pipeline(transaction=False)
        for page in pages:
            pipe.getrange(keys.page(page), int(self.lows[page]), int(self.highs[page]) - 1)
        for page, data in zip(pages, pipe.execute(), strict=True):
            self.take_page(page, data)

    def take_page(self, page: int, data: bytes) -> None:
        _sort_page(read_page(data), page, self._offsets[page], *self.arrays)
        # A page's last bucket ends where the next page begins, fetched or not.
        _, starts, _, bucket_shift, _ = self.arrays
        starts[(page + 1) << (REST_BITS - bucket_shift)] = self._offsets[page + 1]
        self._missing[page] = False


@njit(cache=True, nogil=True)
def _sort_page(
    fetched: np.ndarray,
    page: int,
    offset: int,
    postings: np.ndarray,
    starts: np.ndarray,
    presence: np.ndarray,
    bucket_shift: int,
    presence_shift: int,
) -> None:
    buckets = 1 << (REST_BITS - bucket_shift)
    cursors = np.zeros(buckets, np.uint32)
    for row in range(len(fetched)):
        rest = np.int64(fetched[row, HEAD]) >> 8 & REST_MASK
        cursors[np.uint64(rest >> bucket_shift)] += 1
        bit = (page << REST_BITS | rest) >> presence_shift
        presence[np.uint64(bit >> 3)] |= 1 << (bit & 7)
    for bucket in range(buckets):
        count = cursors[bucket]
        starts[page * buckets + bucket] = cursors[bucket] = offset
        offset += count
    halves, sorted_halves = fetched.view(np.uint64), postings.view(np.uint64)
    for row in range(len(fetched)):
        own = np.uint64((np.int64(fetched[row, HEAD]) >> 8 & REST_MASK) >> bucket_shift)
        target = cursors[own]
        cursors[own] += 1
        sorted_halves[target, 0], sorted_halves[target, 1] = halves[row, 0], halves[row, 1]
