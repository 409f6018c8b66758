"""Loads the compiled loops up front, so that no station's first play waits for the compiler."""

from __future__ import annotations

import numpy as np

from indexer.index.postings import PAGES
from indexer.index.table import Table
from indexer.index.words import GROUP_BYTES, read_groups
from indexer.search.candidates import LIGHT, passes_of, screen
from indexer.search.credibility import is_specific
from indexer.search.evidence import best_run, measure, weigh
from indexer.search.fitting import fit, improve
from indexer.search.probing import best_alignments, find_hits, make_probes
from ingest.fingerprints.philips import fingerprint
from monitor.matching.series import Series


def load_kernels() -> None:
    """Takes a moment from Numba's cache, and about half a minute the first time ever."""
    frames = fingerprint([np.zeros(640, np.float32)])
    groups, evidence = read_groups(bytes(GROUP_BYTES)), np.zeros(len(frames), np.float32)
    line = (0.0, 1.0, 0, 0)
    table = Table(None, np.zeros(PAGES, np.int64), np.zeros(PAGES, np.int64))
    table.take_page(0, b"")
    probes = make_probes(frames, 0, 0, passes_of(LIGHT, noisy=False))
    hits = find_hits(frames, probes, *table.arrays)
    best_alignments(hits, np.zeros((2, 1), np.int64), np.zeros(0, np.int64), 1)
    screen(frames, 0, groups, 0.0, 0)
    fit(frames, groups, line, 0)
    improve(frames, 0, 1, groups, line, 0, 1)
    weigh(frames, 0, 1, groups, *line, evidence)
    measure(frames, 0, 1, groups, *line[:3])
    is_specific(frames, 0, 1, groups, line)
    best_run(evidence, 0, 1)
    series = Series(0, evidence)
    series.reach(0, 1)
    series.sharpen(0, 1)
    series.sum(0, 1)
