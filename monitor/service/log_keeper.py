"""Applies the journal and the retention while a monitor runs. Matching never waits for it."""

from __future__ import annotations

import contextlib
import logging
import threading
import time
from typing import Any

import redis

from indexer.index.library import Library
from indexer.store.keys import JOURNAL
from ingest.limits import Limit
from monitor.log import (
    Log,
    LogError,
    announce_retention,
    catalogued,
    trim_events,
    trim_plays,
    trim_transcripts,
)
from monitor.metrics.matching import MatchMetrics
from monitor.service.file_settings import FileSettings

log = logging.getLogger(__name__)

APPLY_SECONDS = 1.0
TRIM_SECONDS = 60.0
#: How long a monitor that is leaving waits for the database.
EXIT_SECONDS = 20.0


class LogKeeper:
    def __init__(
        self,
        play_log: Log,
        limits: dict[str, Limit],
        metrics: MatchMetrics,
        file_settings: FileSettings | None = None,
    ) -> None:
        self._file_settings = file_settings
        self._log = play_log
        self._limits = limits
        self._metrics = metrics
        self._leaving = threading.Event()
        self._thread = threading.Thread(target=self._run, name="log", daemon=True)
        self._announced = False
        self._applied_at = time.monotonic()
        self._trim_due = 0.0
        #: Why the journal is waiting, or None.
        self.problem: str | None = None
        metrics.log_up.set_function(lambda: self.problem is None)
        metrics.journal_lag.set_function(lambda: time.monotonic() - self._applied_at)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Apply what is left, for those who read the database directly."""
        self._leaving.set()
        self._thread.join(EXIT_SECONDS)

    def _run(self) -> None:
        while True:
            is_last = self._leaving.is_set()
            try:
                self._turn(is_last)
            except redis.RedisError:
                pass  # The engine reports a store that is away.
            except Exception as error:
                self._note_failure(error)
            if is_last:
                return
            self._leaving.wait(APPLY_SECONDS)

    def _turn(self, is_last: bool) -> None:
        client = self._log.store.client
        with contextlib.suppress(redis.ResponseError):  # This user may not be allowed to ask.
            memory: Any = client.info("memory")
            self._metrics.store_memory.set(memory["used_memory"])
        self._metrics.lost_library_files.set(len(Library(client).lost()))
        length: Any = client.xlen(JOURNAL)
        self._metrics.journal_entries.set(length)
        must_trim = time.monotonic() >= self._trim_due and not is_last
        try:
            self._log.check()
            self._note_success()
            if not self._announced:
                announce_retention(self._log, self._limits, time.time())
                self._announced = True
            if self._file_settings:
                self._file_settings.follow(self._log)
            if must_trim:
                trim_plays(self._log, time.time())
                trim_transcripts(self._log, time.time())
                songs, unnamed = catalogued.count_learned(self._log)
                self._metrics.learned_songs.set(songs)
                self._metrics.unnamed_songs.set(unnamed)
        finally:
            if must_trim:
                trim_events(client, time.time())
        if must_trim:
            self._trim_due = time.monotonic() + TRIM_SECONDS

    def _note_success(self) -> None:
        if self.problem:
            log.warning("The log's database is back, and has caught up")
        self.problem, self._applied_at = None, time.monotonic()

    def _note_failure(self, error: Exception) -> None:
        expected = isinstance(error, LogError)
        failure = str(error) if expected else f"cannot apply the journal: {error!r}"
        if self.problem is None:
            log.error(
                "%s. Matching goes on, and the journal waits in the store.",
                failure.rstrip("."),
                exc_info=not expected,
            )
        self.problem = failure
