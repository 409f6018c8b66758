"""Loads the compiled loops of a look-up. As a program, it leaves them in Numba's cache."""

from __future__ import annotations

import numpy as np

from indexer.index.checksum import checksum
from indexer.index.postings import PAGES, spread_postings
from indexer.index.table import Table
from indexer.search.comparison import Query
from indexer.search.leads import Ring
from indexer.search.probing import Pass, best_alignments, find_hits, make_probes
from indexer.search.warp import Warp
from ingest.fingerprints.planes import COLUMNS


def load_look_up_kernels() -> None:
    frames, table = np.zeros((1, COLUMNS), np.uint64), Table(0, 0, 0)
    probes = make_probes(frames, 0, 0, np.array([Pass(0, 0, 0, 1, 0)]))
    hits = find_hits(frames, probes, *table.arrays)
    best_alignments(hits, np.zeros((2, 1), np.int64), np.zeros(0, np.int64), 1)
    Ring(Warp.of(1)).sift(hits, Query(frames), 1.0)
    table.fill([np.zeros((0, 4), np.uint32)])
    words, chosen, rows = np.frombuffer(b"", "<u4"), np.frombuffer(b"", "<i8"), np.zeros(PAGES, int)
    spread_postings(words, chosen, 0, 0, rows, rows, np.zeros((0, 4), np.uint32))
    checksum(np.zeros(0, np.uint8))


if __name__ == "__main__":
    load_look_up_kernels()
