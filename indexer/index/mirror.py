"""A process's mirror of the index in Redis: a few tables that together cover its ledger.

Postings come from Redis, and fill a table page by page. Writing each straight to its page of a
table file would have the system save the same blocks over and over. So they go to a scratch file
first, in *runs* that are each in order of page.
"""

from __future__ import annotations

import contextlib
import logging
import os
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise, takewhile
from pathlib import Path
from typing import Any

import numpy as np
import redis

from indexer.index.ledger import Ledger, read_ledger
from indexer.index.postings import PAGES, POSTING_BYTES, spread_postings
from indexer.index.table import Table
from indexer.index.table_files import TableFile, TableFiles
from indexer.store import keys

log = logging.getLogger(__name__)

#: Below this many postings, a table is fetched again rather than kept beside a newer one.
SMALL_TABLE = 500_000
#: From this many postings, about 28 hours, a table is a file that the machine's processes share.
SHARED_TABLE = 2_000_000
#: From this many, a monitor has a table made by another thread.
LIVE_TABLE = 2 * SMALL_TABLE
#: From this many, fetching one takes long enough to be worth a word.
SLOW_TABLE = 50_000_000
#: A table keeps the postings of removed references until they are this share of it.
DEAD_SHARE = 0.2

#: About 32 MB of words make a run, and 4 MB are asked for at once.
RUN_FRAMES, REQUEST_FRAMES = 6_400_000, 800_000
#: While one thread makes a run, another receives the next.
THREADS = 2


class Mirror:
    """Each table begins where the one before it ends, and is less than half its size."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._files: TableFiles | None = TableFiles(client)
        self._tables: list[Table] = []
        #: The ledger that the tables are true of, and a newer one that they have yet to follow.
        self._ledger = Ledger()
        self._newer: Ledger | None = None

    def refresh(self) -> Ledger:
        """Learn of changes, which `tables` then takes in."""
        self._newer = read_ledger(self._client)
        return self._newer

    def tables(self) -> list[Table]:
        while self._newer is not None:
            try:
                self._follow(self._newer)
            except IndexChanged:
                self.refresh()
            else:
                self._newer = None
        return self._tables

    def _follow(self, ledger: Ledger) -> None:
        kept = _fold(self._tables if ledger.follows(self._ledger) else [], ledger)
        if self._files is not None and ledger.count_postings(_end_of(kept)) >= SHARED_TABLE:
            try:
                with self._files.writing():
                    kept, ledger = self._share(self._files)
            except OSError as error:
                log.warning(
                    "Cannot keep the index in %s: %s. This process holds a copy of its own. "
                    "XDG_CACHE_HOME names another folder",
                    self._files.folder,
                    error.strerror,
                )
                self._files = None
        if postings := ledger.count_postings(_end_of(kept)):
            kept = [*kept, Table(_end_of(kept), len(ledger), postings)]
            ledger = self._fetch(kept[-1], ledger)
        self._tables, self._ledger = kept, ledger

    def _share(self, files: TableFiles) -> tuple[list[Table], Ledger]:
        """Tables from files, that leave only a small one to fetch of the ledger returned."""
        ledger = read_ledger(self._client)  # The wait for the lock may have been long.
        chain = _chain(files, ledger)
        tables = [table for _, table in chain]
        if ledger.count_postings(_end_of(tables)) < SHARED_TABLE:
            return tables, ledger
        kept = _fold(tables, ledger)
        files.keep_only([found.path for found, _ in chain[: len(kept)]])
        if (postings := ledger.count_postings(_end_of(kept))) >= SLOW_TABLE:
            gigabytes = postings * POSTING_BYTES / 1e9
            log.info("Copying %.1f GB of the index to %s, once", gigabytes, files.folder)

        def fill(table: Table) -> Ledger:
            nonlocal ledger
            ledger = self._fetch(table, ledger)
            return ledger

        added = files.open(files.add(_end_of(kept), len(ledger), postings, fill))
        return [*kept, added] if added else kept, ledger

    def _fetch(self, table: Table, ledger: Ledger) -> Ledger:
        """Returns the ledger as it then is, which accounts for what was removed meanwhile."""
        scratch = self._files.folder if self._files and table.size >= SHARED_TABLE else None
        table.fill(fetch_pages(self._client, ledger.live(table.first, table.last), scratch))
        if not (later := read_ledger(self._client)).follows(ledger):
            raise IndexChanged
        return later


class LiveMirror(Mirror):
    """For a thread that must not wait. It fetches only what is new, and another thread merges."""

    def __init__(self, client: Any) -> None:
        super().__init__(client)
        self._merger = Mirror(client)
        self._merging: threading.Thread | None = None
        self._is_loaded = False

    def tables(self) -> list[Table]:
        if self._merging and not self._merging.is_alive():
            self._merging, merger = None, self._merger
            if merger._newer is None:
                self._tables, self._ledger = merger._tables, merger._ledger
                self.refresh()
        return super().tables()

    def _follow(self, ledger: Ledger) -> None:
        folded = _fold(self._tables, ledger)
        is_large = ledger.count_postings(_end_of(folded)) >= LIVE_TABLE
        if not (is_large and self._is_loaded and ledger.follows(self._ledger)):
            super()._follow(ledger)
            self._is_loaded = True
            return
        kept = list(self._tables)
        while kept and ledger.count_postings(kept[-1].first) < SMALL_TABLE:
            kept.pop()
        if postings := ledger.count_postings(_end_of(kept)):
            kept.append(Table(_end_of(kept), len(ledger), postings))
            ledger = self._fetch(kept[-1], ledger)
        self._tables, self._ledger = kept, ledger
        if self._merging is None:
            self._merger._tables, self._merger._ledger, self._merger._newer = folded, ledger, ledger
            self._merging = threading.Thread(target=self._merge, name="tables", daemon=True)
            self._merging.start()

    def _merge(self) -> None:
        with contextlib.suppress(redis.RedisError):  # The next change of the catalogue tries again.
            self._merger.tables()


def _chain(files: TableFiles, ledger: Ledger) -> list[tuple[TableFile, Table]]:
    """The files that are true of the ledger, from its beginning on."""
    chain: list[tuple[TableFile, Table]] = []
    # Of two that begin alike, the one that reaches further comes first.
    for found in sorted(files, key=lambda each: (each.first, -each.last)):
        follows = found.first == (chain[-1][0].last if chain else 0)
        is_fit = follows and found.is_true_of(ledger) and _is_mostly_live(found, ledger)
        if is_fit and (table := files.open(found)):
            chain.append((found, table))
    return chain


def _is_mostly_live(table: Table | TableFile, ledger: Ledger) -> bool:
    return ledger.count_postings(table.first, table.last) > (1 - DEAD_SHARE) * table.size


def _end_of(tables: list[Table]) -> int:
    return tables[-1].last if tables else 0


def _fold(tables: list[Table], ledger: Ledger) -> list[Table]:
    """The tables to keep in front of a new one.

    It takes in those that are not much larger than itself. A small addition then costs a small
    fetch, and there are only ever a few tables to probe.
    """
    kept = list(takewhile(lambda table: _is_mostly_live(table, ledger), tables))
    while kept and (added := ledger.count_postings(kept[-1].last)):
        if kept[-1].size > max(2 * added, SMALL_TABLE):
            break
        kept.pop()
    return kept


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
