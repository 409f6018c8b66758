"""The chunk: about a second of one station's sub-fingerprints, or word that none are coming."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ingest.fingerprints.scheme import DEFAULT_SCHEME, Scheme, frames_to_seconds

MAX_STATION_BYTES = 255
SILENT_DB = -120.0


class Kind(IntEnum):
    AUDIO = 0
    #: The station has not been heard since `air_time`; `reason` says why.
    DOWN = 1
    #: Listening ended on purpose at `air_time`.
    STOPPED = 2


class Opening(NamedTuple):
    """The air times of the burst that a connection began with, which may hold a pre-roll."""

    #: The connection's very first audio, even if that was left out as time already heard.
    start: float
    end: float


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Chunk:
    station: str
    #: Drawn at random each time a worker starts listening, to tell two workers apart.
    session: int
    #: Counts a session's chunks of every kind from 0.
    sequence: int
    #: When the first frame aired: Unix time, or seconds into a file.
    air_time: float
    kind: Kind = Kind.AUDIO
    scheme: Scheme = DEFAULT_SCHEME
    #: One row a frame; `ingest.fingerprints.planes` gives the layout.
    frames: np.ndarray = field(default_factory=lambda: np.zeros((0, 0), np.uint64))
    #: RMS level in dB below full scale.
    level_db: float = SILENT_DB
    #: The audio does not carry on from the previous chunk's.
    resumed: bool = False
    stream_title: str = ""
    reason: str = ""
    #: Salient-region fingerprints of the same audio, when they were asked for.
    salient: bytes = b""
    #: Set on each chunk that holds any of such a burst.
    opening: Opening | None = None
    #: The stream marked this audio as an advert put in for one listener.
    inserted: bool = False

    @property
    def end_time(self) -> float:
        return self.air_time + frames_to_seconds(len(self.frames))

    @property
    def surely_aired(self) -> bool:
        """False for audio that only this listener may have been sent."""
        return self.opening is None and not self.inserted
