"""How much likelier a group of air is if a pattern lies on it than by chance.

The unit is the live matcher's evidence: a second in the clear gives about 150. A *line* is the
tuple (origin, rate, shift, condition): air frame f holds the pattern's frame origin + rate * f.
"""

from __future__ import annotations

import numpy as np

from ingest.fingerprints.compiling import compiled, inner
from ingest.fingerprints.intrinsics import Integer, popcount
from ingest.fingerprints.planes import MAX_RISE, PHASES
from ingest.fingerprints.scheme import STEADY_STEP
from monitor.history.archive.blocks import QUICK_COLUMN, RISES_COLUMN
from monitor.history.search.patterns import (
    ALL_BITS,
    QUICK_BITS,
    QUICK_MASK,
    STEADY_BITS,
    STEADY_MASK,
    moved_up,
    split_shift,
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


@inner(forceinline=True)
def _between(
    below: Integer, below_bands: int, above: Integer, above_bands: int
) -> tuple[Integer, Integer]:
    """The bits and mask of a word whose pitch lies between two: it has what they agree on."""
    bits = moved_up(below, -below_bands)
    inside = moved_up(ALL_BITS, -below_bands) & moved_up(ALL_BITS, -above_bands)
    return bits, inside & ~(bits ^ moved_up(above, -above_bands))


@inner(forceinline=True)
def _steady(groups: np.ndarray, group: int | np.uint64, shift: int) -> tuple[Integer, Integer]:
    """The air's steady word, read this much higher. It is kept at every half band."""
    below, above = (
        groups[group, np.uint64(steady_column(shift))],
        groups[group, np.uint64(steady_column(shift + 1))],
    )
    return _between(below, shift // PHASES, above, (shift + 1) // PHASES)


@inner(forceinline=True)
def _quick(
    groups: np.ndarray, group: int | np.uint64, part: int, shift: int
) -> tuple[Integer, Integer]:
    """The same of a quick word. It is kept at whole bands, and holds for a quarter either way."""
    word = groups[group, QUICK_COLUMN + part]
    return _between(word, (shift + 1) // PHASES, word, (shift + 2) // PHASES)


@compiled()
def weigh_groups(
    groups: np.ndarray, first: int, last: int, step: int, words: np.ndarray, line: Line
) -> np.ndarray:
    """The evidence of each of groups[first:last:step]; none beyond the ends of the pattern."""
    out = np.zeros(max(last - first + step - 1, 0) // step, np.float32)
    pitch, shift = split_shift(words, line[2])
    if shift:
        _weigh(groups, first, step, words, line, pitch, shift, out)
    else:  # The usual case gets a loop of its own, from which the compiler drops the shifting.
        _weigh(groups, first, step, words, line, pitch, 0, out)
    return out


@inner(forceinline=True)
def _weigh(
    groups: np.ndarray,
    first: int,
    step: int,
    words: np.ndarray,
    line: Line,
    pitch: int,
    shift: int,
    out: np.ndarray,
) -> None:
    origin, rate, _, condition = line
    frames, which, given = words.shape[1], np.uint64(pitch), np.uint64(condition)
    for index in range(len(out)):
        group = np.uint64(first + index * step)
        position = origin + rate * STEADY_STEP * (first + index * step) + 0.5
        if not 0 <= position <= frames - STEADY_STEP:
            continue
        frame, rises = np.uint64(position), np.int64(groups[group, RISES_COLUMN])
        if not words[which, frame, STEADY_MASK] or not rises & 63:
            out[index] = BLANK
            continue
        bits, mask = _steady(groups, group, shift)
        mask &= words[which, frame, STEADY_MASK]
        wrong = mask & (bits ^ words[which, frame, STEADY_BITS])
        total = _STEADY[given, _INDEX[np.uint64(popcount(mask)), np.uint64(popcount(wrong))]]
        for part in range(STEADY_STEP):
            at = frame + np.uint64(part)
            bits, mask = _quick(groups, group, part, shift)
            mask &= words[which, at, QUICK_MASK]
            wrong = mask & (bits ^ words[which, at, QUICK_BITS])
            agreement = _INDEX[np.uint64(popcount(mask)), np.uint64(popcount(wrong))]
            total += _QUICK[given, np.uint64(rises >> 8 * part & 63), agreement]
        out[index] = total


@compiled()
def tally(groups: np.ndarray, first: int, last: int, words: np.ndarray, line: Line) -> np.ndarray:
    """Sums from which the bit errors and the kind of interference follow."""
    origin, rate, shift, _ = line
    sums, (pitch, shift) = np.zeros(7), split_shift(words, shift)
    for group in range(first, last):
        frame = int(np.floor(origin + rate * STEADY_STEP * group + 0.5))
        rise = groups[group, RISES_COLUMN] & 63
        if not rise or not 0 <= frame < words.shape[1] or not words[pitch, frame, STEADY_MASK]:
            continue
        sums[GROUPS] += 1
        sums[RISES] += rise
        steady, quick = _steady(groups, group, shift), _quick(groups, group, 0, shift)
        for word, (bits, known) in ((STEADY_BITS, steady), (QUICK_BITS, quick)):
            mask = known & words[pitch, frame, word + 1]
            if not mask:
                continue
            wrong = known & (bits ^ words[pitch, frame, word])
            sums[BITS] += popcount(known)
            sums[WRONG_BITS] += popcount(wrong)
            agreement = 1 - 2 * popcount(wrong & mask) / popcount(mask)
            if word == STEADY_BITS:
                sums[STEADY_AGREEMENT] += agreement
            elif rise <= LULL_RISE:
                sums[LULLS] += 1
                sums[LULL_AGREEMENT] += agreement
    return sums
