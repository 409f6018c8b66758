"""Which monitors are at work on a store. Each holds a key that runs out unless it is renewed."""

from __future__ import annotations

import os
import secrets
import socket
from pathlib import Path

import redis

MONITOR_PREFIX = "airtally:monitor:"


def new_monitor_name() -> str:
    return f"{secrets.token_hex(8)}:{os.getpid()}:{_process_table_name()}"


def has_exited(name: str) -> bool:
    """True if the monitor ran on this machine and its process is gone, whatever its key says."""
    _, pid, machine = name.split(":", 2)
    if machine != _process_table_name():
        return False
    try:
        os.kill(int(pid), 0)
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return False


def living_monitors(client: redis.Redis) -> list[str]:
    keys = client.scan_iter(f"{MONITOR_PREFIX}*", count=10_000)
    names = (key.decode().removeprefix(MONITOR_PREFIX) for key in keys)
    return [name for name in names if not has_exited(name)]


def _process_table_name() -> str:
    """Equal for two processes only if they see the same process ids."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()[:8]
        return f"{boot}-{os.stat('/proc/self/ns/pid').st_ino}"
    except OSError:
        return socket.gethostname()
