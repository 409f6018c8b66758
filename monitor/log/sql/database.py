"""A SQLite file or a PostgreSQL database: connections, transactions and the schema's version."""

from __future__ import annotations

import contextlib
import shutil
import sqlite3
import time
from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from sqlalchemy import URL, Column, Connection, Engine, Table, create_engine, event, exc, make_url
from sqlalchemy.schema import CreateColumn

from monitor.log.errors import DiskFull, LogError
from monitor.log.sql.days import fill_changed_days
from monitor.log.sql.schema import REVISION, VERSION_TABLE, plays

#: How long a writer waits for another, which may be deleting a year of plays.
LOCK_SECONDS = 300
_WRITER_LOCK = int.from_bytes(b"airtally")
# A server that has vanished must show as an error within seconds, not as a wait.
_POSTGRES_DEFAULTS = {
    "connect_timeout": "5",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "15000",
    "application_name": "airtally",
    "client_encoding": "utf8",
}


class Database:
    def __init__(self, engine: Engine, address: str) -> None:
        self._engine = engine
        #: Holds no password.
        self.address = address

    @classmethod
    def sqlite(cls, path: Path) -> Database:
        engine = create_engine(
            URL.create("sqlite", database=str(path)),
            connect_args={"timeout": LOCK_SECONDS, "isolation_level": None},
            max_overflow=-1,
        )
        event.listen(engine, "connect", _prepare_sqlite)
        return cls(engine, str(path))

    @classmethod
    def postgres(cls, location: str) -> Database:
        url = read_postgres_url(location)
        with_defaults = url.set(drivername="postgresql+psycopg")
        with_defaults = with_defaults.set(query=_POSTGRES_DEFAULTS | dict(url.query))
        try:
            # Behind PgBouncer, the next transaction may get a connection that has prepared nothing.
            unprepared = {"prepare_threshold": None}
            engine = create_engine(
                with_defaults, connect_args=unprepared, pool_pre_ping=True, max_overflow=-1
            )
        except ImportError:
            raise LogError(
                "a log in PostgreSQL needs its driver: install airtally with the extra `postgres`"
            ) from None
        return cls(engine, without_password(url))

    @contextlib.contextmanager
    def reading(self) -> Iterator[Connection]:
        """Sees the log as it was at its first query."""
        with self._connected() as connection:
            if connection.dialect.name == "sqlite":
                driver: Any = connection.connection.driver_connection
                driver.execute("BEGIN")  # Through SQLAlchemy it would cost as much as a query.
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    @contextlib.contextmanager
    def writing(self) -> Iterator[Connection]:
        """One writer at a time. What it wrote is on the disk when the block has ended."""
        with self._connected() as connection:
            if connection.dialect.name == "sqlite":
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            else:
                connection.exec_driver_sql(
                    # A writer that is frozen must not hold up the others for good.
                    f"SELECT set_config('idle_in_transaction_session_timeout', '60s', true),"
                    f" set_config('synchronous_commit', CASE current_setting('synchronous_commit')"
                    f" WHEN 'off' THEN 'on' ELSE current_setting('synchronous_commit') END, true),"
                    f" pg_advisory_xact_lock({_WRITER_LOCK})"
                )
            yield connection
            fill_changed_days(connection)
            connection.commit()

    @contextlib.contextmanager
    def writing_at_once(self) -> Iterator[Connection]:
        """For what can be done without: it raises `LogError` rather than wait for a writer."""
        with self._connected() as connection:
            run = connection.exec_driver_sql
            if connection.dialect.name == "sqlite":
                run("PRAGMA busy_timeout = 0")
                try:
                    run("BEGIN IMMEDIATE")
                finally:
                    run(f"PRAGMA busy_timeout = {LOCK_SECONDS * 1000}")
            elif not run(
                f"SELECT pg_try_advisory_xact_lock({_WRITER_LOCK}),"
                " set_config('idle_in_transaction_session_timeout', '60s', true),"
                " set_config('synchronous_commit', 'off', true),"
                " set_config('lock_timeout', '1ms', true)"
            ).scalar():
                raise LogError(f"another writer has the log at {self.address}")
            yield connection
            connection.commit()

    def revision(self) -> str | None:
        with self.reading() as connection:
            if not connection.dialect.has_table(connection, VERSION_TABLE):
                return None
            return connection.exec_driver_sql(f"SELECT version_num FROM {VERSION_TABLE}").scalar()

    def upgrade(self) -> None:
        if self.revision() != REVISION:
            self._migrate()
        with self.reading() as connection:
            lacking = _lacking_columns(connection)
        if lacking:
            with self.writing() as connection:
                for column in _lacking_columns(connection):
                    added = CreateColumn(column).compile(connection)
                    connection.exec_driver_sql(f"ALTER TABLE {plays.name} ADD COLUMN {added}")

    def _migrate(self) -> None:
        from alembic import command, config, util  # Slow to import, and seldom needed.

        settings = config.Config()
        folder = str(files("monitor.log.sql") / "migrations")
        settings.set_main_option("script_location", folder.replace("%", "%%"))
        with self.writing() as connection:
            settings.attributes["connection"] = connection
            try:
                command.upgrade(settings, REVISION)
            except util.CommandError:
                raise LogError(
                    f"the log at {self.address} is of a later release: upgrade airtally"
                ) from None

    def drop_old_pages(self) -> None:
        """SQLite's write-ahead log holds deleted rows until it is written over, or emptied here."""
        with self._connected() as connection:
            if connection.dialect.name == "sqlite":
                # Writers wait meanwhile, so it gives way to a long read.
                connection.exec_driver_sql("PRAGMA busy_timeout = 2000")
                connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
                connection.exec_driver_sql(f"PRAGMA busy_timeout = {LOCK_SECONDS * 1000}")

    def close(self) -> None:
        self._engine.dispose()

    @contextlib.contextmanager
    def _connected(self) -> Iterator[Connection]:
        try:
            with self._engine.connect() as connection:
                yield connection
        except (exc.DBAPIError, self._engine.dialect.loaded_dbapi.Error) as error:
            cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
            if full := _full_disk(self.address, error):
                raise full from None
            advice = ". Give the password in AIRTALLY_LOG" if "password" in cause else ""
            raise LogError(f"cannot use the log at {self.address}: {cause}{advice}") from None


def _lacking_columns(connection: Connection) -> list[Column[Any]]:
    there = connection.exec_driver_sql(f"SELECT * FROM {plays.name} LIMIT 0").keys()
    return [column for column in plays.c if column.name not in there]


def _full_disk(address: str, error: Exception) -> DiskFull | None:
    """SQLite calls it an I/O error if the disk has no room for the files beside the database."""
    code = getattr(getattr(error, "orig", error), "sqlite_errorname", "")
    with contextlib.suppress(OSError):
        if code == "SQLITE_FULL" or (code and shutil.disk_usage(Path(address).parent).free < 1e6):
            return DiskFull(f"cannot write to the log at {address}: its disk is full")
    return None


def copy_sqlite(path: Path, copy: Path) -> None:
    """It needs no room on the disk of `path`."""
    # Without a file of shared memory, SQLite has to lock all other processes out meanwhile.
    for mode in ("NORMAL", "EXCLUSIVE"):
        source, target = sqlite3.connect(path, timeout=LOCK_SECONDS), sqlite3.connect(copy)
        with (
            contextlib.closing(source),
            contextlib.closing(target),
            contextlib.suppress(sqlite3.Error),
        ):
            source.execute(f"PRAGMA locking_mode = {mode}")
            source.execute(f"SELECT * FROM {VERSION_TABLE}").fetchall()
            return source.backup(target)
    raise DiskFull(f"cannot use the log at {path}: its disk is full, and it cannot be copied")


def insert_new(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]]) -> None:
    if rows:
        connection.execute(upsert(connection, table).on_conflict_do_nothing(), rows)


def upsert(connection: Connection, table: Table) -> Any:
    """An INSERT with `on_conflict_do_…`, which both databases write alike."""
    if connection.dialect.name == "sqlite":
        from sqlalchemy.dialects.sqlite import insert as sqlite_insert

        return sqlite_insert(table)
    from sqlalchemy.dialects.postgresql import insert as postgres_insert

    return postgres_insert(table)


def read_postgres_url(location: str) -> URL:
    # A mistyped URL is never echoed: any part of it may be the password.
    try:
        url, parts = make_url(location), urlsplit(location)
        is_clear = parts.netloc.count("@") <= 1 and "@" not in parts.path and not parts.fragment
        if is_clear and url.drivername in ("postgresql", "postgres", "postgresql+psycopg"):
            return url.set(drivername="postgresql")
    except (ValueError, exc.ArgumentError):
        pass
    raise LogError(
        "write --log as postgresql://USER:PASSWORD@HOST:PORT/DATABASE, "
        "percent-encoding the password"
    )


def without_password(url: URL) -> str:
    query = {name: value for name, value in url.query.items() if "password" not in name}
    bare = URL.create(url.drivername, url.username, None, url.host, url.port, url.database, query)
    return bare.render_as_string()


def _prepare_sqlite(connection: sqlite3.Connection, _: Any) -> None:
    # Two processes that both make the file meet here, where SQLite itself does not wait.
    deadline = time.monotonic() + 10
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            break
        except sqlite3.OperationalError as error:
            if "locked" not in str(error) or time.monotonic() > deadline:
                raise
            time.sleep(0.02)
    connection.execute("PRAGMA synchronous = FULL")
    connection.execute("PRAGMA fullfsync = ON")  # On macOS nothing else reaches the disk.
    connection.execute("PRAGMA secure_delete = ON")  # Deleted words must not stay in the file.
    connection.execute("PRAGMA journal_size_limit = 16000000")
    connection.execute("PRAGMA cache_size = -32000")
