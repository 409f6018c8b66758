"""Noticing a window of segments that grows faster than real time."""

from __future__ import annotations

import math

from ingest.sources.errors import FloodError
from ingest.sources.sink import TOLERANCE_SECONDS

#: What counts as the usual lead follows the real one by this share of the time that passes.
DRIFT = 0.03
#: A lead that has stopped growing for this many segments' time is believed.
WATCHED_SEGMENTS = 3
#: A further jump within this many segments' time is a slow flood.
WARY_SEGMENTS = 15


class Lead:
    """How far the listed audio is ahead of the clock. It reads no clock itself.

    A stale cache, or an advert break that is listed at once, makes it jump. Only audio that is
    not live makes it go on growing. Catching up after a stall just restores it.
    """

    def __init__(self) -> None:
        self._usual: float | None = None
        self._observed_at, self._believed_at = 0.0, -math.inf
        #: When it jumped, and to what.
        self._jump: tuple[float, float] | None = None

    @property
    def is_in_doubt(self) -> bool:
        return self._jump is not None

    def observe(self, now: float, position: float, segment_seconds: float) -> None:
        """A load showed audio up to `position`. Raises FloodError if that cannot be live."""
        lead, drift = position - now, DRIFT * abs(now - self._observed_at)
        self._observed_at = now
        if self._usual is None:
            self._usual = lead
        elif self._jump is not None:
            if lead > self._jump[1] + segment_seconds + TOLERANCE_SECONDS / 2:
                raise FloodError
            if now - self._jump[0] >= WATCHED_SEGMENTS * segment_seconds:
                self._usual, self._jump, self._believed_at = lead, None, now
        elif lead > self._usual + 2 * segment_seconds + TOLERANCE_SECONDS:
            if now - self._believed_at < WARY_SEGMENTS * segment_seconds:
                raise FloodError
            self._jump = now, lead
        else:
            self._usual += max(-drift, min(drift, lead - self._usual))
