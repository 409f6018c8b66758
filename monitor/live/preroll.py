"""Keeps the adverts that a server plays to each new listener out of plays and monitored time.

A pre-roll arrives in a connection's opening burst, ahead of the live audio. So a play that lies
within a burst is held back until it ends or outgrows it, and a burst's time counts as monitored
only from the start of a play that really aired.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from typing import Any

from ingest.chunks.chunk import Chunk
from monitor.model.events import PLAY_CANCELLED, PLAY_STARTED, PlayEvent
from monitor.model.plays import Play
from monitor.model.spans import Span

#: Files begin and end with silence, so "back to back" is within this.
JOIN_SECONDS = 2.0
#: How far off a play's edge, or a burst's, may be.
EDGE_SECONDS = 1.0
#: A station that reconnects all the time must not swell its checkpoint.
MOST_BURSTS = 64


@dataclass(slots=True, kw_only=True)
class _Burst:
    start: float
    end: float
    #: Later than `start` if the first audio fell in time that had been heard already.
    heard_from: float
    #: Where the live audio before it ended. Bursts in a row have the same.
    after: float
    #: What has been heard of it and is not monitored time.
    in_doubt: list[Span] = field(default_factory=list)
    preroll_until: float | None = None
    live_from: float | None = None


class Prerolls:
    def __init__(
        self,
        bursts: Iterable[dict[str, Any]] = (),
        withheld: Iterable[str] = (),
        live_until: float = 0.0,
    ) -> None:
        self._bursts = [_Burst(**fields) for fields in bursts]
        #: The ids of plays whose `play.started` has not been passed on.
        self.withheld = set(withheld)
        self._live_until = live_until
        self._monitored: list[Span] = []

    def snapshot(self) -> list[Any]:
        return [list(map(asdict, self._bursts)), sorted(self.withheld), self._live_until]

    def hear(self, chunk: Chunk, span: Span) -> bool:
        """Take the air time that a chunk adds, and say whether it is known to be live."""
        if chunk.opening is None:
            self._live_until = span[1]
            _extend(self._monitored, span)
            return True
        if not self._bursts or (self._bursts[-1].start, self._bursts[-1].end) != chunk.opening:
            start, end = chunk.opening
            new = _Burst(start=start, end=end, heard_from=span[0], after=self._live_until)
            self._bursts = [*self._bursts[1 - MOST_BURSTS :], new]
        burst = self._bursts[-1]
        _extend(burst.in_doubt if burst.live_from is None else self._monitored, span)
        return burst.live_from is not None

    def take_monitored(self) -> list[Span]:
        monitored, self._monitored = self._monitored, []
        return sorted(monitored)

    def screen(self, events: Iterable[PlayEvent]) -> list[PlayEvent]:
        """The events of the plays that aired. Each `play.started` still gets just one ending."""
        passed = []
        for event in events:
            play, was_withheld = event.play, event.play.id in self.withheld
            self.withheld.discard(play.id)
            if event.type == PLAY_STARTED:
                self.withheld.add(play.id)
                passed += self.release([play])
            elif event.type == PLAY_CANCELLED or self._take_as_preroll(play):
                passed += [] if was_withheld else [PlayEvent(PLAY_CANCELLED, play)]
            else:
                self._note_aired(play, has_ended=True)
                play = self._without_false_differences(play)
                passed += [PlayEvent(PLAY_STARTED, play)] if was_withheld else []
                passed.append(PlayEvent(event.type, play))
        return passed

    def release(self, playing: Iterable[Play]) -> list[PlayEvent]:
        """Announce the withheld plays that reach into live audio."""
        aired = [p for p in playing if p.id in self.withheld and not self._bursts_holding(p)]
        for play in aired:
            self.withheld.remove(play.id)
            self._note_aired(play, has_ended=False)
        return [PlayEvent(PLAY_STARTED, play) for play in aired]

    def broken_at(self, play: Play) -> float | None:
        """When live audio stopped, if a reconnect ended this play. It may go on after the burst."""
        cuts = (
            each.after
            for each in self._bursts
            if play.start < each.after and play.end <= each.end + EDGE_SECONDS
        )
        return next(cuts, None)

    def forget_before(self, air_time: float) -> None:
        self._bursts = [burst for burst in self._bursts if burst.end >= air_time]

    def _bursts_holding(self, play: Play) -> list[_Burst]:
        """Those in a row, the last first, that the play lies within. Empty if it is partly live."""
        holding: list[_Burst] = []
        for burst in reversed(self._bursts):
            if not holding and not burst.heard_from < play.end <= burst.end + EDGE_SECONDS:
                continue
            if holding and burst.after != holding[0].after:
                break
            holding.append(burst)
            if play.start >= burst.heard_from - EDGE_SECONDS:
                return holding
        return []

    def _take_as_preroll(self, play: Play) -> bool:
        if not (holding := self._bursts_holding(play)):
            return False
        burst = holding[0]
        if burst.live_from is not None and burst.live_from < play.start:
            return False
        top = play.start - play.reference_start / play.speed
        next_at = burst.heard_from if burst.preroll_until is None else burst.preroll_until
        is_next = burst.start - JOIN_SECONDS <= top <= next_at + JOIN_SECONDS
        # An advert may be cut down, or follow one that is not in the catalogue.
        if not (is_next or play.kind == "advert" or len(holding) > 1):
            return False
        burst.preroll_until = max(next_at, play.end)
        return True

    def _note_aired(self, play: Play, *, has_ended: bool) -> None:
        for burst in self._bursts:
            if play.start > burst.end + EDGE_SECONDS or play.end <= burst.heard_from:
                continue
            if play.start >= burst.heard_from:
                is_first = play.start < burst.heard_from + EDGE_SECONDS
                start = burst.heard_from if is_first else play.start
                self._count_from(burst, max(start, burst.preroll_until or start))
            elif has_ended and _ran_through(burst, play):
                self._count_from(burst, burst.preroll_until or burst.heard_from)

    def _count_from(self, burst: _Burst, start: float) -> None:
        burst.live_from = min(start, math.inf if burst.live_from is None else burst.live_from)
        self._monitored += [(max(a, start), b) for a, b in burst.in_doubt if b > start]
        burst.in_doubt = [(a, min(b, start)) for a, b in burst.in_doubt if a < start]

    def _without_false_differences(self, play: Play) -> Play:
        """A pre-roll in the middle of a play is not something else on air."""
        true = [
            difference
            for difference in play.differences
            if not any(_overlaps(burst, _air_span(play, difference)) for burst in self._bursts)
        ]
        return play.replace(differences=tuple(true))


def _extend(spans: list[Span], span: Span) -> None:
    start = spans.pop()[0] if spans and spans[-1][1] == span[0] else span[0]
    spans.append((start, span[1]))


def _ran_through(burst: _Burst, play: Play) -> bool:
    """Whether a play from before the reconnect was heard all through, but for known pre-rolls."""
    known = -math.inf if burst.preroll_until is None else burst.preroll_until + EDGE_SECONDS
    spans = (_air_span(play, each) for each in play.differences)
    return play.end > burst.end and not any(s[1] > known and _overlaps(burst, s) for s in spans)


def _air_span(play: Play, in_reference: Span) -> Span:
    start, end = (play.start + (at - play.reference_start) / play.speed for at in in_reference)
    return start, end


def _overlaps(burst: _Burst, span: Span) -> bool:
    return any(start < span[1] and span[0] < end for start, end in burst.in_doubt)
