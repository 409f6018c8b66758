"""Fits the network by gradient descent, with NumPy alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from benchmarks.content.material import CLASSES, Programme
from monitor.history.content.features import STEP_GROUPS, beat_features, group_features
from monitor.history.content.model import (
    FAR_LAYERS,
    NEAR_LAYERS,
    ROWS_IN_A_STEP,
    SPEECH,
    Layer,
    Weights,
    apply_layer,
    gather,
    softmax,
)

WIDTH = 24
#: A batch is so many excerpts of so many steps, end to end.
EXCERPTS, EXCERPT_STEPS = 10, 64
RATE, DECAY, DROPPED, DOUBT = 0.004, 0.05, 0.1, 0.02
#: Talk that is taken for music is never transcribed, so an error in it counts this much more.
SPEECH_WEIGHT = 1.5


def fit(programmes: Sequence[Programme], batches: int, seed: int = 1) -> Weights:
    """With Adam, at a rate that falls to nothing."""
    rng = np.random.default_rng(seed)
    near = np.concatenate([group_features(each.groups) for each in programmes])
    beats = np.concatenate([beat_features(each.groups) for each in programmes])
    classes = CLASSES[np.concatenate([each.kinds for each in programmes])]
    scaling = {"means": near.mean(axis=0, dtype=float), "scales": 1 / near.std(axis=0, dtype=float)}
    near = ((near - scaling["means"]) * scaling["scales"]).astype(np.float32, order="C")
    near = near.reshape(len(classes), STEP_GROUPS, -1)

    inputs = [near.shape[2], WIDTH, WIDTH + beats.shape[1], WIDTH, WIDTH, WIDTH]
    weights = {}
    for layer, count in zip(
        (*NEAR_LAYERS, *FAR_LAYERS, Layer("classes", (0,))), inputs, strict=True
    ):
        shape = count * len(layer.taps), 3 if layer.name == "classes" else WIDTH
        weights[layer.name] = rng.standard_normal(shape, np.float32) / shape[0] ** 0.5
        weights[f"{layer.name} bias"] = np.zeros(shape[1], np.float32)
    mean, square = ({name: 0 * own for name, own in weights.items()} for _ in range(2))
    for batch in range(batches):
        firsts = rng.integers(len(classes) - EXCERPT_STEPS, size=(EXCERPTS, 1))
        steps = (firsts + np.arange(EXCERPT_STEPS)).ravel()
        # Other voices and microphones move every measure a little.
        offsets = 0.15 * rng.standard_normal((EXCERPTS, 1, near.shape[2]), np.float32)
        rows = (near[steps].reshape(EXCERPTS, -1, near.shape[2]) + offsets).reshape(-1, inputs[0])
        rate = RATE * min(batch / 100, 1 - batch / batches)
        for name, slope in _slopes(weights, rows, beats[steps], classes[steps], rng).items():
            mean[name] += 0.1 * (slope - mean[name])
            square[name] += 0.01 * (slope * slope - square[name])
            weights[name] -= rate * (
                mean[name] / np.sqrt(square[name] + 1e-12) + DECAY * weights[name]
            )
    return {name: own.astype(np.float16) for name, own in (weights | scaling).items()}


def _slopes(
    weights: Weights,
    rows: np.ndarray,
    beats: np.ndarray,
    classes: np.ndarray,
    rng: np.random.Generator,
) -> Weights:
    """Of the cross-entropy, by each weight. The way there is that of `chances_in`."""
    passed, slopes = {}, {}

    def forward(layer: Layer, rows: np.ndarray) -> np.ndarray:
        gathered = gather(layer, rows)
        passed[layer] = gathered, apply_layer(layer, gathered, weights)
        return passed[layer][1]

    def backward(layer: Layer, slope: np.ndarray) -> np.ndarray:
        gathered, output = passed[layer]
        slope = slope * (output > 0)
        slopes[layer.name], slopes[f"{layer.name} bias"] = gathered.T @ slope, slope.sum(axis=0)
        if layer is NEAR_LAYERS[0]:
            return slope
        parts = np.hsplit(slope @ weights[layer.name].T, len(layer.taps))
        count, before = len(slope) * layer.stride, -layer.taps[0]
        padded = np.zeros((before + count + layer.taps[-1], parts[0].shape[1]), np.float32)
        for tap, part in zip(layer.taps, parts, strict=True):
            padded[before + tap : before + tap + count : layer.stride] += part
        return padded[before : before + count]

    for layer in NEAR_LAYERS:
        rows = forward(layer, rows)
    kept = (rng.random((len(classes), WIDTH)) > DROPPED) / np.float32(1 - DROPPED)
    rows = np.hstack([rows.reshape(-1, ROWS_IN_A_STEP, WIDTH).mean(axis=1) * kept, beats])
    rows = forward(FAR_LAYERS[0], rows)
    for layer in FAR_LAYERS[1:]:
        rows = rows + forward(layer, rows)
    wanted = np.eye(3, dtype=np.float32)[classes] * (1 - DOUBT) + DOUBT / 3
    slope = (softmax(rows @ weights["classes"] + weights["classes bias"]) - wanted) / len(rows)
    slope[classes == SPEECH] *= SPEECH_WEIGHT

    slopes["classes"], slopes["classes bias"] = rows.T @ slope, slope.sum(axis=0)
    slope = slope @ weights["classes"].T
    for layer in FAR_LAYERS[:0:-1]:
        slope = slope + backward(layer, slope)
    slope = backward(FAR_LAYERS[0], slope)[:, :WIDTH] * kept
    slope = slope.repeat(ROWS_IN_A_STEP, axis=0) / ROWS_IN_A_STEP
    for layer in NEAR_LAYERS[::-1]:
        slope = backward(layer, slope)
    return slopes
