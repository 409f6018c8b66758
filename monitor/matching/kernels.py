"""Loads the compiled loops up front, so that no station's first play waits for the compiler."""

from __future__ import annotations

import numpy as np

from indexer.index.words import GROUP_BYTES, Words, read_groups
from indexer.search.evidence import best_run, measure, screen, screen_hits, weigh
from indexer.search.kernels import load_look_up_kernels
from indexer.search.sweep import Sweeper
from ingest.fingerprints.planes import COLUMNS, STEADY
from ingest.fingerprints.scheme import CHUNK_FRAMES
from monitor.matching.differences import differing_frames
from monitor.matching.series import Series


def load_kernels() -> None:
    """Takes a moment from Numba's cache, and some seconds the first time ever."""
    load_look_up_kernels()
    frames = np.ones((CHUNK_FRAMES, COLUMNS), np.uint64)
    groups, evidence = read_groups(bytes(GROUP_BYTES)), np.zeros(len(frames), np.float32)
    line = (0.0, 1.0, 0, 0)
    weigh(frames, 0, 1, groups, *line, evidence)
    screen(frames, 0, 1, groups, *line[:3])
    screen_hits(frames, 0, 1, 0.0, np.zeros((1, 3), np.int64), groups, np.array([1]))
    measure(frames, 0, 1, groups, *line[:3])
    Sweeper({0: Words(groups, np.zeros(1, np.uint8))}).sweep(frames, STEADY, 1)
    best_run(evidence, 0, 1)
    differing_frames(np.ones(1, np.float32))
    series = Series(0, evidence)
    series.reach(0, 1)
    series.sharpen(0, 1)
    series.sum(0, 1)
