"""Evidence: how much likelier a frame's bits are if a reference is on air than by chance.

Each word's agreement with the reference becomes a log-likelihood ratio: a mixture of clean,
damaged and chance agreement against chance alone. Overlapping frames repeat each other, so the
ratios are scaled down until their sum behaves roughly like nats of independent evidence.
"""

from __future__ import annotations

import numpy as np

from ingest.fingerprints.compiling import compiled
from ingest.fingerprints.intrinsics import agreement, popcount
from ingest.fingerprints.planes import (
    MAX_RISE,
    NO_FINGERPRINT,
    QUICK,
    RISE,
    SHIFT_RATIO,
    STEADY,
    read_word,
)

#: The two conditions an alignment is scored under; whichever explains the audio better leads.
#: Under a voice the quick word must agree in the lulls, and the steady word hardly counts.
#: In noise or echo the steady word must agree, and the quick word hardly counts.
UNDER_VOICE, IN_NOISE = 0, 1

#: A frame that was silent or not heard counts slightly against, so that a play is carried across
#: such a stretch only by real evidence on its far side.
BLANK_EVIDENCE = -0.025

#: Frames that say the same thing, by word (the steady word is scored every 4th frame).
REDUNDANCY = (4.0, 3.0)
_MOST = 96
_AGREEMENTS = np.arange(-_MOST, _MOST + 1, dtype=np.float64)

# The columns of `measure`'s result. The last three are the agreement at the line's shift, one step
# below it and one above.
FRAMES, ERRORS, RISES, STEADY_AGREEMENT, LULLS, LULL_AGREEMENT, SHIFTS, BELOW, AT, ABOVE, SUMS = (
    range(11)
)
#: Frames with no more rise than this are the deepest lulls.
DEEP_LULL_RISE = 5


def _normal(mean: float, spread: float) -> np.ndarray:
    return np.exp(-0.5 * ((_AGREEMENTS - mean) / spread) ** 2) / spread


def _log_ratio(spread: float, masked: float, heard: dict[float, float]) -> np.ndarray:
    """`masked` is the share of frames at chance; `heard` weighs the others by mean agreement."""
    # Music resembles other music more often than coin tosses would: chance has a wide tail.
    chance = 0.97 * _normal(0, spread) + 0.03 * _normal(0, 1.6 * spread)
    mixture = sum(share * _normal(mean, spread - mean / 8) for mean, share in heard.items())
    ratio = masked + (1 - masked) * mixture / sum(heard.values()) / chance
    return np.log(np.maximum.accumulate(ratio))


def _tables() -> tuple[np.ndarray, np.ndarray]:
    steady = [
        _log_ratio(14.7, 0.45, {5: 24, 20: 2, 40: 1, 62: 1}),
        _log_ratio(14.7, 0.25, {7: 30, 16: 24, 30: 10, 45: 4, 62: 2}),
    ]
    rises = np.arange(MAX_RISE + 1)
    masked = np.interp(rises, [2, 5, 9, 14, 22], [0.2, 0.25, 0.3, 0.35, 0.45])
    # The louder the frame, the more of what is heard in it is faint.
    faint = np.interp(rises, [2, 5, 9, 14, 22], [2, 7, 24, 55, 150])
    faint_mean = np.interp(rises, [2, 5, 9, 14, 22, 30], [10, 9, 8, 6, 3.5, 2.5])
    quick = [
        [
            _log_ratio(13.3, share, {mean: weight, 20: 2, 32: 2, 46: 1.5, 60: 1.5})
            for share, weight, mean in zip(masked, faint, faint_mean, strict=True)
        ],
        [_log_ratio(13.3, 0.55, {6: 24, 14: 12, 30: 3, 46: 0.8, 60: 0.4})] * len(rises),
    ]
    return (
        np.array(steady, np.float32) / np.float32(REDUNDANCY[STEADY]),
        np.array(quick, np.float32) / np.float32(REDUNDANCY[QUICK]),
    )


_STEADY_TABLE, _QUICK_TABLE = _tables()
#: By shift, negative ones from the end: the change of speed that causes it.
_RATES = np.array([SHIFT_RATIO**shift for shift in (*range(128), *range(-128, 0))])


@compiled()
def weigh(
    frames: np.ndarray,
    first: int,
    last: int,
    groups: np.ndarray,
    origin: float,
    rate: float,
    shift: int,
    condition: int,
    out: np.ndarray,
) -> tuple[float, int, int]:
    """Write into out[f - first] the evidence that frame f is reference frame origin + rate * f.

    Frames beyond the reference count for nothing. Returns what `best_run` would.
    """
    length = 4 * len(groups)
    best = running = np.float32(0)
    start = end = opening = first
    for frame in range(first, last):
        row = np.uint64(frame)
        position = origin + rate * frame + 0.5
        rise = frames[row, RISE]
        total = np.float32(0)
        if 0 <= position < length:
            group, part = np.uint64(int(position) >> 2), int(position) & 3
            stored = np.int64(groups[group, np.uint64(1 + part)])
            if stored == 0 or rise == NO_FINGERPRINT:
                total = np.float32(BLANK_EVIDENCE)
            else:
                bits, high, low = read_word(frames, frame, QUICK, shift)
                column = np.uint64(agreement(bits ^ stored, high, low) + _MOST)
                total = _QUICK_TABLE[np.uint64(condition), rise, column]
                if part == 0:
                    bits, high, low = read_word(frames, frame, STEADY, shift)
                    errors = bits ^ np.int64(groups[group, 0])
                    column = np.uint64(agreement(errors, high, low) + _MOST)
                    total += _STEADY_TABLE[np.uint64(condition), column]
        out[np.uint64(frame - first)] = total
        running += total
        if running <= 0:
            running, opening = np.float32(0), frame + 1
        elif running > best:
            best, start, end = running, opening, frame + 1
    return float(best), start, end


@compiled()
def screen(
    frames: np.ndarray,
    first: int,
    last: int,
    groups: np.ndarray,
    origin: float,
    rate: float,
    shift: int,
) -> tuple[float, int, int, int]:
    """What `weigh` returns in the condition that gives more, and which that is."""
    each = np.empty(max(last - first, 0), np.float32)
    best = (-1.0, first, first, 0)
    for condition in range(IN_NOISE + 1):
        run = weigh(frames, first, last, groups, origin, rate, shift, condition, each)
        if run[0] > best[0]:
            best = (float(run[0]), run[1], run[2], condition)
    return best


@compiled()
def screen_hits(
    frames: np.ndarray,
    base: int,
    reach: int,
    least: float,
    hits: np.ndarray,
    groups: np.ndarray,
    sizes: np.ndarray,
) -> np.ndarray:
    """Which hits have the `least` evidence within `reach`, with or without a change of speed.

    The first row of `frames` is frame `base`. The last three are as `searcher.Sift` takes them.
    """
    kept, end = np.zeros(len(hits), np.bool_), 0
    for number in range(len(hits)):
        position, row, shift = hits[number, 0], hits[number, 1], hits[number, 2]
        first, last = max(row - reach, 0), min(row + reach, len(frames))
        own, end = groups[end : end + sizes[number]], end + sizes[number]
        for rate in (_RATES[shift], 1.0):
            origin = position - rate * (base + row) + rate * base
            kept[number] |= screen(frames, first, last, own, origin, rate, shift)[0] >= least
            if not shift:
                break
    return np.flatnonzero(kept)


@compiled()
def best_run(evidence: np.ndarray, first: int, last: int) -> tuple[float, int, int]:
    """The greatest sum of any stretch of evidence[first:last], with its start and end."""
    best = total = np.float32(0)
    start = end = opening = first
    for frame in range(first, last):
        total += evidence[np.uint64(frame)]
        if total <= 0:
            total, opening = np.float32(0), frame + 1
        elif total > best:
            best, start, end = total, opening, frame + 1
    return float(best), start, end


@compiled()
def measure(
    frames: np.ndarray,
    first: int,
    last: int,
    groups: np.ndarray,
    origin: float,
    rate: float,
    shift: int,
) -> np.ndarray:
    """Sums over every 4th frame, from which pitch, bit errors and the interference follow."""
    sums = np.zeros(SUMS)
    for frame in range(first, last):
        position = int(np.floor(origin + rate * frame + 0.5))
        if position & 3 or not 0 <= position < 4 * len(groups):
            continue
        stored = groups[position >> 2]
        if stored[1] == 0 or frames[frame, RISE] == NO_FINGERPRINT:
            continue
        sums[FRAMES] += 1
        sums[SHIFTS] += shift
        sums[RISES] += frames[frame, RISE]
        for word in range(2):
            for other in range(shift - 1, shift + 2):
                bits, high, low = read_word(frames, frame, word, other)
                errors = bits ^ np.int64(stored[word])
                agreed = agreement(errors, high, low)
                sums[AT + other - shift] += agreed
                if other != shift:
                    continue
                sums[ERRORS] += popcount(errors)
                if word == STEADY:
                    sums[STEADY_AGREEMENT] += agreed
                elif frames[frame, RISE] <= DEEP_LULL_RISE:
                    sums[LULLS] += 1
                    sums[LULL_AGREEMENT] += agreed
    return sums
