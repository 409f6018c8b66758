"""Waiting for bytes in a way that can be stopped."""

from __future__ import annotations

import selectors
import threading
import time

from ingest.sources.errors import Stopped
from ingest.turns import standing_aside

STOP_CHECK_SECONDS = 0.25
# poll needs no descriptor of its own and, unlike select, takes descriptors above 1023.
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)


class Watch:
    """Waits for one source's bytes, and knows how long they may have waited for us.

    That is not only our pauses: a busy machine can hold a thread up anywhere, even in a wait.
    """

    def __init__(self, stop: threading.Event) -> None:
        self._stop = stop
        #: What is yet to be read came after this moment on the monotonic clock.
        self.empty_at = time.monotonic()

    def wait_readable(self, descriptor: int, deadline: float) -> bool:
        """Wait for data until `deadline` on the monotonic clock. Raises Stopped if asked to."""
        with standing_aside(), _Selector() as selector:
            selector.register(descriptor, selectors.EVENT_READ)
            while not self._stop.is_set():
                now = time.monotonic()
                if selector.select(max(0.0, min(deadline - now, STOP_CHECK_SECONDS))):
                    return True
                self.empty_at = now
                if now >= deadline:
                    return False
        raise Stopped
