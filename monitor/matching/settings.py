"""What a user or a caller can choose about matching."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import TYPE_CHECKING, Protocol

if TYPE_CHECKING:
    from indexer.reference import Reference
    from ingest.chunks.chunk import Chunk
    from monitor.model.plays import Play

DEFAULT_MIN_PLAY_SECONDS = 5.0
#: A learned song may hold a jingle that came before it, and its likes are not in the catalogue.
LEARNED_MIN_PLAY_SECONDS = 20.0
DEFAULT_MAX_GAP_SECONDS = 7.5
DEFAULT_WARP_PERCENT = 10.0
MAX_WARP_PERCENT = 20.0


class Effort(IntEnum):
    """How far a matcher may search for audio that no play explains."""

    LIGHT = 0
    NORMAL = 1
    DEEP = 2


@dataclass(frozen=True, slots=True, kw_only=True)
class MatchSettings:
    #: The least length of a play. A short reference needs only 60 % of its own length.
    min_play_seconds: float = DEFAULT_MIN_PLAY_SECONDS
    #: How long a play may go unheard, under a voice say, before it is over.
    max_gap_seconds: float = DEFAULT_MAX_GAP_SECONDS
    #: How far speed, tempo and pitch may be off.
    warp_percent: float = DEFAULT_WARP_PERCENT

    def min_seconds_of(self, reference: Reference) -> float:
        return max(self.min_play_seconds, LEARNED_MIN_PLAY_SECONDS * reference.is_learned)


class Confirmer(Protocol):
    """A second way to confirm a candidate. One serves one station."""

    def hear(self, chunk: Chunk) -> None:
        """Take the station's next chunk of audio."""

    def confirms(self, reference: Reference, play: Play) -> bool:
        """Whether `reference` aired as the play has it: then, from there, and at that speed."""
