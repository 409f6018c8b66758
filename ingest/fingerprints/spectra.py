"""Short-time magnitude spectra of audio that comes in blocks of any size."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

#: Frames transformed at once: few enough to stay in the processor's cache.
BATCH_FRAMES = 64


def hann(samples: int) -> np.ndarray:
    return np.hanning(samples + 1)[:-1].astype(np.float32)


def magnitudes(
    blocks: Iterable[np.ndarray], window: np.ndarray, *, hop_samples: int, bins: slice
) -> Iterator[np.ndarray]:
    """Yield (frames, bins) arrays. A full-scale sine peaks near 1."""
    window = window * np.float32(2 / window.sum())
    pending = np.zeros(0, np.float32)
    for block in blocks:
        pending = np.concatenate([pending, block], dtype=np.float32)
        if len(pending) < len(window):
            continue
        frames = sliding_window_view(pending, len(window))[::hop_samples]
        for first in range(0, len(frames), BATCH_FRAMES):
            yield np.abs(fft.rfft(frames[first : first + BATCH_FRAMES] * window)[:, bins])
        pending = pending[len(frames) * hop_samples :]
