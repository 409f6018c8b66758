"""A track: what is known of one alignment of a station with a reference."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from indexer.index.words import Words
from indexer.reference import Reference
from indexer.search.comparison import Alignment, Comparison
from indexer.search.evidence import SUMS
from indexer.search.verdict import Verdict
from monitor.matching.recent_air import RecentAir
from monitor.matching.series import Series


class Edge(NamedTuple):
    """One instant: on air as a frame and a time, and in the reference as a frame."""

    frame: int
    time: float
    position: float


class Past(NamedTuple):
    """What was measured of a track's frames before `until`, which have left the recent air."""

    until: int = -1
    sums: np.ndarray = np.zeros(SUMS)


@dataclass(slots=True, eq=False, kw_only=True)
class Track:
    reference: Reference
    #: None once the track can no longer grow.
    words: Words | None
    #: The line that fits the newest audio.
    line: Alignment
    evidence: Series
    opening: Edge
    closing: Edge
    #: Where the summed evidence peaks, at or a little after the closing edge.
    peak: int
    found_at: int
    refit_at: int = 0
    past: Past = field(default_factory=Past)
    verdict: Verdict = Verdict.TOO_LITTLE
    #: How long the track was when it was last compared with other places in the reference.
    judged_frames: int = 0
    #: Whether the second confirmer, if there is one, has agreed.
    confirmed: bool = False
    #: Frames heard since the last sign of this track, and the station's level at that sign.
    waited: int = 0
    level_db: float = 0.0

    @property
    def start(self) -> int:
        return self.opening.frame

    @property
    def end(self) -> int:
        return self.closing.frame

    @property
    def score(self) -> float:
        return self.evidence.sum(self.opening.frame, self.closing.frame)

    def position(self, frame: float) -> float:
        """The reference frame that this frame holds."""
        (start, _, first), (end, _, last) = self.opening, self.closing
        if frame > end:
            return self.line.position(frame)
        return first + (frame - start) / max(end - start, 1) * (last - first)

    def edge(self, frame: int, recent_air: RecentAir) -> Edge:
        return Edge(frame, recent_air.time_of(frame), self.line.position(frame))

    def beside(self, recent_air: RecentAir) -> Comparison:
        assert self.words is not None
        return Comparison(recent_air.query, self.words.groups)

    def oldest(self, recent_air: RecentAir) -> int:
        """The first frame that can still be compared again."""
        return max(self.past.until, recent_air.first)

    def sums(self, recent_air: RecentAir, until: int | None = None) -> np.ndarray:
        """What `evidence.measure` gives for the track, up to its end or `until`."""
        first = max(self.start, self.oldest(recent_air))
        last = self.end if until is None else until
        if self.words is None or first >= last:
            return self.past.sums
        return self.past.sums + self.beside(recent_air).measure(self.line, first, last)
