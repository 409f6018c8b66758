"""Fits imported plays in with those that the log already has, so that nothing counts twice."""

from __future__ import annotations

import statistics
from dataclasses import replace

from monitor.history.play_changes import (
    SAME_START_SECONDS,
    PlayChanges,
    clipped_to,
    is_in_line,
    span_of,
    top_of,
)
from monitor.history.spans import Span, intersect, overlap, total_seconds, unite
from monitor.model.events import Play

#: A play needs this much new air time to be news.
NEW_SECONDS = 0.5
#: A stream may lag a station's own logger by up to this.
MOST_LAG_SECONDS = 120.0
_REASON = "an imported recording shows the whole airing"


def join_plays(
    changes: PlayChanges, plays: list[Play], new: list[Span], heard: list[Span]
) -> float:
    """`new` is the air time being added to `heard`. Returns how far the log lags the recordings."""
    lag = _lag(changes, [play for play in plays if not intersect([span_of(play)], new)])
    monitored = unite([*new, *heard], 0.01)
    for found in plays:
        play = clipped_to(replace(found, origin="import"), monitored)
        if play is None or total_seconds(intersect([span_of(play)], new)) < NEW_SECONDS:
            continue
        if changes.is_overruled(play) or (lag and _was_heard_late(changes, play, lag)):
            continue
        near = changes.near(play)
        if same := changes.parts_of(play):
            changes.extend(same, play, _REASON)
            continue
        # A version that was named from a part alone, where the log's time ends.
        rivals = [old for old in near if old.id not in changes.added and _shares_most(old, play)]
        cut = [old for old in rivals if intersect([(old.start - 1, old.end + 1)], new)]
        if any(old.end - old.start > play.end - play.start - NEW_SECONDS for old in cut):
            continue
        if cut and not any(old.id in changes.settled for old in cut):
            changes.supersede(cut, play, _REASON)
        else:
            changes.add(play)
    return lag


def _shares_most(one: Play, other: Play) -> bool:
    shorter = min(one.end - one.start, other.end - other.start)
    return overlap(span_of(one), span_of(other)) > 0.75 * shorter


def _lag(changes: PlayChanges, heard_twice: list[Play]) -> float:
    lags = []
    for play in heard_twice:
        near = changes.near(play, MOST_LAG_SECONDS)
        apart = [top_of(old) - top_of(play) for old in near if old.reference == play.reference]
        lags += sorted(apart, key=abs)[:1]
    lag = statistics.median_low(lags) if lags else 0.0
    return lag if SAME_START_SECONDS <= abs(lag) <= MOST_LAG_SECONDS else 0.0


def _was_heard_late(changes: PlayChanges, play: Play, lag: float) -> bool:
    near = changes.near(play, MOST_LAG_SECONDS)
    return any(old.id not in changes.added and is_in_line(old, play, lag) for old in near)
