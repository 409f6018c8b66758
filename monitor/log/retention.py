"""How long events and plays are kept, and the deletion of older ones."""

from __future__ import annotations

import json
import logging
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

from indexer.store.freeing import Command, write_even_if_full
from indexer.store.journal_entries import FIELD, decode_entry
from ingest.limits import DAY_SECONDS, WAIT_SECONDS, Limit, duration_in_words
from monitor.log import DEFAULT_DAYS
from monitor.log.errors import LogError
from monitor.log.journal import keys
from monitor.log.journal.appending import BACKDATED_SECONDS, ONCE_SECONDS
from monitor.log.journal.changes import last_air_time
from monitor.log.journal.location import COPIES
from monitor.log.status import StationStatus
from monitor.model.spans import Span

if TYPE_CHECKING:
    import redis

    from monitor.log.access import Log

log = logging.getLogger(__name__)

_STEP = 1000


@dataclass(frozen=True, slots=True, kw_only=True)
class Retention:
    """A number of days that is given is recorded in the store; None keeps what is recorded.

    That way a matcher started without the option cannot delete years of plays.
    """

    play_days: float | None = None
    event_days: float | None = None


def remember(play_log: Log, retention: Retention, now: float) -> dict[str, Limit]:
    """Record the limits, in days, as a monitor starts."""
    client = play_log.store.client
    given = {"plays": retention.play_days, "events": retention.event_days}
    stored = _read_limits(client)
    limits = {name: stored[name].restarted(days, now) for name, days in given.items()}
    if any(limit.former for limit in limits.values()) and _is_new(play_log):
        limits = {name: Limit(limit.value) for name, limit in limits.items()}
    _write_limits(client, {name: each for name, each in limits.items() if each != stored[name]})
    return limits


def _is_new(play_log: Log) -> bool:
    """Whether no earlier run has kept anything."""
    try:
        return (
            not play_log.store.client.exists(keys.EVENTS, keys.PAST_EVENTS)
            and not play_log.statuses()
        )
    except LogError:
        return False


def announce(play_log: Log, limits: dict[str, Limit], now: float) -> None:
    """Say what the limits mean, and how much they are about to delete."""
    from monitor.log.sql.totals import count_before

    seconds = {name: limit.value * DAY_SECONDS for name, limit in limits.items()}
    oldest_ms = max(1, int((now - seconds["events"]) * 1000))
    counts = {
        "plays": count_before(play_log, now - seconds["plays"]),
        "events": _count_events(play_log.store.client, oldest_ms),
    }
    for name, limit in limits.items():
        said = f"{name.capitalize()} are kept for {duration_in_words(seconds[name])}"
        if not counts[name]:
            log.info("%s; none is that old.", said)
        elif limit.former:
            log.warning(
                "%s, no longer %s. In %s that will delete %s of them. To keep them, stop and "
                "start again with --keep-%s %g",
                *(said, duration_in_words(limit.former * DAY_SECONDS)),
                *(duration_in_words(WAIT_SECONDS), f"{counts[name]:,}", name, limit.former),
            )
        else:
            log.info("%s; %s older ones will be deleted.", said, f"{counts[name]:,}")


def trim_events(client: redis.Redis, now: float) -> None:
    oldest_ms = max(0, int((now - _days(client, "events", now) * DAY_SECONDS) * 1000))
    commands: list[Command] = [
        ("XTRIM", stream, "MINID", oldest_ms) for stream in (keys.EVENTS, keys.PAST_EVENTS)
    ]
    commands.append(("ZREMRANGEBYSCORE", keys.CORRECTED, "-inf", now - ONCE_SECONDS))
    write_even_if_full(client, commands)


def trim_plays(play_log: Log, now: float) -> None:
    """Delete what has outlived the retention. All of this works in a Redis that is full."""
    from monitor.log.sql.totals import holds_air_before

    client = play_log.store.client
    horizon = now - _days(client, "plays", now) * DAY_SECONDS
    play_log.catch_up()
    # While there is nothing to delete, the horizon stays, and older air can still be imported.
    if holds_air_before(play_log, horizon):
        # It moves first: wherever this is interrupted, no deleted play reads as a miss.
        write_even_if_full(client, [("ZADD", keys.HORIZON, "GT", horizon, "plays")])
        play_log.catch_up()
    horizon = play_log.retention_cutoff()
    if horizon and play_log.home.database == COPIES:
        _compact(client, horizon)
    for name, status in client.hscan_iter(keys.STATUS, count=1000):
        if StationStatus.decode(status).updated < horizon:
            # Only if no matcher has written since the status was read.
            unchanged = ("HGET", keys.STATUS, name), status
            write_even_if_full(
                client, station_deletions(client, name.decode()), provided=[unchanged]
            )


def open_spans(client: Any, station: str) -> dict[str, Span]:
    """A station's spans that are still growing, by kind."""
    stored = (
        (*name.decode().split(":", 1), text)
        for name, text in client.hscan_iter(keys.OPEN_SPANS, count=1000)
    )
    found = {kind: text.split() for kind, name, text in stored if name == station}
    return {kind: (float(start), float(end)) for kind, (start, end) in found.items()}


def station_deletions(client: Any, station: str) -> list[Command]:
    """The commands that delete what Redis holds of a station beside the journal."""
    return [
        ("HDEL", keys.STATUS, station),
        *(("HDEL", keys.OPEN_SPANS, f"{kind}:{station}") for kind in open_spans(client, station)),
        ("DEL", keys.checkpoint(station)),
    ]


def _compact(client: Any, horizon: float) -> None:
    """Delete the entries of a journal kept whole that are only about air before the horizon."""
    while ids := client.zrangebyscore(keys.BACKDATED, "-inf", horizon, 0, _STEP):
        write_even_if_full(client, [("XDEL", keys.JOURNAL, *ids), ("ZREM", keys.BACKDATED, *ids)])
    # The others were written about when they aired, so only the oldest need be looked at.
    position = (client.hget(keys.LOCATION, "compacted") or b"0-0").decode()
    settled, last_ms = True, int((horizon + BACKDATED_SECONDS) * 1000)
    while entries := client.xrange(keys.JOURNAL, f"({position}", last_ms, count=_STEP):
        commands: list[Command] = []
        for entry_id, fields in entries:
            position, air_time = entry_id.decode(), last_air_time(decode_entry(fields[FIELD]))
            if air_time is not None and air_time <= horizon:
                commands.append(("XDEL", keys.JOURNAL, position))
            elif air_time is not None:
                settled = False
        if settled:
            commands.append(("HSET", keys.LOCATION, "compacted", position))
        write_even_if_full(client, commands)


def _days(client: redis.Redis, name: str, now: float) -> float:
    limit = _read_limits(client)[name]
    if limit.settled(now) != limit:
        _write_limits(client, {name: limit.settled(now)})
    return limit.for_earlier_data(now)


def _read_limits(client: Any) -> dict[str, Limit]:
    stored = {name.decode(): json.loads(v) for name, v in client.hgetall(keys.RETENTION).items()}
    return {
        name: Limit(**limit) if isinstance(limit, dict) else Limit(limit)
        for name, limit in (DEFAULT_DAYS | stored).items()
    }


def _write_limits(client: redis.Redis, limits: dict[str, Limit]) -> None:
    commands = [("HSET", keys.RETENTION, n, json.dumps(asdict(each))) for n, each in limits.items()]
    if commands:
        write_even_if_full(client, commands)


def _count_events(client: Any, before_ms: int) -> int:
    count, position = 0, "0-0"
    while entries := client.xrange(keys.EVENTS, f"({position}", before_ms - 1, count=5 * _STEP):
        count, position = count + len(entries), entries[-1][0].decode()
    return count
