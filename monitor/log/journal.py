"""The one writer of the log: a station's checkpoint and all that follows from it, in one step."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from monitor.events import PLAY_ENDED, SILENCE_ENDED, SILENCE_STARTED, Event, Play
from monitor.log import keys
from monitor.log.records import compact_json, encode_play
from monitor.log.retention import Retention, trim_log
from monitor.log.status import StationStatus, read_stations

if TYPE_CHECKING:
    import redis

__all__ = ["Journal", "Retention", "StationStatus", "StationUpdate"]

#: Spans closer than this are one: air times are corrected by less from chunk to chunk.
TOUCHING_SECONDS = 0.1


@dataclass(frozen=True, slots=True)
class StationUpdate:
    station: str
    #: The revision that this update follows.
    revision: int
    #: Whatever the next owner needs to carry on. The journal does not look inside.
    state: bytes
    events: list[Event]
    heard: list[tuple[float, float]]
    status: StationStatus


class Journal:
    def __init__(self, client: redis.Redis, retention: Retention | None = None) -> None:
        self._client = client
        self._retention = retention or Retention()
        self._commit = client.register_script((files("monitor.log") / "commit.lua").read_bytes())

    def checkpoint(self, station: str) -> tuple[int, bytes]:
        """The station's revision and state; `(0, b"")` if it has none."""
        stored: Any = self._client.hmget(keys.checkpoint(station), ["revision", "state"])
        return int(stored[0] or 0), stored[1] or b""

    def commit(self, updates: Sequence[StationUpdate]) -> list[bool]:
        """Write each update that follows its station's stored revision, and say which did.

        False means that another owner has moved on, and nothing of that update was written.
        After a Redis error, send the same updates again: one that did arrive is not repeated.
        """
        pipeline = self._client.pipeline(transaction=False)
        for update in updates:
            self._commit(*self._script_input(update), client=pipeline)
        return [bool(reply) for reply in pipeline.execute()]

    def stations(self) -> list[str]:
        return read_stations(self._client)

    def trim(self, now: float) -> None:
        """Delete what has outlived the retention, in short steps that let other commands in."""
        trim_log(self._client, self._retention, now)

    def _script_input(self, update: StationUpdate) -> tuple[list[str], list[Any]]:
        station, status = update.station, update.status
        script_keys = [
            keys.checkpoint(station),
            keys.EVENTS,
            keys.STATUS,
            keys.PLAYS,
            keys.CREDITS,
            keys.by_station(station),
            keys.heard(station),
            keys.dead_air(station),
        ]
        arguments: list[Any] = [
            station,
            update.state,
            status.encode(),
            self._retention.max_events,
            _milliseconds(TOUCHING_SECONDS),
            _milliseconds(status.heard_until) if status.state == "silent" else 0,
            len(update.events),
        ]
        for event in update.events:
            arguments += [event.type, compact_json(event.data)]

        plays = [Play.from_row(event.data) for event in update.events if event.type == PLAY_ENDED]
        arguments.append(len(plays))
        for play in plays:
            stored = encode_play(play)
            script_keys.append(keys.by_credits(stored.digest))
            arguments += [play.id, stored.entry, stored.record, stored.digest, stored.credits]

        for spans in (update.heard, _dead_air(update.events)):
            arguments.append(len(spans))
            arguments += [_milliseconds(edge) for span in spans for edge in span]

        receipt = hashlib.blake2b(repr(arguments).encode(), digest_size=16).digest()
        return script_keys, [update.revision, receipt, *arguments]


def _dead_air(events: list[Event]) -> list[tuple[float, float]]:
    return [
        (event.data["time"] - event.data.get("seconds", 0.0), event.data["time"])
        if event.type == SILENCE_ENDED
        else (event.data["time"], event.data["time"])
        for event in events
        if event.type in (SILENCE_STARTED, SILENCE_ENDED)
    ]


def _milliseconds(seconds: float) -> int:
    return round(seconds * 1000)
