"""Whether this process may take a station. docs/internals/ownership.md tells the whole story."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Collection
from enum import Enum, auto

import redis

from indexer.store.monitors import MONITOR_PREFIX, has_exited, new_monitor_name
from indexer.store.versions import LATEST_VERSION
from monitor.live.checkpoint import Checkpoint
from monitor.live.store_link import StoreLink


class StationClaim(Enum):
    #: Take the station as its checkpoint has it, open plays and all.
    CARRY_ON = auto()
    #: Take it, but end its open plays: the audio that followed died with its owner.
    AFTER_CRASH = auto()
    #: Another monitor is at work on it.
    REFUSED = auto()


class Ownership:
    """What this process holds: its partitions from the broker, and its lease in the store."""

    def __init__(self, client: redis.Redis, link: StoreLink, lease_seconds: float) -> None:
        #: This process, as checkpoints name their owner.
        self.name = new_monitor_name()
        self.partitions: Collection[int] = ()
        self._client = client
        self._link = link
        self._lease_seconds = lease_seconds
        self._renewed_at = -math.inf

    def claim(self, saved: Checkpoint, partition: int | None) -> StationClaim:
        """For a station whose chunks come to us, on this partition or from our own listeners."""
        if saved.state == "stopped" or saved.owner == self.name:
            return StationClaim.CARRY_ON
        # Between `match` workers the broker decides, and the topic still holds what comes next.
        if partition is not None and saved.partition is not None:
            return StationClaim.CARRY_ON
        return StationClaim.REFUSED if self._is_alive(saved.owner) else StationClaim.AFTER_CRASH

    def claim_orphan(self, saved: Checkpoint) -> StationClaim:
        """For a station that nobody attends to, and of which no chunk may ever come."""
        if saved.partition is None or saved.partition in self.partitions:
            return self.claim(saved, saved.partition)
        return StationClaim.REFUSED

    def renew_lease(self) -> None:
        if time.monotonic() - self._renewed_at > self._lease_seconds / 5:
            lease_ms = round(self._lease_seconds * 1000)
            self._link.call(
                self._client.set, MONITOR_PREFIX + self.name, LATEST_VERSION, px=lease_ms
            )
            self._renewed_at = time.monotonic()

    def end_lease(self) -> None:
        with contextlib.suppress(redis.RedisError):
            self._client.delete(MONITOR_PREFIX + self.name)

    def _is_alive(self, owner: str) -> bool:
        # Spares a monitor restarted after a crash the wait for its predecessor's lease.
        if has_exited(owner):
            return False
        if self._link.call(self._client.exists, MONITOR_PREFIX + owner):
            return True
        # Every lease runs out while the store is away. Give the others time to renew theirs.
        return time.monotonic() - self._link.back_at < self._lease_seconds
