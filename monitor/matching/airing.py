"""An airing: the tracks of one reference that make one play, and the play they make."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from indexer.reference import Reference
from indexer.search.evidence import CONFIRMED_EVIDENCE, ERRORS, FRAMES
from ingest.fingerprints.planes import MAX_SHIFT, SHIFT_RATIO
from ingest.fingerprints.scheme import frames_to_seconds, seconds_to_frames
from monitor.events import Play
from monitor.matching.history import History
from monitor.matching.track import Track

#: An edge this near to the reference's own is the reference's: a window cannot see closer.
SNAP_FRAMES = seconds_to_frames(0.15)
#: A measured pitch this near to the speed, or to 1, is reported as that.
PITCH_RESOLUTION = 0.003
#: The lead over another reference at which the choice between them is three-quarters sure.
CLEAR_LEAD = 30.0
#: Each step of this much evidence a frame halves the doubt that it is only similar music.
HALF_CLEAR = 0.15


class Segment(NamedTuple):
    """The part of a track that stronger ones leave to it."""

    track: Track
    start: int
    end: int

    @property
    def start_time(self) -> float:
        return self.track.start_time + frames_to_seconds(self.start - self.track.start)

    @property
    def end_time(self) -> float:
        return self.track.end_time - frames_to_seconds(self.track.end - self.end)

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
            if first < audible.start + SNAP_FRAMES:
                first = audible.start
            if last > audible.stop - SNAP_FRAMES:
                last = audible.stop
            total += max(last - max(first, reached), 0)
            reached = max(reached, last)
        return total / len(audible)

    def sum(self, first: int, last: int) -> float:
        total = 0.0
        for track, start, end in self.segments:
            if first <= start == track.start and last >= end == track.end:
                total += track.score
            elif max(first, start) < min(last, end):
                total += track.sum(max(first, start), min(last, end))
        return total

    def overlap(self, start: int, end: int) -> int:
        return min(self.end, end) - max(self.start, start)

    def clipped(self, first: int, last: int) -> Airing | None:
        segments = []
        for track, start, end in self.segments:
            if max(start, first) < min(end, last):
                start, end = track.evidenced(max(start, first), min(end, last))
                segments += [Segment(track, start, end)] if start < end else []
        return Airing(segments) if segments else None

    def play(self, play_id: str, station: str, history: History) -> Play:
        reference = self.reference
        opening = self.segments[0]
        closing = max(self.segments, key=lambda segment: segment.end)
        main = max(self.segments, key=lambda segment: segment.end - segment.start)
        head, tail = opening.positions[0], reference.frames - closing.positions[1]
        early = head if head < SNAP_FRAMES else 0.0
        late = tail if tail < SNAP_FRAMES else 0.0
        first, last = main.positions
        speed = (last - first) / (main.end - main.start)
        sums = main.track.sums(history)
        heard_from = history.time_of(history.first) if opening.start >= history.first else -np.inf
        return Play(
            id=play_id,
            station=station,
            reference=reference.id,
            title=reference.title,
            artist=reference.artist,
            album=reference.album,
            label=reference.label,
            isrc=reference.isrc,
            kind=reference.kind,
            start=round(max(opening.start_time - frames_to_seconds(early), heard_from), 3),
            end=round(
                min(closing.end_time + frames_to_seconds(late), history.time_of(history.end)), 3
            ),
            reference_start=round(frames_to_seconds(head - early), 3),
            speed=round(speed, 4),
            pitch=round(_pitch(sums, main.track.alignment.shift, speed), 4),
            coverage=round(self.coverage, 3),
            ber=round(float(sums[ERRORS] / max(64 * sums[FRAMES], 1)), 3),
            confidence=round(self._confidence(), 3),
        )

    def _confidence(self) -> float:
        beyond_chance = self.score / (self.score + CONFIRMED_EVIDENCE)
        lead = max(self.lead, 0.0)
        clarity = 1 - 0.5 ** (self.score / (self.end - self.start) / HALF_CLEAR + 1)
        return beyond_chance * clarity * (1 - 0.5 * 0.5 ** (lead / CLEAR_LEAD))


def _pitch(sums: np.ndarray, shift: int, speed: float) -> float:
    """Place the peak of agreement between the best shift and its neighbours."""
    below, best, above = sums[shift + MAX_SHIFT : shift + MAX_SHIFT + 3].tolist()
    drop = best - min(below, above)
    between = min(max((above - below) / (2 * drop), -0.6), 0.6) if drop > 0 else 0.0
    pitch = SHIFT_RATIO ** (shift + between)
    nearest = min((1.0, speed), key=lambda likely: abs(likely - pitch))
    return nearest if abs(nearest - pitch) < PITCH_RESOLUTION else pitch
