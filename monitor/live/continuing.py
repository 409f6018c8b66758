"""Makes one play of an airing that our own restart, or a cut from the broker, broke in two."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from indexer.store.journal_entries import signature
from monitor.log.journal.appending import corrected_event
from monitor.model.events import PLAY_CANCELLED, PLAY_ENDED, Event, Play

#: How much of a play may go unheard, as when a station drops out.
MOST_UNHEARD_SECONDS = 30.0
#: On either side of a break the matcher may lose a play for a moment, as under a voice.
EDGE_SECONDS = 10.0
#: Two connections to one stream date the same audio this far apart at most.
CLOCK_DOUBT_SECONDS = 5.0
#: Music this long repeats itself, so its second part may be placed at another chorus.
SONG_SECONDS = 60.0

_NOTE = "the play went on after a break in monitoring"


@dataclass(slots=True)
class _Break:
    play: Play
    #: When hearing stopped, and when it began again.
    stopped: float
    resumed: float | None = None


class BrokenPlays:
    def __init__(self, saved: Iterable[list[Any]] = ()) -> None:
        self._broken = [_Break(Play.from_row(row), *times) for row, *times in saved]

    def snapshot(self) -> list[list[Any]]:
        return [[each.play.row(live=False), each.stopped, each.resumed] for each in self._broken]

    def hear(self, air_time: float, preroll_until: float = 0.0) -> None:
        """Audio from this time on has been matched. A pre-roll may still hide what is on air."""
        for each in [each for each in self._broken if each.resumed is None]:
            each.resumed = max(air_time, preroll_until)
            if air_time - each.stopped > MOST_UNHEARD_SECONDS:
                self._broken.remove(each)

    def forget_before(self, air_time: float) -> None:
        """No play is on air at this time, so one that has not come back by now never will."""
        recent = air_time - 2 * SONG_SECONDS
        self._broken = [each for each in self._broken if (each.resumed or air_time) > recent]

    def end(self, play: Play, broken_at: float | None) -> list[Event]:
        """The events for a play that has ended, at a break in hearing if `broken_at` says when."""
        first = next((b for b in self._broken if _goes_on(b.play, b.resumed, play)), None)
        events = [Event(PLAY_ENDED, play.row(live=True))]
        if first is not None:
            self._broken.remove(first)
            cancelled = Event(PLAY_CANCELLED, play.row(live=True))
            play = _joined(first.play, play)
            events = [corrected_event(play, signature(_NOTE, by="monitor")), cancelled]
        if broken_at is not None and play.end >= broken_at - EDGE_SECONDS:
            self._broken.append(_Break(play, broken_at))
        return events


def _goes_on(first: Play, resumed: float | None, second: Play) -> bool:
    if resumed is None or second.reference != first.reference or second.end <= first.end:
        return False
    if not first.end - CLOCK_DOUBT_SECONDS <= second.start <= resumed + EDGE_SECONDS:
        return False
    length = max(_reference_seconds(first), _reference_seconds(second))
    due = first.reference_start + (second.start - first.start) * first.speed
    if abs(second.reference_start - due) <= min(CLOCK_DOUBT_SECONDS, length / 3):
        return True
    # From its very beginning, or after the first must have ended, it is another airing.
    ends_within = due + (second.end - second.start) * first.speed <= length + EDGE_SECONDS
    return length >= SONG_SECONDS and second.reference_start > CLOCK_DOUBT_SECONDS and ends_within


def _reference_seconds(play: Play) -> float:
    return (play.end - play.start) * play.speed / max(play.coverage, 0.001)


def _joined(first: Play, second: Play) -> Play:
    heard = (first.end - first.start) + (second.end - second.start)
    coverage = (first.coverage + second.coverage) * (second.end - first.start) / heard
    return replace(
        first,
        end=second.end,
        coverage=round(min(1.0, coverage), 3),
        differences=(*first.differences, *second.differences),
    )
