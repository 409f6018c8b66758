"""How far the searches of the archive have got, for any process to read."""

from __future__ import annotations

import contextlib
import json
import time
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from typing import Any, Literal

from indexer.store.freeing import write_even_if_full
from indexer.store.monitors import has_exited, new_monitor_name
from monitor.log import Log

JobName = Literal["backfill", "repeats", "learn"]

#: Hash: `JOB PROCESS` -> its progress and when it last said so, as JSON.
JOBS = "airtally:history:jobs"
REPORT_SECONDS = 1.0
#: A job on another machine that has said nothing for this long has died.
SILENT_SECONDS = 300.0


@dataclass(frozen=True, slots=True)
class JobProgress:
    #: Of air time. Air that is searched for several batches of references counts each time.
    done_seconds: float = 0.0
    total_seconds: float = 0.0
    #: How many a back-fill is searching for.
    references: int = 0


OnProgress = Callable[[JobProgress], None]


def job_progress(log: Log, job: JobName) -> JobProgress | None:
    """That of all processes together; None if none is at work."""
    client: Any = log.store.client
    running = []
    for field, value in client.hgetall(JOBS).items():
        name, _, process = field.decode().partition(" ")
        fields = json.loads(value)
        if has_exited(process) or time.time() - fields.pop("at") > SILENT_SECONDS:
            continue
        if name == job:
            running.append(JobProgress(**fields))
    if not running:
        return None
    return JobProgress(
        sum(each.done_seconds for each in running),
        sum(each.total_seconds for each in running),
        max(each.references for each in running),
    )


@contextlib.contextmanager
def reporting(log: Log, job: JobName, on_progress: OnProgress) -> Iterator[OnProgress]:
    """Yields a function that tells both the store and `on_progress`."""
    client: Any = log.store.client
    field, due = f"{job} {new_monitor_name()}", 0.0
    for other, value in client.hgetall(JOBS).items():
        if time.time() - json.loads(value)["at"] > SILENT_SECONDS:
            client.hdel(JOBS, other)

    def report(progress: JobProgress) -> None:
        nonlocal due
        on_progress(progress)
        if time.monotonic() >= due:
            due = time.monotonic() + REPORT_SECONDS
            value = json.dumps(asdict(progress) | {"at": time.time()})
            write_even_if_full(client, [("HSET", JOBS, field, value)])

    try:
        report(JobProgress())
        due = 0.0
        yield report
    finally:
        client.hdel(JOBS, field)
