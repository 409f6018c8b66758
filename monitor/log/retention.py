"""How long events and plays are kept, and the deletion of older ones."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from monitor.log import keys
from monitor.log.records import entry_bound, entry_id, read_head
from monitor.log.status import StationStatus

if TYPE_CHECKING:
    import redis

DEFAULT_PLAY_DAYS = 400.0
DEFAULT_EVENT_DAYS = 7.0
MAX_EVENTS = 500_000
DAY_SECONDS = 86_400.0
_PLAYS_A_STEP = 500

_DROP_UNUSED_CREDITS = """
if redis.call('EXISTS', KEYS[2]) == 0 then redis.call('HDEL', KEYS[1], ARGV[1]) end
"""
# The checkpoint goes last, and only if no matcher has written since the status was read.
_FORGET_STATION = """
if redis.call('HGET', KEYS[1], ARGV[1]) == ARGV[2] and redis.call('EXISTS', KEYS[3], KEYS[4]) == 0
then
  redis.call('HDEL', KEYS[1], ARGV[1])
  redis.call('DEL', KEYS[2])
end
"""


@dataclass(frozen=True, slots=True, kw_only=True)
class Retention:
    """A number of days that is given is recorded in the store; None keeps what is recorded.

    That way a matcher started without the option cannot delete years of plays.
    """

    play_days: float | None = None
    event_days: float | None = None
    max_events: int = MAX_EVENTS


def read_horizon(client: redis.Redis) -> float:
    """The time before which plays are gone, so that nothing counts as monitored."""
    score: Any = client.zscore(keys.HORIZON, "plays")
    return score or 0.0


def trim_log(client: redis.Redis, retention: Retention, now: float) -> None:
    event_days = _days(client, "events", retention.event_days, DEFAULT_EVENT_DAYS)
    oldest_event_ms = max(0, int((now - event_days * DAY_SECONDS) * 1000))
    client.xtrim(keys.EVENTS, minid=oldest_event_ms, approximate=False)

    play_days = _days(client, "plays", retention.play_days, DEFAULT_PLAY_DAYS)
    horizon = max(0.0, now - play_days * DAY_SECONDS)
    # The horizon moves first: wherever this is interrupted, no deleted play reads as a miss.
    client.zadd(keys.HORIZON, {"plays": horizon}, gt=True)
    for name, status in client.hscan_iter(keys.STATUS, count=1000):
        station = name.decode()
        _delete_plays(client, station, horizon)
        for key in (keys.heard(station), keys.dead_air(station)):
            client.zremrangebyscore(key, "-inf", horizon * 1000)
        if StationStatus.decode(status).updated < horizon:
            used = keys.checkpoint(station), keys.by_station(station), keys.heard(station)
            client.eval(_FORGET_STATION, 4, keys.STATUS, *used, name, status)


def _days(client: redis.Redis, name: str, chosen: float | None, default: float) -> float:
    if chosen is not None:
        client.hset(keys.RETENTION, name, repr(chosen))
        return chosen
    recorded: Any = client.hget(keys.RETENTION, name)
    return default if recorded is None else float(recorded)


def _delete_plays(client: redis.Redis, station: str, horizon: float) -> None:
    key, after = keys.by_station(station), b"-"
    while True:
        entries: Any = client.zrangebylex(key, after, b"(" + entry_bound(horizon), 0, _PLAYS_A_STEP)
        if not entries:
            return
        after = b"(" + entries[-1]
        pipeline = client.pipeline()
        for entry in entries:
            _, end, digest = read_head(entry)
            if end > horizon:
                continue
            pipeline.zrem(key, entry)
            pipeline.zrem(keys.by_credits(digest), entry)
            pipeline.hdel(keys.PLAYS, entry_id(entry))
            pipeline.eval(_DROP_UNUSED_CREDITS, 2, keys.CREDITS, keys.by_credits(digest), digest)
        pipeline.execute()
