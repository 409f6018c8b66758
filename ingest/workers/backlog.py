"""A queue between threads that holds a stated time's worth, and says what it drops."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Backlog(Generic[Item]):
    """First in, first out. Whatever has waited over `hold_seconds` is dropped, unless essential.

    The bound is an age, not a count, so that it means the same for one station and a thousand.
    """

    def __init__(self, hold_seconds: float, on_drop: Callable[[Item], None]) -> None:
        self._hold_seconds = hold_seconds
        self._on_drop = on_drop
        self._waiting: deque[tuple[float, bool, Item]] = deque()
        self._overdue: deque[Item] = deque()
        self._changed = threading.Condition()

    def __len__(self) -> int:
        return len(self._waiting) + len(self._overdue)

    def put(self, item: Item, *, essential: bool = False) -> None:
        now = time.monotonic()
        with self._changed:
            while self._waiting and now - self._waiting[0][0] > self._hold_seconds:
                _, spared, old = self._waiting.popleft()
                if spared:
                    self._overdue.append(old)
                else:
                    self._on_drop(old)
            self._waiting.append((now, essential, item))
            self._changed.notify()

    def wait(self, timeout: float | None = None) -> bool:
        """Whether there is an item, after waiting up to `timeout` for one."""
        with self._changed:
            return bool(self._changed.wait_for(self.__len__, timeout))

    def take(self, limit: int) -> list[Item]:
        """The oldest items."""
        with self._changed:
            return [
                self._overdue.popleft() if self._overdue else self._waiting.popleft()[2]
                for _ in range(min(limit, len(self)))
            ]

    def clear(self) -> None:
        with self._changed:
            self._waiting.clear()
            self._overdue.clear()

    def oldest_wait(self) -> float:
        with self._changed:
            return time.monotonic() - self._waiting[0][0] if self._waiting else 0.0
