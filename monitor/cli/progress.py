"""Progress through a list of files or through archived air, on stderr."""

from __future__ import annotations

import contextlib
import logging
import sys
import time
from collections.abc import Callable, Iterator

from monitor.history.jobs import JobProgress, OnProgress

log = logging.getLogger(__name__)

PLAIN_LINE_SECONDS = 30.0


@contextlib.contextmanager
def file_progress(total: int) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each file: a bar in a terminal, else a line now and then."""
    if not sys.stderr.isatty():
        yield _plain_counter(total)
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("files"),
        progress.TimeRemainingColumn(),
    )
    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=total)
        yield lambda: bar.advance(task)


def _plain_counter(total: int) -> Callable[[], None]:
    done, due = 0, time.monotonic() + PLAIN_LINE_SECONDS

    def advance() -> None:
        nonlocal done, due
        done += 1
        if time.monotonic() >= due:
            log.info("%d of %d files", done, total)
            due = time.monotonic() + PLAIN_LINE_SECONDS

    return advance


@contextlib.contextmanager
def air_progress(label: str) -> Iterator[OnProgress]:
    """A bar in a terminal, else a line now and then."""
    if not sys.stderr.isatty():
        yield _plain_lines(label)
        return
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    with progress.Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda now: bar.update(
            task, completed=now.done_seconds, total=now.total_seconds or None
        )


def _plain_lines(label: str) -> OnProgress:
    due = time.monotonic() + PLAIN_LINE_SECONDS

    def show(now: JobProgress) -> None:
        nonlocal due
        if time.monotonic() >= due:
            hours = now.done_seconds / 3600, now.total_seconds / 3600
            log.info("%s: %.1f of %.1f hours of air", label, *hours)
            due = time.monotonic() + PLAIN_LINE_SECONDS

    return show
