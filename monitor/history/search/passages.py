"""A passage: a stretch of air that one line explains, with its edges drawn and its match judged."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from indexer.search.evidence import best_run
from ingest.fingerprints.compiling import compiled
from ingest.fingerprints.scheme import STEADY_STEP
from monitor.history.archive.air import seconds_to_groups
from monitor.history.search import likelihood
from monitor.history.search.likelihood import Line, tally, weigh_groups

#: This much evidence is no accident.
ENOUGH = 60.0
#: Evidence a group that only the audio itself gives. In the clear it gives about 7.
CLEAR_LEVEL = 1.8
#: A passage's clear part has this share of the evidence of its best second.
CLEAR_SHARE = 0.25
SECOND = seconds_to_groups(1)
#: The long window and the RASTA filter smear an edge outwards by up to this many groups.
SMEAR_GROUPS = 12
#: Other music with the same loops gathers evidence slowly too. A faint match counts only if the
#: audio shows why it is faint. By mean rise: noise has filled the lulls, and steady bits agree...
NOISE_RISES, NOISE_AGREEMENTS = (3.5, 5.0, 8.0), (0.22, 0.3, 0.45)
#: ...or a voice stands far above the lulls, in which quick bits agree.
VOICE_RISES, VOICE_LEVELS = (6.0, 10.0), (CLEAR_LEVEL, 0.0)
LULL_AGREEMENT, LULL_SHARE, LEVEL_WITHOUT_LULLS = 0.22, 0.02, 1.0
#: And it must fit one place: this many times as far above chance as the same pattern a few beats
#: off, leaving out the three best such places, which may be true repeats of a bar.
PLACE_RATIO = 2.6
NEARBY_BANDS, BAND_FRAMES, SAMPLED_GROUPS = 16, 24, 96


@dataclass(frozen=True, slots=True, eq=False)
class Passage:
    line: Line
    first: int
    #: Of each group from `first` on.
    evidence: np.ndarray

    @property
    def last(self) -> int:
        return self.first + len(self.evidence)

    @property
    def score(self) -> float:
        return float(self.evidence.sum())

    @property
    def positions(self) -> tuple[float, float]:
        """The pattern's frames at its two ends."""
        origin, scale = self.line[0], self.line[1] * STEADY_STEP
        return origin + scale * self.first, origin + scale * self.last

    def between(self, first: int, last: int) -> Passage:
        first = max(first, self.first)
        kept = self.evidence[first - self.first : max(last - self.first, 0)]
        return replace(self, first=first, evidence=kept)


def draw_passage(
    groups: np.ndarray, words: np.ndarray, line: Line, first: int, last: int
) -> Passage | None:
    """What is left of a followed line once its doubtful ends are cut, if it can be believed."""
    passage = Passage(line, first, weigh_groups(groups, first, last, 1, words, line))
    if passage.score < ENOUGH:
        return None
    # A faint stretch beside a clear one is a talked-over intro, or the next song on the same beat.
    start, end = (first + edge for edge in clear_part(passage.evidence))
    if start < end:
        fitting = words, line, PLACE_RATIO
        if start - first > SMEAR_GROUPS and not fits_one_place(groups, first, start, *fitting):
            first = start
        if last - end > SMEAR_GROUPS and not fits_one_place(groups, end, last, *fitting):
            last = end
    passage = sharpened(passage.between(first, last))
    return passage if _is_believable(groups, words, passage) else None


def sharpened(passage: Passage) -> Passage:
    start, end = _smear(passage.evidence), _smear(passage.evidence[::-1].copy())
    # A pattern's own start is faint even if it aired, as what came before it rings on in the air.
    start = start if passage.positions[0] > 2 * STEADY_STEP else 0
    return passage.between(passage.first + start, passage.last - end)


def _is_believable(groups: np.ndarray, words: np.ndarray, passage: Passage) -> bool:
    if passage.score < ENOUGH:
        return False
    level = passage.score / len(passage.evidence)
    if level >= 2 * CLEAR_LEVEL or best_run_above(passage.evidence, 2 * CLEAR_LEVEL) >= 4 * ENOUGH:
        return True
    place = groups, passage.first, passage.last, words, passage.line
    is_explained = level >= CLEAR_LEVEL or _shows_why(tally(*place), level)
    return is_explained and fits_one_place(*place, PLACE_RATIO)


def best_run_above(evidence: np.ndarray, level: float) -> float:
    return best_run(evidence - np.float32(level), 0, len(evidence))[0]


def _shows_why(sums: np.ndarray, level: float) -> bool:
    count, lulls = max(sums[likelihood.GROUPS], 1), sums[likelihood.LULLS]
    rise, steady = sums[[likelihood.RISES, likelihood.STEADY_AGREEMENT]] / count
    if steady >= np.interp(rise, NOISE_RISES, NOISE_AGREEMENTS):
        return True
    if lulls < LULL_SHARE * count:
        return bool(rise >= VOICE_RISES[1] and level >= LEVEL_WITHOUT_LULLS)
    in_lulls = sums[likelihood.LULL_AGREEMENT] / lulls
    return bool(in_lulls >= LULL_AGREEMENT and level >= np.interp(rise, VOICE_RISES, VOICE_LEVELS))


@compiled()
def clear_part(evidence: np.ndarray) -> tuple[int, int]:
    """From the first clear second to the last; empty if too little is clear."""
    best = 0.0
    for start in range(0, len(evidence), SECOND):
        best = max(best, evidence[start : start + SECOND].sum() / SECOND)
    surplus = evidence - np.float32(max(CLEAR_LEVEL / 2, CLEAR_SHARE * best))
    total, start, end = best_run(surplus, 0, len(surplus))
    if total < ENOUGH:
        return 0, 0
    while True:
        before, after = best_run(surplus, 0, start), best_run(surplus, end, len(surplus))
        if max(before[0], after[0]) < ENOUGH / 2:
            return start, end
        start = before[1] if before[0] >= ENOUGH / 2 else start
        end = after[2] if after[0] >= ENOUGH / 2 else end


@compiled()
def _smear(evidence: np.ndarray) -> int:
    """How many groups at the start fall well short of the evidence that follows them."""
    if not len(evidence):
        return 0
    shortfall = np.cumsum(0.3 * evidence[: 2 * SMEAR_GROUPS].mean() - evidence[:SMEAR_GROUPS])
    return int(shortfall.argmax()) + 1 if shortfall.max() > 0 else 0


@compiled()
def fits_one_place(
    groups: np.ndarray,
    first: int,
    last: int,
    words: np.ndarray,
    line: Line,
    ratio: float,
) -> bool:
    """Whether these groups match on this line, and not just on the pattern's beat."""
    origin, rate, shift, condition = line
    step = (last - first) // SAMPLED_GROUPS + 1
    peaks = np.full(NEARBY_BANDS, -np.inf)
    chance, count = 0.0, 0
    for band in range(NEARBY_BANDS):
        side, distance = 1 - 2 * (band & 1), BAND_FRAMES // 2 + band // 2 * BAND_FRAMES
        for offset in range(distance, distance + BAND_FRAMES, 2):
            moved = (origin + side * offset, rate, shift, condition)
            evidence = weigh_groups(groups, first, last, step, words, moved)
            inside = np.count_nonzero(evidence)
            if inside and 2 * inside >= len(evidence):
                mean = evidence.sum() / inside
                peaks[band], chance, count = max(peaks[band], mean), chance + mean, count + 1
    for _ in range(3):
        peaks[peaks.argmax()] = -np.inf
    chance /= max(count, 1)
    own = weigh_groups(groups, first, last, 1, words, line).mean()
    return own - chance >= ratio * (peaks.max() - chance)
