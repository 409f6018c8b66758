"""While a monitor runs: makes the library's songs active as they air, and keeps it in order."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable
from queue import SimpleQueue

import redis

from indexer.catalogue.upkeep import tidy_library
from indexer.index.library import Library
from indexer.store import keys
from ingest.errors import AirtallyError
from monitor.history.rotation import activate_aired, note_favourites, retire_resting
from monitor.log import Log
from monitor.model.events import PLAY_ENDED, Event, PlayEvent

log = logging.getLogger(__name__)

#: Songs that air within this time become active together, since each change costs every matcher.
ACTIVATE_SECONDS = 3.0
TIDY_SECONDS, RETIRE_SECONDS = 120.0, 6 * 3600.0
RANK_SECONDS = 3600
#: A monitor that has just begun has more urgent work.
FIRST_RETIRE_SECONDS = 10.0
#: How long a monitor that is leaving waits for the library's disk.
EXIT_SECONDS = 5.0


class Librarian:
    def __init__(self, play_log: Log) -> None:
        self._log, self._library = play_log, Library(play_log.store.client)
        self._aired: SimpleQueue[str] = SimpleQueue()
        self._waiting: set[str] = set()
        self._leaving = threading.Event()
        chores = [
            (self._activate, ACTIVATE_SECONDS, ACTIVATE_SECONDS),
            (self._tidy, TIDY_SECONDS, TIDY_SECONDS),
            (self._retire, FIRST_RETIRE_SECONDS, RETIRE_SECONDS),
            (self._rank, FIRST_RETIRE_SECONDS, TIDY_SECONDS),
        ]
        self._threads = [
            threading.Thread(target=self._repeat, args=chore, name="librarian", daemon=True)
            for chore in chores
        ]

    def note(self, event: Event) -> None:
        if isinstance(event, PlayEvent) and event.type == PLAY_ENDED:
            self._aired.put(event.play.reference)

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        self._leaving.set()
        deadline = time.monotonic() + EXIT_SECONDS
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))

    def _repeat(self, chore: Callable[[], None], first: float, interval: float) -> None:
        wait, failure = first, ""
        while True:
            is_last, wait = self._leaving.wait(wait), interval
            try:
                if not is_last or chore == self._activate:
                    chore()
                failure = ""
            except redis.RedisError:
                pass  # The engine reports a store that is away or full.
            except Exception as error:
                if failure != (failure := str(error)):
                    is_expected = isinstance(error, AirtallyError)
                    log.warning("Cannot keep up the library: %s", error, exc_info=not is_expected)
            if is_last:
                return

    def _activate(self) -> None:
        while not self._aired.empty():
            self._waiting.add(self._aired.get())
        if self._waiting and self._library.folder():
            if self._library.client.exists(keys.LIBRARY_PAUSED):
                return
            activate_aired(self._log, self._waiting)
        self._waiting.clear()

    def _tidy(self) -> None:
        tidy_library(self._library, lambda: not self._leaving.is_set())

    def _rank(self) -> None:
        """One of the store's monitors does it for all."""
        client = self._log.store.client
        if client.set(keys.FAVOURITES_FRESH, "", nx=True, ex=RANK_SECONDS):
            note_favourites(self._log)

    def _retire(self) -> None:
        retire_resting(self._log, time.time())
