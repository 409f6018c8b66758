"""Gammatone: a coarse sliding correlation picks places, and the paper's distance judges them.

The paper compares a clip with the start of each song only.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from indexer.methods.chance import ChanceLevel
from indexer.methods.interface import Method, Placement
from indexer.methods.options import SearchOptions
from indexer.methods.timeline import Timeline, peaks
from ingest.fingerprints import gammatone
from ingest.fingerprints.compiling import compiled
from ingest.fingerprints.gammatone import CHANNELS, FRAME_SECONDS

CANDIDATES = 24
#: Frames that the coarse search averages into one.
POOL = 4
#: Features are stored a byte each, with a recording's loudest at this value.
FULL_SCALE = 255
#: The cube root of a level of −140 dB.
SILENT_FEATURE = 0.005
#: A change of less than one step of a stored byte is rounding.
LEAST_MOVE = 0.5


class Gammatone(Method):
    version = 1
    chance = ChanceLevel(1.3, 3.3)
    sample_rate = gammatone.SAMPLE_RATE
    frame_seconds = FRAME_SECONDS

    @staticmethod
    def extract(blocks: Iterable[np.ndarray], setting: int) -> bytes:
        return _quantised(gammatone.features(blocks)).tobytes()

    def __init__(self, recordings: Sequence[bytes], setting: int, options: SearchOptions) -> None:
        parts = [np.frombuffer(data, np.uint8).reshape(-1, CHANNELS) for data in recordings]
        self.timeline = Timeline([len(part) for part in parts], FRAME_SECONDS)
        self._layers = options.layers
        self._features = self.timeline.join(parts)
        self._coarse = gammatone.embed(_pooled(self._features), self._layers)

    def align(self, samples: np.ndarray) -> Placement | None:
        features = _quantised(gammatone.features([samples]))
        frames = len(features)
        if frames < 4 * POOL or not features.any():
            return None
        coarse_clip = gammatone.standardised(gammatone.embed(_pooled(features), self._layers))
        sums = np.zeros(self._coarse.shape[1] - coarse_clip.shape[1], np.float32)
        _sum_correlations(self._coarse, coarse_clip, sums)
        clip = gammatone.embed(features, self._layers)
        position, distance = 0, np.inf
        for peak in peaks(sums, CANDIDATES, spacing=coarse_clip.shape[1] // 4):
            first = max(0, (int(peak) - 1) * POOL)
            around = self._features[first : first + frames + 2 * POOL]
            nodes = gammatone.embed(around, self._layers)
            for shift in range(len(around) - frames + 1):
                here = gammatone.correlation_distance(clip, nodes[:, shift : shift + frames])
                if here < distance:
                    position, distance = first + shift, here
        moves = _moves(clip)
        elsewhere = self.timeline.elsewhere(position, frames)
        return Placement(
            position=position,
            frames=frames,
            heard_frames=int(np.count_nonzero(features.any(axis=1))),
            score=self._agreement(moves, position),
            spread=float(np.std([self._agreement(moves, at) for at in elsewhere])),
        )

    def _agreement(self, moves: np.ndarray, position: int) -> float:
        """The mean correlation of the directions in which the nodes move, there and in the clip.

        The distance finds the place well, but cannot say "unknown": one rise out of silence in
        both sounds is enough to bring it near 0. Here every frame counts the same.
        """
        there = self._features[position : position + moves.shape[1] + POOL]
        return float((moves * _moves(gammatone.embed(there, self._layers))).sum()) / CHANNELS


def _moves(nodes: np.ndarray) -> np.ndarray:
    change = nodes[:, POOL:] - nodes[:, :-POOL]
    signs = np.sign(change) * (np.abs(change) > LEAST_MOVE)
    signs -= signs.mean(axis=1, keepdims=True)
    # Where next to nothing changes, a few frames that move together must not score 1.
    least_length = np.sqrt(signs.shape[1] / 4)
    return signs / np.maximum(np.linalg.norm(signs, axis=1, keepdims=True), least_length)


def _quantised(features: np.ndarray) -> np.ndarray:
    scale = FULL_SCALE / features.max(initial=SILENT_FEATURE)
    return np.round(features * scale * (features > SILENT_FEATURE)).astype(np.uint8)


def _pooled(features: np.ndarray) -> np.ndarray:
    whole = features[: len(features) // POOL * POOL]
    return whole.reshape(-1, POOL, CHANNELS).sum(axis=1, dtype=np.uint16)


@compiled(fastmath=True)
def _sum_correlations(nodes: np.ndarray, clip: np.ndarray, sums: np.ndarray) -> None:
    """At each position, add up the correlations of the clip's standardised rows with their own."""
    length = clip.shape[1]
    products = np.empty(2048, np.float32)
    spreads = np.empty(2048, np.float32)
    for first in range(0, len(sums), len(products)):
        run = sums[first : first + len(products)]
        for node in range(len(clip)):
            row = nodes[node, first:]
            products[:] = 0
            total = squares = 0.0
            for step in range(length):
                weight, under = clip[node, step], row[step:]
                for position in range(len(run)):
                    products[position] += weight * under[position]
                total += np.float64(row[step])
                squares += np.float64(row[step]) ** 2
            for position in range(len(run)):
                spreads[position] = squares - total * total / length
                leaving, entering = np.float64(row[position]), np.float64(row[position + length])
                total += entering - leaving
                squares += entering * entering - leaving * leaving
            for position in range(len(run)):
                run[position] += products[position] / np.sqrt(max(spreads[position], np.float32(1)))


METHOD = Gammatone
