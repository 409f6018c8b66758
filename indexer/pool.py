"""Work on many files at once, in worker processes."""

from __future__ import annotations

import contextlib
import gc
import multiprocessing
import os
import signal
import sys
import traceback
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any, Generic, TypeVar

from ingest.errors import AirtallyError

Item = TypeVar("Item")
Result = TypeVar("Result")


class WorkerDied(AirtallyError):
    """A worker crashed or was killed while it had this item."""


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Pool(Generic[Item, Result]):
    """Calls `work` on each item. Use it as a context manager, and iterate over it.

    It yields (item, result) as each is done; an `AirtallyError` stands for the result of an item
    that failed. Unlike the standard pools it knows which item a crashed worker had, and goes on.

    On Linux workers are forked on entry, so they share what the caller has imported and loaded:
    do that first, and start threads after. Elsewhere `work` must be picklable.
    """

    def __init__(
        self, work: Callable[[Item], Result], items: Sequence[Item], jobs: int | None = None
    ) -> None:
        self._work = work
        self._waiting = deque(items)
        self._jobs = min(jobs or core_count(), len(items))
        self._context: Any = multiprocessing.get_context(
            "fork" if sys.platform == "linux" else "spawn"
        )
        self._processes: dict[Connection, multiprocessing.Process] = {}
        self._busy: dict[Connection, Item] = {}

    def __enter__(self) -> Pool[Item, Result]:
        # Otherwise each worker's collector walks, and so copies, all that the caller imported.
        gc.freeze()
        for _ in range(self._jobs):
            self._give_next(self._start_worker())
        return self

    def __exit__(self, *_: object) -> None:
        for connection in list(self._processes):
            self._end_worker(connection)
        gc.unfreeze()

    def __iter__(self) -> Iterator[tuple[Item, Result | AirtallyError]]:
        while self._busy:
            connection: Any = wait(list(self._busy))[0]
            item = self._busy.pop(connection)
            try:
                outcome = connection.recv()
            except (EOFError, OSError):
                outcome = WorkerDied(f"the process reading it {self._end_worker(connection)}")
                connection = self._start_worker()
            self._give_next(connection)
            if isinstance(outcome, Exception) and not isinstance(outcome, AirtallyError):
                raise outcome
            yield item, outcome

    def _start_worker(self) -> Connection:
        ours, theirs = self._context.Pipe()
        process = self._context.Process(
            target=_serve, args=(self._work, theirs, os.getpid()), daemon=True
        )
        process.start()
        theirs.close()
        self._processes[ours] = process
        return ours

    def _give_next(self, connection: Connection) -> None:
        if self._waiting:
            self._busy[connection] = item = self._waiting.popleft()
            with contextlib.suppress(BrokenPipeError):  # Reading the answer will say why.
                connection.send(item)

    def _end_worker(self, connection: Connection) -> str:
        """Return how it ended."""
        process = self._processes.pop(connection)
        process.kill()
        process.join()
        connection.close()
        status = process.exitcode or 0
        return f"ended: {signal.strsignal(-status)}" if status < 0 else f"exited with {status}"


def _serve(work: Callable[[Any], Any], connection: Connection, parent: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles Ctrl-C.
    if sys.platform == "linux":
        from indexer.store.keeper import die_with_parent

        die_with_parent(signal.SIGKILL)
    with contextlib.suppress(EOFError, BrokenPipeError):
        while os.getppid() == parent:
            item = connection.recv()
            try:
                outcome = work(item)
            except AirtallyError as error:
                outcome = error
            except Exception as error:
                error.add_note("In the worker:\n" + "".join(traceback.format_exception(error)))
                outcome = error
            connection.send(outcome)
