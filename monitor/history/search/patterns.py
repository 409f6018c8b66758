"""A pattern: the audio that is searched for, as words at several pitches."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ingest.fingerprints.compiling import compiled, inner
from ingest.fingerprints.philips import fingerprint_blocks
from ingest.fingerprints.planes import NO_FINGERPRINT, QUICK, RISE, SHIFT_RATIO, STEADY, read_word
from ingest.fingerprints.scheme import STEADY_STEP, Scheme
from monitor.history.archive.blocks import BETWEEN_COLUMN, BETWEEN_SHIFT, STEADY_COLUMN

#: The columns of a pattern's frame. A mask has the bits that count, and is 0 for no word.
STEADY_BITS, STEADY_MASK, QUICK_BITS, QUICK_MASK = range(4)
#: A pattern from audio has every quarter band up to this many either way. One from stored words
#: has only three variants: unchanged, and half a band down and up.
AUDIO_SHIFTS = 3
STORED_VARIANTS = 3
_ALL_BITS = 0xFFFFFFFF


@dataclass(frozen=True, slots=True, eq=False)
class Pattern:
    #: Shaped (variants, frames, 4), lowest pitch first, so the middle variant is the unchanged one.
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
    words = np.zeros((2 * AUDIO_SHIFTS + 1, len(frames), 4), np.uint32)
    for variant in range(len(words)):
        for frame in range(len(frames)):
            if frames[frame, RISE] != NO_FINGERPRINT:
                # Audio that airs higher has in each band what the original has in a lower one.
                steady = read_word(frames, frame, STEADY, AUDIO_SHIFTS - variant)
                quick = read_word(frames, frame, QUICK, AUDIO_SHIFTS - variant)
                row = words[variant, frame]
                row[STEADY_BITS], row[STEADY_MASK] = steady[0], steady[1]
                row[QUICK_BITS], row[QUICK_MASK] = quick[0], quick[1]
    return words


@compiled()
def words_of_groups(groups: np.ndarray) -> np.ndarray:
    """From a reference's stored words, or from the archive's."""
    words = np.zeros((STORED_VARIANTS, STEADY_STEP * len(groups), 4), np.uint32)
    for frame in range(words.shape[1]):
        quick = groups[frame // STEADY_STEP, 1 + frame % STEADY_STEP]
        steady = groups[min((frame + 1) // STEADY_STEP, len(groups) - 1), 0]
        if quick:
            words[1, frame, QUICK_BITS], words[1, frame, QUICK_MASK] = quick, _ALL_BITS
        if quick and steady:
            words[1, frame, STEADY_BITS], words[1, frame, STEADY_MASK] = steady, _ALL_BITS
            words[2, frame, STEADY_BITS], words[2, frame, STEADY_MASK] = steady, _ALL_BITS
            # Half a band down is half a band up, less a whole band, which is one bit along.
            words[0, frame, STEADY_BITS], words[0, frame, STEADY_MASK] = steady >> 1, _ALL_BITS >> 1
    return words


@inner()
def steady_column(variants: int, variant: int) -> int:
    """Which of the air's two steady words a variant is compared with."""
    return BETWEEN_COLUMN if variants == STORED_VARIANTS and variant != 1 else STEADY_COLUMN


@compiled()
def pitch_of(variants: int, variant: int) -> float:
    step = BETWEEN_SHIFT if variants == STORED_VARIANTS else 1
    return SHIFT_RATIO ** ((variant - variants // 2) * step)
