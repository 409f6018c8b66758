"""Archives live air. Matching hands it chunks and never waits for the disk."""

from __future__ import annotations

import logging
import threading
import time

from ingest.chunks.chunk import Chunk
from ingest.errors import AirtallyError
from ingest.fingerprints.scheme import Scheme
from monitor.history.archive.appending import Appender
from monitor.history.archive.blocks import pack_block
from monitor.history.archive.folder import BLOCK_BYTES, BLOCK_SECONDS, Archive, ArchiveError
from monitor.history.archive.keeping import (
    DEFAULT_LIMITS,
    KEEP,
    blocks_in_a_file,
    limits_of,
    prune,
)

log = logging.getLogger(__name__)

#: Each station's file is appended to this often, or less so to stay under the second figure.
WRITE_SECONDS, WRITES_A_SECOND = 2.0, 100
PRUNE_SECONDS = 60.0
#: Pruning lists every file. It rests this many times as long, to leave matching the interpreter.
PRUNE_REST_RATIO = 100
#: While the disk hangs, this many blocks wait: 115 MB, or three minutes of 1,000 stations.
MOST_WAITING = 200_000
EXIT_SECONDS = 5.0


def rest_after_pruning(cpu_seconds: float, keep_seconds: float) -> float:
    return min(max(PRUNE_SECONDS, PRUNE_REST_RATIO * cpu_seconds), keep_seconds / 4)


class Archivist:
    def __init__(self, archive: Archive) -> None:
        self.archive = archive
        #: Why air is not being archived just now.
        self.problem: str | None = None
        #: Of the whole folder, as of the last pruning and this process's writes since.
        self.size_bytes = 0
        self.dropped_seconds = 0.0
        self.write_errors = 0
        self._limits = dict(DEFAULT_LIMITS)
        self._waiting: dict[tuple[str, Scheme], list[bytes]] = {}
        self._count = 0
        self._lock = threading.Lock()
        self._appenders: dict[tuple[str, Scheme], Appender] = {}
        self._leaving = threading.Event()
        self._thread = threading.Thread(target=self._run, name="archive", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Write what is waiting, unless the disk hangs."""
        self._leaving.set()
        self._thread.join(EXIT_SECONDS)

    def keep(self, chunk: Chunk) -> None:
        if not len(chunk.frames) or not chunk.surely_aired:
            return
        block = pack_block(chunk)
        with self._lock:
            if self._count < MOST_WAITING:
                self._waiting.setdefault((chunk.station, chunk.scheme), []).append(block)
                self._count += 1
            else:
                self.dropped_seconds += BLOCK_SECONDS

    def _run(self) -> None:
        prune_due, leaving = 0.0, False
        while not leaving:
            if time.monotonic() >= prune_due:
                began = time.thread_time()
                self._prune()
                cost = time.thread_time() - began
                prune_due = time.monotonic() + rest_after_pruning(cost, self._limits[KEEP])
            leaving = self._leaving.wait(max(WRITE_SECONDS, len(self._appenders) / WRITES_A_SECOND))
            problem = self._write()
            if problem and not self.problem:
                log.warning("Air is matched, but not archived for back-fill: %s", problem)
            elif self.problem and not problem:
                log.info("Air is being archived again")
            self.problem = problem

    def _prune(self) -> None:
        try:
            self._limits = limits_of(self.archive)
            self.size_bytes = prune(self.archive, time.time())
        except (AirtallyError, OSError) as error:
            log.warning("The archive cannot be kept within its limits: %s", error)

    def _write(self) -> str | None:
        with self._lock:
            waiting, self._waiting, self._count = self._waiting, {}, 0
        problem = None if waiting else self.problem
        for (station, scheme), blocks in waiting.items():
            appender = self._appenders.setdefault(
                (station, scheme), Appender(self.archive, station)
            )
            try:
                appender.write(b"".join(blocks), scheme, blocks_in_a_file(self._limits))
                self.size_bytes += len(blocks) * BLOCK_BYTES
            except ArchiveError as error:
                problem = str(error)
                with self._lock:
                    self.write_errors += 1
                    self.dropped_seconds += len(blocks) * BLOCK_SECONDS
        return problem
