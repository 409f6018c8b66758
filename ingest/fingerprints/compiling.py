"""How loops are compiled, and saying why a command is slow the first time."""

from __future__ import annotations

import logging
from collections.abc import Callable
from typing import Any, TypeVar

from numba import njit
from numba.core import event
from numba.extending import register_jitable

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Function], Function]:
    """For a loop that Python calls. It is kept in Numba's cache."""
    return njit(cache=True, nogil=True, no_cfunc_wrapper=True, **options)


def inner(**options: Any) -> Callable[[Function], Function]:
    """For one that only compiled loops call, and that makes no array.

    It needs no wrapper for Python and counts no references, so it compiles in a third of the time.
    """
    return register_jitable(no_cfunc_wrapper=True, _nrt=False, **options)


class _Notice(event.Listener):
    """Loading a loop from the cache sends no such event."""

    is_given = False

    def on_start(self, _: event.Event) -> None:
        if not self.is_given:
            self.is_given = True
            log.info("Compiling the inner loops for this machine, which is needed only once")

    def on_end(self, _: event.Event) -> None:
        """There is nothing to add."""


event.register("numba:compile", _Notice())
