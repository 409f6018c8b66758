"""Band energies over 300–2000 Hz, on a grid of quarter bands."""

from __future__ import annotations

import numpy as np
import scipy.fft
from numba import njit

from ingest.fingerprints.planes import MAX_SHIFT, PHASE_BITS, PHASES, SHIFT_RATIO
from ingest.fingerprints.scheme import SAMPLE_RATE

LOWEST_HZ = 300.0
#: Overlapping bands, each a whole band wide and a quarter of a band above the last.
GRID_BANDS = (PHASE_BITS + 2) * PHASES


class BandAnalyser:
    """Hann-windowed band energies, scaled so that a band's energy is its mean square."""

    def __init__(self, window_samples: int, hop_samples: int) -> None:
        self._hop = hop_samples
        window = np.hanning(window_samples + 1)[:-1]
        scale = np.sqrt(2 / (window_samples * np.sum(window**2)))
        self._window = (window * scale).astype(np.float32)
        edges_hz = LOWEST_HZ * SHIFT_RATIO ** (np.arange(GRID_BANDS + PHASES) - MAX_SHIFT)
        # Bin b covers b to b + 1 on this scale, so an edge may fall inside a bin.
        self._edges = edges_hz * window_samples / SAMPLE_RATE + 0.5

    def energies(self, samples: np.ndarray, first_centre: int, count: int) -> np.ndarray:
        """(count, GRID_BANDS) energies of windows centred from sample `first_centre` on."""
        start = first_centre - len(self._window) // 2
        windowed = _cut(samples, start, count, self._hop, self._window)
        return _sum_bands(scipy.fft.rfft(windowed), self._edges)


@njit(cache=True, nogil=True)
def _cut(samples: np.ndarray, start: int, count: int, hop: int, window: np.ndarray) -> np.ndarray:
    windowed = np.empty((count, len(window)), np.float32)
    for frame in range(count):
        piece = samples[start + frame * hop :]
        for index in range(len(window)):
            windowed[frame, index] = piece[index] * window[index]
    return windowed


@njit(cache=True, nogil=True)
def _sum_bands(spectra: np.ndarray, edges: np.ndarray) -> np.ndarray:
    count = len(spectra)
    lowest = int(edges[0])
    power = np.empty((int(edges[-1]) + 1 - lowest, count), np.float32)
    for frame in range(count):
        row = spectra[frame, lowest:]
        for index in range(len(power)):
            power[index, frame] = row[index].real ** 2 + row[index].imag ** 2
    quarters = np.zeros((len(edges) - 1, count), np.float32)
    for quarter in range(len(quarters)):
        low, high = edges[quarter], edges[quarter + 1]
        for index in range(int(low), int(high) + 1):
            share = np.float32(min(high, index + 1) - max(low, index))
            bin_power = power[index - lowest]
            for frame in range(count):
                quarters[quarter, frame] += share * bin_power[frame]
    by_frame = np.ascontiguousarray(quarters.T)
    energies = np.empty((count, GRID_BANDS), np.float32)
    for frame in range(count):
        row = by_frame[frame]
        for band in range(GRID_BANDS):
            energies[frame, band] = row[band] + row[band + 1] + row[band + 2] + row[band + 3]
    return energies
