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


def wait_readable(descriptor: int, deadline: float, stop: threading.Event) -> bool:
    """Wait for data until `deadline` on the monotonic clock. Raises Stopped if asked to stop."""
    with standing_aside(), _Selector() as selector:
        selector.register(descriptor, selectors.EVENT_READ)
        while not stop.is_set():
            remaining = deadline - time.monotonic()
            if selector.select(max(0.0, min(remaining, STOP_CHECK_SECONDS))):
                return True
            if remaining <= 0:
                return False
    raise Stopped
