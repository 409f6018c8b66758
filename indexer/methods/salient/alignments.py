"""From labelled frames to alignments, how well one fits, and rescoring one from another method."""

from __future__ import annotations

import math

import numpy as np

from indexer.methods.salient.nearest import Nearest, bit_sets
from ingest.fingerprints.compiling import compiled
from ingest.fingerprints.salient import (
    FIRST_BIN,
    FRAME_SECONDS,
    IMAGE_SPECTRA,
    NO_TILE,
    TILE_COLUMNS,
    TILE_ROWS,
    TILE_SIDE,
)

#: How far the proposed alignment may be off.
SLACK_FRAMES = 8
#: The score that one second must reach, and the least for any length. Both lie above what unrelated
#: recorded music scores at one alignment, which is less than in a search of the catalogue.
ONE_SECOND_SCORE = 0.4
LEAST_SCORE = 0.3
#: Music with a strong loop resembles itself everywhere, so the score must also be this many times
#: its spread over the rest of the reference, up to a score that the same audio always reaches.
SPREADS = 3.5
ENOUGH_SCORE = 0.5
BACKGROUND_POSITIONS = 64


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


def fits(
    reference: np.ndarray,
    heard: np.ndarray,
    frames: np.ndarray,
    *,
    speed: float,
    pitch: float,
    nearest: Nearest,
) -> bool:
    """Whether a reference's (n, d) tiles are those `heard`, which should lie at its `frames`."""
    first = round(frames.min())
    grid = np.arange(first, round(frames.max()) + 1)
    distances = np.abs(grid[:, None] - frames)
    query = _unwarping(speed, pitch)[heard[distances.argmin(axis=1), : reference.shape[1]]]
    query[distances.min(axis=1) > 1] = NO_TILE  # Audio that was not heard.

    around = np.arange(first - SLACK_FRAMES, first + len(grid) + SLACK_FRAMES)
    tiles = reference[np.clip(around, 0, len(reference) - 1)]
    tiles[(around < 0) | (around >= len(reference))] = NO_TILE

    labels, _ = nearest(bit_sets(tiles), bit_sets(query))
    positions, counts = count_alignments(np.arange(len(tiles)), labels)
    near = (positions >= 0) & (positions <= 2 * SLACK_FRAMES)
    best = positions[near][np.argsort(-counts[near], kind="stable")[:2]]
    seconds = max(int(np.count_nonzero(query[:, 0] != NO_TILE)), 1) * FRAME_SECONDS
    elsewhere = np.linspace(0, len(reference) - len(query), BACKGROUND_POSITIONS).astype(np.int64)
    elsewhere = elsewhere[np.abs(elsewhere - first) > 3 * SLACK_FRAMES]
    spread = 0.0
    if len(elsewhere) and len(reference) > len(query):
        spread = agreement(reference, query, elsewhere).std()
    threshold = max(ONE_SECOND_SCORE / math.sqrt(seconds), LEAST_SCORE, SPREADS * spread)
    return bool(agreement(tiles, query, best).max(initial=0) >= min(threshold, ENOUGH_SCORE))


def _unwarping(speed: float, pitch: float) -> np.ndarray:
    """For each tile of audio aired at this speed and pitch, the tile it was in the reference."""
    middle = IMAGE_SPECTRA / TILE_SIDE / 2
    columns = middle + (np.arange(TILE_COLUMNS) + 0.5 - middle) * speed
    lowest = FIRST_BIN / TILE_SIDE
    rows = (lowest + np.arange(TILE_ROWS) + 0.5) / pitch - lowest
    columns = columns.clip(0, TILE_COLUMNS - 1).astype(np.uint16)
    rows = rows.clip(0, TILE_ROWS - 1).astype(np.uint16)
    return np.append(columns[:, None] * TILE_ROWS + rows, np.uint16(NO_TILE))
