"""How much likelier a group of air is if a pattern lies on it than by chance.

The unit is the live matcher's evidence: a second in the clear gives about 150. A *line* is the
tuple (origin, rate, variant, condition): air frame f holds the pattern's frame origin + rate * f.
"""

from __future__ import annotations

import numpy as np

from ingest.fingerprints.compiling import compiled
from ingest.fingerprints.intrinsics import popcount
from ingest.fingerprints.planes import MAX_RISE
from ingest.fingerprints.scheme import STEADY_STEP
from monitor.history.archive.blocks import QUICK_COLUMN, RISES_COLUMN, STEADY_COLUMN
from monitor.history.search.patterns import (
    QUICK_BITS,
    QUICK_MASK,
    STEADY_BITS,
    STEADY_MASK,
    steady_column,
)

Line = tuple[float, float, int, int]

#: Under a voice it is the quick word that has to agree, in the lulls. In noise it is the steady.
VOICE, NOISE = 0, 1
#: A silent or unheard group counts slightly against, so only evidence beyond it bridges it.
BLANK = -0.1
#: Frames with no more rise than this are lulls.
LULL_RISE = 5

# The columns of `tally`'s result.
GROUPS, RISES, STEADY_AGREEMENT, LULLS, LULL_AGREEMENT, BITS, WRONG_BITS = range(7)

# Tables are indexed by agreement in standard deviations of fair coins, in steps of an eighth.
_STEPS, _MIDDLE = 8, 48
_DEVIATIONS = (np.arange(2 * _MIDDLE + 1) - _MIDDLE) / _STEPS
_COUNTS = np.arange(33)
_INDEX = (
    ((_COUNTS[:, None] - 2 * _COUNTS) / np.sqrt(np.maximum(_COUNTS[:, None], 1)) * _STEPS + _MIDDLE)
    .round()
    .clip(0, 2 * _MIDDLE)
    .astype(np.uint8)
)


def _ratios(chance_spread: float, lost: float, shares: dict[float, float]) -> np.ndarray:
    """`lost` of the words are at chance; `shares` weighs the others by their mean agreement."""

    def density(mean: float, spread: float) -> np.ndarray:
        return np.exp(-(((_DEVIATIONS - mean) / spread) ** 2) / 2) / spread

    # Music resembles other music more often than coins would.
    by_chance = 0.97 * density(0, chance_spread) + 0.03 * density(0, 1.6 * chance_spread)
    heard = sum(share * density(mean, chance_spread - mean / 8) for mean, share in shares.items())
    ratios = lost + (1 - lost) * heard / sum(shares.values()) / by_chance
    return np.log(np.maximum.accumulate(ratios))


def _quick_under_voice(rise: int) -> np.ndarray:
    rises = (2, 5, 9, 14, 22)
    lost = float(np.interp(rise, rises, (0.2, 0.25, 0.3, 0.35, 0.45)))
    faint = float(np.interp(rise, rises, (1, 3, 10, 22, 60)))
    return _ratios(1.04, lost, {0.6: faint, 1.5: 2, 2.5: 2, 3.6: 1.5, 4.6: 1.5})


# Neighbouring words overlap, so four steady ones or three quick ones count as one.
_STEADY = (
    np.array(
        [
            _ratios(1.15, 0.5, {0.7: 7, 1.7: 2, 3.1: 1, 4.7: 1}),
            _ratios(1.15, 0.2, {1.25: 2, 2.3: 2, 3.5: 2, 4.7: 1}),
        ]
    )
    / 4
).astype(np.float32)
_QUICK = (
    np.array(
        [
            [_quick_under_voice(rise) for rise in range(MAX_RISE + 1)],
            [_ratios(1.04, 0.65, {1.1: 4, 2.3: 2, 3.6: 0.5, 4.6: 0.3})] * (MAX_RISE + 1),
        ]
    )
    / 3
).astype(np.float32)
#: Without a quick word beside it, the steady one has to count for more.
_STEADY_ALONE = np.float32(2)


@compiled()
def weigh_groups(
    groups: np.ndarray, first: int, last: int, step: int, words: np.ndarray, line: Line
) -> np.ndarray:
    """The evidence of each of groups[first:last:step]; none beyond the ends of the pattern."""
    origin, rate, variant, condition = line
    frames, column = words.shape[1], steady_column(len(words), variant)
    out = np.zeros(max(last - first + step - 1, 0) // step, np.float32)
    which, given = np.uint64(variant), np.uint64(condition)
    for index in range(len(out)):
        group = np.uint64(first + index * step)
        position = origin + rate * STEADY_STEP * (first + index * step) + 0.5
        if not 0 <= position <= frames - STEADY_STEP:
            continue
        frame, rises = np.uint64(position), np.int64(groups[group, RISES_COLUMN])
        mask = np.int64(words[which, frame, STEADY_MASK])
        if not mask or not rises & 63:
            out[index] = BLANK
            continue
        wrong = mask & (groups[group, column] ^ words[which, frame, STEADY_BITS])
        total = _STEADY[given, _INDEX[np.uint64(popcount(mask)), np.uint64(popcount(wrong))]]
        if column != STEADY_COLUMN:
            out[index] = _STEADY_ALONE * total
            continue
        for part in range(STEADY_STEP):
            at = frame + np.uint64(part)
            mask = np.int64(words[which, at, QUICK_MASK])
            wrong = mask & (groups[group, QUICK_COLUMN + part] ^ words[which, at, QUICK_BITS])
            agreement = _INDEX[np.uint64(popcount(mask)), np.uint64(popcount(wrong))]
            total += _QUICK[given, np.uint64(rises >> 8 * part & 63), agreement]
        out[index] = total
    return out


@compiled()
def tally(groups: np.ndarray, first: int, last: int, words: np.ndarray, line: Line) -> np.ndarray:
    """Sums from which the bit errors and the kind of interference follow."""
    origin, rate, variant, _ = line
    column, sums = steady_column(len(words), variant), np.zeros(7)
    for group in range(first, last):
        frame = int(np.floor(origin + rate * STEADY_STEP * group + 0.5))
        rise = groups[group, RISES_COLUMN] & 63
        if not rise or not 0 <= frame < words.shape[1] or not words[variant, frame, STEADY_MASK]:
            continue
        sums[GROUPS] += 1
        sums[RISES] += rise
        for word, aired in ((STEADY_BITS, column), (QUICK_BITS, QUICK_COLUMN)):
            mask = np.int64(words[variant, frame, word + 1])
            if not mask:
                continue
            wrong = np.int64(groups[group, aired] ^ words[variant, frame, word])
            sums[BITS] += 32
            sums[WRONG_BITS] += popcount(wrong)
            agreement = 1 - 2 * popcount(wrong & mask) / popcount(mask)
            if word == STEADY_BITS:
                sums[STEADY_AGREEMENT] += agreement
            elif rise <= LULL_RISE:
                sums[LULLS] += 1
                sums[LULL_AGREEMENT] += agreement
    return sums
