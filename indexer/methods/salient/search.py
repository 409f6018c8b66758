"""The paper's exhaustive and two-step searches, with its optional resampling of the query."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import soxr

from indexer.methods.chance import ChanceLevel
from indexer.methods.interface import Method, Placement
from indexer.methods.options import SearchOptions
from indexer.methods.salient.alignments import agreement, count_alignments
from indexer.methods.salient.nearest import bit_sets, choose_nearest
from indexer.methods.salient.prints import SalientPrints, cluster
from indexer.methods.timeline import Timeline, peaks
from ingest.fingerprints import salient
from ingest.fingerprints.scheme import SAMPLE_RATE

#: The first step follows this many clusters, and the second rescores this many places (the
#: paper's N), each with this many frames on either side.
BEST_CLUSTERS = 200
RESCORED_PLACES = 32
PLACE_MARGIN = 32
#: With fewer frames than this (a quarter of an hour), the first step would save next to nothing.
FEW_FRAMES = 40_000
#: Alignments with the highest counts, whose fit is then measured.
CANDIDATES = 48
#: Half a frame moves an image by a third of a tile. So the fit is measured with the query cut at
#: this many offsets within a frame, of which one is close to the reference's own.
PHASES = 4


class SalientRegions(Method):
    version = 1
    chance = ChanceLevel(3.6, 1.2, ceiling=0.92)
    sample_rate = SAMPLE_RATE
    frame_seconds = salient.FRAME_SECONDS

    @staticmethod
    def extract(blocks: Iterable[np.ndarray], setting: int) -> bytes:
        tiles = salient.fingerprint(blocks, setting)
        return SalientPrints(tiles, *cluster(tiles)).to_bytes()

    def __init__(self, recordings: Sequence[bytes], setting: int, options: SearchOptions) -> None:
        self._nearest = choose_nearest(options.device)
        self._speed_change = options.speed_change
        prints = [SalientPrints.from_bytes(data, setting) for data in recordings]
        self.timeline = Timeline([len(each.tiles) for each in prints], self.frame_seconds)
        self._tiles = self.timeline.join([each.tiles for each in prints], salient.NO_TILE)
        self._exhaustive = options.search == "exhaustive" or len(self._tiles) < FEW_FRAMES
        if self._exhaustive:
            self._sets = bit_sets(self._tiles)
            return
        self._centres = bit_sets(np.concatenate([each.centres for each in prints]))
        # The look-up table: cluster c holds the frames _table[_bounds[c] : _bounds[c + 1]].
        starts = self.timeline.starts[:-1]
        self._table = np.concatenate(
            [
                start + np.argsort(each.members, kind="stable")
                for each, start in zip(prints, starts, strict=True)
            ]
        )
        sizes = [np.bincount(each.members, minlength=len(each.centres)) for each in prints]
        self._bounds = np.concatenate([[0], *sizes]).cumsum()

    def align(self, samples: np.ndarray) -> Placement | None:
        most = self._speed_change
        found = []
        speeds = [1 + percent / 100 for percent in range(-most, most + 1)]
        for speed in speeds:
            restored = samples
            if speed != 1:
                restored = soxr.resample(samples, SAMPLE_RATE, SAMPLE_RATE * speed)
            dense = salient.fingerprint([restored], self._tiles.shape[1], phases=PHASES)
            if fit := self._best_fit(dense, self.candidates(dense[::PHASES])):
                found.append(replace(fit, tries=len(speeds), speed=speed))
        return max(found, key=lambda each: each.score, default=None)

    def candidates(self, query: np.ndarray) -> np.ndarray:
        """The positions with the highest counts for a query's (frames, d) tile positions."""
        queries = bit_sets(query)
        if not queries.any():
            return np.zeros(0, np.int64)
        if self._exhaustive:
            frames, sets = np.arange(len(self._sets)), self._sets
        else:
            frames = self._promising_frames(queries)
            sets = bit_sets(self._tiles[frames])
        positions, counts = count_alignments(frames, self._nearest(sets, queries)[0])
        return positions[peaks(counts, CANDIDATES, spacing=4)]

    def _best_fit(self, dense: np.ndarray, candidates: np.ndarray) -> Placement | None:
        if not len(candidates):
            return None
        positions = (candidates[:, None] + np.arange(-1, 3)).ravel()
        phases = [dense[phase::PHASES] for phase in range(PHASES)]
        scores = np.max([agreement(self._tiles, query, positions) for query in phases], axis=0)
        position, query = int(positions[scores.argmax()]), phases[0]
        elsewhere = self.timeline.elsewhere(position, len(query))
        return Placement(
            position=position,
            frames=len(query),
            heard_frames=int(np.count_nonzero(query[:, 0] != salient.NO_TILE)),
            score=scores.max(),
            spread=agreement(self._tiles, query, elsewhere).std(),
        )

    def _promising_frames(self, queries: np.ndarray) -> np.ndarray:
        """Step one: compare with the cluster centres only. Returns the frames of the top places."""
        labels, shared = self._nearest(self._centres, queries)
        clusters = np.argsort(-shared.astype(np.int8), kind="stable")[:BEST_CLUSTERS]
        # Every cluster gets some label, so one that is close to its query frame counts far more.
        places = self._top_places(clusters, labels[clusters], shared[clusters] ** 4.0, width=16)
        # The paper stops there. Asking the other way round, for each query frame's own cluster,
        # also finds short clips and clips whose frames lie far from every centre.
        own, _ = self._nearest(queries, self._centres)
        heard = np.flatnonzero(own >= 0)
        exact = self._top_places(own[heard], heard, np.ones(len(heard)), width=2)
        reach = np.arange(-PLACE_MARGIN, len(queries) + PLACE_MARGIN)
        frames = np.sort(np.concatenate([places, exact])[:, None] + reach, axis=None)
        frames = frames[np.diff(frames, prepend=-1) > 0]
        return frames[(frames >= 0) & (frames < len(self._tiles))]

    def _top_places(
        self, clusters: np.ndarray, labels: np.ndarray, weights: np.ndarray, *, width: int
    ) -> np.ndarray:
        """Give each cluster's frames its label, and count in runs of `width` positions."""
        sizes = self._bounds[clusters + 1] - self._bounds[clusters]
        entries = np.repeat(self._bounds[clusters] - sizes.cumsum() + sizes, sizes)
        frames = self._table[entries + np.arange(len(entries))]
        runs = (frames - np.repeat(labels, sizes)) // width
        # A large cluster says less about time than a small one.
        votes = np.bincount(runs, np.repeat(weights / np.sqrt(sizes + 1), sizes))
        voted = np.flatnonzero(votes > 0)
        best = voted[peaks(votes[voted], RESCORED_PLACES // 2, spacing=PLACE_MARGIN // width)]
        return best * width + width // 2
