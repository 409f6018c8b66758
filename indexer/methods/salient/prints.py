"""What is stored of a recording: its frames, its cluster centres, and each frame's cluster.

Frames are grouped around centres as k-means does, but with sets of tiles.

The paper clusters the whole catalogue at once. Clustering each recording alone means that adding
or removing one leaves the others as they are, and the saving stays the same as the catalogue grows.
"""

from __future__ import annotations

import struct
from dataclasses import dataclass

import numpy as np

from indexer.methods.salient.nearest import bit_sets, nearest_on_cpu
from ingest.fingerprints.salient import NO_TILE

_HEADER = struct.Struct("<II")

FRAMES_PER_CLUSTER = 80
LEAST_CLUSTERS = 16
ROUNDS = 3


@dataclass(frozen=True, slots=True)
class SalientPrints:
    #: Tile positions: (frames, d) and (clusters, d).
    tiles: np.ndarray
    centres: np.ndarray
    members: np.ndarray

    def to_bytes(self) -> bytes:
        arrays = (self.tiles, self.centres, self.members)
        header = _HEADER.pack(len(self.tiles), len(self.centres))
        return header + b"".join(array.astype("<u2").tobytes() for array in arrays)

    @classmethod
    def from_bytes(cls, data: bytes, width: int) -> SalientPrints:
        frames, clusters = _HEADER.unpack_from(data)
        numbers = np.frombuffer(data, "<u2", offset=_HEADER.size)
        tiles, centres, members = np.split(numbers, [frames * width, (frames + clusters) * width])
        return cls(tiles.reshape(-1, width), centres.reshape(-1, width), members)


def cluster(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The centres, (clusters, d) like `positions`, and the number of each frame's cluster."""
    frames, tiles = positions.shape
    count = min(frames, max(LEAST_CLUSTERS, frames // FRAMES_PER_CLUSTER))
    sets = bit_sets(positions)
    centres = positions[np.linspace(0, frames - 1, count).astype(np.intp)]
    for _ in range(ROUNDS):
        cells = _members(sets, centres)[:, None] * (NO_TILE + 1) + positions
        tally = np.bincount(cells.ravel(), minlength=count * (NO_TILE + 1))
        tally = tally.reshape(count, NO_TILE + 1)[:, :NO_TILE]
        commonest = np.argsort(-tally, axis=1, kind="stable")[:, :tiles]
        centres = np.where(np.take_along_axis(tally, commonest, axis=1), commonest, NO_TILE)
    return centres, _members(sets, centres)


def _members(sets: np.ndarray, centres: np.ndarray) -> np.ndarray:
    return np.maximum(nearest_on_cpu(sets, bit_sets(centres))[0], 0)
