"""Both event streams as one, read in a consumer group."""

from __future__ import annotations

import json
import logging
import time
from collections import deque
from collections.abc import Iterator
from typing import Any

import redis

from airtally.records import Event
from monitor.model.events import EVENTS, PAST_EVENTS, PLAY_CORRECTED

log = logging.getLogger(__name__)

_STREAMS = (PAST_EVENTS, EVENTS)
_BATCH, _BLOCK_MS, _RETRY_SECONDS = 100, 1000, 1.0
#: For XREADGROUP: what this consumer was given and did not acknowledge, and what is new.
_PENDING, _NEW = "0", ">"


def follow(client: Any, group: str, consumer: str, *, wait: bool) -> Iterator[Event]:
    is_away = False
    while True:
        try:
            for stream in _STREAMS:
                _join(client, stream, group)
            is_away = False
            yield from _merged(client, group, consumer, wait)
            return
        except (redis.ConnectionError, redis.TimeoutError, redis.ResponseError) as error:
            # A store that has lost its data has lost the group too.
            is_refusal = isinstance(error, redis.ResponseError)
            if not wait or (is_refusal and not str(error).startswith(("NOGROUP", "UNBLOCKED"))):
                raise
            if not is_away:
                log.warning("The store is not answering; waiting for it")
            is_away = True
            time.sleep(_RETRY_SECONDS)


def _join(client: Any, stream: str, group: str) -> None:
    try:
        client.xgroup_create(stream, group, id="0", mkstream=True)
    except redis.ResponseError as error:
        if "BUSYGROUP" not in str(error):
            raise
        about = client.xinfo_stream(stream)
        (own,) = (each for each in client.xinfo_groups(stream) if each["name"] == group.encode())
        read = own["entries-read"]
        if read is not None and (lost := about["entries-added"] - about["length"] - read) > 0:
            log.warning("%d events expired before %r read them: the log has the plays", lost, group)


def _merged(client: Any, group: str, consumer: str, wait: bool) -> Iterator[Event]:
    """In the order of publishing, so that a play comes before its correction in the other."""
    positions = dict.fromkeys(_STREAMS, _PENDING)
    waiting = {stream: deque[tuple[bytes, Any]]() for stream in _STREAMS}
    while True:
        if wanted := {stream: positions[stream] for stream in _STREAMS if not waiting[stream]}:
            block = _BLOCK_MS if wait and not any(waiting.values()) else None
            reply = client.xreadgroup(group, consumer, wanted, _BATCH, block) or []
            for stream, entries in reply:
                waiting[stream.decode()] += entries
            if caught_up := [s for s in wanted if wanted[s] == _PENDING and not waiting[s]]:
                positions |= dict.fromkeys(caught_up, _NEW)
                continue
        if heads := {stream: _order(*own[0]) for stream, own in waiting.items() if own}:
            stream = min(heads, key=heads.__getitem__)
            entry_id, fields = waiting[stream].popleft()
            if fields:  # One that expired while it was pending has none.
                yield Event(fields[b"type"].decode(), json.loads(fields[b"data"]))
            client.xack(stream, group, entry_id)
        elif not wait:
            return


def _order(entry_id: bytes, fields: Any) -> tuple[int, bool]:
    is_correction = bool(fields) and fields[b"type"].decode() == PLAY_CORRECTED
    return int(entry_id.partition(b"-")[0]), is_correction
