"""What is measured of a faint run, to tell its reference from music that only resembles it.

Another piece with the same drums or arrangement gathers evidence slowly but without end. So does
the real thing in noise or under a voice. But the real thing agrees evenly, not just in the notes
that happen to be shared, and it fits one place much better than a few beats either side.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from indexer.search.comparison import Comparison, Run
from indexer.search.evidence import DEEP_LULL_RISE
from ingest.fingerprints.intrinsics import agreements
from ingest.fingerprints.planes import QUICK, STEADY
from ingest.fingerprints.scheme import STEADY_STEP

#: A line is compared with those this many frames off: up to 2.2 s, but not on its own slopes.
QUICK_OFFSETS = np.concatenate([np.arange(-192, -8, 2), np.arange(10, 194, 2)])
STEADY_OFFSETS = np.concatenate([np.arange(-192, -24, 12), np.arange(36, 204, 12)])
SLOPE_OFFSETS = np.array([-6, 6])
OFFSET_GROUPS = 8
#: A quick word counts half in a frame with this much rise.
HALF_WEIGHT_RISE = 7
#: Of a longer run, only this many words are compared, to bound the cost.
MOST_WORDS = 600
LEAST_WORDS = 4


class Features(NamedTuple):
    #: The logarithm of the run's evidence.
    evidence: float
    #: The logarithm of how many times further above chance the quick word stands on the line than
    #: at the best other offset...
    contrast: float
    #: ...and than at the third best, since the first two may be true repeats of a bar.
    contrast_beyond_repeats: float
    #: The share of its agreement that is left six frames aside. Held notes keep much of it.
    blur: float
    #: Its mean agreement in the quietest fifth of the frames.
    lull_agreement: float
    #: The share of the frames that are deep lulls, as nearly all are in noise.
    lulls: float
    #: The standard deviation of the steady word's agreement.
    unevenness: float
    #: The steady word's mean agreement at the other offsets: how alike the two sound anyway.
    likeness: float


def measure_features(comparison: Comparison, run: Run) -> Features | None:
    """None if next to nothing of the run was heard."""
    line, evidence, first, last = run
    positions, frames = comparison.pairs(line, first, last, STEADY_STEP)
    if len(frames) < LEAST_WORDS:
        return None
    heard, stored = comparison.heard(frames, STEADY, line.shift), comparison.groups[:, 0]
    steady = _agreements(
        heard, stored, positions // STEADY_STEP, np.append(0, STEADY_OFFSETS // STEADY_STEP)
    )

    positions, frames = comparison.pairs(line, first, last, 2)
    rises = comparison.rises(frames)
    lulls = float(np.mean(rises <= DEEP_LULL_RISE))
    lowest = np.argsort(rises, kind="stable")
    quiet = max(len(rises) // 5, 1)
    # Under a voice the lulls say most. In noise, rise is chance, and so is this choice.
    kept = lowest[:MOST_WORDS]
    heard, stored = (
        comparison.heard(frames[kept], QUICK, line.shift),
        comparison.groups[:, 1:].ravel(),
    )
    offsets = np.concatenate([[0], SLOPE_OFFSETS, QUICK_OFFSETS])
    quick = _agreements(heard, stored, positions[kept], offsets)
    weights = 1 / (1 + (rises[kept] / HALF_WEIGHT_RISE) ** 2)
    means = np.einsum("w,wo->o", (weights / weights.sum()).astype(np.float32), quick)
    own, slopes, others = float(means[0]), means[1:3], means[3:]
    chance = float(others.mean())
    peaks = np.sort(others.reshape(OFFSET_GROUPS, -1).max(axis=1))

    def contrast(peak: float) -> float:
        return math.log(max(own - chance, 0.1) / max(peak - chance, 0.1))

    return Features(
        evidence=math.log(max(evidence, 1)),
        contrast=contrast(peaks[-1]),
        contrast_beyond_repeats=contrast(peaks[-3]),
        blur=min(max(float(slopes.mean()) / max(own, 1), -1), 1),
        lull_agreement=float(quick[:quiet, 0].mean()),
        lulls=lulls,
        unevenness=float(steady[:, 0].std()),
        likeness=float(steady[:, 1:].mean()),
    )


def _agreements(
    heard: np.ndarray, stored: np.ndarray, at: np.ndarray, offsets: np.ndarray
) -> np.ndarray:
    """Shaped (words, offsets). An offset beyond one end of the reference comes in at the other."""
    around = stored.take(at[:, None] + offsets, mode="wrap")
    return agreements(heard[:, :, None], around).astype(np.float32)
