"""Names a clip with one of the further methods, or finds that it is unknown."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from indexer.methods.interface import Method
from indexer.methods.timeline import PIECE_SECONDS

#: Less sound than this, such as a click, is never named.
LEAST_HEARD_SECONDS = 0.5


@dataclass(frozen=True, slots=True)
class Guess:
    """The best place for a clip. It is an answer only if `certain`."""

    reference: str
    reference_start: float
    score: float
    threshold: float

    @property
    def certain(self) -> bool:
        return self.score >= self.threshold


def best_guess(method: Method, ids: Sequence[str], samples: np.ndarray) -> Guess | None:
    """`ids` name the method's recordings. A long clip is tried in pieces, until one is certain."""
    pieces = max(1, math.ceil(len(samples) / method.sample_rate / PIECE_SECONDS))
    piece_samples = max(1, math.ceil(len(samples) / pieces))
    best = None
    for first in range(0, len(samples), piece_samples):
        alignment = method.align(samples[first : first + piece_samples])
        heard_seconds = alignment.heard_frames * method.frame_seconds if alignment else 0.0
        if alignment is None or heard_seconds < LEAST_HEARD_SECONDS:
            continue
        recording, frame = method.timeline.locate(alignment.position, alignment.frames)
        start = frame * method.frame_seconds - first / method.sample_rate * alignment.speed
        threshold = method.chance.threshold(
            spread=alignment.spread,
            clip_seconds=heard_seconds,
            catalogue_seconds=method.timeline.seconds * pieces * alignment.tries,
        )
        guess = Guess(ids[recording], max(start, 0.0), float(alignment.score), threshold)
        if guess.certain:
            return guess
        if best is None or guess.score > best.score:
            best = guess
    return best
