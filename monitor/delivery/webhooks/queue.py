"""One endpoint's place in the event stream: a consumer group, and a lease on it."""

from __future__ import annotations

import hashlib
import secrets
from typing import Any, NamedTuple

import redis
from yarl import URL

from monitor.log.keys import EVENTS

#: The lease lets one process read at a time, so all can use one name, and whoever comes next
#: finds what the last one left unsent.
CONSUMER = "sender"
WAIT_MILLISECONDS = 250

_TAKE_LEASE = """
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1
"""
_RETURN_LEASE = """
if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end
"""


class Entry(NamedTuple):
    id: str
    #: Empty if the event left the stream before it was delivered.
    fields: dict[bytes, bytes]


def group_name(url: URL) -> str:
    """The same after a change of password, and safe to show."""
    return f"webhook-{hashlib.sha256(str(url.with_user(None)).encode()).hexdigest()[:12]}"


class EventQueue:
    def __init__(self, client: redis.Redis, group: str, lease_seconds: float) -> None:
        self.group = group
        self._client = client
        self._lease_key = f"airtally:webhooks:{group}:lease"
        self._lease_milliseconds = round(lease_seconds * 1000)
        self._holder = secrets.token_hex(8)
        self._take_lease = client.register_script(_TAKE_LEASE)
        self._return_lease = client.register_script(_RETURN_LEASE)

    def create(self, *, from_start: bool = False) -> None:
        """A group that exists keeps its place."""
        try:
            self._client.xgroup_create(EVENTS, self.group, "0" if from_start else "$", True)
        except redis.ResponseError as error:
            if "BUSYGROUP" not in str(error):
                raise

    def take_lease(self) -> bool:
        """Take or renew the sole right to send to this endpoint."""
        return bool(self._take_lease([self._lease_key], [self._holder, self._lease_milliseconds]))

    def return_lease(self) -> None:
        self._return_lease([self._lease_key], [self._holder])

    def next_after(self, event_id: str) -> Entry | None:
        """The first undelivered event after this one, waiting a moment if there is none.

        A new event is only marked as read here, and then fetched like any other undelivered one.
        So if a reply from Redis is lost, no event is passed over.
        """
        if entry := self._read(event_id):
            return entry
        return self._read(event_id) if self._read(">", WAIT_MILLISECONDS) else None

    def acknowledge(self, event_id: str) -> None:
        self._client.xack(EVENTS, self.group, event_id)

    def _read(self, after: str, block: int | None = None) -> Entry | None:
        reply: Any = self._client.xreadgroup(self.group, CONSUMER, {EVENTS: after}, 1, block)
        if not reply or not reply[0][1]:
            return None
        event_id, fields = reply[0][1][0]
        return Entry(event_id.decode(), fields or {})
