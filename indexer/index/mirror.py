"""A process's mirror of the index in Redis: a few tables that together cover every page."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np

from indexer.index.pages import read_ends, read_seal
from indexer.index.postings import PAGES, POSTING_BYTES
from indexer.index.table import PagesChanged, Table, count_postings
from indexer.index.table_files import TableFile, TableFiles

log = logging.getLogger(__name__)

#: Below this many postings, a table is fetched again rather than kept beside a newer one.
SMALL_TABLE = 500_000
#: From this many postings, about 28 hours, a table is a file that the machine's processes share.
SHARED_TABLE = 2_000_000
#: From this many, fetching one takes long enough to be worth a word.
SLOW_TABLE = 50_000_000

_BEGINNING = np.zeros(PAGES, np.int64)


class Mirror:
    """Each table begins where the one before it ends, and is less than half its size."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._files: TableFiles | None = TableFiles(client)
        self._tables: list[Table] = []
        self._seal = b""
        self._is_current = False

    def expire(self) -> None:
        """Say that the pages may have changed."""
        self._is_current = False

    def tables(self) -> list[Table]:
        while not self._is_current:
            try:
                self._follow()
            except PagesChanged:
                continue
            self._is_current = True
        return self._tables

    def _follow(self) -> None:
        # The ends first: a sweep after that shows in the seal of whatever is fetched up to them.
        highs, seal = read_ends(self._client)
        if self._tables and not self._leads_to(highs, self._tables[-1].highs, self._seal):
            self._tables = []
        kept, lows = _fold(self._tables, highs)
        if self._files is not None and count_postings(lows, highs) >= SHARED_TABLE:
            try:
                with self._files.writing():
                    kept, highs, seal = self._share(self._files)
            except OSError as error:
                log.warning(
                    "Cannot keep the index in %s: %s. This process holds a copy of its own. "
                    "XDG_CACHE_HOME names another folder",
                    self._files.folder,
                    error.strerror,
                )
                self._files = None
            lows = _end_of(kept)
        if count_postings(lows, highs):
            kept = [*kept, Table(self._client, lows, highs)]
            self._fetch(kept[-1], seal)
        self._tables, self._seal = kept, seal

    def _share(self, files: TableFiles) -> tuple[list[Table], np.ndarray, bytes]:
        """Tables from files, that leave only a small one to fetch up to the ends returned."""
        highs, seal = read_ends(self._client)  # The wait for the lock may have been long.
        chain = self._chain(files, highs)
        tables = [table for _, table in chain]
        kept, lows = _fold(tables, highs)
        if count_postings(_end_of(tables), highs) < SHARED_TABLE:
            return tables, highs, seal
        files.keep_only([found.path for found, _ in chain[: len(kept)]])
        if (postings := count_postings(lows, highs)) >= SLOW_TABLE:
            gigabytes = postings * POSTING_BYTES / 1e9
            log.info("Copying %.1f GB of the index to %s, once", gigabytes, files.folder)
        added = files.open(files.add(lows, highs, lambda table: self._fetch(table, seal)))
        return [*kept, added] if added else kept, highs, seal

    def _chain(self, files: TableFiles, ends: np.ndarray) -> list[tuple[TableFile, Table]]:
        """The files that are true of the pages, from their beginning on."""
        chain: list[tuple[TableFile, Table]] = []
        # Of two that begin alike, the one that reaches further comes first.
        for found in sorted(files, key=lambda each: (each.lows.sum(), -each.highs.sum())):
            follows = np.array_equal(found.lows, chain[-1][0].highs if chain else _BEGINNING)
            is_true = follows and self._leads_to(ends, found.highs, found.seal)
            if is_true and (table := files.open(found)):
                chain.append((found, table))
        return chain

    def _leads_to(self, ends: np.ndarray, highs: np.ndarray, seal: bytes) -> bool:
        return bool((highs <= ends).all()) and read_seal(self._client, highs) == seal

    def _fetch(self, table: Table, seal: bytes) -> bytes:
        table.fetch()
        if read_seal(self._client, table.highs) != seal:
            raise PagesChanged
        return seal


def _end_of(tables: list[Table]) -> np.ndarray:
    return tables[-1].highs if tables else _BEGINNING


def _fold(tables: list[Table], highs: np.ndarray) -> tuple[list[Table], np.ndarray]:
    """The tables to keep, and where a new one up to `highs` begins.

    It takes in those that are not much larger than itself. A small addition then costs a small
    fetch, and there are only ever a few tables to probe.
    """
    kept = list(tables)
    while kept and (added := count_postings(kept[-1].highs, highs)):
        if kept[-1].size > max(2 * added, SMALL_TABLE):
            break
        kept.pop()
    return kept, _end_of(kept)
