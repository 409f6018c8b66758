"""AudioScout: a reverse index from hash to position, probed with the weakest bits toggled."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from indexer.methods.bits import agreement, best_fit
from indexer.methods.chance import ChanceLevel
from indexer.methods.interface import Method, Placement
from indexer.methods.options import SearchOptions
from indexer.methods.timeline import Timeline
from ingest.fingerprints import audioscout
from ingest.fingerprints.scheme import FRAME_SECONDS, SAMPLE_RATE

CANDIDATES = 2000
#: A probe follows this many of a hash's positions at most, spread evenly over them.
MAX_HITS = 256


class ReverseIndex:
    """Every position of every hash, in sorted order."""

    def __init__(self, hashes: np.ndarray) -> None:
        # Sorting hash and position as one number is several times quicker than a stable argsort.
        heard = np.flatnonzero(hashes)
        entries = np.sort(hashes[heard].astype(np.uint64) << np.uint64(32) | heard.view(np.uint64))
        self._hashes = (entries >> np.uint64(32)).astype(np.uint32)
        self._positions = entries.astype(np.uint32)

    def candidates(self, probes: np.ndarray, count: int) -> np.ndarray:
        """The positions that most of a clip's (frames, variants) probes point to."""
        firsts = np.searchsorted(self._hashes, probes.ravel(), "left")
        sizes = np.searchsorted(self._hashes, probes.ravel(), "right") - firsts
        taken = np.minimum(sizes, MAX_HITS)
        probe = np.repeat(np.arange(len(taken)), taken)
        nth = np.arange(len(probe)) - (np.cumsum(taken) - taken)[probe]
        hits = self._positions[firsts[probe] + nth * sizes[probe] // taken[probe]]
        positions, which = np.unique(hits - probe // probes.shape[1], return_inverse=True)
        # A rare hash says more than a common one.
        votes = np.bincount(which, weights=sizes[probe] ** -0.5)
        return positions[np.argsort(-votes, kind="stable")[:count]]


class AudioScout(Method):
    version = 1
    chance = ChanceLevel(1.6, 2.9)
    sample_rate = SAMPLE_RATE
    frame_seconds = FRAME_SECONDS

    @staticmethod
    def extract(blocks: Iterable[np.ndarray], setting: int) -> bytes:
        parts = audioscout.band_differences(blocks)
        return b"".join(audioscout.hashes(part).tobytes() for part in parts)

    def __init__(self, recordings: Sequence[bytes], setting: int, options: SearchOptions) -> None:
        parts = [np.frombuffer(data, "<u4") for data in recordings]
        self.timeline = Timeline([len(part) for part in parts], FRAME_SECONDS)
        self._toggles = options.toggles
        self._hashes = self.timeline.join(parts)
        self._index = ReverseIndex(self._hashes)

    def align(self, samples: np.ndarray) -> Placement | None:
        parts = list(audioscout.band_differences([samples]))
        if not parts:
            return None
        probes = audioscout.toggled_hashes(np.concatenate(parts), self._toggles)
        clip = probes[:, 0].copy()
        positions = self._index.candidates(probes, CANDIDATES)
        if not clip.any() or not len(positions):
            return None
        # Hashes change slowly, so a hit can be some frames from the true position.
        best = positions[agreement(self._hashes, clip, positions).argmax()]
        positions = np.clip(best + np.arange(-16, 17), 0, len(self._hashes) - len(clip))
        return best_fit(self.timeline, self._hashes, clip, positions)


METHOD = AudioScout
