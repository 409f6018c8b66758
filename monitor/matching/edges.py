"""Where a run of evidence begins and ends."""

from __future__ import annotations

import numpy as np
from numba import njit

#: However long the evidence has been against a play, this much for it carries the play on.
#: Chance gathers as much in fewer than one in a thousand stretches of 7.5 s.
BRIDGING_EVIDENCE = 7.5
#: An edge is drawn in by at most this many frames, to where the evidence reaches this share of
#: its level inside the play. The long window and the RASTA filter smear it outwards.
SHARPEN_FRAMES = 48
SHARPEN_SHARE = 0.3
SHARPEN_LEVEL_FRAMES = 96


@njit(cache=True, nogil=True)
def reach(evidence: np.ndarray, edge: int, limit: int, patience: int, total: float) -> int:
    """Move `edge` towards `limit`, to the last peak of the summed evidence.

    The sum starts at `total`. It gives up `patience` frames after a peak.
    """
    step = 1 if limit > edge else -1
    # Edges lie between frames: going forwards the next frame is at the edge, backwards before it.
    offset = 0 if step > 0 else -1
    for at in range(edge, limit, step):
        total = max(total + evidence[at + offset], -BRIDGING_EVIDENCE)
        if total > 0:
            edge, total = at + step, 0.0
        elif abs(at - edge) > patience:
            break
    return edge


@njit(cache=True, nogil=True)
def sharpen(evidence: np.ndarray, edge: int, inside: int) -> int:
    """Draw in one edge of the run that lies between `edge` and `inside`."""
    step = 1 if inside > edge else -1
    first = edge if step > 0 else edge - 1
    length = min(abs(inside - edge), SHARPEN_LEVEL_FRAMES)
    level = 0.0
    for count in range(length):
        level += evidence[first + step * count] / length
    sharp, total, least = edge, 0.0, 0.0
    for count in range(min(length // 2, SHARPEN_FRAMES)):
        total += evidence[first + step * count] - SHARPEN_SHARE * level
        if total < least:
            sharp, least = edge + step * (count + 1), total
    return sharp


@njit(cache=True, nogil=True, fastmath={"reassoc"})
def sum_between(evidence: np.ndarray, first: int, last: int) -> float:
    """A tenth of the cost of NumPy's sum, at these sizes."""
    total = 0.0
    for frame in range(first, last):
        total += evidence[np.uint64(frame)]
    return total
