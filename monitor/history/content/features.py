"""What the model hears of archived air.

It uses only the rises and the quick words, which are the same whatever the store's filters. No
measure depends on which band is which, so none can learn one voice's pitch.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ingest.fingerprints.scheme import STEADY_STEP, seconds_to_frames
from monitor.history.archive.blocks import QUICK_COLUMN, RISES_COLUMN

#: The model judges this much at a time: 0.74 s.
STEP_GROUPS = 16
#: In frames. A note holds its bits for longer than a syllable does.
_HOLDING_LAGS, _GLIDING_LAGS = (1, 2, 4, 8, 16), (2, 5)
#: Onsets are compared over 11.9 s, in pairs of frames, at every fourth step.
_BEAT_WINDOW, _BEAT_STEPS = 512, 4
#: From a quarter of a quick beat to a slow bar, in those pairs.
_BEAT_LAGS = [seconds_to_frames(each) // 2 for each in (0.11, 0.3, 0.7, 1.5, 4.6)]


def group_features(groups: np.ndarray) -> np.ndarray:
    """A row for each group: how the level moves, and how the spectrum holds, glides and ripples."""
    words = groups[:, QUICK_COLUMN : QUICK_COLUMN + STEADY_STEP].ravel()
    padded = np.pad(words, (0, max(_HOLDING_LAGS)))

    def later(lag: int) -> np.ndarray:
        return padded[lag : lag + len(words)]

    def ones(bits: np.ndarray) -> np.ndarray:
        # The product's top byte is the sum of the four frames' counts.
        return (np.bitwise_count(bits).view(np.uint32) * np.uint32(0x01010101) >> 24).view(np.int32)

    rises, ripples = _rises(groups).reshape(-1, STEADY_STEP).T, words ^ words >> 1
    rows = [rises[0] + rises[1], rises[2] + rises[3], rises[0] == 0]
    rows += [
        np.abs(rises[0] - 2 * rises[1] + rises[2]) + np.abs(rises[1] - 2 * rises[2] + rises[3])
    ]
    rows += [ones(ripples & 0xFFFF), ones(ripples & 0x7FFF0000), ones(words ^ words >> 2)]
    rows += [ones(words ^ later(lag)) for lag in _HOLDING_LAGS]
    rows += [ones(ripples ^ later(4) ^ later(4) >> 1), ones((words ^ later(3)) & 0xFFFF)]
    for lag in _GLIDING_LAGS:
        rows += [ones(words >> 1 ^ later(lag)), ones(words ^ later(lag) >> 1)]
    return np.array(rows, np.float32).T


def beat_features(groups: np.ndarray) -> np.ndarray:
    """A row for each step: how much the onsets around it are like those a beat or a bar later."""
    rises = _rises(groups)
    onsets = (rises[STEADY_STEP::2] - rises[:-STEADY_STEP:2]).clip(0)
    hop, steps = _BEAT_STEPS * STEP_GROUPS * STEADY_STEP // 2, len(groups) // STEP_GROUPS
    onsets = np.pad(onsets, (0, max(_BEAT_WINDOW - len(onsets), 0)))
    starts = np.arange(-(-steps // _BEAT_STEPS)) * hop + (hop - _BEAT_WINDOW) // 2
    windows = sliding_window_view(onsets, _BEAT_WINDOW)[starts.clip(0, len(onsets) - _BEAT_WINDOW)]
    spectra = np.fft.rfft(windows - windows.mean(axis=1, keepdims=True), 3 * _BEAT_WINDOW // 2)
    likeness = np.fft.irfft(spectra.real**2 + spectra.imag**2)[:, : _BEAT_LAGS[-1]]
    peaks = np.maximum.reduceat(likeness / (likeness[:, :1] + 1), _BEAT_LAGS[:-1], axis=1)
    return peaks.repeat(_BEAT_STEPS, axis=0)[:steps]


def _rises(groups: np.ndarray) -> np.ndarray:
    return groups[:, RISES_COLUMN].copy().view(np.uint8).astype(np.float32)
