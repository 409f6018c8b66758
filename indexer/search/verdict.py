"""Is a run the reference itself, or only something like it? One verdict, with its reason."""

from __future__ import annotations

import math
from enum import Enum

import numpy as np

from indexer.search.comparison import Comparison, Run
from indexer.search.evidence import DEEP_LULL_RISE
from indexer.search.features import Features, measure_features
from ingest.fingerprints.planes import NO_FINGERPRINT, swing_of
from ingest.fingerprints.scheme import seconds_to_frames

#: With less evidence than this, a run may be chance.
LEAST_EVIDENCE = 35.0
#: With this much evidence a frame, audio is *clear*: in a clean signal it has about 2.
CLEAR_EVIDENCE = 0.75
#: A run that is clear for this long is certain. One that is shorter needs this much evidence.
CERTAIN_FRAMES = seconds_to_frames(4)
BRIEF_EVIDENCE = 60.0
#: With less evidence a frame, the audio must show why the run is faint.
FAINT_EVIDENCE = 0.35
#: A voice makes the rise swing this much, and noise makes this share of the frames lulls.
VOICE_SWING, NOISY_LULLS = 4.0, 0.25

# `python -m benchmarks.calibration` derives these two.
WEIGHTS = Features(1.02, 2.03, 2.62, -1.65, 0.0694, 3.94, -0.589, -1.36)
BAR = 2.17


class Verdict(Enum):
    TOO_LITTLE = "there is too little evidence to rule out chance"
    RESEMBLES = "it fits faintly, and as other music with the same beat or instruments would"
    LIKELY = "the evidence is beyond chance, and fits this one place"
    #: No later doubt can undo this one.
    CERTAIN = "it was heard clearly"

    def __init__(self, reason: str) -> None:
        self.reason = reason
        self.accepted = self._name_ in ("LIKELY", "CERTAIN")


def plain_verdict(evidence: float, frames: int) -> Verdict | None:
    """The verdict, if the amount of evidence settles it."""
    if evidence >= CLEAR_EVIDENCE * max(frames, CERTAIN_FRAMES):
        return Verdict.CERTAIN
    if evidence < (LEAST_EVIDENCE if frames >= CERTAIN_FRAMES else BRIEF_EVIDENCE):
        return Verdict.TOO_LITTLE
    return Verdict.LIKELY if evidence >= CLEAR_EVIDENCE * frames else None


def margin(comparison: Comparison, run: Run) -> float:
    """The fitted model's log odds that the run is the reference, less those that it asks for."""
    features = measure_features(comparison, run)
    return -math.inf if features is None else _margin(features)


def verdict_of(comparison: Comparison, run: Run) -> Verdict:
    if plain := plain_verdict(run.evidence, run.last - run.first):
        return plain
    features = measure_features(comparison, run)
    if features is None or _margin(features) < 0:
        return Verdict.RESEMBLES
    is_faint = run.evidence < FAINT_EVIDENCE * (run.last - run.first)
    if is_faint and not is_masked(comparison.rises(np.arange(run.first, run.last))):
        return Verdict.RESEMBLES
    return Verdict.LIKELY


def _margin(features: Features) -> float:
    return sum(weight * value for weight, value in zip(WEIGHTS, features, strict=True)) - BAR


def is_masked(rises: np.ndarray) -> bool:
    """Whether the audio shows why a run is faint. If not, it may be another piece's backing."""
    lulls = np.mean(rises[rises != NO_FINGERPRINT] <= DEEP_LULL_RISE)
    return bool(swing_of(rises) / VOICE_SWING + lulls / NOISY_LULLS >= 1)
