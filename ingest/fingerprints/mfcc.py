"""Compact MFCC fingerprints.

Myo Thet Htun, "Analytical Approach to MFCC Based Space-Saving Audio Fingerprinting System".
The paper leaves the filter bank and the lifter at HTK's usual values, and so do we.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import fft

from ingest.fingerprints.scheme import HOP_SAMPLES, SAMPLE_RATE
from ingest.fingerprints.spectra import hann, magnitudes

WINDOW_SAMPLES = 2048
PRE_EMPHASIS = 0.97
LOW_HZ, HIGH_HZ = 300.0, 2000.0
MEL_BANDS = 20
LIFTER = 22
#: A band is held within 60 dB of the frame's loudest: the logarithm of less is rounding noise.
DYNAMIC_RANGE = 1e-3
SILENT_MAGNITUDE = 1e-7
#: A steady tone changes less from frame to frame, and its bits would match any such tone.
LEAST_CHANGE = 0.003

_BIN_HZ = SAMPLE_RATE / WINDOW_SAMPLES
_BINS = slice(int(LOW_HZ / _BIN_HZ), int(HIGH_HZ / _BIN_HZ) + 1)


def fingerprint(blocks: Iterable[np.ndarray], coefficients: int) -> np.ndarray:
    """One uint16 a frame, with `coefficients` bits used. Silence and steady tones give 0."""
    bank = _mel_bank()
    orders = np.arange(coefficients + 1)
    lifter = (1 + LIFTER / 2 * np.sin(np.pi * orders / LIFTER)).astype(np.float32)
    bit_values = (1 << orders[:-1]).astype(np.uint16)
    words = [np.zeros(0, np.uint16)]
    previous = np.zeros((0, MEL_BANDS), np.float32)
    window = hann(WINDOW_SAMPLES)
    for spectra in magnitudes(_emphasised(blocks), window, hop_samples=HOP_SAMPLES, bins=_BINS):
        bands = spectra @ bank
        floor = np.maximum(bands.max(axis=1, keepdims=True) * DYNAMIC_RANGE, SILENT_MAGNITUDE)
        levels = np.concatenate([previous, np.log(np.maximum(bands, floor))])
        previous = levels[-1:]
        # The transform is linear, so the change in the cepstrum is the cepstrum of the change.
        change = levels[:-1] - levels[1:]
        cepstra = fft.dct(change)[:, : coefficients + 1] * lifter
        moving = np.abs(change).max(axis=1, keepdims=True) > LEAST_CHANGE
        words.append(((np.diff(cepstra, axis=1) > 0) & moving) @ bit_values)
    return np.concatenate(words)


def pack(words: np.ndarray, coefficients: int) -> bytes:
    """Exactly `coefficients` bits a frame, padded to a whole byte at the end only."""
    octets = words.astype("<u2").view(np.uint8).reshape(-1, 2)
    bits = np.unpackbits(octets, axis=1, count=coefficients, bitorder="little")
    return np.packbits(bits, bitorder="little").tobytes()


def unpack(data: bytes, coefficients: int) -> np.ndarray:
    frames = len(data) * 8 // coefficients
    octets = np.frombuffer(data, np.uint8)
    bits = np.unpackbits(octets, count=frames * coefficients, bitorder="little")
    bit_values = (1 << np.arange(coefficients)).astype(np.uint16)
    return bits.reshape(frames, coefficients) @ bit_values


def _emphasised(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    last = np.zeros(1, np.float32)
    for block in blocks:
        joined = np.concatenate([last, block], dtype=np.float32)
        yield joined[1:] - np.float32(PRE_EMPHASIS) * joined[:-1]
        last = joined[-1:]


def _mel_bank() -> np.ndarray:
    """Triangular filters, evenly spaced in mels: (bins, bands)."""
    edges = np.geomspace(700 + LOW_HZ, 700 + HIGH_HZ, MEL_BANDS + 2) - 700
    hertz = np.arange(_BINS.start, _BINS.stop) * _BIN_HZ
    filters = [np.interp(hertz, edges[band : band + 3], [0, 1, 0]) for band in range(MEL_BANDS)]
    return np.stack(filters, axis=1).astype(np.float32)
