"""The events that a store publishes. docs/reference/events.md is their contract."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from msgspec import Struct, convert, structs

from monitor.model.periods import iso_time
from monitor.model.plays import Play

if TYPE_CHECKING:
    from indexer.store.journal_entries import Signature

#: The Redis streams: of live events, and of what imports and back-fill find in past air time.
EVENTS, PAST_EVENTS = "airtally:events", "airtally:history"

PLAY_STARTED = "play.started"
PLAY_ENDED = "play.ended"
PLAY_CANCELLED = "play.cancelled"
PLAY_ADDED = "play.added"
PLAY_CORRECTED = "play.corrected"
REFERENCE_LEARNED = "reference.learned"
SPOT_FAILED = "spot.failed"
STATION_DOWN = "station.down"
STATION_UP = "station.up"
SILENCE_STARTED = "silence.started"
SILENCE_ENDED = "silence.ended"


class PlayEvent(Struct, frozen=True):
    """Until `play.ended`, the play is the best reading so far."""

    type: str
    play: Play
    rejected: bool = False
    correction: Signature | None = None
    #: For a play that is cancelled because it is the rest of an earlier one: that one's id.
    continues: str = ""

    @property
    def data(self) -> dict[str, Any]:
        data = self.play.row(live=True)
        if self.type == PLAY_CORRECTED:
            data["rejected"] = self.rejected
        return data | ({"correction": structs.asdict(self.correction)} if self.correction else {})


class StationEvent(Struct, frozen=True):
    type: str
    station: str
    time: float
    seconds: float | None = None
    reason: str | None = None

    @property
    def data(self) -> dict[str, Any]:
        data = {"station": self.station, "time": round(self.time, 3), "at": iso_time(self.time)}
        given = {"seconds": self.seconds, "reason": self.reason}
        return data | {name: value for name, value in given.items() if value is not None}


class SpotFailed(Struct, frozen=True):
    id: str
    time: float
    schedule: str
    station: str
    #: How many spots failed, of how many that were booked.
    spots: int
    booked: int
    reason: str
    #: Its row of the spots report.
    row: Mapping[str, object] = {}
    type: str = SPOT_FAILED

    @property
    def data(self) -> dict[str, Any]:
        own = structs.asdict(self)
        return {name: own[name] for name in own if name not in ("row", "type")} | dict(self.row)


class ReferenceLearned(Struct, frozen=True):
    id: str
    title: str
    artist: str
    named_by: str
    seconds: float
    time: float
    type: str = REFERENCE_LEARNED

    @property
    def data(self) -> dict[str, Any]:
        own = structs.asdict(self) | {"at": iso_time(self.time)}
        return {name: own[name] for name in own if name != "type"}


Event = PlayEvent | StationEvent | SpotFailed | ReferenceLearned


class PublishedEvent(NamedTuple):
    """An entry of a stream as it was read. A later release may have added types and fields."""

    type: str
    data: Mapping[str, Any]

    def parsed(self) -> Event | None:
        if self.type.startswith("play."):
            return PlayEvent(
                self.type, Play.from_fields(self.data), self.data.get("rejected", False)
            )
        if self.type in (STATION_DOWN, STATION_UP, SILENCE_STARTED, SILENCE_ENDED):
            return convert({**self.data, "type": self.type}, StationEvent)
        if self.type == REFERENCE_LEARNED:
            return convert(self.data, ReferenceLearned)
        if self.type == SPOT_FAILED:
            row = {
                n: value for n, value in self.data.items() if n not in SpotFailed.__struct_fields__
            }
            return convert({**self.data, "row": row}, SpotFailed)
        return None
