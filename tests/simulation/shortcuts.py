"""Spares each of the simulation's short-lived databases its start-up."""

import contextlib
import sqlite3
import tempfile
from functools import cache
from pathlib import Path
from unittest import mock

from sqlalchemy import create_engine

from monitor.log.sql.database import Database
from monitor.log.sql.schema import metadata, plays

_migrate = Database._migrate


class _CompiledStatements:
    """SQLAlchemy's cache, for all engines together. Its keys begin with an engine's own dialect."""

    def __init__(self):
        self._compiled = {}

    def get(self, key):
        return self._compiled.get((key[0].name, *key[1:]))

    def __setitem__(self, key, compiled):
        self._compiled[key[0].name, *key[1:]] = compiled


# No server goes away here, so a connection needs no ping before each use.
_OPTIONS = {"execution_options": {"compiled_cache": _CompiledStatements()}, "pool_pre_ping": False}


@contextlib.contextmanager
def shortcuts():
    """Each statement is compiled once, and a new SQLite file is a copy of a migrated one."""
    with (
        mock.patch("monitor.log.sql.database.create_engine", _create_engine),
        mock.patch.object(Database, "_migrate", _copy_tables),
    ):
        yield


def make_empty(postgres_url):
    """Quicker than dropping the database and making another."""
    with contextlib.closing(Database.postgres(postgres_url)) as database:
        if database.revision() is None:
            _migrate(database)
        with database.writing() as connection:
            tables = plays, *metadata.sorted_tables  # Deleting plays writes to another table.
            connection.exec_driver_sql(";".join(f"DELETE FROM {each}" for each in tables))


def _create_engine(url, **options):
    return create_engine(url, **options | _OPTIONS)


def _copy_tables(database):
    assert database.revision() is None
    with contextlib.closing(sqlite3.connect(database.address)) as new:
        _migrated_sqlite().backup(new)


@cache
def _migrated_sqlite():
    in_memory = sqlite3.connect(":memory:")
    with tempfile.TemporaryDirectory() as folder:
        with contextlib.closing(Database.sqlite(Path(folder, "log.sqlite"))) as database:
            _migrate(database)
        with contextlib.closing(sqlite3.connect(database.address)) as migrated:
            migrated.backup(in_memory)
    return in_memory
