"""Tells a file that was re-tagged or re-encoded from one that holds other audio."""

from __future__ import annotations

import numpy as np

from indexer.index.words import Words

#: Writing a file anew may add or drop an encoder's delay, of up to about 0.1 s.
MOST_SHIFT_FRAMES = 10
#: Short enough that one other word in an advert fills a stretch.
STRETCH_FRAMES = 32
#: Other audio differs in half of its bits, and another encoding in about a tenth.
MOST_ERROR_RATE = 0.33


def is_same_audio(old: Words | None, new: Words) -> bool:
    if old is None or abs(old.frames - new.frames) > 2 * MOST_SHIFT_FRAMES:
        return False
    one, other = old.quick, new.quick
    shifts = sorted(range(-MOST_SHIFT_FRAMES, MOST_SHIFT_FRAMES + 1), key=abs)
    return any(_agree(one[max(shift, 0) :], other[max(-shift, 0) :]) for shift in shifts)


def _agree(one: np.ndarray, other: np.ndarray) -> bool:
    frames = min(len(one), len(other)) // STRETCH_FRAMES * STRETCH_FRAMES
    errors = np.bitwise_count(one[:frames] ^ other[:frames]).reshape(-1, STRETCH_FRAMES)
    return frames > 0 and bool(errors.mean(axis=1).max() <= 32 * MOST_ERROR_RATE)
