"""Plays and the events that announce them."""

from __future__ import annotations

from dataclasses import dataclass, fields
from datetime import UTC, datetime
from typing import Any

PLAY_STARTED = "play.started"
PLAY_ENDED = "play.ended"
PLAY_CANCELLED = "play.cancelled"
PLAY_ADDED = "play.added"
PLAY_CORRECTED = "play.corrected"
SPOT_FAILED = "spot.failed"
STATION_DOWN = "station.down"
STATION_UP = "station.up"
SILENCE_STARTED = "silence.started"
SILENCE_ENDED = "silence.ended"


def iso_time(unix_seconds: float) -> str:
    moment = datetime.fromtimestamp(unix_seconds, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


@dataclass(frozen=True, slots=True, kw_only=True)
class Play:
    """One airing of a reference. Times are seconds: into the file, or Unix time when live."""

    id: str
    station: str
    reference: str
    title: str
    artist: str
    start: float
    end: float
    reference_start: float
    speed: float
    pitch: float
    coverage: float
    ber: float
    confidence: float
    album: str = ""
    label: str = ""
    isrc: str = ""
    stream_title: str = ""
    #: The reference's kind.
    kind: str = ""
    #: How it came into the log: `live`, `import`, `backfill` or `manual`.
    origin: str = "live"
    #: Start and end, in the reference's seconds, of each span where something else was on air.
    differences: tuple[tuple[float, float], ...] = ()
    #: Whether the stream marked it as put in for one listener.
    inserted: bool = False

    def row(self, *, live: bool) -> dict[str, Any]:
        """The play as it is printed, stored and published."""
        row = {field.name: getattr(self, field.name) for field in fields(self)}
        row["differences"] = [list(span) for span in self.differences]
        if live:
            row |= {"started_at": iso_time(self.start), "ended_at": iso_time(self.end)}
        return row

    @classmethod
    def from_row(cls, row: dict[str, Any]) -> Play:
        values = {field.name: row[field.name] for field in fields(cls) if field.name in row}
        values["differences"] = tuple(map(tuple, row.get("differences", ())))
        return cls(**values)


@dataclass(frozen=True, slots=True)
class PlayEvent:
    """What a matcher returns. Until `play.ended`, the play is the best reading so far."""

    type: str
    play: Play


@dataclass(frozen=True, slots=True)
class Event:
    """One entry of the event stream."""

    type: str
    data: dict[str, Any]
