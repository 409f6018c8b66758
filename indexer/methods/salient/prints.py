"""What is stored of a recording: its frames, its cluster centres, and each frame's cluster."""

from __future__ import annotations

import struct
from dataclasses import dataclass

import numpy as np

_HEADER = struct.Struct("<II")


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
