"""Moving the log of a store of format 1, which kept it in Redis, into the journal.

Each step deletes old keys in the same instant as it appends what they held. So it can be killed
anywhere, run in several processes at once, and run again if an old monitor writes once more.
"""

from __future__ import annotations

import json
import logging
import struct
from collections.abc import Iterator, Sequence
from typing import Any

from indexer.store.freeing import FIRST_REPLY, Command, write_even_if_full
from indexer.store.journal_entries import Change, append_command
from monitor.log.journal import changes, keys
from monitor.log.journal.changes import DEAD_AIR, HEARD

log = logging.getLogger(__name__)

PLAYS = "airtally:log:plays"
_CREDITS = "airtally:log:credits"
#: A play's start, end and the digest of its credits. Its id follows in an entry of a sorted
#: set, and its other fields, as JSON, in its record.
_HEAD = struct.Struct(">dd8s")
_STEP = 1000


def migrate(client: Any) -> Iterator[None]:
    """Yields after each step, at which the journal may be applied to free its memory."""
    if not (count := client.hlen(PLAYS)) and client.hexists(keys.LOCATION, "migrated"):
        return
    if count:
        log.info("Moving %d plays from Redis into the log's database", count)
    for name in [name.decode() for name, _ in client.hscan_iter(keys.STATUS, count=1000)]:
        _move(client, [changes.StationAdded(name)], [])
        # Plays first: time must not count as monitored before its plays are there.
        while _move_plays(client, name):
            yield
        for kind in (HEARD, DEAD_AIR):
            while _move_spans(client, name, kind):
                pass
    done: list[Command] = [("HSET", keys.LOCATION, "migrated", 1)]
    write_even_if_full(client, done)
    write_even_if_full(client, [("UNLINK", _CREDITS)], provided=[(("EXISTS", PLAYS), 0)])


def _move_plays(client: Any, station: str) -> bool:
    by_station = f"airtally:log:by-station:{station}"
    entries = client.zrange(by_station, 0, _STEP - 1)
    if not entries:
        return False
    ids = [entry[_HEAD.size :] for entry in entries]
    digests = [_HEAD.unpack_from(entry)[2] for entry in entries]
    stored = zip(ids, client.hmget(PLAYS, ids), client.hmget(_CREDITS, digests), strict=True)
    # What is missing has just been moved by another process.
    plays = [_play(*parts) for parts in stored if all(parts)]
    deletions: list[Command] = [("ZREM", by_station, *entries), ("HDEL", PLAYS, *ids)]
    deletions += [
        ("ZREM", f"airtally:log:by-credits:{digest.hex()}", entry)
        for digest, entry in zip(digests, entries, strict=True)
    ]
    _move(client, [changes.OldMigratedPlays(plays)], deletions)
    return True


def _play(play_id: bytes, record: bytes, credits: bytes) -> list[Any]:
    """In the order of `old_changes.PLAY_FIELDS`."""
    start, end, _ = _HEAD.unpack_from(record)
    station, *measured, stream_title = json.loads(record[_HEAD.size :])
    return [
        play_id.decode(),
        station,
        start,
        end,
        *measured,
        *json.loads(credits),
        "",
        stream_title,
    ]


def _move_spans(client: Any, station: str, kind: str) -> bool:
    """A span's start is a member of a sorted set and its end the score, in milliseconds."""
    key = f"airtally:log:{kind}:{station}"
    found = client.zrange(key, 0, _STEP - 1, withscores=True)
    if found:
        spans = [changes.SpanAdded(kind, station, int(a) / 1000, b / 1000) for a, b in found]
        _move(client, spans, [("ZREM", key, *(start for start, _ in found))])
    return bool(found)


def _move(client: Any, entry: Sequence[Change], deletions: list[Command]) -> None:
    commands = [append_command(entry), *deletions]
    if air_time := changes.last_air_time(entry):
        commands.append(("ZADD", keys.BACKDATED, air_time, FIRST_REPLY))
    write_even_if_full(client, commands)
