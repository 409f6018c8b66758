"""Waits out a store that is away or full, so that callers need not."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import redis

from indexer.store import Store
from indexer.store.errors import explain

log = logging.getLogger(__name__)

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

RETRY_SECONDS = 0.5


class GaveUp(BaseException):
    """The process is leaving and the store never came back. Like a cancellation, no failure."""


class StoreLink:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._giving_up = threading.Event()
        #: Why the store cannot be used, or None while it can.
        self.problem: str | None = None
        #: When it last came back, on the monotonic clock.
        self.back_at = -math.inf

    def call(
        self,
        step: Callable[Arguments, Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result:
        """Repeat the same call until the store takes it."""
        while True:
            try:
                result = step(*args, **kwargs)
            except redis.RedisError as error:
                self._note_failure(error)
                if self._giving_up.wait(RETRY_SECONDS):
                    raise GaveUp from None
                continue
            if self.problem:
                log.warning("The store is back; catching up")
                self.problem, self.back_at = None, time.monotonic()
            return result

    def give_up(self) -> None:
        self._giving_up.set()

    def _note_failure(self, error: redis.RedisError) -> None:
        problem = str(explain(error, self._store.address))
        if self.problem is None:
            log.error("%s. Holding chunks and events until it works.", problem.rstrip("."))
        self.problem = problem
