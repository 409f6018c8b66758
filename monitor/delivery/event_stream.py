"""Reading the event stream from a position, without joining a consumer group."""

from __future__ import annotations

import json
import logging
import time
from collections.abc import Iterator
from typing import Any

import redis

from monitor.model.events import EVENTS, PublishedEvent

log = logging.getLogger(__name__)

_BATCH = 500
_BLOCK_MS = 1000
_RETRY_SECONDS = 0.5
_LAST_SEQUENCE = 2**64 - 1


def position_before_last(client: redis.Redis, count: int, stream: str = EVENTS) -> str:
    """The position from which the last `count` events, and all later ones, are read."""
    entries: Any = client.xrevrange(stream, count=count + 1)
    return entries[count][0].decode() if len(entries) > count else "0-0"


def position_at(unix_seconds: float) -> str:
    """The position from which the events published at this time and later are read."""
    milliseconds = int(unix_seconds * 1000)
    return f"{milliseconds - 1}-{_LAST_SEQUENCE}" if milliseconds > 0 else "0-0"


def read_events(
    client: redis.Redis, after: str, *, follow: bool, stream: str = EVENTS
) -> Iterator[tuple[str, PublishedEvent]]:
    """Entry ids and events. With `follow` it never ends, and waits out a store that is away."""
    away = False
    while True:
        try:
            entries: Any = client.xrange(stream, f"({after}", count=_BATCH)
            if not entries and follow:
                client.xread({stream: after}, count=1, block=_BLOCK_MS)
        except (redis.ConnectionError, redis.TimeoutError):
            if not follow:
                raise
            if not away:
                log.warning("the store is not answering; waiting for it")
            away = True
            time.sleep(_RETRY_SECONDS)
            continue
        away = False
        if not entries and not follow:
            return
        for entry_id, fields in entries:
            after = entry_id.decode()
            yield after, PublishedEvent(fields[b"type"].decode(), json.loads(fields[b"data"]))
