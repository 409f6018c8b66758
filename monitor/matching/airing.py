"""An airing: the tracks of one reference that make one play."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from indexer.reference import Reference
from ingest.fingerprints.scheme import frames_to_seconds
from monitor.matching import tuning
from monitor.matching.track import Track


class Segment(NamedTuple):
    """The part of a track that stronger ones leave to it."""

    track: Track
    start: int
    end: int

    @property
    def start_time(self) -> float:
        return self.track.opening.time + frames_to_seconds(self.start - self.track.start)

    @property
    def end_time(self) -> float:
        return self.track.closing.time - frames_to_seconds(self.track.end - self.end)

    @property
    def positions(self) -> tuple[float, float]:
        return self.track.position(self.start), self.track.position(self.end)


class Airing:
    __slots__ = ("end", "lead", "score", "segments", "start")

    def __init__(self, segments: Sequence[Segment]) -> None:
        self.segments = segments
        self.start = segments[0].start
        self.end = max(segment.end for segment in segments)
        self.score = self.sum(self.start, self.end)
        #: How far it is ahead of the best other reference that claims the same air time.
        self.lead = self.score

    @classmethod
    def of(cls, track: Track) -> Airing:
        return cls([Segment(track, track.start, track.end)])

    @property
    def reference(self) -> Reference:
        return self.segments[-1].track.reference

    @property
    def tracks(self) -> list[Track]:
        return [segment.track for segment in self.segments]

    @property
    def seconds(self) -> float:
        return frames_to_seconds(self.end - self.start)

    @property
    def coverage(self) -> float:
        """The share of the reference's audible frames that aired, counting a repeat once."""
        audible = self.reference.audible
        total, reached = 0.0, float(audible.start)
        for first, last in sorted(segment.positions for segment in self.segments):
            if first < audible.start + tuning.SNAP_FRAMES:
                first = audible.start
            if last > audible.stop - tuning.SNAP_FRAMES:
                last = audible.stop
            total += max(last - max(first, reached), 0)
            reached = max(reached, last)
        return total / len(audible)

    def sum(self, first: int, last: int) -> float:
        total = 0.0
        for track, start, end in self.segments:
            total += track.evidence.sum(max(first, start), min(last, end))
        return total

    def overlap(self, start: int, end: int) -> int:
        return min(self.end, end) - max(self.start, start)

    def clipped(self, first: int, last: int) -> Airing | None:
        segments = []
        for track, start, end in self.segments:
            if max(start, first) < min(end, last):
                start, end = _evidenced(track, max(start, first), min(end, last))
                segments += [Segment(track, start, end)] if start < end else []
        return Airing(segments) if segments else None


def _evidenced(track: Track, first: int, last: int) -> tuple[int, int]:
    """What holds of a part of a track: a cut edge moves in to where the evidence begins."""
    _, start, end = track.evidence.best_run(first, last)
    if first > track.start:
        first = track.evidence.reach(start, first)
    if last < track.end:
        last = track.evidence.reach(end, last)
    return first, last
