"""What a program is handed. These are apart from the monitor's own types, which may change."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from msgspec import convert


@dataclass(frozen=True, slots=True, kw_only=True)
class Play:
    """One airing. docs/reference/events.md explains the fields."""

    id: str
    station: str
    reference: str
    started_at: datetime
    ended_at: datetime
    title: str = ""
    artist: str = ""
    album: str = ""
    label: str = ""
    isrc: str = ""
    kind: str = ""
    coverage: float = 1.0
    confidence: float = 1.0
    origin: str = "live"
    #: A rejected play did not air, and must not be billed.
    rejected: bool = False
    #: What was heard, if its origin is speech.
    words: str = ""

    @property
    def seconds(self) -> float:
        return (self.ended_at - self.started_at).total_seconds()


@dataclass(frozen=True, slots=True, kw_only=True)
class LearnedSong:
    """A song that was learned from the air. Its plays have its `id` as their `reference`."""

    id: str
    seconds: float
    title: str = ""
    artist: str = ""
    #: "titles" or "person", or empty if it has no name yet.
    named_by: str = ""


@dataclass(frozen=True, slots=True)
class Event:
    type: str
    #: All of its fields, as they were published.
    data: Mapping[str, Any]

    @property
    def play(self) -> Play | None:
        """The play as the log now has it, if the event ended, added or corrected one."""
        is_logged = self.type in ("play.ended", "play.added", "play.corrected")
        return convert(self.data, Play) if is_logged else None

    @property
    def learned(self) -> LearnedSong | None:
        """The song, if the event is that one was learned."""
        return convert(self.data, LearnedSong) if self.type == "reference.learned" else None
