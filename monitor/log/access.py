"""The log as the rest of the program reads it."""

from __future__ import annotations

import contextlib
import json
import logging
import os
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sqlalchemy import Connection, func, select

from indexer.store import Store, open_store
from monitor.log.errors import LogError
from monitor.log.journal import format1
from monitor.log.journal.appending import Journal
from monitor.log.journal.applying import LogMoved, catch_up, read_progress
from monitor.log.journal.location import POSTGRES, LogLocation, find_location, sqlite_path
from monitor.log.sql import queries, schema
from monitor.log.sql.database import Database, read_postgres_url
from monitor.log.sql.queries import MAX_PLAY_SECONDS, LoggedPlay, Place, PlayQuery
from monitor.log.status import STALE_SECONDS, StationStatus, alphabetical, read_statuses
from monitor.model.events import Play
from monitor.model.spans import DEAD_AIR, HEARD, Span, subtract

log = logging.getLogger(__name__)

_PAGE_PLAYS = 5000
_NEVER_MONITORED = StationStatus("stopped", updated=0.0, heard_until=0.0)


@dataclass(frozen=True, slots=True)
class StationSettings:
    name: str
    #: Empty until someone says.
    timezone: str
    aliases: tuple[str, ...]
    former_names: tuple[str, ...]


@contextlib.contextmanager
def open_log(
    location: str | os.PathLike[str] | None, url: str | None = None, *, create: bool = False
) -> Iterator[Log]:
    """The log of the store at `location`, up to date. `url` is the value of `--log`."""
    with (
        open_store(location, create=create) as store,
        contextlib.closing(Log(store, url)) as play_log,
    ):
        play_log.catch_up()
        if url and play_log.home.database != POSTGRES:
            log.info("--log is not in use yet: the next `run` or `match` moves the log there")
        yield play_log


class Log:
    """Thread-safe. It shows the journal as of the last `catch_up`."""

    def __init__(self, store: Store, url: str | None = None) -> None:
        if url:
            read_postgres_url(url)
        self.store = store
        self.url = url
        self.journal = Journal(store.client)
        self._lock = threading.RLock()
        self._opened: tuple[LogLocation, Database] | None = None

    @property
    def home(self) -> LogLocation:
        return self._open()[0]

    @property
    def database(self) -> Database:
        return self._open()[1]

    def catch_up(self) -> None:
        """Apply the journal's tail, so that all that has been published is in the log."""
        with self._lock:
            while True:
                home, database = self._open()
                try:
                    for _ in format1.migrate(self.store.client):
                        catch_up(self.store.client, database, home)
                    return catch_up(self.store.client, database, home)
                except LogMoved:
                    self.close()

    def close(self) -> None:
        """It opens again when it is next used."""
        with self._lock:
            if self._opened:
                self._opened[1].close()
            self._opened = None

    def reading(self) -> contextlib.AbstractContextManager[Connection]:
        return self.database.reading()

    def stations(self) -> dict[str, StationSettings]:
        """Every station that the log knows, in order of name."""
        with self.reading() as connection:
            rows = connection.execute(select(schema.stations)).all()
        return {
            row.name: StationSettings(
                row.name,
                row.timezone,
                tuple(json.loads(row.aliases)),
                tuple(json.loads(row.former_names)),
            )
            for row in sorted(rows, key=lambda row: alphabetical(row.name))
        }

    def statuses(self) -> dict[str, StationStatus]:
        """What each station is doing. A play that is not on air here is then in the log."""
        reported = read_statuses(self.store.client)
        self.catch_up()
        spans = schema.spans.c
        latest = select(func.max(spans.end)).where(
            spans.station == schema.stations.c.id, spans.kind == HEARD
        )
        with self.reading() as connection:
            rows = connection.execute(select(schema.stations.c.name, latest.scalar_subquery()))
            heard_until = {name: until or 0.0 for name, until in rows}
            is_shared = (connection.scalar(select(func.count(schema.feeds.c.store))) or 0) > 1
        statuses, lately = {}, time.time() - STALE_SECONDS
        for name in sorted(heard_until, key=alphabetical):
            status = reported.get(name, _NEVER_MONITORED)
            if (
                status.state == "stopped"
                and is_shared
                and heard_until[name] > max(status.heard_until, lately)
            ):
                # Another store's matchers have it.
                status = StationStatus("up", heard_until[name], heard_until[name])
            elif status.state == "stopped":  # Files may have been imported since.
                status = replace(status, heard_until=max(status.heard_until, heard_until[name]))
            statuses[name] = status
        return statuses

    def logged(self, play_id: str) -> LoggedPlay | None:
        with self.reading() as connection:
            return queries.read_play(connection, play_id)

    def get(self, play_id: str) -> Play | None:
        """None for a play that was rejected, too."""
        found = self.logged(play_id)
        return found.play if found and not found.rejected else None

    def page(
        self,
        query: PlayQuery,
        limit: int,
        *,
        newest_first: bool = False,
        after: Place | None = None,
    ) -> list[LoggedPlay]:
        with self.reading() as connection:
            return queries.read_page(
                connection, query, limit, newest_first=newest_first, after=after
            )

    def find(self, query: PlayQuery, *, newest_first: bool = False) -> Iterator[Play]:
        """In order of start, and in constant memory."""
        after = None
        while page := self.page(query, _PAGE_PLAYS, newest_first=newest_first, after=after):
            yield from (logged.play for logged in page)
            if len(page) < _PAGE_PLAYS:
                return
            after = page[-1].play.start, page[-1].play.end, page[-1].play.id

    def overlapping(
        self, station: str, start: float, end: float, *, rejected: bool | None = False
    ) -> list[LoggedPlay]:
        """The plays that were on air at any time in the period, in order of start."""
        query = PlayQuery(
            stations=[station], start=start - MAX_PLAY_SECONDS, end=end, rejected=rejected
        )
        plays = schema.plays.c
        with self.reading() as connection:
            rows = queries.PLAY_ROWS.where(
                *queries.conditions(connection, query), plays.end > start
            )
            ordered = rows.order_by(plays.start, plays.end, plays.id)
            return list(map(queries.logged_play, connection.execute(ordered)))

    def retention_cutoff(self) -> float:
        """The time before which plays are gone, so that nothing counts as monitored."""
        with self.reading() as connection:
            return connection.scalar(select(func.max(schema.feeds.c.horizon))) or 0.0

    def heard(self, station: str, start: float, end: float) -> list[Span]:
        """The parts of the period that were heard, and whose plays are still in the log."""
        return self.heard_by_station([station], start, end)[station]

    def heard_by_station(
        self, stations: Sequence[str], start: float, end: float
    ) -> dict[str, list[Span]]:
        return self._spans(HEARD, stations, max(start, self.retention_cutoff()), end)

    def dead_air(self, station: str, start: float, end: float) -> list[Span]:
        """The parts of the period that were heard to be silent."""
        silent = self._spans(DEAD_AIR, [station], start, end)[station]
        return silent and subtract(
            silent, subtract([(start, end)], self.heard(station, start, end))
        )

    def stream_titles(self, station: str, start: float, end: float) -> list[tuple[Span, str]]:
        """The titles that held for a while in the period. The present one is in the status."""
        titles = schema.titles.c
        query = (
            select(titles.start, titles.end, schema.texts.c.text)
            .join(schema.texts, schema.texts.c.id == titles.text)
            .where(titles.station.in_(queries.station_ids([station])))
            .where(titles.end > start, titles.start < end)
            .order_by(titles.end)
        )
        with self.reading() as connection:
            return [((first, last), text) for first, last, text in connection.execute(query)]

    def documents(self, kind: str) -> dict[str, Any]:
        """The values of one kind that `changes.document` has kept, by key."""
        table = schema.documents.c
        with self.reading() as connection:
            rows = connection.execute(select(table.key, table.value).where(table.kind == kind))
            return {key: json.loads(value) for key, value in sorted(rows)}

    def document(self, kind: str, key: str) -> Any:
        table = schema.documents.c
        with self.reading() as connection:
            found = connection.scalar(
                select(table.value).where(table.kind == kind, table.key == key)
            )
        return None if found is None else json.loads(found)

    def _spans(
        self, kind: str, stations: Sequence[str], start: float, end: float
    ) -> dict[str, list[Span]]:
        spans, names = schema.spans.c, schema.stations.c.name
        query = (
            select(names, spans.start, spans.end)
            .join(schema.stations, schema.stations.c.id == spans.station)
            .where(names.in_(stations), spans.kind == kind, spans.end > start, spans.start < end)
            .order_by(spans.station, spans.end)
        )
        found: dict[str, list[Span]] = {name: [] for name in stations}
        with self.reading() as connection:
            for name, first, last in connection.execute(query):
                if max(first, start) < min(last, end):
                    found.setdefault(name, []).append((max(first, start), min(last, end)))
        return found

    def _open(self) -> tuple[LogLocation, Database]:
        if opened := self._opened:
            return opened
        with self._lock:
            if self._opened is None:
                home = find_location(self.store)
                self._opened = home, self._connect(home)
            return self._opened

    def _connect(self, home: LogLocation) -> Database:
        if home.database == POSTGRES:
            database = Database.postgres(self.url or home.url)
        else:
            database = Database.sqlite(sqlite_path(self.store, home))
        try:
            if home.trimmed or home.database == POSTGRES:
                _require_the_log(database, home)
            database.upgrade()
        except BaseException:
            database.close()
            raise
        return database


def _require_the_log(database: Database, home: LogLocation) -> None:
    """What the journal has let go is only there, so no other database can stand in for it."""
    if database.revision() is not None:
        database.upgrade()
        with database.reading() as connection:
            if read_progress(connection, home.store_id):
                return
    where = f", which is at {home.url}" if home.url and home.url != database.address else ""
    raise LogError(f"{database.address} does not hold this store's log{where}")
