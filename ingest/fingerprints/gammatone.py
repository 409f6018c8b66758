"""Gammatone features, their cepstrum (GFCC) and graph convolution over it."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

import numpy as np
from scipy import fft

from ingest.fingerprints.compiling import compiled

SAMPLE_RATE = 8000
CHANNELS = 32
FILTER_ORDER = 4
LOW_HZ, HIGH_HZ = 100.0, 3600.0
HOP_SAMPLES = 160
FRAME_SECONDS = HOP_SAMPLES / SAMPLE_RATE


def centre_frequencies() -> np.ndarray:
    """Evenly spaced on the ERB scale of Glasberg and Moore."""
    corner_hz = 1000 / 4.37
    return np.geomspace(corner_hz + LOW_HZ, corner_hz + HIGH_HZ, CHANNELS) - corner_hz


def features(blocks: Iterable[np.ndarray]) -> np.ndarray:
    """The cube root of each channel's envelope, 50 times a second: (frames, 32)."""
    centres = centre_frequencies()
    bandwidths = 1.019 * 24.7 * (1 + 4.37 * centres / 1000)
    poles = np.exp(2 * np.pi * (1j * centres - bandwidths) / SAMPLE_RATE)
    gains = (2 * (1 - np.abs(poles)) ** FILTER_ORDER / HOP_SAMPLES).astype(np.float32)
    pole_parts = np.array([poles.real, poles.imag], np.float32)
    state = np.zeros((FILTER_ORDER, 2, CHANNELS), np.float32)
    pending = np.zeros(0, np.float32)
    parts = [np.zeros((0, CHANNELS), np.float32)]
    for block in blocks:
        pending = np.concatenate([pending, block], dtype=np.float32)
        sums = np.zeros((len(pending) // HOP_SAMPLES, CHANNELS), np.float32)
        _sum_envelopes(pending, pole_parts, state, sums)
        parts.append(sums * gains)
        pending = pending[len(sums) * HOP_SAMPLES :]
    # The filters take two frames to ring up from rest.
    envelopes = np.concatenate(parts)[2:]
    # Overlapping frames, so that it matters little where a clip's frame grid falls.
    return np.cbrt((envelopes[:-2] + 2 * envelopes[1:-1] + envelopes[2:]) / 4)


def chain_propagation(nodes: int) -> np.ndarray:
    """D^-1/2 A D^-1/2, where A joins each node to itself and to the node before it."""
    adjacency = np.eye(nodes) + np.eye(nodes, k=-1)
    scale = adjacency.sum(axis=1) ** -0.5
    return scale[:, None] * adjacency * scale


def embed(frames: np.ndarray, layers: int) -> np.ndarray:
    """GFCC of (frames, 32) features after `layers` graph convolutions: (32 nodes, frames).

    The paper gives neither weights nor an activation. Both are the identity here, so a layer
    only mixes each coefficient with its neighbour, and nothing is trained.
    """
    return _mixing(layers) @ frames.T.astype(np.float32)


@cache
def _mixing(layers: int) -> np.ndarray:
    cepstrum = fft.dct(np.eye(CHANNELS), axis=0, norm="ortho")
    convolution = np.linalg.matrix_power(chain_propagation(CHANNELS), layers)
    return (convolution @ cepstrum).astype(np.float32)


def correlation_distance(clip: np.ndarray, reference: np.ndarray) -> float:
    """The paper's "irrelevance" of two (nodes, frames) matrices, from 0 up.

    For each row of the clip, one less its best correlation with a row of the reference; summed.
    """
    correlations = standardised(clip) @ standardised(reference).T
    return float((1 - correlations.max(axis=1)).sum())


def standardised(rows: np.ndarray) -> np.ndarray:
    """Each row with mean 0 and length 1. A constant row becomes zeros."""
    centred = rows - rows.mean(axis=-1, keepdims=True, dtype=np.float64)
    lengths = np.linalg.norm(centred, axis=-1, keepdims=True)
    return (centred / np.maximum(lengths, 1e-12)).astype(np.float32)


@compiled(fastmath=True)
def _sum_envelopes(
    samples: np.ndarray, poles: np.ndarray, state: np.ndarray, sums: np.ndarray
) -> None:
    # A gammatone filter is a cascade of equal complex one-pole filters.
    for frame in range(len(sums)):
        for index in range(frame * HOP_SAMPLES, (frame + 1) * HOP_SAMPLES):
            # The offset keeps the state out of denormal numbers, which are slow, in silence.
            sample = samples[index] + np.float32(1e-12)
            for channel in range(CHANNELS):
                real, imaginary = sample, np.float32(0)
                pole_real, pole_imaginary = poles[0, channel], poles[1, channel]
                for stage in range(FILTER_ORDER):
                    held_real, held_imaginary = state[stage, 0, channel], state[stage, 1, channel]
                    real += pole_real * held_real - pole_imaginary * held_imaginary
                    imaginary += pole_real * held_imaginary + pole_imaginary * held_real
                    state[stage, 0, channel], state[stage, 1, channel] = real, imaginary
                sums[frame, channel] += np.sqrt(real * real + imaginary * imaginary)
