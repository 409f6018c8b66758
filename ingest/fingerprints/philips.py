"""Philips sub-fingerprints (Haitsma and Kalker, 2002), with two words a frame.

The *steady* word filters the compressed energies of a 372 ms window by the scheme's filters, and
survives noise and echo. The *quick* word is HF1+HT1 on the energies of a 93 ms window centred on
the same instant, and hears music between the syllables of a voice.

The filters are those of Park, Kim and Yang, "Frequency-Temporal Filtering for a Robust Audio
Fingerprinting Scheme in Real-Noise Environments", ETRI Journal 28(4), 2006.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ingest.fingerprints.bands import GRID_BANDS, BandAnalyser
from ingest.fingerprints.compiling import compiled
from ingest.fingerprints.planes import (
    COLUMNS,
    MAX_RISE,
    NO_FINGERPRINT,
    PHASE_BITS,
    PHASES,
    QUICK,
    RISE,
    STEADY,
    pack_word,
)
from ingest.fingerprints.scheme import (
    CHUNK_FRAMES,
    DEFAULT_SCHEME,
    HOP_SAMPLES,
    STEADY_STEP,
    Scheme,
)

STEADY_WINDOW = 2048
QUICK_WINDOW = 512

#: Frames below this mean square (-110 dBFS) have no fingerprint.
SILENT_ENERGY = 1e-11
#: Nor have frames whose spectrum changes by less than this share in a step: tones and hum, whose
#: bits would be the same in every recording that holds them.
STATIONARY_CHANGE = 0.003

#: The quiet level of a band follows its smoothed level down at once, and up by 6 dB a second.
FLOOR_SMOOTHING = 0.2
FLOOR_CLIMB = 0.023

_GRID_BITS = PHASE_BITS * PHASES
_MARGIN = STEADY_WINDOW // 2
_STEPS = CHUNK_FRAMES // STEADY_STEP
_CHUNK_SAMPLES = CHUNK_FRAMES * HOP_SAMPLES
_STEADY_BANDS = BandAnalyser(STEADY_WINDOW, STEADY_STEP * HOP_SAMPLES)
_QUICK_BANDS = BandAnalyser(QUICK_WINDOW, HOP_SAMPLES)

HF2_ETA = 0.5
RASTA_POLE = 0.94

# Five taps and a pole each. HT2 looks two frames ahead, so it is delayed by two to be causal.
_TEMPORAL = {
    "ht1": np.array([1, -1, 0, 0, 0, 0], np.float32),
    "ht2": np.array([2, 1, 0, -1, -2, 0], np.float32),
    "ht3": np.array([2, 1, 0, -1, -2, RASTA_POLE], np.float32),
}


class Block(NamedTuple):
    """Up to CHUNK_FRAMES frames, and the samples from the first one's centre on."""

    frames: np.ndarray
    samples: np.ndarray


class Fingerprinter:
    """Turns one unbroken stretch of audio into frames; frame n is centred on sample 64 n.

    Work is always done in whole blocks, so the bits cannot depend on how the audio arrives.
    """

    def __init__(self, scheme: Scheme = DEFAULT_SCHEME) -> None:
        self._scheme = scheme
        self._pending = np.zeros(_MARGIN, np.float32)
        self._last_long: np.ndarray | None = None
        self._temporal = temporal_state(_GRID_BITS)
        # Rows: the last energies, their smoothed log level, and its floor.
        self._quick_state = np.zeros((3, GRID_BANDS), np.float32)

    def push(self, samples: np.ndarray) -> Iterator[Block]:
        """Take mono samples at SAMPLE_RATE, and yield the blocks they complete."""
        self._pending = np.concatenate([self._pending, samples], dtype=np.float32)
        while len(self._pending) >= _CHUNK_SAMPLES + 2 * _MARGIN:
            yield self._take_block(_CHUNK_SAMPLES)

    def flush(self) -> Iterator[Block]:
        """Yield what is left, as if silence followed."""
        left = len(self._pending) - _MARGIN
        self._pending = np.pad(self._pending, (0, _CHUNK_SAMPLES + _MARGIN))
        for done in range(0, left, _CHUNK_SAMPLES):
            yield self._take_block(min(_CHUNK_SAMPLES, left - done))

    def _take_block(self, length: int) -> Block:
        audio, self._pending = self._pending, self._pending[_CHUNK_SAMPLES:]
        quick = _QUICK_BANDS.energies(audio, _MARGIN, CHUNK_FRAMES)
        if self._last_long is None:
            self._last_long = _STEADY_BANDS.energies(audio, _MARGIN, _STEPS)[0]
            self._quick_state[0] = quick[0]
            self._quick_state[1:] = np.log2(4 * quick[0] + 1e-20)
        long = _STEADY_BANDS.energies(audio, _MARGIN + STEADY_STEP * HOP_SAMPLES, _STEPS)
        compressed, moving = _interpolate(self._last_long, long)
        self._last_long = long[-1]

        frames = np.empty((CHUNK_FRAMES, COLUMNS), np.uint64)
        across = filter_bands(compressed, self._scheme.frequency_filter, stride=PHASES)
        steady = filter_frames(across, self._scheme.temporal_filter, self._temporal)
        pack_word(steady, frames, STEADY)
        pack_word(_quick_values(quick, moving, self._quick_state, frames), frames, QUICK)
        return Block(frames[: -(-length // HOP_SAMPLES)], audio[_MARGIN : _MARGIN + length])


def fingerprint_blocks(blocks: Iterable[np.ndarray], scheme: Scheme) -> Iterator[Block]:
    fingerprinter = Fingerprinter(scheme)
    for samples in blocks:
        yield from fingerprinter.push(samples)
    yield from fingerprinter.flush()


def fingerprint(blocks: Iterable[np.ndarray], scheme: Scheme = DEFAULT_SCHEME) -> np.ndarray:
    """All frames of a clip, shaped (frames, COLUMNS)."""
    parts = [block.frames for block in fingerprint_blocks(blocks, scheme)]
    return np.concatenate(parts) if parts else np.zeros((0, COLUMNS), np.uint64)


@compiled(fastmath={"reassoc"})
def _interpolate(last: np.ndarray, energies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's energies to the power 3/4, and whether each step's spectrum moves.

    Plain energies would do a little better in noise, but a loud voice rings on longer in them.
    """
    compressed = np.empty((len(energies) * STEADY_STEP, GRID_BANDS), np.float32)
    moving = np.empty(len(energies), np.bool_)
    low, high = np.sqrt(last) * np.sqrt(np.sqrt(last)), np.empty_like(last)
    for step in range(len(energies)):
        now = energies[step]
        change = total = np.float32(0)
        for band in range(GRID_BANDS):
            change += abs(now[band] - last[band])
            total += now[band]
            root = np.sqrt(now[band])
            high[band] = root * np.sqrt(root)
        moving[step] = change > STATIONARY_CHANGE * total
        for part in range(STEADY_STEP):
            share = np.float32(part / STEADY_STEP)
            row = compressed[step * STEADY_STEP + part]
            for band in range(GRID_BANDS):
                row[band] = low[band] + share * (high[band] - low[band])
        low, high, last = high, low, now
    return compressed, moving


@compiled(fastmath={"reassoc"}, error_model="numpy")
def _quick_values(
    energies: np.ndarray, moving: np.ndarray, state: np.ndarray, frames: np.ndarray
) -> np.ndarray:
    """HF1+HT1 of each frame, scaled by how far it can be trusted; also writes each frame's rise.

    Under a voice the largest differences are the voice's own. So a bit counts by its difference
    relative to its bands' energy, and for less the further those stand above their quiet level.
    """
    values = np.empty((len(energies), _GRID_BITS), np.float32)
    last, level, floor = state[0], state[1], state[2]
    sums = np.empty(_GRID_BITS, np.float32)
    sum_bits = sums.view(np.int32)
    one = np.float32(1)
    for frame in range(len(energies)):
        now, row = energies[frame], values[frame]
        for bit in range(_GRID_BITS):
            upper = bit + PHASES
            sums[bit] = now[upper] + now[bit] + last[upper] + last[bit] + np.float32(1e-20)
            row[bit] = (now[upper] - now[bit]) - (last[upper] - last[bit])
        rise = total = np.float32(0)
        for bit in range(_GRID_BITS):
            # A float's bits are its log2, to within 0.3 dB.
            log2 = np.float32(sum_bits[bit]) * np.float32(2.0**-23) - np.float32(127)
            level[bit] += np.float32(FLOOR_SMOOTHING) * (log2 - level[bit])
            floor[bit] = min(floor[bit] + np.float32(FLOOR_CLIMB), level[bit])
            above = max(log2 - floor[bit], np.float32(0))
            row[bit] /= sums[bit] * (one + above * above * np.float32(1 / 16))
            rise += above
            total += now[bit]
        if total > PHASES * SILENT_ENERGY and moving[frame // STEADY_STEP]:
            frames[frame, RISE] = min(1 + int(4 * rise / _GRID_BITS), MAX_RISE)
        else:
            frames[frame, RISE] = NO_FINGERPRINT
        # Digital silence is no guide to how quiet the programme gets.
        if total <= PHASES * SILENT_ENERGY:
            level[:] = floor[:] = 0
        last = now
    for band in range(GRID_BANDS):
        state[0, band] = last[band]
    return values


def filter_bands(energies: np.ndarray, name: str, *, stride: int = 1) -> np.ndarray:
    """Filter (frames, bands) across bands that lie `stride` apart, giving 2 * stride fewer."""
    if name == "hf3":
        return energies[:, 2 * stride :] - energies[:, : -2 * stride]
    steps = energies[:, stride:-stride] - energies[:, : -2 * stride]
    if name == "hf2":
        _feed_back(steps, stride)
    return steps


@compiled()
def _feed_back(steps: np.ndarray, stride: int) -> None:
    for row in steps:
        for band in range(len(row)):
            below = row[band - stride] if band >= stride else 0.0
            row[band] = (HF2_ETA * row[band] + (1 - HF2_ETA) * below) / (1 + HF2_ETA)


def temporal_state(bands: int) -> np.ndarray:
    """The memory of a temporal filter at rest: four inputs and one output."""
    return np.zeros((5, bands), np.float32)


def filter_frames(values: np.ndarray, name: str, state: np.ndarray | None = None) -> np.ndarray:
    """Filter (frames, bands) across frames. `state` is updated, to carry into the next call."""
    if state is None:
        state = temporal_state(values.shape[1])
    return _run_temporal(np.ascontiguousarray(values, np.float32), _TEMPORAL[name], state)


@compiled()
def _run_temporal(values: np.ndarray, taps: np.ndarray, state: np.ndarray) -> np.ndarray:
    count, bands = values.shape
    inputs = np.concatenate((state[:4], values))
    out = np.empty_like(values)
    b0, b1, b2, b3, b4, pole = taps[0], taps[1], taps[2], taps[3], taps[4], taps[5]
    last = state[4]
    for frame in range(count):
        for band in range(bands):
            value = (
                b0 * inputs[frame + 4, band]
                + b1 * inputs[frame + 3, band]
                + b2 * inputs[frame + 2, band]
                + b3 * inputs[frame + 1, band]
                + b4 * inputs[frame, band]
                + pole * last[band]
            )
            # In silence the pole would decay into denormal numbers, which are slow.
            out[frame, band] = last[band] = value if abs(value) > 1e-25 else np.float32(0)
    for row in range(4):
        for band in range(bands):
            state[row, band] = inputs[count + row, band]
    return out
