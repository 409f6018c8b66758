"""The log as the rest of the program reads it. Every read has all that has been published."""

from __future__ import annotations

import contextlib
import logging
import math
import os
import sys
import time
from collections.abc import Callable, Collection, Iterator, Sequence
from operator import attrgetter
from typing import TYPE_CHECKING, Any, TypeVar

from msgspec import structs
from sqlalchemy import func, select

from indexer.store import Store, open_store
from monitor.log import bookmarks, identity
from monitor.log.coverage import (
    Coverage,
    Listings,
    read_coverage,
    read_cutoff,
    read_live_since,
    read_phrase_marks,
)
from monitor.log.documents import Document, Kept, discarding, keeping, read_documents
from monitor.log.errors import DiskFull
from monitor.log.journal.changes import HEARD
from monitor.log.journal.following import Follower
from monitor.log.journal.location import POSTGRES
from monitor.log.sql import queries, schema
from monitor.log.sql.database import read_postgres_url
from monitor.log.sql.listings import Listing, read_listings_after
from monitor.log.sql.lookups import rows_with
from monitor.log.sql.rows import PLAY_ROWS, logged_plays, read_play
from monitor.log.sql.titles import read_titles
from monitor.log.upgrading import upgrade
from monitor.model.plays import MAX_PLAY_SECONDS, LoggedPlay, Place, Play, PlayQuery
from monitor.model.spans import Span
from monitor.model.stations import (
    STALE_SECONDS,
    HeldName,
    Station,
    StationKey,
    StationStatus,
    alphabetical,
)
from monitor.model.titles import Title

if TYPE_CHECKING:
    from monitor.log.clients import Client

log = logging.getLogger(__name__)

_Cache = TypeVar("_Cache")
_PAGE_PLAYS = 5000
_NEVER_MONITORED = StationStatus("stopped", updated=0.0, heard_until=0.0)
_LAST_HEARD = select(
    schema.stations.c.name,
    select(func.max(schema.spans.c.end))
    .filter_by(station=schema.stations.c.id, kind=HEARD)
    .scalar_subquery(),
    select(func.count(schema.feeds.c.store)).scalar_subquery(),
)


@contextlib.contextmanager
def open_log(
    location: str | os.PathLike[str] | None, url: str | None = None, *, create: bool = False
) -> Iterator[Log]:
    """The log of the store at `location`. `url` is the value of `--log`."""
    with open_store(location, create=create) as store, log_of(store, url) as opened:
        yield opened


@contextlib.contextmanager
def log_of(store: Store, url: str | None = None, *, bookmark: bool = False) -> Iterator[Log]:
    """With `bookmark`, the next command that opens the store lazily can leave its server off."""
    with contextlib.closing(Log(store, url)) as opened:
        try:
            if not bookmarks.resume(opened.follower):
                opened.check()
                if bookmark:
                    bookmarks.leave(opened.follower)
        except DiskFull as problem:
            opened.follower.use_a_copy(problem)
        if url and opened.follower.location.database != POSTGRES:
            log.info("--log is not in use yet: the next `run` or `match` moves the log there")
        yield opened


class Log:
    """Thread-safe."""

    #: Whose part of the log this is. None for the whole.
    client: Client | None = None

    def __init__(self, store: Store, url: str | None = None) -> None:
        if url:
            read_postgres_url(url)
        self.store, self.url = store, url
        #: For the modules of this package alone.
        self.follower = Follower(store, url, upgrade)
        self.journal = self.follower.journal
        self._shared: dict[Any, Any] = {}

    def for_client(self, client: Client) -> Log:
        """A log that has only what this client may see, and refuses all that has no rule."""
        from monitor.log.client_log import ClientLog

        return ClientLog(self, client)

    def market(self) -> Log:
        """What ranks and shares are counted in. Only numbers from it may reach a client."""
        return self

    def unscoped(self) -> Log:
        """The whole log, even for a client. The caller must see to it that nothing leaks."""
        return self

    def snapshot(self) -> contextlib.AbstractContextManager[Log]:
        """A log whose reads are all of one instant, until the block ends."""
        from monitor.log.snapshot import Snapshot

        return Snapshot(self).held()

    def shared(self, cache: Callable[[Log], _Cache]) -> _Cache:
        """The one of this kind that all readers of this log use. A client's log has none."""
        return self._shared.get(cache) or self._shared.setdefault(cache, cache(self))

    def check(self) -> None:
        """Raises the cause if the database cannot be kept up to date."""
        self.follower.catch_up()

    def close(self) -> None:
        """It opens again when it is next used."""
        self.follower.close()

    def stations(self) -> dict[str, Station]:
        """Every station that the log knows, in order of name."""
        with self.follower.reading() as connection:
            return identity.read_stations(connection)

    def station(self, key: StationKey) -> Station | None:
        """Whatever it is called now. None if it has been forgotten."""
        stations = self.stations().values()
        return next((each for each in stations if any(h.key == key for h in each.names)), None)

    def forgotten_names(self) -> tuple[HeldName, ...]:
        """For deleting what is still filed under them."""
        with self.follower.reading() as connection:
            return identity.read_names(connection)[None]

    def former_ids(self) -> dict[str, str]:
        """The ids that references once had, each with the one that came of it."""
        with self.follower.reading() as connection:
            rows = connection.execute(select(schema.former_ids))
            return {old: new for old, new in rows if old != new}

    def catalogue_column(self, name: str) -> dict[str, Any]:
        """One field of every reference in the catalogue, by id."""
        each = schema.references.c
        with self.follower.reading() as connection:
            return dict(connection.execute(select(each.id, each[name]).where(~each.removed)).all())

    def statuses(self) -> dict[str, StationStatus]:
        """What each station is doing. A play that is not on air here is then in the log."""
        reported = self._reported_statuses()
        with self.follower.reading(air_time=True) as connection:
            rows = connection.execute(_LAST_HEARD).all()
        heard_until = {name: until or 0.0 for name, until, _ in rows}
        is_shared = any(stores > 1 for _, _, stores in rows)
        statuses, lately = {}, time.time() - STALE_SECONDS
        for name in sorted(heard_until, key=alphabetical):
            status, until = reported.get(name, _NEVER_MONITORED), heard_until[name]
            if status.state == "stopped" and is_shared and until > max(status.heard_until, lately):
                status = StationStatus("up", until, until)  # Another store's matchers have it.
            elif status.state == "stopped":  # Files may have been imported since.
                status = structs.replace(status, heard_until=max(status.heard_until, until))
            statuses[name] = status
        return statuses

    def coverage(
        self, stations: Sequence[str], start: float = 0.0, end: float = math.inf
    ) -> dict[str, Coverage]:
        """Ask for it before the plays, so that no time is ahead of them."""
        with self.follower.reading(air_time=True) as connection:
            known = identity.read_stations(connection)
            return read_coverage(
                connection,
                stations,
                known,
                (start, end),
                Listings(self._listings),
                self._live_since,
                self._phrase_marks,
            )

    def listings_after(self, after: float) -> list[Listing]:
        """Those that began after this time, as a song's does again at the end of a gap."""
        with self.follower.reading() as connection:
            found, regained = read_listings_after(connection, after)
        (listings := Listings(self._listings)).load(regained)
        return [*found, *(e for key in regained for e in listings.of(key) if e.until is None)]

    def ids_listed_after(self, after: float) -> list[str]:
        """The references that air may not have been searched for, if it has for all before."""
        keys = (each.recording for each in self.listings_after(after) if each.until is None)
        recordings, each = {key.removeprefix(schema.ACTIVE) for key in keys}, schema.references.c
        with self.follower.reading() as connection:
            return [r.id for r in rows_with(connection, each.recording, recordings, ~each.removed)]

    def heard(self, station: str, start: float = 0.0, end: float = math.inf) -> list[Span]:
        return self.coverage([station], start, end)[station].heard

    def retention_cutoff(self) -> float:
        """The time before which plays are gone, so that nothing counts as monitored."""
        with self.follower.reading() as connection:
            return read_cutoff(connection)

    def logged(self, play_id: str) -> LoggedPlay | None:
        with self.follower.reading() as connection:
            return read_play(connection, play_id)

    def page(
        self,
        query: PlayQuery,
        limit: int,
        *,
        newest_first: bool = False,
        after: Place | None = None,
    ) -> list[LoggedPlay]:
        with self.follower.reading() as connection:
            return queries.read_page(connection, query, limit, newest_first, after)

    def find(
        self, query: PlayQuery, *, newest_first: bool = False, limit: int = sys.maxsize
    ) -> Iterator[Play]:
        """In order of start, and in constant memory."""
        after = None
        while size := min(limit, _PAGE_PLAYS):
            page = self.page(query, size, newest_first=newest_first, after=after)
            yield from (logged.play for logged in page)
            if len(page) < size:
                return
            limit -= size
            after = page[-1].play.start, page[-1].play.end, page[-1].play.id

    def find_all(self, query: PlayQuery, ending_after: float = 0.0) -> list[LoggedPlay]:
        """In order of start. For plays that fit into memory, it is quicker than `find`."""
        with self.follower.reading() as connection:
            wanted = *queries.conditions(connection, query), schema.plays.c.end > ending_after
            found = [
                logged
                for rows in connection.execute(PLAY_ROWS.where(*wanted)).partitions(_PAGE_PLAYS)
                for logged in logged_plays(rows)
            ]
        return sorted(found, key=attrgetter("play.start", "play.end", "play.id"))

    def overlapping(
        self, station: str, start: float, end: float, *, rejected: bool | None = False
    ) -> list[LoggedPlay]:
        """The plays that were on air at any time in the period."""
        since = start - MAX_PLAY_SECONDS
        query = PlayQuery(stations=[station], start=since, end=end, rejected=rejected)
        return self.find_all(query, ending_after=start)

    def stream_titles(self, station: str, start: float, end: float) -> list[Title]:
        """Those, whole, that reach into the period. The present one is in the status."""
        with self.follower.reading() as connection:
            number = connection.scalar(queries.station_ids([station]))
            return [] if number is None else read_titles(connection, number, start, end)

    def documents(
        self, kind: type[Kept], scope: str = "", keys: Sequence[str] | None = None
    ) -> dict[str, Kept]:
        with self.follower.reading() as connection:
            return read_documents(connection, kind, scope, keys)

    def document(self, kind: type[Kept], key: str, scope: str = "") -> Kept | None:
        return next(iter(self.documents(kind, scope, [key]).values()), None)

    def keep(self, key: str, document: Document, scope: str = "") -> None:
        self.journal.append(keeping(key, document, scope))

    def discard(
        self, kind: type[Document], key: str, scope: str = "", *, lasting: bool = False
    ) -> None:
        """With `lasting`, a database that is put back from an older copy loses it again."""
        self.journal.append(discarding(kind, key, scope), lasting=lasting)

    def keep_together(self, key: str, *documents: Document) -> None:
        """All or none, even in a database that is put back from an older backup."""
        self.journal.append(*(keeping(key, each) for each in documents))

    def discard_together(self, key: str, *kinds: type[Document]) -> None:
        self.journal.append(*(discarding(each, key) for each in kinds))

    def _reported_statuses(self) -> dict[str, StationStatus]:
        return self.journal.statuses()

    def _live_since(self, station: str) -> float:
        with self.follower.reading() as connection:
            return read_live_since(connection, station)

    def _phrase_marks(self, station: str, period: Span) -> list[tuple[float, Span]]:
        with self.follower.reading() as connection:
            return read_phrase_marks(connection, station, period)

    def _listings(self, recordings: Collection[str]) -> list[Listing]:
        with self.follower.reading() as connection:
            rows = rows_with(connection, schema.listings.c.recording, recordings)
        return [Listing(recording, since, until) for recording, _, since, until in rows]
