"""The sole right, among the processes of a store, to do something."""

from __future__ import annotations

from typing import Any

import redis

from indexer.store.monitors import has_exited, new_monitor_name

_TAKE = """
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] and holder ~= ARGV[3] then return holder end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return ARGV[1]
"""
_RETURN = """
if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end
"""
_WRITE = """
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[2], ARGV[2])
return 1
"""


class Lease:
    def __init__(self, client: redis.Redis, key: str, seconds: float) -> None:
        self._client = client
        self._key = key
        self._milliseconds = round(seconds * 1000)
        self._name = new_monitor_name()

    def take(self) -> bool:
        """Take or renew it. A holder that has died on this machine is not waited for."""
        holder = self._ask(instead_of="")
        # The last release named its holders with one word.
        if holder != self._name and ":" in holder and has_exited(holder):
            holder = self._ask(instead_of=holder)
        return holder == self._name

    def give_back(self) -> None:
        self._client.eval(_RETURN, 1, self._key, self._name)

    def write(self, key: str, value: str) -> bool:
        """Set a key, unless the lease has passed to another."""
        return bool(self._client.eval(_WRITE, 2, self._key, key, self._name, value))

    def _ask(self, instead_of: str) -> str:
        holder: Any = self._client.eval(
            _TAKE, 1, self._key, self._name, self._milliseconds, instead_of
        )
        return holder.decode()
