"""How much of the stations' latest air is songs that have a name."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from indexer.reference import is_unnamed_song
from ingest.limits import DAY_SECONDS
from monitor.log import Log, totals
from monitor.model.plays import MAX_PLAY_SECONDS, SPINNING_KINDS, PlayQuery
from monitor.model.spans import Span, subtract, total_seconds


class NamedAir(NamedTuple):
    """Seconds, added up over the stations. The parts do not overlap, and make up `monitored`."""

    start: float
    end: float
    monitored: float
    named_songs: float
    unnamed_songs: float
    other_plays: float
    dead_air: float
    #: Talk, and whatever is not in the catalogue. Nobody knows how much of it is music.
    unidentified: float


def named_air(log: Log, now: float) -> NamedAir:
    """Of the 24 hours up to the last moment that any station was heard, or imported."""
    statuses = log.statuses()
    end = min(now, max((each.heard_until for each in statuses.values()), default=0.0)) or now
    start = end - DAY_SECONDS
    coverage = log.coverage(list(statuses), start, end)
    aired = totals.play_credits(log, PlayQuery(start=start - MAX_PLAY_SECONDS, end=end))
    for station, status in statuses.items():  # A play that is on air is not in the log yet.
        aired += [
            (station, p.start, max(p.end, status.heard_until), p.reference, p.title, p.kind)
            for p in status.playing
        ]
    # As in the chart: a reference of no kind counts only while nothing is marked as a song.
    songs = ["song"] if totals.has_songs(log) else SPINNING_KINDS
    parts = defaultdict[tuple[str, str], list[Span]](list)
    for station, first, last, reference, title, kind in aired:
        part = "unnamed_songs" if is_unnamed_song(title, reference) else "named_songs"
        parts[station, part if kind in songs else "other_plays"].append((first, last))

    seconds = dict.fromkeys(NamedAir._fields[2:], 0.0)
    for station, own in coverage.items():
        left, parts[station, "dead_air"] = own.heard, own.dead_air
        seconds["monitored"] += total_seconds(left)
        for part in ("named_songs", "unnamed_songs", "other_plays", "dead_air"):
            before, left = left, subtract(left, sorted(parts[station, part]))
            seconds[part] += total_seconds(before) - total_seconds(left)
        seconds["unidentified"] += total_seconds(left)
    return NamedAir(start, end, **{name: round(value, 1) for name, value in seconds.items()})
