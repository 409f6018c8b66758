"""A pattern: the audio that is searched for, as words that can be read at any pitch.

A *shift* is how many quarter bands higher the audio airs.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from indexer.search.warp import Warp
from ingest.fingerprints.compiling import compiled, inner
from ingest.fingerprints.intrinsics import Integer
from ingest.fingerprints.philips import fingerprint_blocks
from ingest.fingerprints.planes import (
    MAX_SHIFT,
    NO_FINGERPRINT,
    PHASES,
    QUICK,
    RISE,
    STEADY,
    read_word,
)
from ingest.fingerprints.scheme import STEADY_STEP, Scheme
from monitor.history.archive.blocks import BETWEEN_COLUMN, BETWEEN_SHIFT, STEADY_COLUMN

#: The columns of a pattern's frame. A mask has the bits that count, and is 0 for no word.
STEADY_BITS, STEADY_MASK, QUICK_BITS, QUICK_MASK = range(4)
ALL_BITS = 0xFFFFFFFF


@dataclass(frozen=True, slots=True, eq=False)
class Pattern:
    #: Shaped (pitches, frames, 4). Audio gives the shifts up to MAX_SHIFT, and stored words only 0.
    words: np.ndarray
    #: The frames that a whole airing is expected to cover.
    audible: range
    #: For each chunk's length of frames, how many dB they lie below the usual level.
    dips_db: np.ndarray

    @property
    def frames(self) -> int:
        return self.words.shape[1]


def words_of_audio(blocks: Iterable[np.ndarray], scheme: Scheme) -> np.ndarray:
    parts = [_at_each_pitch(block.frames) for block in fingerprint_blocks(blocks, scheme)]
    return np.concatenate(parts, axis=1)


@compiled()
def _at_each_pitch(frames: np.ndarray) -> np.ndarray:
    words = np.zeros((2 * MAX_SHIFT + 1, len(frames), 4), np.uint32)
    for pitch in range(len(words)):
        for frame in range(len(frames)):
            if frames[frame, RISE] != NO_FINGERPRINT:
                # Audio that airs higher has in each band what the original has in a lower one.
                steady = read_word(frames, frame, STEADY, MAX_SHIFT - pitch)
                quick = read_word(frames, frame, QUICK, MAX_SHIFT - pitch)
                row = words[pitch, frame]
                row[STEADY_BITS], row[STEADY_MASK] = steady[0], steady[1]
                row[QUICK_BITS], row[QUICK_MASK] = quick[0], quick[1]
    return words


@compiled()
def words_of_groups(groups: np.ndarray) -> np.ndarray:
    """From a reference's stored words, or from the archive's."""
    words = np.zeros((1, STEADY_STEP * len(groups), 4), np.uint32)
    for frame in range(words.shape[1]):
        quick = groups[frame // STEADY_STEP, 1 + frame % STEADY_STEP]
        steady = groups[min((frame + 1) // STEADY_STEP, len(groups) - 1), 0]
        if quick:
            words[0, frame, QUICK_BITS], words[0, frame, QUICK_MASK] = quick, ALL_BITS
        if quick and steady:
            words[0, frame, STEADY_BITS], words[0, frame, STEADY_MASK] = steady, ALL_BITS
    return words


def shift_step(words: np.ndarray) -> int:
    """Stored words have one pitch and the air has two, so they meet only at every half band."""
    return BETWEEN_SHIFT if len(words) == 1 else 1


def shifts_of(words: np.ndarray, warp: Warp) -> range:
    """The shifts at which these words meet the air's, just enough of them to cover the warp's."""
    step = shift_step(words)
    return range(warp.least_shift // step * step, warp.most_shift + step, step)


@inner(forceinline=True)
def split_shift(words: np.ndarray, shift: int) -> tuple[int, int]:
    """The pitch of the words that takes up a part of the shift, and what is left for the air."""
    if len(words) == 1:
        return 0, shift
    left = int(shift / PHASES) * PHASES
    return MAX_SHIFT + shift - left, left


@inner(forceinline=True)
def steady_column(shift: int) -> int:
    """Of the air's two steady words, the one that lies whole bands from an even shift."""
    return BETWEEN_COLUMN if shift & BETWEEN_SHIFT else STEADY_COLUMN


@inner(forceinline=True)
def moved_up(word: Integer, bands: int) -> Integer:
    """A band is one bit along. The word can go down by eight at most."""
    return np.int64(word) << 8 + bands >> 8 & ALL_BITS
