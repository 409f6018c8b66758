"""A station, what it was doing when its matcher last reported, and such a report."""

from __future__ import annotations

import json
import math
from collections.abc import Collection, Sequence
from typing import Literal, NamedTuple

from msgspec import Struct, structs

from monitor.model.events import PlayEvent, StationEvent
from monitor.model.plays import Play
from monitor.model.spans import Span

#: A live matcher reports every two to five seconds. After this long without a word, it is gone.
STALE_SECONDS = 20.0
#: A play that has lasted this long, or ended this long ago, may not have been logged yet.
UNSETTLED_SECONDS = 15.0

State = Literal["up", "down", "silent", "stopped"]


def compact_json(value: object) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()


class StationKey(NamedTuple):
    """A name, and when the station before gave it up. It never comes to mean another station."""

    name: str
    since: float

    @property
    def text(self) -> str:
        return json.dumps(list(self))


class HeldName(NamedTuple):
    """A name, for as long as one station had it. Files on disk are filed under names."""

    name: str
    since: float
    #: When this station gave it up, if another has taken it since.
    until: float = math.inf

    @property
    def key(self) -> StationKey:
        return StationKey(self.name, self.since)


class Station(Struct, frozen=True):
    name: str
    #: Empty until someone says.
    timezone: str
    #: What else schedules call it.
    aliases: tuple[str, ...]
    #: Every name that it has had, the present one last.
    names: tuple[HeldName, ...]
    market: str = ""
    format: str = ""
    #: The listeners in its latest survey: its one figure, or the mean of its figures by hour.
    audience: int | None = None
    audience_by_hour: bool = False
    #: The first day of that survey. Empty if it holds for all earlier plays too.
    audience_from: str = ""

    @property
    def key(self) -> StationKey:
        """The keys of its other names stand for it too."""
        return self.names[0].key

    @property
    def former_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(each.name for each in self.names if each.name != self.name))


def last_holders(stations: Collection[Station]) -> dict[str, Station]:
    """For each name that is free again, the station that had it last."""
    held = sorted(((h, own) for own in stations for h in own.names), key=lambda e: e[0].since)
    present = {each.name for each in stations}
    return {each.name: own for each, own in held if each.name not in present}


class StationStatus(Struct, frozen=True):
    state: State
    #: When the matcher wrote this, in Unix time.
    updated: float
    #: The air time of the last audio matched.
    heard_until: float
    level_db: float | None = None
    stream_title: str = ""
    reason: str = ""
    playing: list[Play] = []

    def is_monitored(self, now: float) -> bool:
        """Whether a matcher still attends to the station. One that was killed cannot say so."""
        return self.state != "stopped" and now - self.updated <= STALE_SECONDS

    def shown_state(self, now: float) -> str:
        return self.state if self.is_monitored(now) else "not_monitored"

    def is_hearing(self, now: float) -> bool:
        """If so, the audio since `heard_until` is on its way, and is no gap."""
        return self.shown_state(now) in ("up", "silent")

    def encode(self) -> bytes:
        playing = [play.to_fields() for play in self.playing]
        return compact_json(structs.asdict(self) | {"playing": playing})

    @classmethod
    def decode(cls, data: bytes) -> StationStatus:
        fields = json.loads(data)
        return cls(**fields | {"playing": list(map(Play.from_fields, fields["playing"]))})


class StationUpdate(Struct, frozen=True):
    station: str
    #: The revision that this update follows.
    revision: int
    #: Whatever the next owner needs to carry on. The journal does not look inside.
    state: bytes
    events: Sequence[PlayEvent | StationEvent]
    heard: list[Span]
    status: StationStatus
    #: The stream's titles that have ended, with when each held.
    titles: list[tuple[Span, str]] = []


def alphabetical(name: str) -> tuple[str, str]:
    return name.casefold(), name
