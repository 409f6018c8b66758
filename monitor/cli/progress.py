"""Progress through a list of files or through archived air, on stderr."""

from __future__ import annotations

import contextlib
import itertools
import logging
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from monitor.history.jobs import OnProgress

log = logging.getLogger(__name__)

PLAIN_LINE_SECONDS = 30.0


@contextlib.contextmanager
def file_progress(total: int, things: str = "files") -> Iterator[Callable[[], None]]:
    """Yield a function to call after each one: a bar in a terminal, else a line now and then."""
    if not sys.stderr.isatty():
        say, done = _now_and_then(), itertools.count(1)
        yield lambda: say(f"{next(done)} of {total} {things}")
        return

    from rich.progress import BarColumn, MofNCompleteColumn, TextColumn, TimeRemainingColumn

    with _bar(BarColumn(), MofNCompleteColumn(), TextColumn(things), TimeRemainingColumn()) as bar:
        task = bar.add_task("", total=total)
        yield lambda: bar.advance(task)


@contextlib.contextmanager
def air_progress(label: str) -> Iterator[OnProgress]:
    """A bar in a terminal, else a line now and then."""
    if not sys.stderr.isatty():
        say = _now_and_then()
        yield lambda now: say(
            f"{label}: {now.done_seconds / 3600:.1f} of {now.total_seconds / 3600:.1f} hours of air"
        )
        return

    with _bar() as bar:
        task = bar.add_task(label, total=None)
        yield lambda now: bar.update(
            task, completed=now.done_seconds, total=now.total_seconds or None
        )


def _bar(*columns: Any) -> Any:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True, markup=False, highlight=False, emoji=False)
    return Progress(*columns, console=console, transient=True, redirect_stdout=False)


def _now_and_then() -> Callable[[str], None]:
    due = time.monotonic() + PLAIN_LINE_SECONDS

    def say(line: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            log.info("%s", line)
            due = time.monotonic() + PLAIN_LINE_SECONDS

    return say
