"""Loads the compiled loops up front, so that no station's first play waits for the compiler."""

from __future__ import annotations

import numpy as np

from indexer.index.postings import PAGES
from indexer.index.table import Table
from indexer.index.words import GROUP_BYTES, Words, read_groups
from indexer.search.candidates import LIGHT, passes_of
from indexer.search.evidence import best_run, measure, screen, weigh
from indexer.search.probing import best_alignments, find_hits, make_probes
from indexer.search.sweep import Sweeper
from indexer.search.warp import Warp
from ingest.fingerprints.philips import fingerprint
from ingest.fingerprints.planes import STEADY
from monitor.matching.differences import differing_frames
from monitor.matching.series import Series


def load_kernels() -> None:
    """Takes a moment from Numba's cache, and about half a minute the first time ever."""
    frames = fingerprint([np.random.default_rng(0).standard_normal(5000, np.float32)])
    groups, evidence = read_groups(bytes(GROUP_BYTES)), np.zeros(len(frames), np.float32)
    line = (0.0, 1.0, 0, 0)
    table = Table(None, np.zeros(PAGES, np.int64), np.zeros(PAGES, np.int64))
    table.take_page(0, b"")
    probes = make_probes(frames, 0, 0, passes_of(LIGHT, Warp.of(0), noisy=False))
    hits = find_hits(frames, probes, *table.arrays)
    best_alignments(hits, np.zeros((2, 1), np.int64), np.zeros(0, np.int64), 1)
    weigh(frames, 0, 1, groups, *line, evidence)
    screen(frames, 0, 1, groups, *line[:3])
    measure(frames, 0, 1, groups, *line[:3])
    Sweeper({0: Words(groups, np.zeros(1, np.uint8))}).sweep(frames, STEADY, 1)
    best_run(evidence, 0, 1)
    differing_frames(np.ones(1, np.float32))
    series = Series(0, evidence)
    series.reach(0, 1)
    series.sharpen(0, 1)
    series.sum(0, 1)
