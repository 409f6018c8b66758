"""One endpoint's place in the event stream: a consumer group, and a lease on it."""

from __future__ import annotations

import hashlib
from typing import Any, NamedTuple

import redis
from yarl import URL

from indexer.store.lease import Lease
from monitor.model.events import EVENTS

#: The lease lets one process read at a time, so all can use one name, and whoever comes next
#: finds what the last one left unsent.
CONSUMER = "sender"
WAIT_MILLISECONDS = 250


class QueuedEvent(NamedTuple):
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
        #: The sole right to send to this endpoint.
        self.lease = Lease(client, f"airtally:webhooks:{group}:lease", lease_seconds)

    def create(self, *, from_start: bool = False) -> None:
        """A group that exists keeps its place."""
        try:
            self._client.xgroup_create(EVENTS, self.group, "0" if from_start else "$", True)
        except redis.ResponseError as error:
            if "BUSYGROUP" not in str(error):
                raise

    def next_after(self, event_id: str) -> QueuedEvent | None:
        """The first undelivered event after this one, waiting a moment if there is none.

        A new event is only marked as read here, and then fetched like any other undelivered one.
        So if a reply from Redis is lost, no event is passed over.
        """
        if entry := self._read(event_id):
            return entry
        return self._read(event_id) if self._read(">", WAIT_MILLISECONDS) else None

    def acknowledge(self, event_id: str) -> None:
        self._client.xack(EVENTS, self.group, event_id)

    def _read(self, after: str, block: int | None = None) -> QueuedEvent | None:
        reply: Any = self._client.xreadgroup(self.group, CONSUMER, {EVENTS: after}, 1, block)
        if not reply or not reply[0][1]:
            return None
        event_id, fields = reply[0][1][0]
        return QueuedEvent(event_id.decode(), fields or {})
