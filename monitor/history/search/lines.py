"""From hits to lines: screen each hit, fit its line, and find how far the evidence goes."""

from __future__ import annotations

import numpy as np

from indexer.search.evidence import best_run
from indexer.search.warp import Warp
from ingest.fingerprints.compiling import compiled, inner
from ingest.fingerprints.planes import SHIFT_RATIO
from ingest.fingerprints.scheme import CHUNK_FRAMES, STEADY_STEP, seconds_to_frames
from monitor.history.archive.air import seconds_to_groups
from monitor.history.search.likelihood import NOISE, VOICE, Line, weigh_groups

#: A hit needs some evidence in the few groups next to it, and then more within a second.
GLANCE_GROUPS, GLANCE_EVIDENCE = 2, 1.5
SCREEN_GROUPS, SCREEN_EVIDENCE = 18, 11.0
#: A fitted line with less than this is not followed to its ends.
FITTED_EVIDENCE = 30.0
#: Nearly all fits come to nothing. One with less than this ends as soon as it stops growing.
PROMISING_EVIDENCE = 20.0
#: A fit begins by trying every rate in steps of this many percent.
RATE_STEP = 3
#: A fit looks at no more groups than this, spread over its span.
FIT_GROUPS = 256
#: Most stations play at the true speed, and where both conditions do, a voice may yet come.
UNCHANGED_BONUS, NOISE_SHARE = 4.0, 0.7
#: Evidence a group at which a line cannot be bettered.
UNBEATABLE = 5.0
#: A looped spot that airs twice also fits across the join, so all of its good lines are followed.
SPOT_FRAMES = seconds_to_frames(45)
#: However long the evidence was against a line, this much for it carries it on.
BRIDGE = 7.5
#: Faint evidence comes in bursts, and is waited for longer. The wait pauses in a quiet passage.
FAINT_LEVEL, FAINT_PATIENCE = 1.4, seconds_to_groups(20)
QUIET_DB, LONGEST_PAUSE = 25, seconds_to_groups(45)


@compiled()
def follow_hits(
    groups: np.ndarray,
    hits: np.ndarray,
    words: np.ndarray,
    dips_db: np.ndarray,
    patience: int,
    warp: Warp,
) -> list[tuple[Line, int, int]]:
    """Each line that the hits lead to, with its first and last group."""
    found: list[tuple[Line, int, int]] = []
    is_spot = words.shape[1] <= SPOT_FRAMES
    # The most evidence that a line has had in each group, and where each offset was last screened.
    best = np.zeros(len(groups), np.float32)
    screened = np.full(4096, -(1 << 40), np.int64)
    for air_frame, frame, shift in hits:
        group = air_frame // STEADY_STEP
        low, high = max(group - GLANCE_GROUPS, 0), min(group + GLANCE_GROUPS + 1, len(groups))
        slot = ((frame - air_frame) // 4 * 37 + shift) & 4095
        if group - screened[slot] < SCREEN_GROUPS // 2:
            continue
        if not is_spot and best[group] and best[low:high].mean() >= UNBEATABLE:
            continue
        rate = SHIFT_RATIO**shift
        line = (frame - rate * air_frame, rate, shift, VOICE)
        if weigh_groups(groups, low, high, 1, words, line).sum() < GLANCE_EVIDENCE:
            continue
        screened[slot] = group
        low, high = max(group - SCREEN_GROUPS, 0), min(group + SCREEN_GROUPS, len(groups))
        evidence, start, end = 0.0, 0, 0
        for condition in (VOICE, NOISE):
            tried = (line[0], rate, shift, condition)
            run = best_run(weigh_groups(groups, low, high, 1, words, tried), 0, high - low)
            if run[0] > evidence:
                (evidence, start, end), line = run, tried
        known = best[low + start : low + end].sum()
        if evidence < max(SCREEN_EVIDENCE, (0.75 if is_spot else 1.03) * known):
            continue
        # A hit that does twice as well as the line that it lies on shows that to be fitted badly.
        if evidence < 2 * known and _is_on(found, air_frame, frame):
            continue
        line, first, last = fit_line(groups, words, line, group, warp)
        if first < last:
            first, last = _extent(groups, words, dips_db, line, first, last, patience)
            own = weigh_groups(groups, first, last, 1, words, line)
            if own.sum() > 1.03 * best[first:last].sum() or is_spot:
                best[first:last] = np.maximum(best[first:last], own)
            found.append((line, first, last))
    return found


@inner()
def _is_on(found: list[tuple[Line, int, int]], air_frame: int, frame: int) -> bool:
    for line, first, last in found[-64:]:
        near = first - SCREEN_GROUPS <= air_frame // STEADY_STEP < last + SCREEN_GROUPS
        if near and abs(line[0] + line[1] * air_frame - frame) <= 2 * STEADY_STEP:
            return True
    return False


@inner()
def _merit(
    groups: np.ndarray, low: int, high: int, words: np.ndarray, line: Line, warp: Warp
) -> tuple[float, int, int]:
    least_rate, most_rate, least_shift, most_shift = warp
    if not (
        low < high and least_rate <= line[1] <= most_rate and least_shift <= line[2] <= most_shift
    ):
        return -1.0, low, low
    step = (high - low) // FIT_GROUPS + 1
    evidence = weigh_groups(groups, low, high, step, words, line)
    total, start, end = best_run(evidence, 0, len(evidence))
    total *= step * (NOISE_SHARE if line[3] == NOISE else 1.0)
    total += UNCHANGED_BONUS if line[1] == 1 else 0.0
    return total, low + start * step, min(low + end * step, high)


@inner(forceinline=True)
def _turned(line: Line, group: float, rate: float) -> Line:
    return line[0] + (line[1] - rate) * STEADY_STEP * group, rate, line[2], line[3]


@compiled()
def fit_line(
    groups: np.ndarray, words: np.ndarray, line: Line, group: int, warp: Warp
) -> tuple[Line, int, int]:
    """The best line near one that holds at `group`, over a growing span, and its best run.

    The run is empty if the line comes to nothing.
    """
    low, high = max(group - SCREEN_GROUPS, 0), min(group + SCREEN_GROUPS, len(groups))
    merit, first, last = _merit(groups, low, high, words, line, warp)
    widest = int(100 * (warp.most_rate - 1) / RATE_STEP) * RATE_STEP
    for percent in range(-widest, widest + 1, RATE_STEP):
        tried = _turned(line, group, 1 + percent / 100)
        run = _merit(groups, low, high, words, tried, warp)
        if run[0] > merit:
            (merit, first, last), line = run, tried
    reached, misses, reach = 0.0, 0, SCREEN_GROUPS
    # Two lines may take turns to be the best, each over the span that the other allows.
    while misses < 1 + (merit >= PROMISING_EVIDENCE) and reach <= 4 * max(
        len(groups), SCREEN_GROUPS
    ):
        for _ in range(6):
            before = merit
            for move in range(11):
                tried = _moved(line, move, first, last)
                if tried != line:
                    run = _merit(groups, low, high, words, tried, warp)
                    if run[0] > merit:
                        (merit, first, last), line = run, tried
            if merit < 1.01 * before:
                break
        misses = 0 if merit > reached + 6 else misses + 1
        reached, reach = merit, 2 * reach
        least, most = limits(len(groups), words, line)
        if low <= least and high >= most:
            break
        low, high = max(min(first, group) - reach, least), min(max(last, group) + reach, most)
        merit, first, last = _merit(groups, low, high, words, line, warp)
    return line, first, last if merit >= FITTED_EVIDENCE else first


@inner()
def _moved(line: Line, move: int, first: int, last: int) -> Line:
    origin, rate, shift, condition = line
    sign = 1 - 2 * (move & 1)
    if move < 4:  # One end of the run moves by a frame, and the other stays.
        change = sign / (STEADY_STEP * max(last - first, SCREEN_GROUPS))
        return _turned(line, first if move < 2 else last, rate + change)
    if move < 6:
        return origin + sign * (1.0 if rate == 1 else 0.5), rate, shift, condition
    if move < 8:
        return origin, rate, shift + sign, condition
    if move == 8:
        return _turned(line, (first + last) / 2, 1.0)
    if move == 9:
        return _turned(line, (first + last) / 2, SHIFT_RATIO**shift)
    return origin, rate, shift, 1 - condition


@compiled()
def limits(count: int, words: np.ndarray, line: Line) -> tuple[int, int]:
    """The groups, of `count`, that a line puts inside the pattern."""
    scale = line[1] * STEADY_STEP
    least, most = -line[0] / scale, (words.shape[1] - line[0]) / scale
    return min(max(int(least), 0), count), min(max(int(most) + 1, 0), count)


@inner()
def _extent(
    groups: np.ndarray,
    words: np.ndarray,
    dips_db: np.ndarray,
    line: Line,
    first: int,
    last: int,
    patience: int,
) -> tuple[int, int]:
    """Move both ends of a run out, to the last peaks of the summed evidence."""
    least, most = limits(len(groups), words, line)
    least, most = min(least, first), max(most, last)
    evidence = weigh_groups(groups, least, most, 1, words, line)
    _, start, end = best_run(evidence, first - least, last - least)
    if evidence[start:end].sum() < FAINT_LEVEL * (end - start):
        patience = max(patience, FAINT_PATIENCE)
    edges = [start - 1, end]
    for side, step in enumerate((-1, 1)):
        total, waited, at = 0.0, 0, edges[side]
        while 0 <= at < len(evidence) and waited <= patience:
            total = max(total + evidence[at], -BRIDGE)
            block = int(line[0] + line[1] * STEADY_STEP * (least + at)) // CHUNK_FRAMES
            quiet = 0 <= block < len(dips_db) and dips_db[block] >= QUIET_DB
            waited += not quiet or abs(at - edges[side]) > LONGEST_PAUSE
            at += step
            if total > 0:
                edges[side], total, waited = at, 0.0, 0
    return least + edges[0] + 1, least + edges[1]


@compiled()
def locate(groups: np.ndarray, first: int, last: int, words: np.ndarray, line: Line) -> Line:
    """`line`, moved to wherever in the pattern these groups fit best."""
    _, rate, shift, condition = line
    middle = (first + last) // 2
    first, last = max(first, middle - 3 * SCREEN_GROUPS), min(last, middle + 3 * SCREEN_GROUPS)
    best = -np.inf
    for frame in range(0, words.shape[1], 2):
        tried = (frame - rate * STEADY_STEP * middle, rate, shift, condition)
        evidence = weigh_groups(groups, first, last, 6, words, tried).sum()
        if evidence > best:
            best, line = evidence, tried
    return line
