"""The exhaustive search: seconds of a query's most reliable bits against every stored position.

A look-up needs 24 bits of one word right. A sweep needs only a few more right than wrong over a
long stretch, so it finds what is far fainter, at a cost that grows with the catalogue.

Agreeing bits are counted at every position of a long run of words, 512 positions at once.
The run is cut into 64 *lanes*, one for each bit of a uint64. `planes[2 * b + v, t]` says, for each
lane, whether bit b of its word t has the value v. Counting is then adding rows of `planes`, with
each binary digit of the sums in a row of its own. That takes only AND, OR and XOR, so it is quick
on processors that cannot count bits in their vectors too.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from indexer.index.words import Words
from ingest.fingerprints.compiling import compiled
from ingest.fingerprints.intrinsics import intrinsic, popcount
from ingest.fingerprints.planes import MAX_RISE, NO_FINGERPRINT, QUICK, RISE, STEADY, read_word
from ingest.fingerprints.scheme import STEADY_STEP, seconds_to_frames

#: The longest stretch of a reference that one sweep compares.
MAX_FRAMES = seconds_to_frames(16)
#: By word: positions are tried this many frames apart, and this many query frames are used.
STEPS = (STEADY_STEP, 2)
USED_FRAMES = (128, 112)

LANES = 64
#: Bits are added this many at a time, for this many columns.
BATCH_BITS, BATCH_COLUMNS = 32, 8
#: The digits of this many columns, and the rows of a batch, fit in the processor's first cache.
BLOCK_COLUMNS = 128
DIGITS = 12
MAX_BITS = (1 << DIGITS) - BATCH_BITS


class Sweeper:
    def __init__(self, references: Mapping[int, Words], *, only_steady: bool = False) -> None:
        """`references` are words by address. The steady word takes a third of the memory."""
        self.addresses = list(references)
        sizes = [0, *(words.frames for words in references.values())]
        # Room at both ends lets a query begin before the first reference or outlast the last.
        room = np.zeros((MAX_FRAMES // STEADY_STEP + 1, 1 + STEADY_STEP), np.uint32)
        self._bounds = np.cumsum(sizes) + len(room) * STEADY_STEP
        groups = np.concatenate([room, *(words.groups for words in references.values()), room])
        # Where there is no fingerprint, random bits count neither for nor against.
        blank = groups == 0
        groups[blank] = np.random.default_rng(0).integers(1 << 32, size=np.count_nonzero(blank))
        by_word = list(zip((groups[:, 0], groups[:, 1::2]), STEPS, strict=True))
        self._sliced = [
            SlicedWords(np.ascontiguousarray(words).reshape(-1), MAX_FRAMES // step + 1)
            for words, step in by_word[: 1 if only_steady else None]
        ]

    def sweep(
        self, frames: np.ndarray, word: int, most: int, *, rate: float = 1.0, shift: int = 0
    ) -> list[tuple[int, int]]:
        """The best places for `frames`: a reference's address, and where in it they begin."""
        frames = frames[: int(MAX_FRAMES / rate)]
        offsets, planes = _reliable_bits(frames, word, rate, shift)
        if not len(offsets) or not self.addresses:
            return []
        starts = self._sliced[word].best_positions(offsets, planes, most) * STEPS[word]
        middles = starts + round(rate * len(frames) / 2)
        owners = np.searchsorted(self._bounds[1:-1], middles, side="right")
        positions = (starts - self._bounds[owners]).tolist()
        return [(self.addresses[owner], at) for owner, at in zip(owners, positions, strict=True)]


@compiled()
def _reliable_bits(
    frames: np.ndarray, word: int, rate: float, shift: int
) -> tuple[np.ndarray, np.ndarray]:
    """Steady words are taken evenly, and quick words from the lulls."""
    step, wanted = STEPS[word], USED_FRAMES[word]
    count = int((len(frames) - 1) * rate / step) + 1 if len(frames) else 0
    rows = (np.arange(count) * step / rate + 0.5).astype(np.int64)
    rises = np.zeros(MAX_RISE + 1, np.int64)
    for row in rows:
        rises[frames[row, RISE]] += 1
    rises[NO_FINGERPRINT] = 0
    loudest, heard = 0, 0
    while loudest < MAX_RISE and (word != QUICK or heard < wanted):
        loudest += 1
        heard += rises[loudest]
    offsets, planes = np.empty(32 * wanted, np.int64), np.empty(32 * wanted, np.int64)
    found = due = 0
    for offset, row in enumerate(rows):
        if not NO_FINGERPRINT < frames[row, RISE] <= loudest:
            continue
        due += wanted
        if due < heard:
            continue
        due -= heard
        bits, high, low = read_word(frames, row, word, shift)
        # A short query has room for the bits of reliability 2 beside those of 3.
        reliable = high if word == STEADY and heard <= wanted else high & low
        for bit in range(32):
            offsets[found], planes[found] = offset, 2 * bit + (bits >> bit & 1)
            found += int(reliable >> bit & 1)
    return offsets[:found], planes[:found]


class SlicedWords:
    def __init__(self, words: np.ndarray, reach: int) -> None:
        """`words` are uint32. A query may span up to `reach` of them."""
        self._columns = -(-len(words) // (LANES * BATCH_COLUMNS)) * BATCH_COLUMNS
        self._planes = _slice(words, self._columns, reach)

    def best_positions(self, offsets: np.ndarray, planes: np.ndarray, most: int) -> np.ndarray:
        """Where a query begins when it agrees best, best first.

        Its bit n lies `offsets[n]` words after its beginning, and is `planes[n]`: 2 * bit + value.
        """
        count = min(len(offsets), MAX_BITS) // BATCH_BITS * BATCH_BITS
        starts = np.sort(planes[:count] * self._planes.shape[1] + offsets[:count])
        return _best(_count(self._planes, starts, self._columns), most)


@compiled()
def _slice(words: np.ndarray, columns: int, reach: int) -> np.ndarray:
    planes = np.zeros((64, columns + reach), np.int64)
    # Each odd row begins with the words of two lanes, and row 0 with the lanes that have a word.
    for lane in range(LANES):
        own, half = words[lane * columns : (lane + 1) * columns], lane // 32 * 32
        ones, filled = planes[2 * (lane - half) + 1], planes[0]
        for column in range(len(own)):
            ones[column] |= np.int64(own[column]) << half
            filled[column] |= 1 << lane
    # Transposing the squares of 32 by 32 bits: swap the corners of ever smaller ones.
    width, mask = 16, 0x0000FFFF0000FFFF
    while width:
        for bit in range(32):
            if not bit & width:
                upper, lower = planes[2 * bit + 1], planes[2 * (bit + width) + 1]
                for column in range(columns):
                    swapped = (upper[column] >> width ^ lower[column]) & mask
                    upper[column] ^= swapped << width
                    lower[column] ^= swapped
        width >>= 1
        mask ^= mask << width
    for bit in range(31, -1, -1):
        zeros, ones, filled = planes[2 * bit], planes[2 * bit + 1], planes[0]
        for column in range(columns):
            zeros[column] = filled[column] ^ ones[column]
    # Past its last column, each lane goes on with the words of the next.
    for plane in planes.view(np.uint64):
        for column in range(reach):
            plane[columns + column] = plane[column] >> np.uint64(1)
    return planes


@intrinsic
def _add_batch(
    typing_context: Any, planes: Any, column: Any, starts: Any, batch: Any, digits: Any, at: Any
) -> Any:
    """Add `planes.flat[start + column:]`, for a batch of starts, to `digits.flat[at:]`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = ir.IntType(64)
        source, offsets, sums = (
            builder.gep(context.make_array(kind)(context, builder, array).data, [offset])
            for kind, array, offset in zip(
                signature.args[::2], arguments[::2], arguments[1::2], strict=True
            )
        )

        def vector_at(data: Any, offset: Any) -> Any:
            kind = ir.VectorType(number, BATCH_COLUMNS).as_pointer()
            return builder.bitcast(builder.gep(data, [offset]), kind)

        firsts = [builder.load(builder.gep(offsets, [number(n)])) for n in range(BATCH_BITS)]
        addends = [builder.load(vector_at(source, first), align=8) for first in firsts]
        for level in range(DIGITS):
            place = vector_at(sums, number(level * BATCH_COLUMNS))
            digit, carries = builder.load(place, align=8), []
            # Full adders take two addends each, and a half adder takes the odd one.
            for one, other in zip(addends[::2], addends[1::2], strict=False):
                either = builder.xor(one, other)
                carries.append(builder.or_(builder.and_(one, other), builder.and_(either, digit)))
                digit = builder.xor(either, digit)
            if len(addends) == 1:
                carries, digit = [builder.and_(addends[0], digit)], builder.xor(addends[0], digit)
            builder.store(digit, place, align=8)
            addends = carries
        return context.get_dummy_value()

    return types.none(planes, types.int64, starts, types.int64, digits, types.int64), generate


@compiled()
def _count(planes: np.ndarray, starts: np.ndarray, columns: int) -> np.ndarray:
    """Each column's greatest count, and below it the lanes that have that count."""
    best = np.zeros((2, columns), np.int64)
    digits = np.empty((BLOCK_COLUMNS // BATCH_COLUMNS, DIGITS, BATCH_COLUMNS), np.int64)
    for block in range(0, columns, BLOCK_COLUMNS):
        width = min(BLOCK_COLUMNS, columns - block)
        digits[:] = 0
        for batch in range(0, len(starts), BATCH_BITS):
            for column in range(block, block + width, BATCH_COLUMNS):
                _add_batch(planes, column, starts, batch, digits, (column - block) * DIGITS)
        for column in range(width):
            count, lanes = 0, -1
            for level in range(DIGITS - 1, -1, -1):
                having = lanes & digits[column // BATCH_COLUMNS, level, column % BATCH_COLUMNS]
                count = 2 * count + (having != 0)
                lanes = having | lanes & -np.int64(having == 0)
            best[0, block + column], best[1, block + column] = count, lanes
    return best


@compiled()
def _best(best: np.ndarray, most: int) -> np.ndarray:
    counts, columns = best[0], best.shape[1]
    positions = np.empty(min(most, columns), np.int64)
    for rank in range(len(positions)):
        column = counts.argmax()
        lanes = best[1, column]
        positions[rank] = popcount((lanes & -lanes) - 1) * columns + column
        # A peak's own slopes are no further places.
        for near in range(max(column - 4, 0), min(column + 5, columns)):
            if best[1, near] & lanes:
                counts[near] = -1
    return positions
