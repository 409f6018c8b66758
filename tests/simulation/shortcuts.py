"""What spares each of the simulation's short-lived databases its start-up."""

import contextlib
from functools import cached_property, partial
from pathlib import Path
from unittest import mock

from sqlalchemy import create_engine

from monitor.log.sql.database import Database, copy_sqlite

_migrate = Database._migrate


class CompiledStatements:
    """SQLAlchemy's cache, for all engines together. Its keys begin with an engine's own dialect."""

    def __init__(self):
        self._compiled = {}

    def get(self, key):
        return self._compiled.get((key[0].name, *key[1:]))

    def __setitem__(self, key, compiled):
        self._compiled[key[0].name, *key[1:]] = compiled


class Shortcuts:
    """The migrations run once for each kind of database, and each statement is compiled once."""

    def __init__(self, postgres, folder):
        self._postgres, self._empty_sqlite = postgres, folder / "empty.sqlite"
        self._options = {"compiled_cache": CompiledStatements()}

    @contextlib.contextmanager
    def taken(self):
        sharing = partial(create_engine, execution_options=self._options)
        with (
            mock.patch("monitor.log.sql.database.create_engine", sharing),
            mock.patch.object(Database, "_migrate", lambda database: self._fill(database)),
        ):
            yield

    @cached_property
    def empty_postgres(self):
        url = self._postgres.new_database()
        with contextlib.closing(Database.postgres(url)) as database:
            _migrate(database)
        return url

    def _fill(self, database):
        assert database.revision() is None
        if not self._empty_sqlite.exists():
            with contextlib.closing(Database.sqlite(self._empty_sqlite)) as empty:
                _migrate(empty)
        copy_sqlite(self._empty_sqlite, Path(database.address))
