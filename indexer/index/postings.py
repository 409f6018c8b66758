"""Postings: the entries of the hash index, and which frames of a reference get one.

A word's 24 most robust bits are its *key*. Redis holds a reference's postings as one bit for each
of its words, since all else in them is a copy of those. In a table, keys are scrambled and spread
over 1,024 *pages*, and a posting is four uint32:

    head      bits 0-7 the word's other bits, 8-22 the rest of the key, 23-31 position // 2**32
    position  the frame's place on the catalogue's timeline, modulo 2**32
    before    the same word a few frames earlier...
    after     ...and later, which tell a true hit from chance without a trip to Redis
"""

from __future__ import annotations

import numpy as np

from indexer.index.words import GROUP_WORDS, Words
from ingest.fingerprints.compiling import compiled, inner
from ingest.fingerprints.intrinsics import Integer, popcount
from ingest.fingerprints.planes import QUICK, STEADY
from ingest.fingerprints.scheme import STEADY_STEP

POSTING_BYTES = 16
HEAD, POSITION, BEFORE, AFTER = range(4)

KEY_BITS = 24
KEY_MASK = (1 << KEY_BITS) - 1
#: A code is a scrambled key with its word's kind on top.
CODE_BITS = KEY_BITS + 1
PAGE_BITS = 10
PAGES = 1 << PAGE_BITS
REST_BITS = CODE_BITS - PAGE_BITS
REST_MASK = (1 << REST_BITS) - 1
HIGH_POSITION_SHIFT = 8 + REST_BITS

# By word. Noise drowns the high bands first and a voice the low ones, so the keys lie apart.
KEY_SHIFT = (0, 8)
SPARE_SHIFT = (24, 0)
COMPANION_FRAMES = (16, 3)
#: One frame in this many is indexed.
INDEX_STRIDE = (16, 6)


@inner(forceinline=True)
def code_of(value: Integer, word: int) -> Integer:
    # Multiplying by an odd number permutes the keys, and evens out the pages.
    key = (value >> KEY_SHIFT[word]) & KEY_MASK
    return word << KEY_BITS | (key * 0x9E3779) & KEY_MASK


@inner(forceinline=True)
def position_of(postings: np.ndarray, row: int) -> Integer:
    high = np.int64(postings[row, HEAD]) >> HIGH_POSITION_SHIFT
    return high << 32 | np.int64(postings[row, POSITION])


def choose_postings(words: Words, strides: tuple[int, int] = INDEX_STRIDE) -> bytes:
    """A bit for each of the words, in their order, that is set for those that get a posting."""
    chosen = np.zeros(words.groups.shape, np.bool_)
    for word, columns, step in ((STEADY, np.s_[:, :1], STEADY_STEP), (QUICK, np.s_[:, 1:], 1)):
        reach, stride = COMPANION_FRAMES[word] // step, strides[word] // step
        own = _choose(words.groups[columns].flatten(), KEY_MASK << KEY_SHIFT[word], reach, stride)
        chosen[columns] = own.reshape(chosen[columns].shape)
    return np.packbits(chosen, bitorder="little").tobytes()


@compiled()
def _choose(values: np.ndarray, key_bits: int, reach: int, stride: int) -> np.ndarray:
    """Of each stride, take the word most like its neighbours: it is the likeliest to survive."""
    chosen = np.zeros(len(values), np.bool_)
    for first in range(reach, len(values) - reach, stride):
        best, least = -1, 1000
        for at in range(first, min(first + stride, len(values) - reach)):
            value = np.int64(values[at])
            if value == 0 or values[at - reach] == 0 or values[at + reach] == 0:
                continue
            change = popcount((value ^ values[at - 1]) & key_bits)
            change += popcount((value ^ values[at + 1]) & key_bits)
            if change < least:
                best, least = at, change
        if best >= 0:
            chosen[best] = True
    return chosen


@compiled()
def spread_postings(
    words: np.ndarray,
    chosen: np.ndarray,
    address: int,
    frames: int,
    cursors: np.ndarray,
    limits: np.ndarray,
    postings: np.ndarray,
) -> None:
    """Write a reference's postings at their pages' `cursors`, which count them even at the limit.

    `words` is its groups, flat. `chosen` is what `choose_postings` gave, as int64.
    """
    frames = min(frames, len(words) // GROUP_WORDS * STEADY_STEP)
    for number in range(len(chosen)):
        bits = chosen[number]
        while bits:
            at = 64 * number + popcount((bits & -bits) - 1)
            bits &= bits - 1
            group, column = at // GROUP_WORDS, at % GROUP_WORDS
            word = int(column > 0)
            frame, reach = STEADY_STEP * group + column - word, COMPANION_FRAMES[word]
            if not reach <= frame < frames - reach:
                continue
            value = _word_at(words, frame, word)
            code = code_of(value, word)
            page = np.uint64(code >> REST_BITS)
            row = cursors[page]
            cursors[page] = row + 1
            if row < limits[page]:
                position, posting = address + frame, np.uint64(row)
                head = (code & REST_MASK) << 8 | (value >> SPARE_SHIFT[word]) & 0xFF
                postings[posting, HEAD] = position >> 32 << HIGH_POSITION_SHIFT | head
                postings[posting, POSITION] = position & 0xFFFFFFFF
                postings[posting, BEFORE] = _word_at(words, frame - reach, word)
                postings[posting, AFTER] = _word_at(words, frame + reach, word)


@inner(forceinline=True)
def _word_at(words: np.ndarray, frame: Integer, word: int) -> Integer:
    return np.int64(words[np.uint64((frame >> 2) * GROUP_WORDS + word * (1 + (frame & 3)))])
