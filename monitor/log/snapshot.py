"""The log as it was at one instant, however many reads are made of it."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from sqlalchemy import Connection

from indexer.store.keys import VERSION
from monitor.log.access import Log
from monitor.log.journal.applying import read_progress
from monitor.log.journal.following import Follower
from monitor.log.journal.keys import RESTORED_AT
from monitor.model.stations import StationStatus

_Cache = TypeVar("_Cache")


class _HeldFollower:
    """All its reads are of one transaction."""

    def __init__(self, live: Follower, connection: Connection) -> None:
        self._connection, self.position = connection, live.position
        self.location, self.database = live.location, live.database

    def reading(self, *, air_time: bool = False) -> contextlib.AbstractContextManager[Connection]:
        return contextlib.nullcontext(self._connection)


class Snapshot(Log):
    """For one thread, and for reading. The catalogue in Redis goes on changing."""

    def __init__(self, live: Log) -> None:
        self._live, self.store, self.url, self.journal = live, live.store, live.url, live.journal
        # Read before the database, which then has all that led up to them.
        self._statuses = live.journal.statuses()
        self._catalogue = live.store.client.mget(VERSION, RESTORED_AT)
        #: What is done once the transaction has ended, so that nobody needs two connections.
        self.afterwards: list[Callable[[], None]] = []

    @contextlib.contextmanager
    def held(self) -> Iterator[Snapshot]:
        with self._live.follower.reading(air_time=True) as connection:
            follower: Any = _HeldFollower(self._live.follower, connection)
            self.follower = follower
            yield self
        for work in self.afterwards:
            work()

    def snapshot(self) -> contextlib.AbstractContextManager[Log]:
        return contextlib.nullcontext(self)

    def shared(self, cache: Callable[[Log], _Cache]) -> _Cache:
        return self._live.shared(cache)

    def catalogue_stamp(self) -> object:
        """No two states of the catalogue have the same.

        Its version alone may come again after a restore, or a failover that has lost changes.
        """
        store_id = self.follower.location.store_id
        with self.follower.reading() as connection:
            progress = read_progress(connection, store_id)
        return store_id, self._catalogue, progress and progress.setbacks

    def _reported_statuses(self) -> dict[str, StationStatus]:
        return self._statuses
