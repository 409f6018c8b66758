"""Taking turns at the CPU.

PyAV gives up the interpreter's lock about eight times a packet. With hundreds of threads ready to
run, each of those is a thread switch that costs more than the packet. Threads that wait for their
turn here do not compete for that lock, so each station's work runs through unbroken.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_turn = threading.Lock()
_thread = threading.local()


@contextmanager
def taking_turn() -> Iterator[None]:
    """For computing only. Whatever may wait inside it must be in `standing_aside`."""
    if getattr(_thread, "has_turn", False):
        yield
        return
    with _turn:
        _thread.has_turn = True
        try:
            yield
        finally:
            _thread.has_turn = False


@contextmanager
def standing_aside() -> Iterator[None]:
    """Give the turn up meanwhile, if this thread has it."""
    if not getattr(_thread, "has_turn", False):
        yield
        return
    _thread.has_turn = False
    _turn.release()
    try:
        yield
    finally:
        _turn.acquire()
        _thread.has_turn = True
