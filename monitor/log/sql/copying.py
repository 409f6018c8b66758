"""The whole log as changes, for a backup or for a move to PostgreSQL."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Mapping
from typing import Any

from sqlalchemy import Connection, Select, select

from indexer.store.freeing import write_even_if_full
from indexer.store.journal_entries import Change
from monitor.log.access import Log
from monitor.log.journal import changes, keys
from monitor.log.journal.applying import if_shared, read_progress, write_progress
from monitor.log.journal.location import POSTGRES, SQLITE, find_location, sqlite_path
from monitor.log.sql import schema
from monitor.log.sql.database import Database
from monitor.log.sql.lookups import batches
from monitor.log.sql.schema import details, plays, spans, stations, texts, titles
from monitor.log.sql.writing import KEPT_PLAY, Writer

log = logging.getLogger(__name__)

ROWS_AN_ENTRY = 2000
#: Longer than any move takes. After a move that was killed, trimming resumes by itself.
_MOVE_SECONDS = 86_400


def whole_log(
    connection: Connection, settled_until: Mapping[str, float] | None = None
) -> Iterator[list[Change]]:
    """Entries that make an empty log equal to this one.

    `settled_until` ends a station's monitored time early: plays after it may not be logged yet.
    """
    for table in (stations, schema.references, details, schema.documents, schema.corrections):
        own_id = table in (stations, details)
        columns = [column for column in table.c if not (own_id and column.name == "id")]
        for rows in _stream(connection, select(*columns)):
            named = [dict(row._mapping) for row in rows]
            yield [["kept", table.name.removeprefix("log_"), named]]

    as_found = details.alias()
    by_name = {"station": stations.c.name, "details": details.c.name}
    by_name |= {"stream_title": texts.c.text, "found_as": as_found.c.name}
    kept_plays = select(*(by_name.get(name, plays.c[name]) for name in KEPT_PLAY)).select_from(
        plays.join(stations, stations.c.id == plays.c.station)
        .join(details, details.c.id == plays.c.details)
        .outerjoin(texts, texts.c.id == plays.c.stream_title)
        .outerjoin(as_found, as_found.c.id == plays.c.found_as)
    )
    kept_titles = select(stations.c.name, titles.c.start, titles.c.end, texts.c.text).select_from(
        titles.join(stations, stations.c.id == titles.c.station).join(
            texts, texts.c.id == titles.c.text
        )
    )
    for station, name in connection.execute(select(stations.c.id, stations.c.name)).all():
        for kind, query, table, order in (
            ("kept-plays", kept_plays, plays, plays.c.start),
            ("kept-titles", kept_titles, titles, titles.c.end),
        ):
            theirs = query.where(table.c.station == station).order_by(order)
            for rows in _stream(connection, theirs):
                yield [[kind, [list(row) for row in rows]]]
        until = (settled_until or {}).get(name, math.inf)
        for rows in _stream(connection, select(spans).where(spans.c.station == station)):
            yield [
                changes.span(name, (row.start, min(row.end, until)), row.kind)
                for row in rows
                if row.start < until
            ]


def _stream(connection: Connection, query: Select[Any]) -> Iterator[Any]:
    return connection.execute(query.execution_options(yield_per=ROWS_AN_ENTRY)).partitions()


def move_to_postgres(play_log: Log) -> None:
    """If `--log` was given, make that database the store's from now on.

    The copy is one transaction, and the store turns to it only afterwards. So this can be killed
    anywhere, and other monitors may run meanwhile.
    """
    client, home = play_log.store.client, find_location(play_log.store)
    if not play_log.url or home.database == POSTGRES:
        return
    target = Database.postgres(play_log.url)
    try:
        target.upgrade()
        write_even_if_full(client, [("SET", keys.MOVING, "", "EX", _MOVE_SECONDS)])
        try:
            play_log.catch_up()
            if not _copy(play_log, target):
                return
            home_now = ("HSET", keys.LOCATION, "database", POSTGRES, "url", target.address)
            write_even_if_full(client, [home_now, ("DEL", keys.DOCUMENTS)])
        finally:
            client.delete(keys.MOVING)
    finally:
        target.close()
        play_log.close()
    log.info("The log is now in %s", target.address)
    if home.database == SQLITE:
        # It stays, but must not pass for the log with those who query it.
        path = sqlite_path(play_log.store, home)
        if not path.with_name(f"{path.name}-wal").exists():
            path.replace(path.with_name(f"{path.stem}-before-move{path.suffix}"))


def _copy(play_log: Log, target: Database) -> bool:
    """False if another process was first."""
    store_id = play_log.home.store_id
    with target.writing() as writing, play_log.reading() as reading:
        if find_location(play_log.store).database == POSTGRES or play_log.home.database == POSTGRES:
            return False
        applied = read_progress(reading, store_id)
        assert applied is not None
        writer = Writer(writing, listed=if_shared(play_log.store.client, writing, store_id))
        for entry in whole_log(reading):
            writer.apply(entry, seed=0)
        for rows in batches(reading.execute(select(schema.applied)).mappings()):
            writer.apply([["kept", "applied", list(map(dict, rows))]], seed=0)
        write_progress(writing, store_id, *applied)
    return True
