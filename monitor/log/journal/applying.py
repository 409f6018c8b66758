"""Bringing the database up to date with the journal. Any process may, at any time."""

from __future__ import annotations

import contextlib
import hashlib
import json
import logging
import time
from typing import Any, NamedTuple

import redis
from msgspec import Struct, convert
from sqlalchemy import Connection, bindparam, delete, func, insert, select, update

from indexer.store.freeing import write_even_if_full
from indexer.store.journal_entries import FIELD, Change, to_json
from indexer.store.versions import MAY_NOT_WRITE
from monitor.log.coverage import SearchRecord
from monitor.log.journal import keys
from monitor.log.journal.appending import publishing, read_entries
from monitor.log.journal.changes import DocumentKept, decode_entry
from monitor.log.journal.location import COPIES, LogLocation
from monitor.log.sql import schema
from monitor.log.sql.database import Database, insert_new
from monitor.log.sql.spans import take_back
from monitor.log.sql.writing import Writer
from monitor.model.spans import Span
from monitor.model.stations import UNSETTLED_SECONDS, compact_json

log = logging.getLogger(__name__)

BEGINNING = "0-0"
BATCH_ENTRIES = 500
BATCH_BYTES = 1_000_000
#: How far the clock of a server that takes over may be behind that of the one before.
CLOCK_DOUBT_MS = 86_400_000
#: A reader need not be able to write. A monitor does it later.
_REFUSED = (*MAY_NOT_WRITE, redis.ResponseError)

_PROGRESS = select(schema.feeds.c.progress).filter_by(store=bindparam("of"))
_NOTE_PROGRESS = update(schema.feeds).filter_by(store=bindparam("of"))
_WRITTEN = schema.applied.c.written_ms
_RECEIPTS = select(schema.applied.c.checksum).where(
    _WRITTEN.between(bindparam("first"), bindparam("last"))
)
_ADD_RECEIPTS = insert(schema.applied)
_FORGET_RECEIPTS = delete(schema.applied).where(bindparam("before") > _WRITTEN)


class Unpublished(NamedTuple):
    entry: str
    stream: str
    type: str
    data: str


class Progress(Struct):
    """How far one store's journal is in the database."""

    #: The last entry applied, and a checksum by which it is known again.
    position: str = BEGINNING
    checksum: int = 0
    #: The furthest that the position has ever been.
    reached: str = BEGINNING
    open_spans: dict[str, str] = {}
    #: Air time whose plays the database lost after the journal had let them go.
    lost: list[Span] = []
    #: Events that follow from what was applied. They wait here until they are in their streams.
    unpublished: list[Unpublished] = []
    #: How often the store or the database has been found to have gone back in time.
    setbacks: int = 0


class _Tail(NamedTuple):
    """The journal from a position on, and what lay beside it at the same instant."""

    location: LogLocation
    entries: list[tuple[str, bytes]]
    open_spans: dict[str, str]


class LogMoved(Exception):
    """Another process has moved the log."""


def read_progress(connection: Connection, store_id: str) -> Progress | None:
    """None if this log has nothing from the store."""
    stored = connection.scalar(_PROGRESS, {"of": store_id})
    return convert(json.loads(stored), Progress) if stored else None


def write_progress(connection: Connection, store_id: str, progress: Progress) -> None:
    values = {"progress": schema.storable(to_json(progress)), "applied_at": time.time()}
    if not connection.execute(_NOTE_PROGRESS, values | {"of": store_id}).rowcount:
        first = values | {"store": store_id, "retention_cutoff": 0.0}
        connection.execute(insert(schema.feeds), first)


def catch_up(client: Any, database: Database, location: LogLocation, *, trim: bool) -> Progress:
    """Returns how far the database has then got."""
    with database.reading() as connection:
        progress = read_progress(connection, location.store_id)
    tail = progress and _read_tail(client, location, progress.position, count=2)
    done = bool(progress and tail and _is_applied(tail, progress))
    while True:
        if not (done and progress and tail):
            with database.writing() as connection:
                progress, tail, done = _apply_batch(client, connection, location)
        with contextlib.suppress(*_REFUSED):
            _publish(client, tail.location.published, progress.unpublished)
            if trim and location.database != COPIES:
                _trim(client, tail, progress.position)
        if done:
            return progress


def is_current(client: Any, location: LogLocation, progress: Progress) -> bool:
    """Whether the store has nothing new for a database that has got this far."""
    try:
        tail = _read_tail(client, location, progress.position, count=2)
    except LogMoved:
        return False
    return bool(tail.location.listed) and _is_applied(tail, progress)


def _is_applied(tail: _Tail, progress: Progress) -> bool:
    expected = [] if progress.position == BEGINNING else [progress.checksum]
    unchanged = tail.open_spans == progress.open_spans
    return unchanged and [_checksum(*entry) for entry in tail.entries] == expected


def _apply_batch(
    client: Any, connection: Connection, location: LogLocation
) -> tuple[Progress, _Tail, bool]:
    """Also says whether that was the journal's end."""
    store_id = location.store_id
    if (progress := read_progress(connection, store_id)) is None:
        write_progress(connection, store_id, progress := Progress())
    tail = _read_tail(client, location, progress.position, BATCH_ENTRIES)
    entries, done = tail.entries, len(tail.entries) < BATCH_ENTRIES
    if _order(tail.location.trimmed) > _order(progress.reached):
        _make_good_loss(client, connection, progress, tail)
    elif progress.position != BEGINNING and not _goes_on(entries, progress):
        _rewind(client, progress, location)
        write_progress(connection, store_id, progress)
        return progress, tail, False

    writer, published = Writer(connection, store_id, progress.lost), _order(tail.location.published)
    known, fresh, taken = _already_applied(connection, entries), [], 0
    for entry_id, data in entries:
        if taken > BATCH_BYTES:
            done = False
            break
        checksum = _checksum(entry_id, data)
        if checksum != progress.checksum and checksum not in known:
            writer.apply(decode_entry(data), entry_id if _order(entry_id) > published else "")
            fresh.append(_receipt(entry_id, data))
            taken += len(data)
        progress.position, progress.checksum = entry_id, checksum
        progress.reached = max(progress.reached, entry_id, key=_order)
    if fresh:
        connection.execute(_ADD_RECEIPTS, fresh)
        forgettable = _order(progress.reached)[0] - 2 * CLOCK_DOUBT_MS
        connection.execute(_FORGET_RECEIPTS, {"before": forgettable})

    # Only now: time must not count as monitored before its plays are there.
    if done:
        writer.extend_open_spans(progress.open_spans, tail.open_spans)
        progress.open_spans = tail.open_spans
    writer.flush()
    progress.unpublished = [e for e in progress.unpublished if _order(e.entry) > published] + [
        Unpublished(entry_id, stream, event.type, compact_json(event.data).decode())
        for entry_id, stream, event in writer.events
    ]
    write_progress(connection, store_id, progress)
    return progress, tail, done


def _publish(client: Any, published: str, events: list[Unpublished]) -> None:
    """Every copy of the log works out the same events, and the first to do so publishes them."""
    while waiting := [each for each in events if _order(each.entry) > _order(published)]:
        commands = [publishing(*each[1:]) for each in waiting]
        commands.append(("HSET", keys.LOCATION, "published", waiting[-1].entry))
        field = "HGET", keys.LOCATION, "published"
        write_even_if_full(client, commands, provided=[(field, published)])
        published = (client.execute_command(*field) or b"").decode()


def _goes_on(entries: list[tuple[str, bytes]], progress: Progress) -> bool:
    """Whether these begin with the last entry applied."""
    return bool(entries) and _checksum(*entries[0]) == progress.checksum


def _read_tail(client: Any, location: LogLocation, position: str, count: int) -> _Tail:
    # A script reads at one instant, which MULTI would too, but a full server refuses that.
    script = """#!lua flags=no-writes
    return {redis.call('HGETALL', KEYS[1]), redis.call('HGETALL', KEYS[2]),
            redis.call('XRANGE', KEYS[3], ARGV[1], '+', 'COUNT', ARGV[2])}"""
    names = keys.LOCATION, keys.OPEN_SPANS, keys.JOURNAL
    try:
        reply = client.eval(script, len(names), *names, position, count)
    except redis.exceptions.NoPermissionError:  # In this order, no span is ahead of its plays.
        reply = [*map(client.hgetall, names[:2]), client.xrange(names[2], position, count=count)]
    stored, open_spans, entries = reply
    now = LogLocation.decode(_as_dict(stored)) if stored else None
    if now is None or (now.store_id, now.database) != (location.store_id, location.database):
        raise LogMoved
    return _Tail(
        now,
        [(entry_id.decode(), _as_dict(fields)[FIELD]) for entry_id, fields in entries],
        {name.decode(): span.decode() for name, span in _as_dict(open_spans).items()},
    )


def _as_dict(reply: Any) -> dict[bytes, bytes]:
    return reply if isinstance(reply, dict) else dict(zip(reply[::2], reply[1::2], strict=True))


def _rewind(client: Any, progress: Progress, location: LogLocation) -> None:
    """The last entry applied is gone, as after a failover. Go back to one that surely was."""
    deleted = b""
    if location.database == COPIES and client.exists(keys.JOURNAL):
        deleted = client.xinfo_stream(keys.JOURNAL)["max-deleted-entry-id"]
    if _order(deleted.decode()) < _order(progress.position):  # It was not we who deleted it.
        progress.unpublished = []
        _doubt_catalogue(client, progress)
    surely_applied = max(0, _order(progress.reached)[0] - CLOCK_DOUBT_MS)
    progress.position, progress.checksum = BEGINNING, 0
    for entry_id, fields in client.xrevrange(keys.JOURNAL, max=surely_applied, count=1):
        progress.position = entry_id.decode()
        progress.checksum = _checksum(progress.position, fields[FIELD])


def _make_good_loss(client: Any, connection: Connection, progress: Progress, tail: _Tail) -> None:
    """The database is from an older backup. What it lacks must not read as air without plays."""
    location = tail.location
    log.error(
        "the log's database is older than its store, and lacks changes that the journal no longer "
        "holds. Air time since then reads as not monitored until it is imported again. Schedules "
        "and stations' addresses that were kept since then have to be added again"
    )
    # A play that was on air then is among what is lost.
    longest = connection.scalar(select(func.max(schema.references.c.seconds))) or 0.0
    for name, text in progress.open_spans.items():
        if text != tail.open_spans.get(name):
            start, end = map(float, text.split())
            doubtful = max(start, end - 1.25 * longest - UNSETTLED_SECONDS), end
            take_back(connection, name.partition(":")[2], doubtful)
    writer = Writer(connection, location.store_id)
    for entry_id, data in read_entries(client, keys.CORRECTIONS, until=location.trimmed):
        if _order(entry_id) >= (_order(progress.reached)[0], 0):
            writer.apply_again(decode_entry(data))
    writer.flush()
    # What the journal still holds may say that air was searched, whose plays are among the lost.
    for entry_id, data in read_entries(client, keys.JOURNAL):
        if any(map(_is_search_record, decode_entry(data))):
            insert_new(connection, schema.applied, [_receipt(entry_id, data)])
    progress.lost = [(0.0, float(location.trimmed_until or _order(location.trimmed)[0] / 1000))]
    progress.open_spans, progress.reached = {}, location.trimmed
    _doubt_catalogue(client, progress)


def _is_search_record(change: Change) -> bool:
    return isinstance(change, DocumentKept) and change.kind == SearchRecord.KIND


def _receipt(entry_id: str, data: bytes) -> dict[str, int]:
    """The row by which an entry counts as applied."""
    return {"written_ms": _order(entry_id)[0], "checksum": _checksum(entry_id, data)}


def _doubt_catalogue(client: Any, progress: Progress) -> None:
    progress.setbacks += 1
    with contextlib.suppress(*_REFUSED):
        client.hdel(keys.LOCATION, "listed")


def _already_applied(connection: Connection, entries: list[tuple[str, bytes]]) -> set[int]:
    if not entries:
        return set()
    first, last = _order(entries[0][0])[0], _order(entries[-1][0])[0]
    return set(connection.scalars(_RECEIPTS, {"first": first, "last": last}))


def _trim(client: Any, tail: _Tail, position: str) -> None:
    """The last entry applied stays, to show next time that the journal goes on from it."""
    location = tail.location
    if _order(position) <= _order(location.trimmed):
        return
    still_so: list[Any] = [
        (("HGET", keys.LOCATION, "database"), location.database),
        (("HGET", keys.LOCATION, "trimmed"), location.trimmed),
        (("EXISTS", keys.MOVING), 0),
    ]
    ends = [location.trimmed_until or "0", *(text.split()[1] for text in tail.open_spans.values())]
    record = "HSET", keys.LOCATION, "trimmed", position, "trimmed_until", max(ends, key=float)
    commands = [("XTRIM", keys.JOURNAL, "MINID", position), ("DEL", keys.BACKDATED), record]
    write_even_if_full(client, commands, provided=still_so)


def _order(entry_id: str) -> tuple[int, int]:
    milliseconds, _, number = (entry_id or BEGINNING).partition("-")
    return int(milliseconds), int(number)


def _checksum(entry_id: str, data: bytes) -> int:
    digest = hashlib.blake2b(entry_id.encode() + data, digest_size=8).digest()
    return int.from_bytes(digest, signed=True)
