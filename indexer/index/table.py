"""A table: the postings of a stretch of the ledger, sorted into buckets for look-ups."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from indexer.index.postings import (
    CODE_BITS,
    HEAD,
    PAGE_BITS,
    POSTING_BYTES,
    REST_BITS,
    REST_MASK,
)
from ingest.fingerprints.compiling import compiled

#: The presence filter has 16 bits a bucket, so few probes for an absent key get past it.
PRESENCE_EXTRA_BITS = 4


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

    def fill(self, pages: Iterable[np.ndarray]) -> None:
        """Take each page's postings in turn, of which there are `size` at most."""
        filled = 0
        for page, postings in enumerate(pages):
            _sort_page(postings, page, filled, *self._writable)
            filled += len(postings)
        self._writable[1][-1] = filled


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
