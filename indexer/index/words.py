"""A reference's words, as they are stored."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass

import numpy as np

from ingest.fingerprints.scheme import STEADY_STEP

#: Words are stored in groups of four frames: the first one's steady word, then four quick words.
GROUP_WORDS = 1 + STEADY_STEP
GROUP_BYTES = 4 * GROUP_WORDS


@dataclass(frozen=True, slots=True, eq=False)
class Words:
    """A reference's words, 0 where a frame has no fingerprint."""

    #: Shaped (groups, GROUP_WORDS), read-only.
    groups: np.ndarray
    #: For each CHUNK_FRAMES frames, how many dB they lie below the reference's usual level.
    dips_db: np.ndarray

    @property
    def frames(self) -> int:
        return len(self.groups) * STEADY_STEP

    @property
    def quick(self) -> np.ndarray:
        return self.groups[:, 1:].reshape(-1)

    def to_bytes(self) -> bytes:
        return self.groups.astype("<u4").tobytes() + self.dips_db.tobytes()

    @classmethod
    def from_bytes(cls, data: bytes, frames: int) -> Words:
        size = frames // STEADY_STEP * GROUP_BYTES
        return cls(read_groups(memoryview(data)[:size]), np.frombuffer(data, np.uint8, offset=size))


def read_groups(data: bytes | memoryview) -> np.ndarray:
    return np.frombuffer(data, "<u4").reshape(-1, GROUP_WORDS)


def checksum_of(stored_words: bytes) -> bytes:
    return hashlib.sha256(stored_words).digest()[:8]
