"""Writing the journal. A change exists from the moment that it is there."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib.resources import files
from typing import TYPE_CHECKING, Any

from indexer.store.journal_entries import PERSON, Change, encode_entry
from monitor.log.journal import changes, keys
from monitor.log.status import StationStatus, compact_json
from monitor.model.events import (
    PLAY_CORRECTED,
    PLAY_ENDED,
    SILENCE_ENDED,
    SILENCE_STARTED,
    Event,
    Play,
)
from monitor.model.spans import DEAD_AIR, HEARD, TOUCHING_SECONDS, Span

if TYPE_CHECKING:
    import redis

__all__ = ["Journal", "StationStatus", "StationUpdate"]

MAX_EVENTS = 500_000
#: Retention finds an entry by when it was written, unless that is this long after its air time.
BACKDATED_SECONDS = 3600.0
#: Far longer than it takes a writer to act on what it read in the log.
ONCE_SECONDS = 86_400
#: What a monitor changes when it finds that a play went on.
_EXTENDED = ("end", "coverage", "differences")


@dataclass(frozen=True, slots=True)
class StationUpdate:
    station: str
    #: The revision that this update follows.
    revision: int
    #: Whatever the next owner needs to carry on. The journal does not look inside.
    state: bytes
    events: list[Event]
    heard: list[Span]
    status: StationStatus
    #: The stream's titles that have ended, with when each held.
    titles: list[tuple[Span, str]] = field(default_factory=list)


class Journal:
    def __init__(
        self, client: redis.Redis, max_events: int = MAX_EVENTS, *, heard_as: str = HEARD
    ) -> None:
        self._client = client
        self._max_events = max_events
        self._heard_as = heard_as
        self._commit = client.register_script(
            (files("monitor.log.journal") / "commit.lua").read_bytes()
        )
        self._append = client.register_script(
            (files("monitor.log.journal") / "append.lua").read_bytes()
        )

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

    def append(
        self,
        entry: Sequence[Change],
        events: Sequence[Event] = (),
        *,
        stream: str = keys.EVENTS,
        once: str = "",
    ) -> bool:
        """Write these changes and publish these events, all or none.

        Nothing is written, and the result is False, if the entry is automatic and corrects a
        play that a person has just corrected, or if another has just used the same `once`.
        """
        corrections = [change for change in entry if change[0] == "correct"]
        plan = {
            "corrects": [change[2] for change in corrections],
            "by_person": any(change[1]["by"] == PERSON for change in corrections),
            "once": bool(once) and str(ONCE_SECONDS),
            "air_time": changes.last_air_time(entry) or False,
            "backdated_seconds": BACKDATED_SECONDS,
            "document": len(entry) == 1 and entry[0][0] == "document" and ascii(entry[0][1:3]),
            "max_events": str(self._max_events),
        }
        published = [part for event in events for part in (event.type, compact_json(event.data))]
        names = [
            keys.JOURNAL,
            stream,
            keys.LOCATION,
            keys.CORRECTED,
            keys.BACKDATED,
            keys.DOCUMENTS,
        ]
        arguments = [encode_entry(entry), json.dumps(plan), *published]
        return bool(self._append([*names, keys.once(once)], arguments))

    def _script_input(self, update: StationUpdate) -> tuple[list[str], list[Any]]:
        station, status = update.station, update.status
        script_keys = [keys.checkpoint(station), keys.EVENTS, keys.STATUS, keys.JOURNAL]
        script_keys += [keys.OPEN_SPANS, keys.CORRECTED, keys.BACKDATED]
        arguments: list[Any] = [station, json.dumps(station), update.state, status.encode()]
        silent_until = status.heard_until if status.state == "silent" else 0
        # Times are rounded to milliseconds, and the half keeps a gap of just that size closed.
        arguments += [self._max_events, TOUCHING_SECONDS + 0.0005, silent_until, BACKDATED_SECONDS]

        arguments.append(len(update.events) + len(update.titles))
        for event in update.events:
            corrects = event.data["id"] if event.type == PLAY_CORRECTED else ""
            arguments += [event.type, compact_json(event.data), *_entry(_follows(event)), corrects]
        for times, text in update.titles:
            arguments += ["", "", *_entry([changes.stream_title(station, times, text)]), ""]

        spans = [(self._heard_as, *span) for span in update.heard]
        spans += [(DEAD_AIR, *span) for span in _dead_air(update.events)]
        arguments += [len(spans), *(part for span in spans for part in span)]

        receipt = hashlib.blake2b(repr(arguments).encode(), digest_size=16).digest()
        return script_keys, [update.revision, receipt, *arguments]


def corrected_event(play: Play, signed: dict[str, Any], *, rejected: bool = False) -> Event:
    """The play as it now stands, with who changed it and why."""
    about = {"rejected": rejected, "correction": signed}
    return Event(PLAY_CORRECTED, play.row(live=True) | about)


def _follows(event: Event) -> list[Change]:
    """What a monitor's event changes in the log."""
    data = event.data
    if event.type == PLAY_ENDED:
        return [changes.new_plays([Play.from_row(data)])]
    if event.type == PLAY_CORRECTED:
        extension = {name: data[name] for name in _EXTENDED}
        return [changes.correction(data["correction"], data["id"], extension)]
    return []


def _entry(entry: list[Change]) -> tuple[bytes, float]:
    return (encode_entry(entry), changes.last_air_time(entry) or 0.0) if entry else (b"", 0.0)


def _dead_air(events: list[Event]) -> list[Span]:
    return [
        (event.data["time"] - event.data.get("seconds", 0.0), event.data["time"])
        for event in events
        if event.type in (SILENCE_STARTED, SILENCE_ENDED)
    ]
