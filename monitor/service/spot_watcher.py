"""Looks for failed spots while a monitor runs. Matching never waits for it."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable

import redis

from monitor.log import Log, LogError
from monitor.model.events import Event
from monitor.reports.spots.failures import FailureWatch

log = logging.getLogger(__name__)

LOOK_SECONDS = 5.0
#: After a long look it rests this many times as long, so that the matcher keeps the processor.
REST_RATIO = 10.0
MAX_REST_SECONDS = 30.0
_EXIT_SECONDS = 5.0


class SpotWatcher:
    def __init__(self, play_log: Log, show: Callable[[Event], None]) -> None:
        self._watch = FailureWatch(play_log)
        self._show = show
        self._leaving = threading.Event()
        self._thread = threading.Thread(target=self._run, name="spots", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._leaving.set()
        self._thread.join(_EXIT_SECONDS)

    def _run(self) -> None:
        rest, has_failed = LOOK_SECONDS, False
        while not self._leaving.wait(rest):
            began = time.thread_time()
            try:
                for event in self._watch.look(time.time()):
                    self._show(event)
                has_failed = False
            except (redis.RedisError, LogError):
                pass  # The engine and the log's keeper report a store or a database that is away.
            except Exception:
                if not has_failed:
                    log.exception("Cannot check the kept schedules")
                has_failed = True
            rest = min(
                max(LOOK_SECONDS, REST_RATIO * (time.thread_time() - began)), MAX_REST_SECONDS
            )
