"""How much of the stations' latest air is songs that have a name."""

from __future__ import annotations

from typing import NamedTuple

from ingest.limits import DAY_SECONDS
from monitor.log import Log, catalogued, seconds_by_naming
from monitor.model.plays import SPINNING_KINDS
from monitor.model.spans import total_seconds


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
    on_air = {
        station: [play.replace(end=max(play.end, status.heard_until)) for play in status.playing]
        for station, status in statuses.items()
    }
    # As in the chart: a reference of no kind counts only while nothing is marked as a song.
    songs = ["song"] if catalogued.has_songs(log) else SPINNING_KINDS
    heard = {station: own.heard for station, own in coverage.items()}
    silent = {station: own.dead_air for station, own in coverage.items() if own.dead_air}
    monitored, in_plays = (
        sum(map(total_seconds, heard.values())),
        seconds_by_naming(log, heard, songs, on_air),
    )
    dead_air = sum(map(total_seconds, silent.values()))
    dead_air -= sum(seconds_by_naming(log, silent, songs, on_air))
    seconds = monitored, *in_plays, dead_air, monitored - sum(in_plays) - dead_air
    return NamedAir(start, end, *(round(max(0.0, each), 1) for each in seconds))
