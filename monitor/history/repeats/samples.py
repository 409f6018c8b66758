"""A few short pieces of a repeat's words, by which other airings of it are known."""

from __future__ import annotations

import base64

import numpy as np

from indexer.index.words import GROUP_WORDS
from indexer.reference import SPOT_SECONDS
from ingest.fingerprints.scheme import STEADY_STEP
from monitor.history.archive.air import Air, seconds_to_groups
from monitor.history.repeats.agreement import COPY_WARP
from monitor.history.repeats.locating import SONG_SHARE, Audio
from monitor.history.search.likelihood import VOICE, weigh_groups
from monitor.history.search.patterns import shifts_of, words_of_groups
from monitor.model.spans import Span

PIECES, PIECE_GROUPS = 6, seconds_to_groups(1)
#: The first and the last piece lie this far inside, since edges are known no better.
EDGE_SECONDS = 0.6
#: The mean evidence a group that each piece needs. Other audio stays under half of it.
SAME_LEVEL = 0.9


def take_sample(air: Air, span: Span) -> str:
    """A song's edges differ from one airing to the next, so its pieces make one excerpt."""
    if span[1] - span[0] > SPOT_SECONDS:
        first = air.group_at(sum(span) / 2)
        return Audio(air.groups[first : first + PIECES * PIECE_GROUPS]).encode()
    pieces = np.zeros((PIECES, PIECE_GROUPS, GROUP_WORDS), "<u4")
    for piece, first in zip(pieces, _places(air, span), strict=True):
        words = air.groups[first : first + PIECE_GROUPS, :GROUP_WORDS]
        piece[: len(words)] = words
    return base64.b64encode(pieces.tobytes()).decode()


def fits_sample(air: Air, span: Span, sample: str) -> bool:
    if span[1] - span[0] > SPOT_SECONDS and Audio.decode(sample).is_heard_in(air, SONG_SHARE):
        return True
    pieces = np.frombuffer(bytearray(base64.b64decode(sample)), "<u4")
    reach, fitted = STEADY_STEP * seconds_to_groups(EDGE_SECONDS), 0
    for piece, first in zip(
        pieces.reshape(-1, PIECE_GROUPS, GROUP_WORDS), _places(air, span), strict=False
    ):
        if 2 * np.count_nonzero(piece[:, 1]) < PIECE_GROUPS:
            continue
        words = words_of_groups(piece.astype(np.uint32))
        low = max(first - PIECE_GROUPS, 0)
        high = min(first + 2 * PIECE_GROUPS, len(air.groups))
        lines = (
            (float(offset - STEADY_STEP * first), 1.0, shift, VOICE)
            for shift in shifts_of(words, COPY_WARP)
            for offset in range(-reach, reach + 1, 2 if shift else 1)
        )
        needed = SAME_LEVEL * PIECE_GROUPS
        if all(weigh_groups(air.groups, low, high, 1, words, on).sum() < needed for on in lines):
            return False
        fitted += 1
    return 2 * fitted >= PIECES


def _places(air: Air, span: Span) -> list[int]:
    first, last = air.group_at(span[0] + EDGE_SECONDS), air.group_at(span[1] - EDGE_SECONDS)
    return np.linspace(first, max(last - PIECE_GROUPS, first), PIECES).astype(int).tolist()
