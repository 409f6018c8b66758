"""An airing: the tracks of one reference that make one play."""

from __future__ import annotations

import statistics
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from indexer.reference import Reference
from ingest.fingerprints.scheme import CHUNK_FRAMES, frames_to_seconds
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

    def slip_to(self, later: Segment) -> float:
        """How many frames of the reference are skipped or repeated between the two."""
        return abs(later.positions[0] - self.positions[1] - (later.start - self.end))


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

    @property
    def level(self) -> float:
        """Its evidence a frame in the median second, which a talked-over intro does not lower."""
        starts = range(self.start, self.end - CHUNK_FRAMES // 2, CHUNK_FRAMES)
        return statistics.median(self.sum(at, at + CHUNK_FRAMES) for at in starts) / CHUNK_FRAMES

    @property
    def jumps(self) -> int:
        """How often it moves to another place in the reference."""
        return sum(
            one.slip_to(next_) > tuning.SLIP_FRAMES for one, next_ in pairwise(self.segments)
        )

    @property
    def rank(self) -> tuple[float, str, float]:
        """Sorts the strongest first."""
        strength = self.score * (1 + tuning.COVERAGE_BONUS * self.coverage)
        return -round(strength, 2), self.reference.id, self.segments[0].positions[0]

    def evidence(self, first: int, last: int) -> np.ndarray:
        """Of each of these frames. Beyond its edges, that of its first or its last line."""
        values = np.zeros(last - first, np.float32)
        cuts = [first, *(segment.start for segment in self.segments[1:]), last]
        for track, (start, end) in zip(self.tracks, pairwise(cuts), strict=True):
            known = track.evidence.between(start, end)
            values[max(start, track.evidence.first) - first :][: len(known)] = known
        return values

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
