"""Where two copies agree. A repeat's edges are where they stop (Herley, "ARGOS", 2006)."""

from __future__ import annotations

import numpy as np

from indexer.search.evidence import best_run
from indexer.search.warp import Warp
from ingest.fingerprints.compiling import compiled
from ingest.fingerprints.planes import SHIFT_RATIO
from ingest.fingerprints.scheme import STEADY_STEP
from monitor.history.archive.air import seconds_to_groups
from monitor.history.archive.blocks import BETWEEN_SHIFT
from monitor.history.search import likelihood
from monitor.history.search.likelihood import BLANK, VOICE, Line, tally, weigh_groups
from monitor.history.search.lines import fit_line, limits
from monitor.history.search.passages import (
    CLEAR_LEVEL,
    ENOUGH,
    PLACE_RATIO,
    SECOND,
    Passage,
    fits_one_place,
)

#: How far one copy may be off from another.
COPY_WARP = Warp(0.89, 1.11, -BETWEEN_SHIFT, BETWEEN_SHIFT)
#: A little under the shortest repeat, since each pair may lose some of both ends.
SHORTEST_GROUPS = seconds_to_groups(4)
#: Copies agree where they have this share of the evidence of their better seconds. Two adverts
#: on the same music, with other words, do not.
AGREEING_SHARE, LEAST_LEVEL = 0.25, 0.35
#: Agreement carries on over this much disagreement, and this much silence.
LAPSE_GROUPS, PAUSE_GROUPS = seconds_to_groups(2), seconds_to_groups(3)
#: Fainter agreement than clear counts if this much of the steady word agrees, as it does through
#: echo or at another pitch, and not between two voices.
STEADY_AGREEMENT = 0.42
#: At least this share of a copy is sound, not silence or a steady tone.
SOUNDING_SHARE = 0.5
#: Clear agreement need only be this much better than a few beats off.
BEAT_RATIO = 1.3


def could_agree(
    groups: np.ndarray, group: int, words: np.ndarray, frame: int, shift: int
) -> Line | None:
    """The line on which a few seconds around a hit agree, if they do."""
    rate = SHIFT_RATIO**shift
    low, high = max(group - SECOND, 0), min(group + SECOND, len(groups))

    def evidence(line: Line) -> float:
        return best_run(weigh_groups(groups, low, high, 1, words, line), 0, high - low)[0]

    # Both copies are kept in groups of four frames, whose grids may lie anyhow.
    origin = frame - rate * STEADY_STEP * group
    line = max(((origin + off, rate, shift, VOICE) for off in range(-6, 7, 2)), key=evidence)
    if evidence(line) < ENOUGH / 4:
        return None
    line, first, last = fit_line(groups, words, line, group, COPY_WARP)
    return line if last - first >= SHORTEST_GROUPS // 2 else None


def agreeing_runs(groups: np.ndarray, group: int, words: np.ndarray, line: Line) -> list[Passage]:
    line, first, last = fit_line(groups, words, line, group, COPY_WARP)
    if first >= last:
        return []
    least, most = limits(len(groups), words, line)
    whole = Passage(line, least, weigh_groups(groups, least, most, 1, words, line))
    best = np.convolve(whole.between(first, last).evidence, np.full(SECOND, 1 / SECOND))
    cost = max(AGREEING_SHARE * float(np.percentile(best, 80)), LEAST_LEVEL)
    runs = (
        whole.between(least + start, least + end) for start, end in runs_above(whole.evidence, cost)
    )
    return [run for run in runs if _is_a_copy(groups, words, run)]


def _is_a_copy(groups: np.ndarray, words: np.ndarray, run: Passage) -> bool:
    place = groups, run.first, run.last, words, run.line
    sums = tally(*place)
    sounding = sums[likelihood.GROUPS]
    if sounding < SOUNDING_SHARE * len(run.evidence) or run.score < 1.5 * ENOUGH:
        return False
    level, steady = run.score / sounding, sums[likelihood.STEADY_AGREEMENT] / sounding
    if level < CLEAR_LEVEL and steady < STEADY_AGREEMENT:
        return False
    # Hum, and a tone that a codec has roughened, match themselves anywhere.
    return fits_one_place(*place, BEAT_RATIO if level >= CLEAR_LEVEL else PLACE_RATIO)


@compiled()
def runs_above(evidence: np.ndarray, cost: float) -> list[tuple[int, int]]:
    runs = []
    start = 0
    while start < len(evidence):
        end, total, peak, lapse = start, 0.0, 0.0, 0
        for at in range(start, len(evidence)):
            if evidence[at] != np.float32(BLANK):
                total, lapse = total + evidence[at] - cost, lapse + 1
            if total > peak:
                end, peak, lapse = at + 1, total, 0
            if total <= 0 or (evidence[at] < cost and lapse > LAPSE_GROUPS):
                break
            if at - end > PAUSE_GROUPS + lapse:
                break
        if end - start >= SHORTEST_GROUPS:
            runs.append((start, end))
        start = max(end, start + 1)
    return runs
