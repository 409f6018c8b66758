"""All recordings' frames end to end, so that one pass searches the whole catalogue."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

#: The most audio that is aligned at once. Longer clips are tried piece by piece.
PIECE_SECONDS = 10.0
BACKGROUND_POSITIONS = 200
#: This close to a match, a clip's score is not chance.
NEAR_SECONDS = 0.5


class Timeline:
    """Blank frames at both ends let a clip overhang the first and the last recording."""

    def __init__(self, lengths: Sequence[int], frame_seconds: float) -> None:
        # A resampled piece can be a tenth longer.
        self.margin = math.ceil(1.2 * PIECE_SECONDS / frame_seconds)
        self.starts = self.margin + np.concatenate([[0], np.cumsum(lengths)]).astype(np.int64)
        self._near_frames = NEAR_SECONDS / frame_seconds
        self.seconds = sum(lengths) * frame_seconds

    def join(self, parts: Sequence[np.ndarray], blank: int = 0) -> np.ndarray:
        margin = np.full((self.margin, *parts[0].shape[1:]), blank, parts[0].dtype)
        return np.concatenate([margin, *parts, margin])

    def locate(self, position: int, frames: int) -> tuple[int, int]:
        """The recording that most of a span lies in, and the frame of it where the span begins."""
        overlaps = np.diff(np.clip(self.starts, position, position + frames))
        recording = int(overlaps.argmax())
        return recording, position - int(self.starts[recording])

    def elsewhere(self, position: int, frames: int) -> np.ndarray:
        """Positions for a span of `frames` all over the recordings, but none near `position`."""
        first, last = self.starts[0] - frames // 2, self.starts[-1] - frames // 2
        positions = np.linspace(first, last, BACKGROUND_POSITIONS).astype(np.int64)
        apart = np.abs(positions - position) > min(self._near_frames, (last - first) / 4)
        return positions[apart]


def peaks(values: np.ndarray, count: int, *, spacing: int) -> np.ndarray:
    """Where `values` is highest, best first: at most one index in each run of `spacing`."""
    # Repeats of the last value fill the last run; argmax takes the first of equals.
    runs = np.append(values, values[-1:].repeat(-len(values) % spacing)).reshape(-1, spacing)
    best = runs.argmax(axis=1) + spacing * np.arange(len(runs))
    if len(best) > count:
        best = best[np.argpartition(-values[best], count)[:count]]
    return best[np.argsort(-values[best], kind="stable")]
