"""The chances that each step of air is music, speech or silence.

It is a small convolutional network. `python -m benchmarks.content fit` makes its weights.
"""

from __future__ import annotations

import functools
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.history.content.features import STEP_GROUPS, beat_features, group_features

MUSIC, SPEECH, SILENCE = range(3)
WEIGHTS_FILE = Path(__file__).with_name("weights.npz")

Weights = Mapping[str, np.ndarray]


class Layer(NamedTuple):
    name: str
    #: The rows that it reads, from its own.
    taps: tuple[int, ...]
    stride: int = 1


#: These hear syllables and notes. Their rows are then averaged over each step.
NEAR_LAYERS = (Layer("sounds", (-1, 0, 1, 2), 2), Layer("syllables", (-2, -1, 0, 1, 2, 3), 2))
ROWS_IN_A_STEP = STEP_GROUPS // 4
#: These hear the steps around, 10 s to either side. All but the first add to what they are given.
FAR_LAYERS = (Layer("step", (-1, 0, 1)), Layer("phrase", (-3, 0, 3)), Layer("item", (-9, 0, 9)))


def chances_in(groups: np.ndarray, weights: Weights | None = None) -> np.ndarray:
    """Shaped (steps, 3). The last step may be short."""
    weights = weights or _fitted()
    groups = np.pad(groups, ((0, -len(groups) % STEP_GROUPS), (0, 0)), "edge")
    rows = (group_features(groups) - weights["means"]) * weights["scales"]
    for layer in NEAR_LAYERS:
        rows = apply_layer(layer, gather(layer, rows), weights)
    rows = rows.reshape(-1, ROWS_IN_A_STEP, rows.shape[1]).mean(axis=1)
    rows = np.hstack([rows, beat_features(groups)])
    for layer in FAR_LAYERS:
        output = apply_layer(layer, gather(layer, rows), weights)
        rows = output if layer is FAR_LAYERS[0] else rows + output
    return softmax(rows @ weights["classes"] + weights["classes bias"])


def gather(layer: Layer, rows: np.ndarray) -> np.ndarray:
    """For each of its outputs, the rows that it reads side by side. The ends are mirrored."""
    padded = np.pad(rows, ((-layer.taps[0], layer.taps[-1]), (0, 0)), "reflect")
    firsts = (tap - layer.taps[0] for tap in layer.taps)
    return np.hstack([padded[first : first + len(rows) : layer.stride] for first in firsts])


def apply_layer(layer: Layer, gathered: np.ndarray, weights: Weights) -> np.ndarray:
    output = gathered @ weights[layer.name]
    output += weights[f"{layer.name} bias"]
    return np.maximum(output, 0, out=output)


def softmax(scores: np.ndarray) -> np.ndarray:
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


@functools.cache
def _fitted() -> Weights:
    with np.load(WEIGHTS_FILE) as stored:
        return {name: stored[name].astype(np.float32) for name in stored}
