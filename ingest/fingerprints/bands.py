"""Band energies over 300–2000 Hz, on a grid of quarter bands.

This is most of a fingerprint's cost. Transforming twenty frames side by side, and working out only
the bins that are used, takes well under half the time of SciPy's FFT and a sum over its result.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ingest.fingerprints.compiling import compiled, inner
from ingest.fingerprints.intrinsics import LANES, load, spread, store
from ingest.fingerprints.planes import MAX_SHIFT, PHASE_BITS, PHASES, SHIFT_RATIO
from ingest.fingerprints.scheme import SAMPLE_RATE

LOWEST_HZ = 300.0
#: Overlapping bands, each a whole band wide and a quarter of a band above the last.
GRID_BANDS = (PHASE_BITS + 2) * PHASES


class BandAnalyser:
    """Hann-windowed band energies, scaled so that a band's energy is its mean square.

    The window is twice a power of four, and a whole number of hops.
    """

    def __init__(self, window_samples: int, hop_samples: int) -> None:
        self._hop = hop_samples
        window = np.hanning(window_samples + 1)[:-1]
        # Halved, for the doubling when the spectra of even and odd samples are joined.
        scale = np.sqrt(2 / (window_samples * np.sum(window**2))) / 2
        self._window = (window * scale).astype(np.float32)
        angles = -2 * np.pi * np.arange(window_samples) / window_samples
        self._roots = np.column_stack([np.cos(angles), np.sin(angles)]).astype(np.float32)
        digits = (4,) * (window_samples.bit_length() // 2 - 1)
        self._places = np.arange(window_samples // 2).reshape(digits).T.flatten()
        edges_hz = LOWEST_HZ * SHIFT_RATIO ** (np.arange(GRID_BANDS + PHASES) - MAX_SHIFT)
        # Bin b covers b to b + 1 on this scale, so an edge may fall inside a bin.
        self._edges = edges_hz * window_samples / SAMPLE_RATE + 0.5

    def energies(self, samples: np.ndarray, first_centre: int, count: int) -> np.ndarray:
        """(count, GRID_BANDS) energies of windows centred from sample `first_centre` on.

        `count` is a multiple of LANES.
        """
        start = first_centre - len(self._window) // 2
        span = samples[start : start + (count - 1) * self._hop + len(self._window)]
        # Row r holds sample r of every hop, so the same sample of neighbouring frames is adjacent.
        by_hop = np.ascontiguousarray(
            span.reshape(count - 1 + len(self._window) // self._hop, -1).T
        )
        return _analyse(by_hop, count, self._window, self._roots, self._places, self._edges)


@compiled()
def _analyse(
    by_hop: np.ndarray,
    count: int,
    window: np.ndarray,
    roots: np.ndarray,
    places: np.ndarray,
    edges: np.ndarray,
) -> np.ndarray:
    hop, hops = by_hop.shape
    # Even samples are the real parts of a transform of half the length, odd ones the imaginary.
    points = np.empty((len(window), LANES), np.float32)
    power = np.empty((len(window) // 2, LANES), np.float32)
    quarters = np.empty((len(edges) - 1, LANES), np.float32)
    bands = np.empty((GRID_BANDS, LANES), np.float32)
    energies = np.empty((count, GRID_BANDS), np.float32)
    for first in range(0, count - LANES + 1, LANES):
        for later in range(len(window) // hop):
            for row in range(hop):
                index = later * hop + row
                sample = load(by_hop, row * hops + first + later)
                store(points, index * LANES, sample * spread(window[index]))
        _transform(points, roots)
        _power(points, roots, places, int(edges[0]), int(edges[-1]) + 1, power)
        for quarter in range(len(quarters)):
            low, high = edges[quarter], edges[quarter + 1]
            total = spread(0.0)
            for index in range(int(low), int(high) + 1):
                share = min(high, index + 1) - max(low, index)
                total = total + spread(share) * load(power, index * LANES)
            store(quarters, quarter * LANES, total)
        for band in range(GRID_BANDS):
            total = load(quarters, band * LANES)
            for quarter in range(band + 1, band + PHASES):
                total = total + load(quarters, quarter * LANES)
            store(bands, band * LANES, total)
        for lane in range(LANES):
            out = energies[first + lane]
            for band in range(GRID_BANDS):
                out[band] = bands[band, lane]
    return energies


@inner()
def _transform(points: np.ndarray, roots: np.ndarray) -> None:
    """A radix-4 FFT in place, by decimation in frequency: the result is in digit-reversed order."""
    length = len(points) // 2
    quarter = length // 4
    while quarter:
        step = 2 * LANES * quarter
        for index in range(quarter):
            turn = index * length // (2 * quarter)
            for block in range(index, length, 4 * quarter):
                a = 2 * LANES * block
                b, c, d = a + step, a + 2 * step, a + 3 * step
                ar, ai = load(points, a), load(points, a + LANES)
                br, bi = load(points, b), load(points, b + LANES)
                cr, ci = load(points, c), load(points, c + LANES)
                dr, di = load(points, d), load(points, d + LANES)
                sum_r, sum_i, diff_r, diff_i = ar + cr, ai + ci, ar - cr, ai - ci
                odd_r, odd_i, cross_r, cross_i = br + dr, bi + di, bi - di, dr - br
                store(points, a, sum_r + odd_r)
                store(points, a + LANES, sum_i + odd_i)
                _store_turned(points, b, diff_r + cross_r, diff_i + cross_i, roots, turn)
                _store_turned(points, c, sum_r - odd_r, sum_i - odd_i, roots, 2 * turn)
                _store_turned(points, d, diff_r - cross_r, diff_i - cross_i, roots, 3 * turn)
        quarter //= 4


@inner(forceinline=True)
def _store_turned(
    points: np.ndarray, offset: int, real: Any, imaginary: Any, roots: np.ndarray, turn: int
) -> None:
    cosine, sine = spread(roots[np.uint64(turn), 0]), spread(roots[np.uint64(turn), 1])
    store(points, offset, real * cosine - imaginary * sine)
    store(points, offset + LANES, real * sine + imaginary * cosine)


@inner()
def _power(
    points: np.ndarray, roots: np.ndarray, places: np.ndarray, low: int, high: int, out: np.ndarray
) -> None:
    """The real signal's power in bins `low` to `high`, from each bin and its mirror image."""
    for index in range(low, high):
        own, mirror = 2 * LANES * places[index], 2 * LANES * places[len(places) - index]
        own_r, own_i = load(points, own), load(points, own + LANES)
        mirror_r, mirror_i = load(points, mirror), load(points, mirror + LANES)
        odd_r, odd_i = own_i + mirror_i, mirror_r - own_r
        cosine, sine = spread(roots[index, 0]), spread(roots[index, 1])
        real = own_r + mirror_r + odd_r * cosine - odd_i * sine
        imaginary = own_i - mirror_i + odd_r * sine + odd_i * cosine
        store(out, index * LANES, real * real + imaginary * imaginary)
