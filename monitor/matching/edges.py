"""Where a run of evidence begins and ends."""

from __future__ import annotations

import numpy as np
from numba import njit

#: However long the evidence has been against a play, this much for it carries the play on.
BRIDGING_EVIDENCE = 20.0
#: An edge is drawn in by at most this many frames, to where the evidence reaches this share of
#: its level inside the play. The long window and the RASTA filter smear it outwards.
SHARPEN_FRAMES = 48
SHARPEN_SHARE = 0.3
SHARPEN_LEVEL_FRAMES = 96


@njit(cache=True, nogil=True)
def reach(evidence: np.ndarray, inside: int, edge: int, limit: int, patience: int) -> int:
    """Move `edge` towards `limit`, to the last peak of the summed evidence.

    The run so far lies between `inside` and `edge`. It gives up `patience` frames after a peak.
    """
    step = 1 if edge > inside else -1
    # Edges lie between frames: going forwards the next frame is at the edge, backwards before it.
    offset = 0 if step > 0 else -1
    settled, total = edge, 0.0
    for at in range(settled, limit, step):
        total = max(total + evidence[at + offset], -BRIDGING_EVIDENCE)
        if total > 0:
            edge, total = at + step, 0.0
        elif abs(at - edge) > patience:
            break

    length = min(abs(edge - inside), SHARPEN_LEVEL_FRAMES)
    level = 0.0
    for back in range(1, length + 1):
        level += evidence[edge - step * back + offset] / length
    sharp, total, least = edge, 0.0, 0.0
    for back in range(1, min(length // 2, SHARPEN_FRAMES) + 1):
        total += evidence[edge - step * back + offset] - SHARPEN_SHARE * level
        if total < least:
            sharp, least = edge - step * back, total
    return sharp if step * (sharp - settled) > 0 or settled == edge else edge
