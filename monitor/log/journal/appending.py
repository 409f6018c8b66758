"""Writing the journal. A change exists from the moment that it is there."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Container, Iterator, Sequence
from importlib.resources import files
from typing import Any

from indexer.store.freeing import Command, write_even_if_full
from indexer.store.journal_entries import FIELD, Change, encode_entry
from monitor.log.journal import changes, keys
from monitor.log.journal.changes import DEAD_AIR, HEARD
from monitor.model.events import (
    EVENTS,
    PLAY_ENDED,
    SILENCE_ENDED,
    SILENCE_STARTED,
    Event,
    PlayEvent,
    StationEvent,
)
from monitor.model.spans import TOUCHING_SECONDS
from monitor.model.stations import StationStatus, StationUpdate, alphabetical, compact_json

MAX_EVENTS = 500_000
#: Retention finds an entry by when it was written, unless that is this long after its air time.
BACKDATED_SECONDS = 3600.0
#: How long the store remembers that something was published once.
ONCE_SECONDS = 86_400


class Journal:
    def __init__(self, client: Any, max_events: int = MAX_EVENTS, *, heard_as: str = "") -> None:
        """`heard_as` is the kind of span of a group of Kafka matchers."""
        self._client = client
        self._max_events = max_events
        self._heard_as = heard_as or HEARD
        append, commit = (
            (files(__package__) / f"{n}.lua").read_text() for n in ("append", "commit")
        )
        self._commit, self._append = client.register_script(commit), client.register_script(append)
        self._append_if_full = client.register_script(f"#!lua flags=allow-oom\n{append}")

    def checkpoint(self, station: str) -> tuple[int, bytes]:
        """The station's revision and state; `(0, b"")` if it has none."""
        stored = self._client.hmget(keys.checkpoint(station), ["revision", "state"])
        return int(stored[0] or 0), stored[1] or b""

    def status(self, station: str) -> StationStatus | None:
        stored = self._client.hget(keys.STATUS, station)
        return StationStatus.decode(stored) if stored else None

    def statuses(self, *, leaving_out: Container[str] = ()) -> dict[str, StationStatus]:
        """Every station that a monitor has reported on, in order of name."""
        stored = {name.decode(): s for name, s in self._client.hscan_iter(keys.STATUS, count=1000)}
        names = sorted((name for name in stored if name not in leaving_out), key=alphabetical)
        return {name: StationStatus.decode(stored[name]) for name in names}

    def commit(self, updates: Sequence[StationUpdate]) -> list[bool]:
        """Write each update that follows its station's stored revision, and say which did.

        False means that another owner has moved on, and nothing of that update was written.
        After a Redis error, send the same updates again: one that did arrive is not repeated.
        """
        pipeline = self._client.pipeline(transaction=False)
        for update in updates:
            self._commit(*self._script_input(update), client=pipeline)
        return [bool(reply) for reply in pipeline.execute()]

    def append(self, *entry: Change, even_if_full: bool = False, lasting: bool = False) -> None:
        """Write these changes, all or none.

        A `lasting` entry, like a correction, is applied again to a database that has lost it.
        """
        # An entry of nothing but documents is superseded by the next one of the same documents.
        kept = [each for each in entry if isinstance(each, changes.DocumentKept)]
        documents = [part for each in kept for part in (each.kind, each.key)]
        spoken = [each.transcripts for each in entry if isinstance(each, changes.TranscriptsKept)]
        plan = {
            "air_time": changes.last_air_time(entry) or False,
            "backdated_seconds": BACKDATED_SECONDS,
            "document": len(kept) == len(entry) and ascii(documents),
            "transcribed_at": max((t.made_at for some in spoken for t in some), default=False),
            "is_correction": lasting
            or isinstance(entry[0], changes.PlayAdded | changes.PlayCorrected | changes.StationSet),
        }
        names = [keys.JOURNAL, keys.LOCATION, keys.BACKDATED, keys.DOCUMENTS, keys.CORRECTIONS]
        script = self._append_if_full if even_if_full else self._append
        script([*names, keys.TRANSCRIPTS], [encode_entry(entry), json.dumps(plan)])

    def publish_once(self, name: str, events: Sequence[Event]) -> bool:
        """False, and nothing is published, if another process has lately used this name."""
        commands = [publishing(EVENTS, each.type, compact_json(each.data)) for each in events]
        commands.append(("SET", keys.once(name), "", "EX", ONCE_SECONDS))
        return write_even_if_full(
            self._client, commands, provided=[(("EXISTS", keys.once(name)), 0)]
        )

    def _script_input(self, update: StationUpdate) -> tuple[list[str], list[Any]]:
        station, status = update.station, update.status
        script_keys = [keys.checkpoint(station), EVENTS, keys.STATUS, keys.JOURNAL]
        script_keys += [keys.OPEN_SPANS, keys.BACKDATED]
        arguments: list[Any] = [station, json.dumps(station), update.state, status.encode()]
        silent_until = status.heard_until if status.state == "silent" else 0
        # Times are rounded to milliseconds, and the half keeps a gap of just that size closed.
        arguments += [self._max_events, TOUCHING_SECONDS + 0.0005, silent_until, BACKDATED_SECONDS]

        arguments.append(len(update.events) + len(update.titles))
        spans = [(self._heard_as, *span) for span in update.heard]
        for event in update.events:
            entry: tuple[bytes, float] = b"", 0.0
            if isinstance(event, PlayEvent) and (event.type == PLAY_ENDED or event.continues):
                heard = changes.PlayHeard(event.play, event.continues)
                entry = encode_entry([heard]), event.play.end
            elif isinstance(event, StationEvent) and event.type in (SILENCE_STARTED, SILENCE_ENDED):
                spans.append((DEAD_AIR, event.time - (event.seconds or 0.0), event.time))
            arguments += [event.type, compact_json(event.data), *entry]
        for (start, end), text in update.titles:
            title = changes.TitleEnded(station, round(start, 3), round(end, 3), text)
            arguments += ["", "", encode_entry([title]), end]
        arguments += [len(spans), *(part for span in spans for part in span)]

        receipt = hashlib.blake2b(repr(arguments).encode(), digest_size=16).digest()
        return script_keys, [update.revision, receipt, *arguments]


def publishing(stream: str, event_type: str, data: bytes | str) -> Command:
    return "XADD", stream, "MAXLEN", "~", MAX_EVENTS, "*", "type", event_type, "data", data


def read_entries(
    client: Any, stream: str, after: str = "0-0", until: str | int = "+"
) -> Iterator[tuple[str, bytes]]:
    """Each entry's id and bytes. They are read in batches, so that Redis is never held up."""
    while entries := client.xrange(stream, f"({after}", until, count=1000):
        yield from ((entry_id.decode(), fields[FIELD]) for entry_id, fields in entries)
        after = entries[-1][0].decode()
