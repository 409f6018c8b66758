"""Postings: the entries of the hash index, and which frames of a reference get one.

A word's 24 most robust bits are its *key*. Keys are scrambled and spread over 1,024 *pages*, each
one Redis string of packed postings. A posting is four uint32:

    head      bits 0-7 the word's other bits, 8-22 the rest of the key, 23-31 position // 2**32
    position  the frame's place on the catalogue's timeline, modulo 2**32
    before    the same word a few frames earlier...
    after     ...and later, which tell a true hit from chance without a trip to Redis
"""

from __future__ import annotations

import numpy as np

from ingest.fingerprints.bits import Integer, popcount
from ingest.fingerprints.compiling import compiled, inner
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


def make_postings(steady: np.ndarray, quick: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The page numbers and the postings of a reference's words, positioned from 0."""
    parts = [_choose(steady, STEADY, STEADY_STEP), _choose(quick, QUICK, 1)]
    return np.concatenate([pages for pages, _ in parts]), np.concatenate([p for _, p in parts])


@compiled()
def _choose(values: np.ndarray, word: int, step: int) -> tuple[np.ndarray, np.ndarray]:
    """Of each stride, take the word most like its neighbours: it is the likeliest to survive."""
    reach, stride = COMPANION_FRAMES[word], INDEX_STRIDE[word]
    key_bits = KEY_MASK << KEY_SHIFT[word]
    pages = np.empty(len(values) // stride + 1, np.uint16)
    postings = np.empty((len(pages), 4), np.uint32)
    count = 0
    for first in range(reach, len(values) - reach, stride):
        best, least = -1, 1000
        for frame in range(first, min(first + stride, len(values) - reach), step):
            value = np.int64(values[frame])
            if value == 0 or values[frame - reach] == 0 or values[frame + reach] == 0:
                continue
            change = popcount((value ^ values[frame - step]) & key_bits)
            change += popcount((value ^ values[frame + step]) & key_bits)
            if change < least:
                best, least = frame, change
        if best < 0:
            continue
        value = np.int64(values[best])
        code = code_of(value, word)
        pages[count] = code >> REST_BITS
        postings[count, HEAD] = (code & REST_MASK) << 8 | (value >> SPARE_SHIFT[word]) & 0xFF
        postings[count, POSITION] = best
        postings[count, BEFORE] = values[best - reach]
        postings[count, AFTER] = values[best + reach]
        count += 1
    return pages[:count], postings[:count]


def moved_to(postings: np.ndarray, address: int) -> np.ndarray:
    """A copy of a reference's postings, at its address on the timeline."""
    positions = postings[:, POSITION].astype(np.int64) + address
    moved = postings.copy()
    moved[:, POSITION] = positions & 0xFFFFFFFF
    moved[:, HEAD] |= (positions >> 32 << HIGH_POSITION_SHIFT).astype(np.uint32)
    return moved


def positions_of(postings: np.ndarray) -> np.ndarray:
    high = postings[:, HEAD].astype(np.int64) >> HIGH_POSITION_SHIFT
    return high << 32 | postings[:, POSITION]


def read_page(data: bytes) -> np.ndarray:
    return np.frombuffer(data, "<u4").reshape(-1, 4)
