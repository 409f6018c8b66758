"""The layout of a query frame: both words of a sub-fingerprint at seven pitches.

Bands are laid on a grid of quarter bands, so a pitch shift of four steps (5.7 %) is the same as
moving every bit along by one. Four *phases* of 33 bits therefore hold all seven shifts, and any
further one but for a bit with each four steps.

A frame is a row of `COLUMNS` uint64. For each phase and word there are three planes: the bits,
then the high and low bit of each one's reliability, from 0 (the least reliable) to 3. The last
column is the frame's *rise*.
"""

from __future__ import annotations

import numpy as np

from ingest.fingerprints.compiling import compiled, inner
from ingest.fingerprints.intrinsics import Integer

STEADY, QUICK = 0, 1
PHASES = 4
PHASE_BITS = 33
PLANES = 3
RISE = PHASES * 2 * PLANES
COLUMNS = RISE + 1

#: Whole words have shifts from -MAX_SHIFT to MAX_SHIFT. Each step multiplies
#: frequencies by SHIFT_RATIO.
MAX_SHIFT = 3
SHIFT_RATIO = (2000 / 300) ** (1 / 34 / PHASES)

#: How many of a phase's bits have a reliability below 1, 2 and 3.
RELIABILITY_RANKS = (4, 10, 20)

#: Rise is how far a frame stands above the recent quiet level, in steps of 0.75 dB from 1.
#: Music under a voice is heard in the frames with little rise. 0 means "no fingerprint".
NO_FINGERPRINT = 0
MAX_RISE = 63
#: About half a syllable.
SWING_FRAMES = 8


@inner(forceinline=True)
def read_word(
    frames: np.ndarray, frame: Integer, word: Integer, shift: Integer
) -> tuple[Integer, Integer, Integer]:
    """One word's 32 bits, and the high and low planes of their reliability."""
    step = shift + MAX_SHIFT
    column = np.uint64((step & 3) * 2 * PLANES + word * PLANES)
    # Bits from beyond the grid come out with a reliability of 0, so they count for nothing.
    row, drop = np.uint64(frame), (step >> 2) + 8
    return (
        (np.int64(frames[row, column]) << 8 >> drop) & 0xFFFFFFFF,
        (np.int64(frames[row, column + np.uint64(1)]) << 8 >> drop) & 0xFFFFFFFF,
        (np.int64(frames[row, column + np.uint64(2)]) << 8 >> drop) & 0xFFFFFFFF,
    )


def read_words(frames: np.ndarray, rows: np.ndarray, word: int, shift: int) -> np.ndarray:
    """What `read_word` gives, for many frames: uint32, shaped (PLANES, rows)."""
    bands, phase = divmod(shift + MAX_SHIFT, PHASES)
    column = (2 * phase + word) * PLANES
    planes = frames[rows, column : column + PLANES].T
    return (planes << np.uint64(8) >> np.uint64(bands + 8)).astype(np.uint32)


def words(frames: np.ndarray, word: int, plane: int = 0) -> np.ndarray:
    """One plane of every frame's unshifted word, as uint32; 0 where there is no fingerprint."""
    values = frames[:, (MAX_SHIFT * 2 + word) * PLANES + plane].astype(np.uint32)
    values[frames[:, RISE] == NO_FINGERPRINT] = 0
    return values


def frames_of_words(values: np.ndarray, word: int) -> np.ndarray:
    """Query frames that hold just these unshifted words, every bit equally reliable."""
    frames = np.zeros((len(values), COLUMNS), np.uint64)
    column = (MAX_SHIFT * 2 + word) * PLANES
    frames[:, column] = values
    frames[:, column + 1] = 0xFFFFFFFF
    frames[:, RISE] = values != 0
    return frames


@compiled()
def pack_word(signed: np.ndarray, frames: np.ndarray, word: int) -> None:
    """Fill one word's planes from `signed` (frames, 132): sign gives the bit, size its rank."""
    count = len(signed)
    values = np.empty((PHASE_BITS, count), np.float32)
    sizes = np.empty((PHASE_BITS, count), np.int32)
    raw = values.view(np.int32)
    rank = np.empty(count, np.int32)
    planes = np.empty((PLANES, count), np.int64)
    # Frames run along the last axis so that every inner loop is vectorised.
    for phase in range(PHASES):
        for frame in range(count):
            for bit in range(PHASE_BITS):
                values[bit, frame] = signed[frame, bit * PHASES + phase]
        for bit in range(PHASE_BITS):
            for frame in range(count):
                # A float's bits sort as its size does; the bit's own number settles ties.
                sizes[bit, frame] = (raw[bit, frame] & 0x7FFFFFC0) | bit
        planes[:] = 0
        for bit in range(PHASE_BITS):
            rank[:] = 0
            for other in range(0, PHASE_BITS, 3):
                for frame in range(count):
                    size = sizes[bit, frame]
                    rank[frame] += (
                        np.int32(sizes[other, frame] < size)
                        + np.int32(sizes[other + 1, frame] < size)
                        + np.int32(sizes[other + 2, frame] < size)
                    )
            for frame in range(count):
                reliability = (
                    np.int64(rank[frame] >= RELIABILITY_RANKS[0])
                    + np.int64(rank[frame] >= RELIABILITY_RANKS[1])
                    + np.int64(rank[frame] >= RELIABILITY_RANKS[2])
                )
                planes[0, frame] |= np.int64(values[bit, frame] > 0) << bit
                planes[1, frame] |= (reliability >> 1) << bit
                planes[2, frame] |= (reliability & 1) << bit
        for frame in range(count):
            for plane in range(PLANES):
                frames[frame, (phase * 2 + word) * PLANES + plane] = planes[plane, frame]


def swing_of(rises: np.ndarray) -> float:
    """How fast the rise moves: by about 9 steps in talk, and by 1 to 6 in music."""
    heard = rises[rises != NO_FINGERPRINT].astype(np.int64)
    changes = np.abs(heard[SWING_FRAMES:] - heard[:-SWING_FRAMES])
    return float(changes.sum() / max(len(changes), 1))
