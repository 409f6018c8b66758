"""Says why a command is slow the first time: Numba is compiling its loops."""

from __future__ import annotations

import logging

from numba.core import event

log = logging.getLogger(__name__)


class _Notice(event.Listener):
    """Loading a loop from the cache sends no such event."""

    is_given = False

    def on_start(self, _: event.Event) -> None:
        if not self.is_given:
            self.is_given = True
            log.info("Compiling the inner loops for this machine, which is needed only once")

    def on_end(self, _: event.Event) -> None:
        """There is nothing to add."""


def announce_compiling() -> None:
    event.register("numba:compile", _Notice())
