"""A process's mirror of the index in Redis: a few tables that together cover its ledger."""

from __future__ import annotations

import logging
from itertools import takewhile
from typing import Any

from indexer.index.ledger import Ledger, read_ledger
from indexer.index.pages import IndexChanged, fetch_pages
from indexer.index.postings import POSTING_BYTES
from indexer.index.table import Table
from indexer.index.table_files import TableFile, TableFiles

log = logging.getLogger(__name__)

#: Below this many postings, a table is fetched again rather than kept beside a newer one.
SMALL_TABLE = 500_000
#: From this many postings, about 28 hours, a table is a file that the machine's processes share.
SHARED_TABLE = 2_000_000
#: From this many, fetching one takes long enough to be worth a word.
SLOW_TABLE = 50_000_000
#: A table keeps the postings of removed references until they are this share of it.
DEAD_SHARE = 0.2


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
