"""Searches of the archive in a child process of low priority, so that they never delay matching.

The child reads its orders from its first line of input, and ends when that input is closed. It
writes its messages as lines of JSON, for the parent to log.
"""

from __future__ import annotations

import contextlib
import json
import logging
import math
import os
import subprocess
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

import redis

from indexer.index.listing import Listing
from ingest.errors import AirtallyError
from ingest.limits import DAY_SECONDS
from monitor.history.archive.folder import Archive, ArchiveError
from monitor.history.archive.keeping import find_archive
from monitor.history.jobs import JobName, JobProgress, job_progress
from monitor.log import Log, open_log

log = logging.getLogger("monitor.history.background")

NICENESS = 10
POLL_SECONDS = 1.0
#: While `index` goes on adding references, back-fill waits for more of them, but not for ever.
QUIET_SECONDS, LONGEST_WAIT_SECONDS = 1.0, 60.0
#: Air can also come from an import or a broker, and a search can fail.
RECHECK_SECONDS, RETRY_SECONDS = 900.0, 60.0
#: A monitor's back-fill spends at most this much processor time on telling music from speech.
CLASSIFYING_SECONDS = 60.0
#: Learning searches the archive for its own songs within a day, unless it has been turned off.
LEARNED_WAIT_SECONDS = 2 * DAY_SECONDS
#: Starting a turn of learning costs as much as taking up hours of air. So turns are this much of
#: all stations' air apart, within these bounds, and closer while the monitor is young.
TURN_AIR_SECONDS, SHORTEST_WAIT_SECONDS, LONGEST_TURN_WAIT_SECONDS = 6 * 3600.0, 900.0, 3 * 3600.0
FIRST_TURN_SECONDS, YOUNG_SHARE = 20.0, 0.25


class _Orders(NamedTuple):
    job: JobName
    store: str
    log_url: str | None
    folders: list[str]
    #: False for a monitor's own job, which puts off the long search for learned songs.
    thorough: bool


class Child:
    """It runs `module`, which calls `serve_as_child`."""

    def __init__(self, job: str, module: str, orders: Sequence[Any]) -> None:
        #: Seconds of air that it has yet to search.
        self.pending_seconds = 0.0
        #: By station, its last day's seconds of music, and of identified music.
        self.music: dict[str, list[float]] | None = None
        self.failed = False
        self.last_message = ""
        self._job = job
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            process_group=0,  # Ctrl-C is the parent's to handle.
        )
        assert self._process.stdin is not None
        with contextlib.suppress(BrokenPipeError):
            self._process.stdin.write(json.dumps([job, orders]).encode() + b"\n")
            self._process.stdin.flush()
        self._reader = threading.Thread(target=self._read, name=job, daemon=True)
        self._stopped = False
        self._reader.start()

    @property
    def is_running(self) -> bool:
        return self._reader.is_alive()

    def stop(self) -> None:
        """What it has logged stays, and the next one carries on from there."""
        self._stopped = True
        self._process.kill()
        self._reader.join()

    def _read(self) -> None:
        assert self._process.stdout is not None
        with contextlib.suppress(BrokenPipeError), self._process:
            for line in self._process.stdout:
                match json.loads(line):
                    case ["log", level, text]:
                        log.log(level, "%s", text)
                        self.last_message = text
                    case ["pending", seconds]:
                        self.pending_seconds = seconds
                    case ["music", by_station]:
                        self.music = by_station
            status = self._process.wait()
        self.failed = status != 0
        if status < 0 and not self._stopped:
            log.warning("The process for `%s` was ended by signal %d", self._job, -status)
        if not self.failed:
            self.pending_seconds = 0.0


def store_location(play_log: Log) -> str:
    return os.fspath(play_log.store.folder or play_log.store.url)


def _search_in_child(play_log: Log, job: JobName, archive: Archive, thorough: bool) -> Child:
    folders = list(map(os.fspath, archive.folders))
    orders = _Orders(job, store_location(play_log), play_log.url, folders, thorough)
    return Child(job, __name__, orders)


_started: dict[tuple[str, JobName], Child] = {}


def start_job(play_log: Log, job: JobName) -> bool:
    """False if such a job is at work already."""
    if is_started(play_log, job) or job_progress(play_log, job):
        return False
    archive = find_archive(play_log.store)
    _started[play_log.store.address, job] = _search_in_child(play_log, job, archive, True)
    return True


def is_started(play_log: Log, job: JobName) -> bool:
    """Whether this process's child is at work, which it is a moment before it reports progress."""
    ours = _started.get((play_log.store.address, job))
    return ours is not None and ours.is_running


class _Service(ABC):
    """A monitor's thread, which starts one child at a time for its job."""

    JOB: ClassVar[JobName]

    def __init__(self, play_log: Log, archive: Archive) -> None:
        self._log, self._archive = play_log, archive
        self._child: Child | None = None
        self._leaving = threading.Event()
        self._thread = threading.Thread(target=self._run, name=self.JOB, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._leaving.set()
        self._thread.join(2 * POLL_SECONDS)
        if self._child:
            self._child.stop()

    @abstractmethod
    def _run(self) -> None: ...

    def _start_child(self) -> None:
        try:
            self._child = _search_in_child(self._log, self.JOB, self._archive, False)
        except OSError as error:
            log.warning("Cannot start a process for `%s`: %s", self.JOB, error.strerror)


class Backfiller(_Service):
    """It starts a back-fill when the catalogue has changed, and now and then to classify air."""

    JOB = "backfill"

    def __init__(self, play_log: Log, archive: Archive) -> None:
        super().__init__(play_log, archive)
        self._has_old_air = not archive.is_empty()
        self._music: dict[str, list[float]] = {}

    @property
    def music(self) -> dict[str, list[float]]:
        """As the last child that got so far has counted it."""
        child = self._child
        return self._music if child is None or child.music is None else child.music

    @property
    def pending_seconds(self) -> float:
        return self._child.pending_seconds if self._child else 0.0

    def _run(self) -> None:
        catalogue, seen = Listing(self._log.store.client), None
        started_at = changed_at = time.monotonic()
        waiting_since = started_at if self._has_old_air else None
        while True:
            now = time.monotonic()
            with contextlib.suppress(redis.RedisError):  # The engine reports a store that is away.
                if seen != (seen := catalogue.version()) and now > started_at + POLL_SECONDS / 2:
                    changed_at, waiting_since = now, waiting_since or now
            child = self._child
            if child is None or not child.is_running:
                again = RETRY_SECONDS if child and child.failed else RECHECK_SECONDS
                is_due = waiting_since is not None and (
                    now >= min(changed_at + QUIET_SECONDS, waiting_since + LONGEST_WAIT_SECONDS)
                )
                if (is_due or now >= started_at + again) and not self._leaving.is_set():
                    started_at, waiting_since, self._music = now, None, self.music
                    self._start_child()
            if self._leaving.wait(POLL_SECONDS):
                return


class Learner(_Service):
    """It starts a turn of learning now and then."""

    JOB = "learn"

    def _run(self) -> None:
        began, wait = time.monotonic(), POLL_SECONDS
        while not self._leaving.wait(wait):
            if not (self._child and self._child.is_running) and self._may_have_air():
                self._start_child()
            wait = turn_wait(time.monotonic() - began, self._count_stations())

    def _may_have_air(self) -> bool:
        with contextlib.suppress(ArchiveError):  # The turn names the cause.
            return not self._archive.is_empty()
        return True

    def _count_stations(self) -> int:
        with contextlib.suppress(redis.RedisError):  # The engine reports a store that is away.
            statuses = self._log.journal.statuses().values()
            return sum(status.is_monitored(time.time()) for status in statuses)
        return 0


def turn_wait(running_seconds: float, stations: int) -> float:
    usual = max(TURN_AIR_SECONDS / max(stations, 1), SHORTEST_WAIT_SECONDS)
    young = max(YOUNG_SHARE * running_seconds, FIRST_TURN_SECONDS)
    return min(usual, young, LONGEST_TURN_WAIT_SECONDS)


def _send(*message: Any) -> None:
    print(json.dumps(message), flush=True)


def report_pending(seconds: float) -> None:
    _send("pending", seconds)


class _Relay(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _send("log", record.levelno, record.getMessage())


def _work(orders: _Orders) -> None:
    from monitor.history.backfill.job import backfill
    from monitor.history.content.classifying import classify_archive
    from monitor.history.content.parts import last_days_music
    from monitor.history.learning.retiring import tidy_learned

    def report(progress: JobProgress) -> None:
        report_pending(progress.total_seconds - progress.done_seconds)

    archive = Archive([Path(folder) for folder in orders.folders])
    with open_log(orders.store, orders.log_url) as play_log:
        if orders.job == "learn":
            from monitor.history.learning.turn import learn

            if (learned := learn(play_log, archive, thorough=orders.thorough)).changes:
                log.info("Learning %s", learned.summary)
            return
        tidy_learned(play_log)
        before = math.inf if orders.thorough else time.time() - LEARNED_WAIT_SECONDS
        filled = backfill(play_log, archive, on_progress=report, learned_before=before)
        if filled.references:
            log.info("Back-fill: %s", filled.summary)
        if orders.job == "repeats":
            from monitor.history.repeats.mining import search_repeats

            search_repeats(play_log, archive)
        else:
            classify_archive(
                play_log, archive, math.inf if orders.thorough else CLASSIFYING_SECONDS
            )
            _send("music", last_days_music(play_log, archive, time.time()))


def serve_as_child(work: Callable[[list[Any]], None]) -> None:
    job, orders = json.loads(sys.stdin.readline())
    os.nice(NICENESS)
    logging.basicConfig(level=logging.WARNING, handlers=[_Relay()])
    logging.getLogger("monitor").setLevel(logging.INFO)

    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()
    try:
        work(orders)
    except (AirtallyError, OSError) as error:
        log.warning("`%s` failed: %s", job, error)
        sys.exit(1)


if __name__ == "__main__":
    serve_as_child(lambda orders: _work(_Orders(*orders)))
