"""Tells a monitor that shares the store, and is alive, from one that died."""

from __future__ import annotations

import contextlib
import math
import os
import secrets
import socket
import time
from pathlib import Path

import redis

from monitor.live.store_link import StoreLink

KEY_PREFIX = "airtally:monitor:"


class Presence:
    def __init__(self, client: redis.Redis, link: StoreLink, lease_seconds: float) -> None:
        self._client = client
        self._link = link
        self._lease_seconds = lease_seconds
        self._renewed_at = -math.inf
        self._machine = _process_table_name()
        #: This process, as checkpoints name their owner.
        self.name = f"{secrets.token_hex(8)}:{os.getpid()}:{self._machine}"

    def renew(self) -> None:
        if time.monotonic() - self._renewed_at > self._lease_seconds / 5:
            lease_ms = round(self._lease_seconds * 1000)
            self._link.call(self._client.set, KEY_PREFIX + self.name, b"", px=lease_ms)
            self._renewed_at = time.monotonic()

    def withdraw(self) -> None:
        with contextlib.suppress(redis.RedisError):
            self._client.delete(KEY_PREFIX + self.name)

    def is_alive(self, owner: str) -> bool:
        _, pid, machine = owner.split(":", 2)
        # Spares a monitor restarted after a crash the wait for its predecessor's lease.
        if machine == self._machine and not _process_exists(int(pid)):
            return False
        if self._link.call(self._client.exists, KEY_PREFIX + owner):
            return True
        # Every lease runs out while the store is away. Give the others time to renew theirs.
        return time.monotonic() - self._link.back_at < self._lease_seconds


def _process_table_name() -> str:
    """Equal for two processes only if they see the same process ids."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()[:8]
        return f"{boot}-{os.stat('/proc/self/ns/pid').st_ino}"
    except OSError:
        return socket.gethostname()


def _process_exists(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError as error:
        return not isinstance(error, ProcessLookupError)
    return True
