"""How long events, plays and transcripts are kept, and the deletion of older ones."""

from __future__ import annotations

import json
import logging
from dataclasses import asdict
from typing import Any

from sqlalchemy import exists, func, select

from indexer.store.freeing import Command, write_even_if_full
from indexer.store.journal_entries import FIELD
from ingest.limits import DAY_SECONDS, DEFAULT_LOG_DAYS, WAIT_SECONDS, Limit, duration_in_words
from monitor.log.access import Log
from monitor.log.errors import LogError
from monitor.log.journal import keys
from monitor.log.journal.appending import BACKDATED_SECONDS
from monitor.log.journal.changes import Expired, TranscriptsExpired, decode_entry, last_air_time
from monitor.log.journal.location import COPIES
from monitor.log.sql.queries import station_ids
from monitor.log.sql.schema import plays, spans, transcripts
from monitor.log.stations import station_deletions
from monitor.log.transcripts import has_transcripts, wipe_deleted_words
from monitor.model.events import EVENTS, PAST_EVENTS
from monitor.model.plays import MAX_PLAY_SECONDS
from monitor.model.stations import StationStatus

log = logging.getLogger(__name__)

_STEP = 1000


def remember_retention(
    play_log: Log,
    now: float,
    play_days: float | None = None,
    event_days: float | None = None,
    transcript_days: float | None = None,
) -> dict[str, Limit]:
    """Record the limits as a monitor starts.

    None keeps what is recorded, so a matcher started without the option deletes nothing more.
    """
    given = {"plays": play_days, "events": event_days, "transcripts": transcript_days}
    return _remember(play_log, now, given)


def keep_transcripts(play_log: Log, now: float, days: float | None = None) -> None:
    """What a monitor does about their retention, for a command that transcribes without one.

    Such a command may end before a shortened limit has waited, so the next one takes that up.
    """
    stored = _read_limits(play_log.store.client)["transcripts"].settled(now)
    limits = {"transcripts": stored}
    if days not in (None, stored.value):
        limits = _remember(play_log, now, {"transcripts": days})
    _announce("transcripts", limits["transcripts"], _count_transcripts(play_log, limits, now))
    trim_transcripts(play_log, now)


def _remember(play_log: Log, now: float, given: dict[str, float | None]) -> dict[str, Limit]:
    client = play_log.store.client
    stored = _read_limits(client)
    limits = {name: stored[name].restarted(days, now) for name, days in given.items()}
    if any(limit.former for limit in limits.values()) and _is_new(play_log):
        limits = {name: Limit(limit.value) for name, limit in limits.items()}
    _write_limits(client, {name: each for name, each in limits.items() if each != stored[name]})
    return limits


def _is_new(play_log: Log) -> bool:
    """Whether no earlier run has kept anything."""
    try:
        return not play_log.store.client.exists(EVENTS, PAST_EVENTS) and not play_log.statuses()
    except LogError:
        return False


def announce_retention(play_log: Log, limits: dict[str, Limit], now: float) -> None:
    """Say what the limits mean, and how much they are about to delete."""
    seconds = {name: limit.value * DAY_SECONDS for name, limit in limits.items()}
    oldest_ms = max(1, int((now - seconds["events"]) * 1000))
    cutoff = now - seconds["plays"]
    with play_log.follower.reading() as connection:
        old = select(func.count()).where(*_begun_before(cutoff), plays.c.end <= cutoff)
        counts = {
            "plays": connection.scalar(old),
            "events": _count_events(play_log.store.client, oldest_ms),
        }
    if has_transcripts(play_log):
        counts["transcripts"] = _count_transcripts(play_log, limits, now)
    for name, count in counts.items():
        _announce(name, limits[name], count or 0)


def _announce(name: str, limit: Limit, doomed: int) -> None:
    said = f"{name.capitalize()} are kept for {duration_in_words(limit.value * DAY_SECONDS)}"
    said += " after they are made" * (name == "transcripts")
    if not doomed:
        log.info("%s; none is that old.", said)
    elif limit.former:
        log.warning(
            "%s, no longer %s. In %s that will delete %s of them. To keep them, stop and "
            "start again with --keep-%s %g",
            *(said, duration_in_words(limit.former * DAY_SECONDS)),
            *(duration_in_words(WAIT_SECONDS), f"{doomed:,}", name, limit.former),
        )
    else:
        log.info("%s; %s older ones will be deleted.", said, f"{doomed:,}")


def _count_transcripts(play_log: Log, limits: dict[str, Limit], now: float) -> int:
    is_old = transcripts.c.made_at < now - limits["transcripts"].value * DAY_SECONDS
    with play_log.follower.reading() as connection:
        return connection.scalar(select(func.count()).where(is_old)) or 0


def trim_transcripts(play_log: Log, now: float) -> None:
    """Delete the words that have outlived their retention, also in a Redis that is full."""
    client: Any = play_log.store.client
    seconds = _days(client, "transcripts", now) * DAY_SECONDS
    # Each deletion rewrites a day of every station's index, so they are gathered for up to an hour.
    overdue = now - seconds - min(3600.0, seconds / 24)
    with play_log.follower.reading() as connection:
        is_due = connection.scalar(select(exists().where(transcripts.c.made_at < overdue)))
    if is_due or client.zcount(keys.TRANSCRIPTS, "-inf", overdue):
        play_log.journal.append(TranscriptsExpired(now - seconds), even_if_full=True)
        _erase(client, keys.TRANSCRIPTS, f"({now - seconds}")
        wipe_deleted_words(play_log, unless_within=seconds)


def trim_events(client: Any, now: float) -> None:
    oldest_ms = max(0, int((now - _days(client, "events", now) * DAY_SECONDS) * 1000))
    commands: list[Command] = [
        ("XTRIM", stream, "MINID", oldest_ms) for stream in (EVENTS, PAST_EVENTS)
    ]
    write_even_if_full(client, commands)


def trim_plays(play_log: Log, now: float) -> None:
    """Delete what has outlived the retention. All of this works in a Redis that is full."""
    client, follower = play_log.store.client, play_log.follower
    cutoff = now - _days(client, "plays", now) * DAY_SECONDS
    with follower.reading(air_time=True) as connection:
        old = exists().where(*_begun_before(cutoff)) | exists().where(spans.c.start < cutoff)
        # While there is nothing to delete, the cutoff stays, and older air can still be imported.
        is_due = connection.scalar(select(old))
    if is_due:
        play_log.journal.append(Expired(cutoff), even_if_full=True)
    if cutoff := play_log.retention_cutoff():
        write_even_if_full(client, [("XTRIM", keys.CORRECTIONS, "MINID", int(cutoff * 1000))])
    if cutoff and follower.location.database == COPIES:
        # A play that reaches over the cutoff may have been joined from parts that do not.
        _compact(client, cutoff - MAX_PLAY_SECONDS)
    for name, status in client.hscan_iter(keys.STATUS, count=1000):
        if StationStatus.decode(status).updated < cutoff:
            # Only if no matcher has written since the status was read.
            unchanged = ("HGET", keys.STATUS, name), status
            write_even_if_full(
                client, station_deletions(client, name.decode()), provided=[unchanged]
            )


def _begun_before(cutoff: float) -> tuple[Any, Any]:
    return plays.c.station.in_(station_ids(())), plays.c.start < cutoff


def _compact(client: Any, cutoff: float) -> None:
    """Delete the entries of a journal kept whole that are only about air before the cutoff."""
    _erase(client, keys.BACKDATED, cutoff)
    # The others were written about when they aired, so only the oldest need be looked at.
    position = (client.hget(keys.LOCATION, "compacted") or b"0-0").decode()
    settled, last_ms = True, int((cutoff + BACKDATED_SECONDS) * 1000)
    while entries := client.xrange(keys.JOURNAL, f"({position}", last_ms, count=_STEP):
        commands: list[Command] = []
        for entry_id, fields in entries:
            position, air_time = entry_id.decode(), last_air_time(decode_entry(fields[FIELD]))
            if air_time is not None and air_time <= cutoff:
                commands.append(("XDEL", keys.JOURNAL, position))
            elif air_time is not None:
                settled = False
        if settled:
            commands.append(("HSET", keys.LOCATION, "compacted", position))
        write_even_if_full(client, commands)


def _erase(client: Any, listing: str, until: float | str) -> None:
    """Delete the journal's entries that a sorted set has up to this score."""
    while ids := client.zrangebyscore(listing, "-inf", until, 0, _STEP):
        write_even_if_full(client, [("XDEL", keys.JOURNAL, *ids), ("ZREM", listing, *ids)])


def _days(client: Any, name: str, now: float) -> float:
    limit = _read_limits(client)[name]
    if limit.settled(now) != limit:
        _write_limits(client, {name: limit.settled(now)})
    return limit.for_earlier_data(now)


def _read_limits(client: Any) -> dict[str, Limit]:
    stored = {name.decode(): json.loads(v) for name, v in client.hgetall(keys.RETENTION).items()}
    return {
        name: Limit(**limit) if isinstance(limit, dict) else Limit(limit)
        for name, limit in (DEFAULT_LOG_DAYS | stored).items()
    }


def _write_limits(client: Any, limits: dict[str, Limit]) -> None:
    commands = [("HSET", keys.RETENTION, n, json.dumps(asdict(each))) for n, each in limits.items()]
    if commands:
        write_even_if_full(client, commands)


def _count_events(client: Any, before_ms: int) -> int:
    count, position = 0, "0-0"
    while entries := client.xrange(EVENTS, f"({position}", before_ms - 1, count=5 * _STEP):
        count, position = count + len(entries), entries[-1][0].decode()
    return count
