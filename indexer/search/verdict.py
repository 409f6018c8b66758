"""Is a run the reference itself, or only something like it? One verdict, with its reason.

Another piece with the same drums or arrangement gathers evidence slowly but without end. So does
the real thing in noise or under a voice. But the real thing agrees evenly, not just in the notes
that happen to be shared, and it fits one place much better than a few beats either side.
"""

from __future__ import annotations

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from indexer.search.comparison import Comparison, Run
from indexer.search.evidence import DEEP_LULL_RISE
from indexer.search.warp import Warp
from ingest.fingerprints.intrinsics import agreements
from ingest.fingerprints.planes import NO_FINGERPRINT, QUICK, STEADY, swing_of
from ingest.fingerprints.scheme import STEADY_STEP, seconds_to_frames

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
#: A station is *clean* if its plays have this much evidence a frame, and else *worn*.
CLEAN_STATION = 1.4
#: Held notes make lulls as noise does, and drums a swing. On a clean station a faint run therefore
#: needs this margin of the model, which falls to 0 between the swing that most music stays under
#: and the one that hardly any has.
UNEXPLAINED_MARGIN, MUSIC_SWING, SURE_VOICE_SWING = 9.0, 5.0, 6.0
#: Further off in speed or pitch, a run loses evidence of its own, and the station is no guide.
HARMLESS_WARP = Warp.of(3)
#: A worn station also wears down what other music shares with a reference. There this much
#: evidence a frame, for this long, is as good as clear.
WORN_EVIDENCE, WORN_FRAMES = 0.4, seconds_to_frames(10)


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
    if features is None:
        return -math.inf
    return sum(weight * value for weight, value in zip(WEIGHTS, features, strict=True)) - BAR


def verdict_of(comparison: Comparison, run: Run, usual: float | None = None) -> Verdict:
    """`usual` is the evidence a frame of the station's plays, if that is known."""
    frames = run.last - run.first
    if plain := plain_verdict(run.evidence, frames):
        return plain
    level, least_margin = run.evidence / frames, 0.0
    if not HARMLESS_WARP.allows(run.line.rate, run.line.shift):
        usual = None
    is_worn = usual is not None and usual < CLEAN_STATION
    if is_worn and level >= WORN_EVIDENCE and frames >= WORN_FRAMES:
        return Verdict.LIKELY
    if level < FAINT_EVIDENCE:
        rises = comparison.rises(np.arange(run.first, run.last))
        if not is_masked(rises):
            return Verdict.RESEMBLES
        if usual is not None and not is_worn:
            swings = MUSIC_SWING, SURE_VOICE_SWING
            least_margin = float(np.interp(swing_of(rises), swings, (UNEXPLAINED_MARGIN, 0)))
    return Verdict.LIKELY if margin(comparison, run) >= least_margin else Verdict.RESEMBLES


def is_masked(rises: np.ndarray) -> bool:
    """Whether the audio shows why a run is faint. If not, it may be another piece's backing."""
    lulls = np.mean(rises[rises != NO_FINGERPRINT] <= DEEP_LULL_RISE)
    return bool(swing_of(rises) / VOICE_SWING + lulls / NOISY_LULLS >= 1)
