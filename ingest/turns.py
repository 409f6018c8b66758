"""Taking turns at the CPU.

PyAV and NumPy give up the interpreter's lock many times for each chunk. With hundreds of threads
ready to run, each of those is a thread switch that costs more than the work. Threads that wait for
their turn here do not compete for that lock, so each station's work runs through unbroken. Those
that rest are woken in rounds, each by the one before, and find the code in the processor's caches.
"""

from __future__ import annotations

import functools
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

#: A rest lasts up to this much longer than was asked.
ROUND_SECONDS = 0.1


class _Rester(NamedTuple):
    until: float
    stop: threading.Event
    #: Releasing it hands the turn over.
    wake: threading.Lock


class _Thread(threading.local):
    has_turn = False


_turn = threading.Lock()
_thread = _Thread()
# Only the thread that has the turn touches these.
_resting: list[_Rester] = []
_due: deque[_Rester] = deque()


@contextmanager
def taking_turn() -> Iterator[None]:
    """For computing only. Whatever may wait inside it must be `rest` or in `standing_aside`."""
    if _thread.has_turn:
        yield
        return
    _take()
    try:
        yield
    finally:
        _pass_on()


@contextmanager
def standing_aside() -> Iterator[None]:
    """Give the turn up meanwhile, if this thread has it."""
    if not _thread.has_turn:
        yield
        return
    _pass_on()
    try:
        yield
    finally:
        _take()


def rest(seconds: float, stop: threading.Event) -> None:
    """Wait for the first round after this long, or after `stop` is set."""
    with taking_turn():
        _start_rounds()
        wake = threading.Lock()
        wake.acquire()
        _resting.append(_Rester(time.monotonic() + seconds, stop, wake))
        _pass_on()
        wake.acquire()
        _thread.has_turn = True


@functools.cache
def _start_rounds() -> None:
    threading.Thread(target=_run_rounds, name="rounds", daemon=True).start()


def _run_rounds() -> None:
    while True:
        time.sleep(ROUND_SECONDS)
        with taking_turn():
            now, resters = time.monotonic(), _resting.copy()
            _resting.clear()
            for each in resters:
                (_due if each.until <= now or each.stop.is_set() else _resting).append(each)


def _take() -> None:
    _turn.acquire()
    _thread.has_turn = True


def _pass_on() -> None:
    _thread.has_turn = False
    (_due.popleft().wake if _due else _turn).release()
