"""Frequency and temporal filters for band energies.

Park, Kim and Yang, "Frequency-Temporal Filtering for a Robust Audio Fingerprinting Scheme in
Real-Noise Environments", ETRI Journal 28(4), 2006.
"""

from __future__ import annotations

import numpy as np

from ingest.fingerprints.compiling import compiled

HF2_ETA = 0.5
RASTA_POLE = 0.94

# Five taps and a pole each. HT2 looks two frames ahead, so it is delayed by two to be causal.
_TEMPORAL = {
    "ht1": np.array([1, -1, 0, 0, 0, 0], np.float32),
    "ht2": np.array([2, 1, 0, -1, -2, 0], np.float32),
    "ht3": np.array([2, 1, 0, -1, -2, RASTA_POLE], np.float32),
}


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
