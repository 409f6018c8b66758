"""Remembers the plays that a break in hearing ended, so that their rest is not announced as new."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from monitor.log import goes_on_after_break, joined
from monitor.model.events import PLAY_CANCELLED, PLAY_ENDED, PlayEvent
from monitor.model.plays import Play

#: How much of a play may go unheard, as when a station drops out.
MOST_UNHEARD_SECONDS = 30.0
#: On either side of a break the matcher may lose a play for a moment, as under a voice.
EDGE_SECONDS = 10.0
#: A song's second part has come by this long after hearing resumed, if it ever does.
WAIT_SECONDS = 120.0


@dataclass(slots=True)
class _Break:
    play: Play
    #: When hearing stopped, and when it began again.
    stopped: float
    resumed: float | None = None


class BrokenPlays:
    def __init__(self, saved: Iterable[list[Any]] = ()) -> None:
        self._broken = [_Break(Play.from_fields(row), *times) for row, *times in saved]

    def snapshot(self) -> list[list[Any]]:
        return [[each.play.to_fields(), each.stopped, each.resumed] for each in self._broken]

    def hear(self, air_time: float, preroll_until: float = 0.0) -> None:
        """Audio from this time on has been matched. A pre-roll may still hide what is on air."""
        for each in [each for each in self._broken if each.resumed is None]:
            each.resumed = max(air_time, preroll_until)
            if air_time - each.stopped > MOST_UNHEARD_SECONDS:
                self._broken.remove(each)

    def forget_before(self, air_time: float) -> None:
        """No play is on air at this time, so one that has not come back by now never will."""
        recent = air_time - WAIT_SECONDS
        self._broken = [each for each in self._broken if (each.resumed or air_time) > recent]

    def end(self, play: Play, broken_at: float | None) -> PlayEvent:
        """For a play that has ended, at a break in hearing if `broken_at` says when."""
        event = PlayEvent(PLAY_ENDED, play)
        for first in self._broken:
            if first.resumed is not None and goes_on_after_break(first.play, first.resumed, play):
                self._broken.remove(first)
                event = PlayEvent(PLAY_CANCELLED, play, continues=first.play.id)
                play = joined([first.play, play])
                break
        if broken_at is not None and play.end >= broken_at - EDGE_SECONDS:
            self._broken.append(_Break(play, broken_at))
        return event
