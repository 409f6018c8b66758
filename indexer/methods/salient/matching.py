"""From labelled reference frames to alignments, and how well an alignment fits."""

from __future__ import annotations

import numpy as np

from ingest.fingerprints.compiling import compiled
from ingest.fingerprints.salient import NO_TILE


def count_alignments(frames: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions that labelled reference frames put the query at, and how many agree on each.

    A query's frames fall between the reference's, which splits the votes over two neighbouring
    positions, so half of each neighbour's count is added.
    """
    votes = (frames - labels)[labels >= 0]
    if not len(votes):
        return votes, np.zeros(0)
    first = votes.min()
    if votes.max() - first > 4 * len(votes):
        positions, counts = np.unique(votes, return_counts=True)
    else:
        counts = np.bincount(votes - first)
        positions = first + np.arange(len(counts))
    touching = (np.diff(positions) == 1) / 2
    totals = counts.astype(np.float64)
    totals[1:] += counts[:-1] * touching
    totals[:-1] += counts[1:] * touching
    return positions, totals


def agreement(tiles: np.ndarray, query: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Cohen's kappa between the query's tiles and those at each position of `tiles`.

    It is the share of tiles in common, beyond what two sounds share by favouring the same bands.
    """
    return _kappa(tiles, np.array(query, np.uint16, order="C"), positions.astype(np.int64))


@compiled()
def _kappa(tiles: np.ndarray, query: np.ndarray, positions: np.ndarray) -> np.ndarray:
    frames, width = query.shape
    present = np.zeros((frames, NO_TILE + 1), np.uint8)
    usual = np.zeros(NO_TILE + 1, np.int32)
    heard = chosen = 0
    for frame in range(frames):
        heard += query[frame, 0] != NO_TILE
        for tile in query[frame]:
            if tile != NO_TILE:
                present[frame, tile] = 1
                usual[tile] += 1
                chosen += 1
    scores = np.zeros(len(positions))
    for index in range(len(positions) if heard else 0):
        shared = likely = 0
        for frame in range(frames):
            if query[frame, 0] != NO_TILE:
                for rank in range(width):
                    tile = tiles[positions[index] + frame, rank]
                    shared += present[frame, tile]
                    likely += usual[tile]
        expected = likely / heard
        # Where next to nothing changes, a few tiles that move together must not score 1.
        scores[index] = (shared - expected) / max(chosen - expected, heard * width / 4)
    return scores
