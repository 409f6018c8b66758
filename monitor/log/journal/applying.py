"""Bringing the database up to date with the journal. Any process may, at any time."""

from __future__ import annotations

import hashlib
import json
import logging
import time
from dataclasses import asdict, dataclass, field
from typing import Any

import redis
from sqlalchemy import Connection, delete, func, insert, select

from indexer.index.listing import Listing
from indexer.store.freeing import write_even_if_full
from indexer.store.journal_entries import FIELD, decode_entry
from indexer.store.versions import MAY_NOT_WRITE
from monitor.log.journal import keys
from monitor.log.journal.location import COPIES, LogLocation
from monitor.log.rivals import Listed
from monitor.log.sql import schema
from monitor.log.sql.database import Database, upsert
from monitor.log.sql.writing import Writer
from monitor.model.spans import Span

log = logging.getLogger(__name__)

BEGINNING = "0-0"
BATCH_ENTRIES = 500
BATCH_BYTES = 1_000_000
#: How far the clock of a server that takes over may be behind that of the one before.
CLOCK_DOUBT_MS = 86_400_000
#: A store that has not written for this long no longer has a say in how long plays are kept.
GONE_SECONDS = 30 * 86_400.0


@dataclass(slots=True)
class Progress:
    """How far one store's journal is in the database."""

    #: The last entry applied, and a checksum by which it is known again.
    position: str = BEGINNING
    checksum: int = 0
    #: The furthest that the position has ever been.
    reached: str = BEGINNING
    #: Counts the times that the journal turned out not to go on from the position.
    epoch: int = 0
    open_spans: dict[str, str] = field(default_factory=dict)
    #: Air time whose plays the database lost after the journal had let them go.
    lost: list[Span] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class _Tail:
    """The journal from a position on, and what lay beside it at the same instant."""

    home: LogLocation
    entries: list[tuple[str, bytes]]
    open_spans: dict[str, str]
    horizon: float


class LogMoved(Exception):
    """Another process has moved the log."""


def read_progress(connection: Connection, store_id: str) -> tuple[Progress, float] | None:
    """A store's progress and its horizon; None if this log has nothing from it."""
    feeds = schema.feeds.c
    row = connection.execute(
        select(feeds.progress, feeds.horizon).where(feeds.store == store_id)
    ).first()
    return (Progress(**json.loads(row[0])), row[1]) if row else None


def write_progress(
    connection: Connection, store_id: str, progress: Progress, horizon: float
) -> None:
    values = {"progress": json.dumps(asdict(progress)), "applied_at": time.time()}
    values["horizon"] = horizon
    statement = upsert(connection, schema.feeds).values(store=store_id, **values)
    connection.execute(statement.on_conflict_do_update(index_elements=["store"], set_=values))


def catch_up(client: redis.Redis, database: Database, home: LogLocation) -> None:
    with database.reading() as connection:
        found = read_progress(connection, home.store_id)
    if found:
        progress, horizon = found
        tail = _read_tail(client, home, progress.position, count=2)
        if _is_applied(tail, progress, horizon):
            _trim(client, tail.home, progress.position)
            return
    done = False
    while not done:
        with database.writing() as connection:
            position, done = _apply_batch(client, connection, home)
        _trim(client, home, position)


def _is_applied(tail: _Tail, progress: Progress, horizon: float) -> bool:
    expected = [] if progress.position == BEGINNING else [progress.checksum]
    unchanged = tail.open_spans == progress.open_spans and tail.horizon <= horizon
    return unchanged and [_checksum(*entry) for entry in tail.entries] == expected


def _apply_batch(
    client: redis.Redis, connection: Connection, home: LogLocation
) -> tuple[str, bool]:
    """Returns the new position, and whether that is the journal's end."""
    progress, horizon = read_progress(connection, home.store_id) or (Progress(), 0.0)
    tail = _read_tail(client, home, progress.position, BATCH_ENTRIES)
    entries, done = tail.entries, len(tail.entries) < BATCH_ENTRIES
    if tail.home.trimmed and _order(tail.home.trimmed) > _order(progress.reached):
        _note_loss(connection, home, progress, tail.home.trimmed)
    elif progress.position != BEGINNING and not _goes_on(entries, progress):
        _rewind(client, progress)
        write_progress(connection, home.store_id, progress, horizon)
        return BEGINNING, False

    # A store that went back in time, or a second store, may match the same air under new ids.
    listed = if_shared(client, connection, home.store_id)
    replayed, taken = bool(progress.epoch or listed), 0
    writer = Writer(connection, progress.lost, replayed=replayed, listed=listed)
    known, fresh = _already_applied(connection, entries), []
    for entry_id, data in entries:
        if taken > BATCH_BYTES:
            done = False
            break
        checksum = _checksum(entry_id, data)
        if checksum != progress.checksum and checksum not in known:
            writer.apply(decode_entry(data), seed=checksum)
            fresh.append({"written_ms": _order(entry_id)[0], "checksum": checksum})
            taken += len(data)
        progress.position, progress.checksum = entry_id, checksum
        progress.reached = max(progress.reached, entry_id, key=_order)
    if fresh:
        connection.execute(insert(schema.applied), fresh)
        forgettable = _order(progress.reached)[0] - 2 * CLOCK_DOUBT_MS
        connection.execute(delete(schema.applied).where(schema.applied.c.written_ms < forgettable))

    # Only now: time must not count as monitored before its plays are there.
    if done:
        writer.extend_open_spans(progress.open_spans, tail.open_spans)
        progress.open_spans = tail.open_spans
    writer.flush()
    has_moved = done and tail.horizon > horizon
    write_progress(connection, home.store_id, progress, tail.horizon if has_moved else horizon)
    if has_moved:
        writer.delete_before(_common_horizon(connection))
    return progress.position, done


def if_shared(client: redis.Redis, connection: Connection, store_id: str) -> Listed | None:
    """If other stores feed this log too, a way to tell this store's references from theirs."""
    if not connection.scalar(select(func.count()).where(schema.feeds.c.store != store_id)):
        return None
    return lambda ids: {reference.id for reference in Listing(client).get_many(ids)}


def _goes_on(entries: list[tuple[str, bytes]], progress: Progress) -> bool:
    """Whether these begin with the last entry applied."""
    return bool(entries) and _checksum(*entries[0]) == progress.checksum


def _read_tail(client: redis.Redis, home: LogLocation, position: str, count: int) -> _Tail:
    # A script reads at one instant, which MULTI would too, but a full server refuses that.
    script = """#!lua flags=no-writes
    return {redis.call('HGETALL', KEYS[1]), redis.call('HGETALL', KEYS[2]),
            redis.call('ZSCORE', KEYS[3], 'plays') or '0',
            redis.call('XRANGE', KEYS[4], ARGV[1], '+', 'COUNT', ARGV[2])}"""
    names = keys.LOCATION, keys.OPEN_SPANS, keys.HORIZON, keys.JOURNAL
    reply: Any
    try:
        reply = client.eval(script, len(names), *names, position, count)
    except redis.exceptions.NoPermissionError:  # In this order, no span is ahead of its plays.
        commands = [("HGETALL", name) for name in names[:2]] + [("ZSCORE", names[2], "plays")]
        reply = [client.execute_command(*command) for command in commands]
        reply.append(client.xrange(keys.JOURNAL, position, count=count))
    stored_home, open_spans, horizon, entries = reply
    if not stored_home:
        raise LogMoved
    now_home = LogLocation.decode(_as_dict(stored_home))
    if (now_home.store_id, now_home.database) != (home.store_id, home.database):
        raise LogMoved
    return _Tail(
        now_home,
        [(entry_id.decode(), _as_dict(fields)[FIELD]) for entry_id, fields in entries],
        {name.decode(): span.decode() for name, span in _as_dict(open_spans).items()},
        float(horizon or 0),
    )


def _as_dict(reply: Any) -> dict[bytes, bytes]:
    return reply if isinstance(reply, dict) else dict(zip(reply[::2], reply[1::2], strict=True))


def _rewind(client: redis.Redis, progress: Progress) -> None:
    """The last entry applied is gone, as after a failover. Go back to one that surely was."""
    surely_applied = max(0, _order(progress.reached)[0] - CLOCK_DOUBT_MS)
    earlier: Any = client.xrevrange(keys.JOURNAL, max=surely_applied, count=1)
    progress.epoch += 1
    progress.position, progress.checksum = BEGINNING, 0
    for entry_id, fields in earlier:
        progress.position = entry_id.decode()
        progress.checksum = _checksum(progress.position, fields[FIELD])


def _note_loss(connection: Connection, home: LogLocation, progress: Progress, trimmed: str) -> None:
    """The database is older than the store. What it lacks must not read as air without plays."""
    feeds = schema.feeds.c
    since = connection.scalar(select(feeds.applied_at).where(feeds.store == home.store_id))
    since = min(since or 0.0, _order(trimmed)[0] / 1000)
    progress.lost.append((since, _order(trimmed)[0] / 1000))
    progress.open_spans, progress.reached = {}, trimmed
    log.error(
        "the log's database has gone back in time, and lacks changes that the journal no longer "
        "holds. Those %.0f s will read as not monitored",
        progress.lost[-1][1] - since,
    )


def _already_applied(connection: Connection, entries: list[tuple[str, bytes]]) -> set[int]:
    if not entries:
        return set()
    first, last = _order(entries[0][0])[0], _order(entries[-1][0])[0]
    applied = schema.applied.c
    written_then = applied.written_ms.between(first, last)
    return set(connection.scalars(select(applied.checksum).where(written_then)))


def _common_horizon(connection: Connection) -> float:
    """Where several stores feed one log, it keeps what any of them keeps."""
    feeds = schema.feeds.c
    at_work = feeds.applied_at > time.time() - GONE_SECONDS
    return connection.scalar(select(func.min(feeds.horizon)).where(at_work)) or 0.0


def _trim(client: redis.Redis, home: LogLocation, position: str) -> None:
    """The last entry applied stays, to show next time that the journal goes on from it."""
    if home.database == COPIES or _order(position) <= _order(home.trimmed or BEGINNING):
        return
    commands = [("XTRIM", keys.JOURNAL, "MINID", position), ("DEL", keys.BACKDATED)]
    try:
        trimmed: Any = client.hget(keys.LOCATION, "trimmed")
        if trimmed and _order(trimmed.decode()) >= _order(position):
            return
        still_so = [
            (("HGET", keys.LOCATION, "database"), home.database),
            (("HGET", keys.LOCATION, "trimmed"), trimmed),
            (("EXISTS", keys.MOVING), 0),
        ]
        record = ("HSET", keys.LOCATION, "trimmed", position)
        write_even_if_full(client, [*commands, record], provided=still_so)
    except (*MAY_NOT_WRITE, redis.ResponseError):
        return  # A reader need not be able to write. A monitor trims later.


def _order(entry_id: str) -> tuple[int, int]:
    milliseconds, _, number = entry_id.partition("-")
    return int(milliseconds), int(number)


def _checksum(entry_id: str, data: bytes) -> int:
    digest = hashlib.blake2b(entry_id.encode() + data, digest_size=8).digest()
    return int.from_bytes(digest, signed=True)
