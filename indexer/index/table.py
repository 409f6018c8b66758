"""A table: the postings of a stretch of the ledger, sorted into buckets for look-ups."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from indexer.index.ledger import Ledger
from indexer.index.postings import (
    CODE_BITS,
    HEAD,
    PAGE_BITS,
    PAGES,
    POSTING_BYTES,
    REST_BITS,
    REST_MASK,
    spread_postings,
)
from indexer.store import keys
from ingest.fingerprints.compiling import compiled

#: The presence filter has 16 bits a bucket, so few probes for an absent key get past it.
PRESENCE_EXTRA_BITS = 4
#: About 4 MB of words are fetched at once.
BATCH_FRAMES = 800_000
#: While one thread works through a batch, another receives the next.
FETCH_THREADS = 3
#: The words of up to this many batches are kept for the second pass, not fetched again.
KEPT_BATCHES = 16


class IndexChanged(Exception):
    """The store was restored or went back in time while a table was being fetched."""


class TableLayout(NamedTuple):
    """Where the parts of a table lie in its bytes: the postings, the buckets, the filter."""

    bucket_shift: int
    presence_shift: int
    starts_at: int
    presence_at: int
    total_bytes: int


def lay_out(postings: int) -> TableLayout:
    bits = min(max(postings.bit_length(), PAGE_BITS), CODE_BITS)
    bucket_shift = CODE_BITS - bits
    presence_shift = max(bucket_shift - PRESENCE_EXTRA_BITS, 0)
    starts_at = postings * POSTING_BYTES
    presence_at = starts_at + 4 * ((1 << bits) + 1)
    total_bytes = presence_at + (1 << (CODE_BITS - presence_shift - 3))
    return TableLayout(bucket_shift, presence_shift, starts_at, presence_at, total_bytes)


class Table:
    """The references of records `first` up to `last` that were live when it was fetched."""

    def __init__(self, first: int, last: int, size: int, memory: np.ndarray | None = None) -> None:
        """`memory` is the bytes to lay it out in: all zero, or a table that was fetched before."""
        self.first, self.last, self.size = first, last, size
        layout = lay_out(size)
        if memory is None:
            memory = np.zeros(layout.total_bytes, np.uint8)
        self._writable = _parts(memory, layout)
        # Read-only wherever they lie, or Numba would compile each loop twice.
        memory = memory.view()
        memory.flags.writeable = False
        #: The table as the compiled loops take it.
        self.arrays = _parts(memory, layout)

    def fetch(self, client: Any, ledger: Ledger) -> None:
        """Count each page's postings, put them in their pages, then sort each page.

        A reference that is removed meanwhile leaves rows of zeros, which point to nothing.
        """
        records, postings = ledger.live(self.first, self.last), self._writable[0]
        numbers = records["frames"].cumsum(dtype=np.int64) // BATCH_FRAMES
        parts = np.split(records, np.flatnonzero(np.diff(numbers)) + 1)
        batches = [_Batch(client, part, keep=len(parts) <= KEPT_BATCHES) for part in parts]
        none = np.zeros(PAGES, np.int64)
        with ThreadPoolExecutor(FETCH_THREADS) as threads:
            each: Any = threads.map if len(batches) > FETCH_THREADS else map
            counts = np.array(list(each(lambda batch: batch.spread(none, none, postings), batches)))
            if counts.sum() > self.size:
                raise IndexChanged
            limits = counts.T.cumsum().reshape(PAGES, -1).T.copy()
            list(each(_Batch.spread, batches, limits - counts, limits, repeat(postings)))
            ends = limits[-1].tolist()
            list(each(self.sort_page, range(PAGES), [0, *ends[:-1]], ends))
        self._writable[1][-1] = ends[-1]

    def sort_page(self, page: int, first: int, last: int) -> None:
        _sort_page(self._writable[0][first:last].copy(), page, first, *self._writable)


class _Batch:
    def __init__(self, client: Any, records: np.ndarray, *, keep: bool) -> None:
        self._client, self._keeps = client, keep
        self._spans = records[["address", "frames"]]
        self._kept: list[bytes | None] = []

    def spread(self, firsts: np.ndarray, limits: np.ndarray, postings: np.ndarray) -> np.ndarray:
        """Write each page's postings from its first row up to its limit. Returns their ends."""
        spans, cursors = self._spans.tolist(), firsts.copy()
        names = [name(at) for at, _ in spans for name in (keys.words, keys.postings)]
        stored = self._kept or (self._client.mget(names) if names else [])
        self._kept = stored if self._keeps else []
        for (address, frames), words, chosen in zip(spans, stored[::2], stored[1::2], strict=True):
            if words and chosen:
                flat = np.frombuffer(words, "<u4", len(words) // 4)
                bits = np.frombuffer(chosen + bytes(-len(chosen) % 8), "<i8")
                spread_postings(flat, bits, address, frames, cursors, limits, postings)
        return cursors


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
    for row in range(len(fetched)):
        own = np.uint64((np.int64(fetched[row, HEAD]) >> 8 & REST_MASK) >> bucket_shift)
        target = cursors[own]
        cursors[own] += 1
        for column in range(4):
            postings[target, column] = fetched[row, column]
