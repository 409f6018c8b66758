"""Comparing runs of fingerprint words bit by bit."""

from __future__ import annotations

import numpy as np

from indexer.methods.interface import Placement
from indexer.methods.timeline import Timeline
from ingest.fingerprints.compiling import compiled
from ingest.fingerprints.intrinsics import popcount


def best_fit(
    timeline: Timeline, words: np.ndarray, clip: np.ndarray, positions: np.ndarray
) -> Placement:
    """Of these positions on the timeline's `words`, the one that agrees most with the clip."""
    scores = agreement(words, clip, positions)
    position = int(positions[scores.argmax()])
    return Placement(
        position=position,
        frames=len(clip),
        heard_frames=int(np.count_nonzero(clip)),
        score=scores.max(),
        spread=agreement(words, clip, timeline.elsewhere(position, len(clip))).std(),
    )


def agreement(words: np.ndarray, clip: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Cohen's kappa between the clip's bits and those at each position of `words`.

    A bit that is mostly set on both sides agrees without telling us anything: a held chord would
    match every other such chord. Kappa counts only the agreement beyond what each bit's share of
    ones explains. For evenly split bits it is 1 − 2 × BER. The clip's silent frames are left out.
    """
    return _kappa(words, clip, np.flatnonzero(clip), positions.astype(np.int64))


@compiled()
def _kappa(
    words: np.ndarray, clip: np.ndarray, heard: np.ndarray, positions: np.ndarray
) -> np.ndarray:
    scores = np.zeros(len(positions))
    clip_ones = np.zeros(32, np.uint32)
    ones = np.zeros(32, np.uint32)
    for frame in heard:
        for bit in range(32):
            clip_ones[bit] += (clip[frame] >> bit) & 1
    for index in range(len(positions)):
        ones[:] = 0
        errors = 0
        for frame in heard:
            word = words[positions[index] + frame]
            errors += popcount(np.uint64(word ^ clip[frame]))
            for bit in range(32):
                ones[bit] += (word >> bit) & 1
        expected = 0.0
        for bit in range(32):
            here, there = float(clip_ones[bit]), float(ones[bit])
            expected += here + there - 2 * here * there / len(heard)
        # Where next to nothing changes, a few bits that flip together must not score 1.
        scores[index] = (expected - errors) / max(expected, len(heard))
    return scores
