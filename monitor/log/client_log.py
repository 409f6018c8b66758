"""The log as one client may read it. What has no rule is refused: see docs/internals/log.md."""

from __future__ import annotations

import contextlib
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NoReturn

from msgspec import structs
from sqlalchemy import Connection

from monitor.log.access import Log
from monitor.log.clients import Client, read_clients
from monitor.log.documents import Document, Kept
from monitor.log.errors import OutOfScope
from monitor.log.fields import own_fields
from monitor.log.journal.following import Follower
from monitor.log.sql import schema, scoping
from monitor.log.sql.lookups import rows_with
from monitor.model.filters import strict_key_of
from monitor.model.stations import StationStatus

#: Another store that shares the database changes it without a word in this one's journal.
_UNASKED_SECONDS = 1.0
#: A change may by chance leave the stamp as it was.
_KEPT_SECONDS = 60.0


class OwnedCache:
    """Finding a client's references reads all details, so it is done once for each change."""

    def __init__(self, log: Log) -> None:
        self._lock, self._until = threading.Lock(), 0.0
        self._stamp: object = None
        self._spellings: dict[str, dict[str, list[str]]] = {}
        self._owned: dict[object, scoping.Owned] = {}

    def owned(self, connection: Connection, names: Mapping[str, tuple[str, ...]]) -> scoping.Owned:
        def spellings_of(field: str) -> dict[str, list[str]]:
            if field not in self._spellings:
                self._spellings[field] = scoping.read_spellings(connection, field)
            return self._spellings[field]

        stamp, key = scoping.read_stamp(connection), tuple(names.items())
        with self._lock:
            if stamp != self._stamp or time.monotonic() > self._until:
                self._stamp, self._spellings, self._owned = stamp, {}, {}
                self._until = time.monotonic() + _KEPT_SECONDS
            if key not in self._owned:
                self._owned[key] = scoping.read_owned(connection, names, spellings_of)
            return self._owned[key]


class _ScopedFollower:
    """It can only read, and only on a connection that is restricted."""

    def __init__(self, whole: Follower, client: Client, cache: OwnedCache | None) -> None:
        self._whole, self._client, self._cache = whole, client, cache
        self._known: tuple[str, float, scoping.Visible] | None = None

    @contextlib.contextmanager
    def reading(self, *, air_time: bool = False) -> Iterator[Connection]:
        opening = self._whole.reading(air_time=air_time)
        position, known = self._whole.position, self._known
        with opening as connection:
            if scoping.is_restricted(connection):
                raise OutOfScope("a client's snapshot cannot be read from within a read")
            if known is None or known[0] != position or time.monotonic() > known[1]:
                visible = self._visible(connection)
                self._known = known = position, time.monotonic() + _UNASKED_SECONDS, visible
            with scoping.restricted(connection, known[2]):
                yield connection

    def _visible(self, connection: Connection) -> scoping.Visible:
        keys = self._client.stations
        return scoping.Visible(
            self._cache.owned(connection, self._client.names) if self._cache else None,
            scoping.read_station_ids(connection, keys) if keys else None,
            self._client.fields if self._cache else (),
        )

    def __getattr__(self, name: str) -> NoReturn:
        raise OutOfScope(f"a client's log has no {name}")


class ClientLog(Log):
    """It has no `store` and no `journal`, so it changes nothing, and reads nothing from Redis."""

    client: Client

    def __init__(self, whole: Log, client: Client, *, is_market: bool = False) -> None:
        """The market has every reference, on the client's stations."""
        self._whole, self.client, self._is_market = whole, client, is_market
        cache = None if is_market else whole.shared(OwnedCache)
        follower: Any = _ScopedFollower(whole.follower, client, cache)
        self.follower = follower

    def __getattr__(self, name: str) -> NoReturn:
        if name in ("store", "journal", "url", "_shared"):
            raise OutOfScope(f"a client may not read the log's {name}")
        raise AttributeError(name)

    def for_client(self, client: Client) -> Log:
        raise OutOfScope("one client's log cannot be made into another's")

    def unscoped(self) -> Log:
        return self._whole

    @contextlib.contextmanager
    def snapshot(self) -> Iterator[Log]:
        with self._whole.snapshot() as whole:
            is_held = whole is self._whole
            yield self if is_held else ClientLog(whole, self.client, is_market=self._is_market)

    def market(self) -> Log:
        is_allowed = self.client.sees_market
        return ClientLog(self._whole, self.client, is_market=True) if is_allowed else self

    def check(self) -> None:
        self._whole.check()

    def close(self) -> None:
        """The database is the whole log's."""

    def documents(
        self, kind: type[Kept], scope: str = "", keys: Sequence[str] | None = None
    ) -> dict[str, Kept]:
        if kind.seen_by is Document.seen_by:
            raise OutOfScope(f"a client may not read what is kept as {kind.KIND!r}")
        found = self._whole.documents(kind, scope, keys)
        return {key: seen for key, each in found.items() if (seen := each.seen_by(self, key))}

    def _reported_statuses(self) -> dict[str, StationStatus]:
        """A stream's title names others' songs, and the reason for an outage may name its host."""
        reported = self._whole._reported_statuses()
        playing = {play.reference for each in reported.values() for play in each.playing}
        with self.follower.reading() as connection:
            rows = rows_with(connection, schema.references.c.id, playing)
        own = {(row.id, key) for row in rows for key in (row.recording, "")}
        return {
            name: StationStatus(
                *(each.state, each.updated, each.heard_until, each.level_db),
                playing=[
                    structs.replace(play, stream_title="")
                    for play in each.playing
                    if (play.reference, play.recording) in own
                ],
            )
            for name, each in reported.items()
        }


def notes_on_client(log: Log, client: Client) -> list[str]:
    """A mistyped name must not pass for one that does not air."""
    if not any(client.names.values()):
        return ["the client has no label, artist or advertiser, so it sees no reference or play"]
    notes, cache = [], log.shared(OwnedCache)
    with log.follower.reading() as connection:
        for field, names in client.names.items():
            notes += [
                f"no reference has the {field} {name!r}: check its spelling"
                for name in names
                if not cache.owned(connection, {field: (name,)}).spellings[field]
            ]
    known = own_fields(log) if client.fields else []
    notes += [
        f"no reference has the field {field!r}: check its spelling"
        for field in client.fields
        if field not in known
    ]
    others = [each for each in read_clients(log).values() if each.name != client.name]
    notes += [
        f"the client {other.name!r} has the {field} {name!r} too, so both see its plays"
        for field, names in client.names.items()
        for name in names
        for other in others
        if strict_key_of(field, name) in {strict_key_of(field, n) for n in other.names[field]}
    ]
    if client.stations and not client.station_names(log.stations()):
        notes.append("all the client's stations have been forgotten, so it sees no play")
    return notes
