"""A store's database, which is brought up to date whenever it is read."""

from __future__ import annotations

import contextlib
import logging
import shutil
import tempfile
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import platformdirs
from sqlalchemy import Connection

from indexer.store import Store
from monitor.log.errors import DiskFull, LogError
from monitor.log.journal import keys
from monitor.log.journal.appending import Journal
from monitor.log.journal.applying import LogMoved, Progress, catch_up, is_current, read_progress
from monitor.log.journal.home import settle_in
from monitor.log.journal.location import (
    POSTGRES,
    LogLocation,
    find_location,
    folder_of,
    sqlite_path,
)
from monitor.log.sql.database import Database, copy_sqlite

log = logging.getLogger(__name__)

#: For this long after a whole check, a read only asks the store whether it has news.
_TRUSTED_SECONDS = 5.0


class Follower:
    """Thread-safe. `upgrade` brings over whatever an earlier release has left in the store."""

    def __init__(self, store: Store, url: str | None, upgrade: Callable[[Follower], None]) -> None:
        self.store, self.url, self.journal = store, url, Journal(store.client)
        self._upgrade, self._is_upgrading = upgrade, False
        self._lock = threading.RLock()
        self._opened: tuple[LogLocation, Database] | None = None
        self._progress, self._trusted_until = Progress(), 0.0
        self._is_unchanged: Callable[[], bool] | None = None
        self._copy: tempfile.TemporaryDirectory[str] | None = None

    @property
    def location(self) -> LogLocation:
        return self._open()[0]

    @property
    def database(self) -> Database:
        return self._open()[1]

    @property
    def position(self) -> str:
        """How far the journal is known to have been applied."""
        return self._progress.position

    def reading(self, *, air_time: bool = False) -> contextlib.AbstractContextManager[Connection]:
        """Monitored time grows beside the journal, and is brought up to date for `air_time`."""
        if (is_unchanged := self._is_unchanged) and is_unchanged():
            return self.database.reading()
        if time.monotonic() >= self._trusted_until or self._has_news(air_time):
            self.catch_up()
        return self.database.reading()

    def catch_up(self) -> None:
        with self._lock:
            self._apply()
            if not self._is_upgrading:
                self._is_upgrading = True
                try:
                    self._upgrade(self)
                finally:
                    self._is_upgrading = False
                self._trusted_until = time.monotonic() + _TRUSTED_SECONDS

    def resume(self, location: LogLocation, position: str, while_true: Callable[[], bool]) -> None:
        """Read without asking the store, for as long as it is known to have nothing new."""
        with self._lock:
            self._opened = location, self._connect(location)
            self._progress, self._is_unchanged = Progress(position), while_true

    def use_a_copy(self, problem: DiskFull) -> None:
        """Go on with a private copy on another disk. The journal keeps all that the log lacks."""
        self.close()
        location = find_location(self.store)
        path = sqlite_path(self.store, location)
        needed = 2 * sum(each.stat().st_size for each in path.parent.glob(f"{path.name}*")) + 1e7
        folders = tempfile.gettempdir(), platformdirs.user_cache_dir(), "/var/tmp", "/dev/shm"
        roomy = [at for at in folders if Path(at).is_dir() and shutil.disk_usage(at).free > needed]
        if not roomy:
            raise DiskFull(f"{problem}. Free some space, or name another disk's folder in TMPDIR")
        log.warning("%s. This command reads a copy in %s", problem, roomy[0])
        self._copy = tempfile.TemporaryDirectory(prefix="airtally-", dir=roomy[0])
        copy_sqlite(path, copy := Path(self._copy.name, path.name))
        self._opened = location, Database.sqlite(copy)
        self.database.upgrade()

    def close(self) -> None:
        """It opens again when it is next used."""
        with self._lock:
            if self._opened:
                self._opened[1].close()
            if self._copy:
                self._copy.cleanup()
            self._opened, self._copy, self._trusted_until = None, None, 0.0
            self._is_unchanged = None

    def _has_news(self, air_time: bool) -> bool:
        client: Any = self.store.client
        if air_time:
            return not is_current(client, self.location, self._progress)
        return bool(client.xrange(keys.JOURNAL, f"({self.position}", count=1))

    def _apply(self) -> None:
        while True:
            location, database = self._open()
            try:
                self._progress = catch_up(
                    self.store.client, database, location, trim=not self._copy
                )
                return
            except LogMoved:
                self.close()

    def _open(self) -> tuple[LogLocation, Database]:
        if opened := self._opened:
            return opened
        with self._lock:
            if self._opened is None:
                location = find_location(self.store)
                self._opened = location, self._connect(location)
            return self._opened

    def _connect(self, location: LogLocation) -> Database:
        if location.database == POSTGRES:
            if folder := folder_of(self.store):
                settle_in(folder, location)
            database = Database.postgres(self.url or location.url)
        else:
            database = Database.sqlite(sqlite_path(self.store, location))
        try:
            if location.trimmed or location.database == POSTGRES:
                _require_the_log(database, location)
            else:
                database.upgrade()
        except BaseException:
            database.close()
            raise
        return database


def _require_the_log(database: Database, location: LogLocation) -> None:
    """What the journal has let go is only there, so no other database can stand in for it."""
    if database.revision() is not None:
        database.upgrade()
        with database.reading() as connection:
            if read_progress(connection, location.store_id):
                return
    where = f", which is at {location.url}" if location.url not in ("", database.address) else ""
    raise LogError(f"{database.address} does not hold this store's log{where}")
