"""The whole log as changes, for a backup or for a move to PostgreSQL."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Iterator, Mapping
from typing import Any

from sqlalchemy import Connection, Table, delete, func, select

from indexer.store.freeing import write_even_if_full
from indexer.store.journal_entries import Change, signature
from monitor.log.access import Log
from monitor.log.coverage import read_cutoff
from monitor.log.journal import keys
from monitor.log.journal.applying import read_progress, write_progress
from monitor.log.journal.changes import PAUSED, Expired, RowsCopied
from monitor.log.journal.home import settle_in
from monitor.log.journal.location import POSTGRES, SQLITE, find_location, sqlite_path
from monitor.log.reconcile import Detection
from monitor.log.sql import schema
from monitor.log.sql.database import Database
from monitor.log.sql.rows import IS_OF_SPEECH, PLAY_ROWS, logged_play
from monitor.log.sql.schema import details, imports, plays, spans, stations, texts
from monitor.log.sql.transcripts import copy_speech
from monitor.log.sql.writing import Writer
from monitor.model.spans import Span, subtract

log = logging.getLogger(__name__)

ROWS_AN_ENTRY = 2000
#: Longer than any move takes. After a move that was killed, trimming resumes by itself.
_MOVE_SECONDS = 86_400
#: A column that points to a row is copied as that row's name or text.
_POINTERS = {"station": stations.c.name, "details": details.c.name, "found_as": details.c.name}
_POINTERS |= {"stream_title": texts.c.text, "text": texts.c.text}
#: A find in speech is never so: its case has its phrases.
_IS_UNTOUCHED = ~plays.c.rejected & plays.c.found_as.is_(None) & ~IS_OF_SPEECH


def whole_log(
    connection: Connection, unsettled: Mapping[str, Span], *, untouched_plays: bool = True
) -> Iterator[Change]:
    """Changes that make an empty log equal to this one.

    Of a station's `unsettled` time only what was imported is given as monitored.
    """
    # First, so that it deletes nothing: a play may have come to lie before the cutoff since.
    if cutoff := read_cutoff(connection):
        yield Expired(cutoff)
    catalogue = schema.references, schema.listings, schema.former_ids, details
    described = schema.station_names, stations, schema.surveys
    for table in (*described, *catalogue, schema.documents, schema.corrections):
        yield from _copies(connection, table)
    for number, name in connection.execute(select(stations.c.id, stations.c.name)).all():
        for table in (plays, schema.cases, schema.titles, imports, schema.absences):
            some = [~_IS_UNTOUCHED] if table is plays and not untouched_plays else []
            yield from _copies(connection, table, name, table.c.station == number, *some)
        yield from copy_speech(connection, number, name)
        imported = select(imports.c.start, imports.c.end).filter_by(station=number)
        holes = subtract([unsettled.get(name, (0.0, 0.0))], sorted(connection.execute(imported)))
        for copy in _copies(connection, spans, name, spans.c.station == number):
            copy.rows[:] = [
                (kind, last, first)
                for kind, end, start in copy.rows
                for first, last in subtract([(start, end)], [] if kind == PAUSED else holes)
            ]
            yield copy


def _copies(
    connection: Connection, table: Table, station: str | None = None, *conditions: Any
) -> Iterator[RowsCopied]:
    left_out = ["id"] * (table in (stations, details)) + ["station"] * bool(station)
    names = [str(column.name) for column in table.c if column.name not in left_out]
    columns, source = list[Any](), table
    for name in names:
        if name in _POINTERS:
            target = _POINTERS[name].table.alias()
            source = source.outerjoin(target, target.c.id == table.c[name])  # type: ignore[assignment]
        columns.append(target.c[_POINTERS[name].name] if name in _POINTERS else table.c[name])
    query = select(*columns).select_from(source).where(*conditions).order_by(*table.primary_key)
    for rows in _stream(connection, query):
        end = max(row[names.index("end")] for row in rows) if station else None
        yield RowsCopied(table.name.removeprefix("log_"), names, [*map(tuple, rows)], station, end)


def _stream(connection: Connection, query: Any) -> Iterator[Any]:
    return connection.execute(query.execution_options(yield_per=ROWS_AN_ENTRY)).partitions()


def move_to_postgres(play_log: Log) -> None:
    """If `--log` was given, make that database the store's from now on.

    The copy is one transaction, and the store turns to it only afterwards. So this can be killed
    anywhere, and other monitors may run meanwhile.
    """
    client, location = play_log.store.client, find_location(play_log.store)
    if not play_log.url or location.database == POSTGRES:
        return
    target = Database.postgres(play_log.url)
    try:
        target.upgrade()
        write_even_if_full(client, [("SET", keys.MOVING, "", "EX", _MOVE_SECONDS)])
        try:
            if not _copy(play_log, target):
                return
            moved = ("HSET", keys.LOCATION, "database", POSTGRES, "url", target.address)
            write_even_if_full(client, [moved, ("DEL", keys.DOCUMENTS, keys.TRANSCRIPTS)])
        finally:
            client.delete(keys.MOVING)
    finally:
        target.close()
        play_log.close()
    log.info("The log is now in %s", target.address)
    path = sqlite_path(play_log.store, location)
    # Nothing would ever delete the words in the old file.
    with contextlib.closing(Database.sqlite(path)) as old, old.writing() as connection:
        for table in schema.SPEECH_TABLES:
            connection.execute(delete(table))
    if location.database == SQLITE:
        settle_in(path.parent, find_location(play_log.store))


def _copy(play_log: Log, target: Database) -> bool:
    """False if another process was first."""
    follower = play_log.follower
    play_log.check()
    with target.writing() as writing, follower.database.reading() as reading:
        if POSTGRES in (find_location(play_log.store).database, follower.location.database):
            return False
        store_id = follower.location.store_id
        progress = read_progress(reading, store_id)
        assert progress is not None
        write_progress(writing, store_id, progress)
        is_shared = writing.scalar(select(func.count()).where(schema.feeds.c.store != store_id))
        writer = Writer(writing, store_id)
        writer.apply(whole_log(reading, {}, untouched_plays=not is_shared))
        writer.apply(_copies(reading, schema.applied))
        # Another store may have logged the same air, so these are weighed like new detections.
        every = reading.execute(select(stations.c.id, stations.c.name)).all()
        for number, name in every if is_shared else ():
            theirs = PLAY_ROWS.where(plays.c.station == number, _IS_UNTOUCHED)
            for rows in _stream(reading, theirs.order_by(plays.c.start)):
                found = [Detection(logged_play(row).play, details=row.details_name) for row in rows]
                writer.report(name, found, signature(by="monitor"), is_announced=True)
                writer.flush()
    return True
