"""Tells a monitor that shares the store, and is alive, from one that died."""

from __future__ import annotations

import contextlib
import math
import time

import redis

from indexer.store.monitors import MONITOR_PREFIX, has_exited, new_monitor_name
from monitor.live.store_link import StoreLink


class Presence:
    def __init__(self, client: redis.Redis, link: StoreLink, lease_seconds: float) -> None:
        self._client = client
        self._link = link
        self._lease_seconds = lease_seconds
        self._renewed_at = -math.inf
        #: This process, as checkpoints name their owner.
        self.name = new_monitor_name()

    def renew(self) -> None:
        if time.monotonic() - self._renewed_at > self._lease_seconds / 5:
            lease_ms = round(self._lease_seconds * 1000)
            self._link.call(self._client.set, MONITOR_PREFIX + self.name, b"", px=lease_ms)
            self._renewed_at = time.monotonic()

    def withdraw(self) -> None:
        with contextlib.suppress(redis.RedisError):
            self._client.delete(MONITOR_PREFIX + self.name)

    def is_alive(self, owner: str) -> bool:
        # Spares a monitor restarted after a crash the wait for its predecessor's lease.
        if has_exited(owner):
            return False
        if self._link.call(self._client.exists, MONITOR_PREFIX + owner):
            return True
        # Every lease runs out while the store is away. Give the others time to renew theirs.
        return time.monotonic() - self._link.back_at < self._lease_seconds
