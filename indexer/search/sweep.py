"""The exhaustive search: seconds of a query's most reliable bits against every stored position.

A look-up needs 24 bits of one word right. A sweep needs only a few more right than wrong over a
long stretch, so it finds what is far fainter, at a cost that grows with the catalogue.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from indexer.index.words import Words
from indexer.search.sliced import SlicedWords
from ingest.fingerprints.compiling import compiled
from ingest.fingerprints.planes import MAX_RISE, NO_FINGERPRINT, QUICK, RISE, STEADY, read_word
from ingest.fingerprints.scheme import STEADY_STEP, seconds_to_frames

#: The longest stretch of a reference that one sweep compares.
MAX_FRAMES = seconds_to_frames(16)
#: By word: positions are tried this many frames apart, and this many query frames are used.
STEPS = (STEADY_STEP, 2)
USED_FRAMES = (128, 112)


class Sweeper:
    def __init__(self, references: Mapping[int, Words]) -> None:
        """`references` are words by address."""
        self.addresses = list(references)
        sizes = [0, *(words.frames for words in references.values())]
        # Room at both ends lets a query begin before the first reference or outlast the last.
        room = np.zeros((MAX_FRAMES // STEADY_STEP + 1, 1 + STEADY_STEP), np.uint32)
        self._bounds = np.cumsum(sizes) + len(room) * STEADY_STEP
        groups = np.concatenate([room, *(words.groups for words in references.values()), room])
        # Where there is no fingerprint, random bits count neither for nor against.
        blank = groups == 0
        groups[blank] = np.random.default_rng(0).integers(1 << 32, size=np.count_nonzero(blank))
        self._sliced = [
            SlicedWords(np.ascontiguousarray(words).reshape(-1), MAX_FRAMES // step + 1)
            for words, step in zip((groups[:, 0], groups[:, 1::2]), STEPS, strict=True)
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
