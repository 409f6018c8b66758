"""Compact MFCC: the words are too short to index, so every position is tried."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from indexer.methods.bits import best_fit
from indexer.methods.chance import ChanceLevel
from indexer.methods.interface import Method, Placement
from indexer.methods.options import SearchOptions
from indexer.methods.timeline import Timeline, peaks
from ingest.fingerprints import mfcc
from ingest.fingerprints.compiling import compiled
from ingest.fingerprints.intrinsics import popcount
from ingest.fingerprints.scheme import FRAME_SECONDS, SAMPLE_RATE

CANDIDATES = 8
#: Frames that are compared in one 64-bit word.
GROUP = 4


class CompactMfcc(Method):
    version = 1
    chance = ChanceLevel(1.9, 2.4)
    sample_rate = SAMPLE_RATE
    frame_seconds = FRAME_SECONDS

    @staticmethod
    def extract(blocks: Iterable[np.ndarray], setting: int) -> bytes:
        return mfcc.pack(mfcc.fingerprint(blocks, setting), setting)

    def __init__(self, recordings: Sequence[bytes], setting: int, options: SearchOptions) -> None:
        parts = [mfcc.unpack(data, setting) for data in recordings]
        self.timeline = Timeline([len(part) for part in parts], FRAME_SECONDS)
        self._coefficients = setting
        self._words = self.timeline.join(parts)
        self._groups = sliding_window_view(self._words, GROUP).copy().view(np.uint64)[:, 0]

    def align(self, samples: np.ndarray) -> Placement | None:
        clip = mfcc.fingerprint([samples], self._coefficients)
        groups = clip[: len(clip) // GROUP * GROUP].view(np.uint64)
        if not groups.any():
            return None
        errors = np.zeros(len(self._words) - len(clip), np.int32)
        _count_errors(self._groups, groups, errors)
        positions = peaks(-errors, CANDIDATES, spacing=len(clip))
        return best_fit(self.timeline, self._words, clip, positions)


@compiled()
def _count_errors(groups: np.ndarray, clip: np.ndarray, errors: np.ndarray) -> None:
    # Positions are taken in runs that fit the first-level cache.
    for first in range(0, len(errors), 2048):
        run = errors[first : first + 2048]
        for index in range(len(clip)):
            word = clip[index]
            if word:
                under = groups[first + GROUP * index :]
                for position in range(len(run)):
                    run[position] += popcount(under[position] ^ word)


METHOD = CompactMfcc
