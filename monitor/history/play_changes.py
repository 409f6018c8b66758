"""What an import or a back-fill is about to do to one station's plays."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from monitor.history.spans import Span, overlap, total_seconds, unite
from monitor.model.events import Play

#: An edge that would move by less than this is not worth a correction.
EDGE_SECONDS = 1.0
#: Two parts this near in air time, that put the reference's start this near, are one airing.
PART_GAP_SECONDS, SAME_START_SECONDS = 10.0, 1.5


@dataclass(slots=True)
class PlayChanges:
    #: The plays nearby, by id, as they will be.
    plays: dict[str, Play] = field(default_factory=dict)
    #: Those that a person has checked or a monitor has yet to end, which nothing here may touch.
    settled: set[str] = field(default_factory=set)
    added: dict[str, Play] = field(default_factory=dict)
    #: Each with the reason.
    corrected: dict[str, tuple[Play, str]] = field(default_factory=dict)
    withdrawn: dict[str, str] = field(default_factory=dict)

    def near(self, play: Play, seconds: float = 0.0) -> list[Play]:
        found = (p for p in self.plays.values() if overlap(span_of(p), span_of(play)) > -seconds)
        return sorted(found, key=span_of)

    def parts_of(self, play: Play) -> list[Play]:
        """The plays that are the same airing as this one, or a part of it."""
        near = self.near(play, PART_GAP_SECONDS)
        return [old for old in near if _is_same_airing(old, play) or is_in_line(old, play)]

    def respect(self, open_plays: Iterable[Play]) -> None:
        for play in open_plays:
            self.plays[play.id] = play
            self.settled.add(play.id)

    def add(self, play: Play) -> None:
        self.plays[play.id] = self.added[play.id] = play

    def supersede(self, old: Iterable[Play], new: Play, reason: str) -> None:
        """The first old play becomes the new one, and keeps its id. The others are withdrawn."""
        first, *others = old
        new = replace(new, id=first.id, origin=first.origin, stream_title=first.stream_title)
        self.plays[first.id] = new
        if first.id in self.added:
            self.added[first.id] = new
        else:
            self.corrected[first.id] = (new, reason)
        for other in others:
            del self.plays[other.id]
            self.corrected.pop(other.id, None)
            if self.added.pop(other.id, None) is None:
                self.withdrawn[other.id] = f"{reason}, and is part of play {first.id}"

    def is_overruled(self, play: Play) -> bool:
        """Whether it is already settled what aired in most of this play's time."""
        spans = unite(span_of(p) for p in self.near(play) if p.id in self.settled)
        shared = sum(overlap(span, span_of(play)) for span in spans)
        return 2 * shared > play.end - play.start

    def extend(self, same: list[Play], play: Play, reason: str) -> None:
        """Let logged parts of one airing become the whole that `play` shows it to be."""
        if any(part.id in self.settled for part in same):
            return
        first, end = min([*same, play], key=span_of), max(p.end for p in [*same, play])
        if len(same) == 1 and max(same[0].start - first.start, end - same[0].end) < EDGE_SECONDS:
            return
        longest = max([*same, play], key=lambda part: part.end - part.start)
        grown = (end - first.start) / total_seconds([span_of(longest)])
        whole = replace(
            longest,
            start=first.start,
            end=end,
            reference_start=first.reference_start,
            coverage=round(min(longest.coverage * grown, 1.0), 3),
        )
        self.supersede(same, whole, reason)


def span_of(play: Play) -> Span:
    return play.start, play.end


def top_of(play: Play) -> float:
    """When the reference's first moment aired, or would have."""
    return play.start - play.reference_start / play.speed


def is_in_line(one: Play, other: Play, lag: float = 0.0) -> bool:
    tops_apart = abs(top_of(one) - lag - top_of(other))
    return one.reference == other.reference and tops_apart < SAME_START_SECONDS


def _is_same_airing(one: Play, other: Play) -> bool:
    """Two plays of one reference that share more than the join of a back-to-back pair."""
    shorter = min(one.end - one.start, other.end - other.start)
    shared = overlap(span_of(one), span_of(other))
    return one.reference == other.reference and shared > min(shorter / 2, 2 * EDGE_SECONDS)


def clipped_to(play: Play, spans: list[Span]) -> Play | None:
    """The play from the first moment that was monitored to the last, if that is most of it."""
    inside = [span for span in spans if overlap(span, span_of(play)) > 0]
    if 2 * sum(overlap(span, span_of(play)) for span in inside) < play.end - play.start:
        return None
    start, end = max(play.start, inside[0][0]), min(play.end, inside[-1][1])
    later = round(play.reference_start + (start - play.start) * play.speed, 3)
    return replace(play, start=round(start, 3), end=round(end, 3), reference_start=later)
