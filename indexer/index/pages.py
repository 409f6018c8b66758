"""Fetches references' postings from Redis, and gives them back page by page.

Writing each posting straight to its page of a table file would have the system save the same blocks
over and over. So they go to a scratch file first, in *runs* that are each in order of page.
"""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from indexer.index.postings import PAGES, POSTING_BYTES, spread_postings
from indexer.store import keys

#: About 32 MB of words make a run, and 4 MB are asked for at once.
RUN_FRAMES, REQUEST_FRAMES = 6_400_000, 800_000
#: While one thread makes a run, another receives the next.
THREADS = 2


class IndexChanged(Exception):
    """The store was restored or went back in time while postings were being fetched."""


def fetch_pages(client: Any, records: np.ndarray, scratch: Path | None) -> Iterator[np.ndarray]:
    """Each page's postings for these records of the ledger, but for those removed meanwhile."""
    runs = _split(records, RUN_FRAMES)
    if len(runs) == 1:
        postings, bounds = _fetch_run(client, records)
        yield from (postings[first:last] for first, last in pairwise(bounds.tolist()))
        return
    with tempfile.TemporaryFile(dir=scratch) as file, ThreadPoolExecutor(THREADS) as threads:

        def save(run: np.ndarray, first_row: int) -> np.ndarray:
            postings, bounds = _fetch_run(client, run)
            data, offset = postings.reshape(-1).view(np.uint8), first_row * POSTING_BYTES
            done = 0
            while done < len(data):
                done += os.pwrite(file.fileno(), data[done:].data, offset + done)
            return offset + bounds * POSTING_BYTES

        first_rows = np.cumsum([0, *(int(run["postings"].sum()) for run in runs)]).tolist()
        offsets = np.array(list(threads.map(save, runs, first_rows)))
        for firsts, lasts in pairwise(offsets.T):
            spans = zip(firsts.tolist(), lasts.tolist(), strict=True)
            pieces = [os.pread(file.fileno(), last - first, first) for first, last in spans]
            yield np.frombuffer(bytearray().join(pieces), np.uint32).reshape(-1, 4)


def _split(records: np.ndarray, frames: int) -> list[np.ndarray]:
    numbers = records["frames"].cumsum(dtype=np.int64) // frames
    return np.split(records, np.flatnonzero(np.diff(numbers)) + 1)


def _fetch_run(client: Any, records: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The postings in order of page, and the rows between the pages."""
    references = []
    for some in _split(records, REQUEST_FRAMES):
        spans = some[["address", "frames"]].tolist()
        stored = client.mget([name(at) for at, _ in spans for name in (keys.words, keys.postings)])
        for (address, frames), words, chosen in zip(spans, stored[::2], stored[1::2], strict=True):
            if words and chosen:
                bits = np.frombuffer(chosen + bytes(-len(chosen) % 8), "<i8")
                flat = np.frombuffer(words, "<u4", len(words) // 4)
                references.append((flat, bits, address, frames))

    postings = np.empty((int(records["postings"].sum()), 4), np.uint32)
    counts, no_room = np.zeros((2, PAGES), np.int64)
    for reference in references:
        spread_postings(*reference, counts, no_room, postings)
    bounds = np.concatenate([[0], counts.cumsum()])
    if bounds[-1] > len(postings):
        raise IndexChanged
    cursors = bounds[:-1].copy()
    for reference in references:
        spread_postings(*reference, cursors, bounds[1:], postings)
    return postings, bounds
