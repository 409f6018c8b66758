"""AudioScout's hashes: the signs of the differences between 33 neighbouring bands.

starkdg, "AudioScout: Audio Fingerprint Retrieval System", pHash blog, 2019. The post does not
place its 33 frequencies; ours are log-spaced over the same range as the Philips bands.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ingest.fingerprints.scheme import HOP_SAMPLES, SAMPLE_RATE
from ingest.fingerprints.spectra import hann, magnitudes

#: 0.4 s, to the nearest length that transforms quickly.
WINDOW_SAMPLES = 2250
BITS = 32
LOW_HZ, HIGH_HZ = 300.0, 2000.0
#: Bands more than 60 dB below the frame's loudest count as equal.
DYNAMIC_RANGE = 1e-3
SILENT_MAGNITUDE = 1e-7

_EDGES = np.geomspace(LOW_HZ, HIGH_HZ, BITS + 2) * WINDOW_SAMPLES / SAMPLE_RATE
_EDGES = np.round(_EDGES).astype(np.intp)


def band_differences(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """Yield (frames, 32) arrays: each band's mean magnitude less that of the next."""
    bins = slice(_EDGES[0], _EDGES[-1])
    widths = np.diff(_EDGES).astype(np.float32)
    for spectra in magnitudes(blocks, hann(WINDOW_SAMPLES), hop_samples=HOP_SAMPLES, bins=bins):
        bands = np.add.reduceat(spectra, _EDGES[:-1] - _EDGES[0], axis=1) / widths
        floor = np.maximum(bands.max(axis=1, keepdims=True) * DYNAMIC_RANGE, SILENT_MAGNITUDE)
        yield -np.diff(np.maximum(bands, floor), axis=1)


def hashes(differences: np.ndarray) -> np.ndarray:
    """One uint32 a frame. Silence gives 0."""
    return np.packbits(differences > 0, axis=1, bitorder="little").view("<u4")[:, 0]


def toggled_hashes(differences: np.ndarray, toggles: int) -> np.ndarray:
    """Each hash with every choice of its `toggles` weakest bits flipped: (frames, 2**toggles)."""
    weakest = np.argsort(np.abs(differences), axis=1, kind="stable")[:, :toggles]
    variants = hashes(differences)[:, None]
    for bit in weakest.T.astype(np.uint32):
        variants = np.hstack([variants, variants ^ (np.uint32(1) << bit)[:, None]])
    return variants
