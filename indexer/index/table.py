"""A table: a stretch of every page of the index, sorted into buckets for look-ups."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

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
from ingest.fingerprints.compiling import compiled

#: The presence filter has 16 bits a bucket, so few probes for an absent key get past it.
PRESENCE_EXTRA_BITS = 4
FETCH_BYTES = 4 * 1024 * 1024
#: While one thread sorts a page, another receives the next.
FETCH_THREADS = 3


class PagesChanged(Exception):
    """The pages were swept or replaced while they were being fetched."""


class TableLayout(NamedTuple):
    """Where the parts of a table lie in its bytes: the postings, the buckets, the filter."""

    bucket_shift: int
    presence_shift: int
    starts_at: int
    presence_at: int
    total_bytes: int


def count_postings(lows: np.ndarray, highs: np.ndarray) -> int:
    return int((highs - lows).sum()) // POSTING_BYTES


def lay_out(postings: int) -> TableLayout:
    bits = min(max(postings.bit_length(), PAGE_BITS), CODE_BITS)
    bucket_shift = CODE_BITS - bits
    presence_shift = max(bucket_shift - PRESENCE_EXTRA_BITS, 0)
    starts_at = postings * POSTING_BYTES
    presence_at = starts_at + 4 * ((1 << bits) + 1)
    total_bytes = presence_at + (1 << (CODE_BITS - presence_shift - 3))
    return TableLayout(bucket_shift, presence_shift, starts_at, presence_at, total_bytes)


class Table:
    """The postings between two lengths of every page. Pages only grow, so these stay the same."""

    def __init__(
        self, client: Any, lows: np.ndarray, highs: np.ndarray, memory: np.ndarray | None = None
    ) -> None:
        """`memory` is the bytes to lay it out in: all zero, or a table that was fetched before."""
        self._client = client
        self.lows, self.highs = lows, highs
        self.size = count_postings(lows, highs)
        self._offsets = np.concatenate([[0], np.cumsum((highs - lows) // POSTING_BYTES)])
        layout = lay_out(self.size)
        if memory is None:
            memory = np.zeros(layout.total_bytes, np.uint8)
        self._writable = _parts(memory, layout)
        # Read-only wherever they lie, or Numba would compile each loop twice.
        memory = memory.view()
        memory.flags.writeable = False
        #: The table as the compiled loops take it.
        self.arrays = _parts(memory, layout)

    def fetch(self) -> None:
        pages = np.flatnonzero(self.highs > self.lows).tolist()
        batch = max(FETCH_BYTES * PAGES // max(self.size * POSTING_BYTES, 1), 1)
        batches = [pages[first : first + batch] for first in range(0, len(pages), batch)]
        if len(batches) > FETCH_THREADS:
            with ThreadPoolExecutor(FETCH_THREADS) as threads:
                list(threads.map(self._fetch_pages, batches))
        else:
            for some in batches:
                self._fetch_pages(some)

    def _fetch_pages(self, pages: list[int]) -> None:
        pipe = self._client.pipeline(transaction=False)
        for page in pages:
            pipe.getrange(keys.page(page), int(self.lows[page]), int(self.highs[page]) - 1)
        for page, data in zip(pages, pipe.execute(), strict=True):
            if len(data) != self.highs[page] - self.lows[page]:
                raise PagesChanged
            self.take_page(page, data)

    def take_page(self, page: int, data: bytes) -> None:
        _sort_page(read_page(data), page, self._offsets[page], *self._writable)
        # A page's last bucket ends where the next page begins, even if that one is empty.
        _, starts, _, bucket_shift, _ = self._writable
        starts[(page + 1) << (REST_BITS - bucket_shift)] = self._offsets[page + 1]


def _parts(
    memory: np.ndarray, layout: TableLayout
) -> tuple[np.ndarray, np.ndarray, np.ndarray, int, int]:
    postings, starts, presence = np.split(memory, [layout.starts_at, layout.presence_at])
    return (
        postings.view(np.uint32).reshape(-1, 4),
        starts.view(np.uint32),
        presence,
        layout.bucket_shift,
        layout.presence_shift,
    )


@compiled()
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
