"""Gives up the deepest search first when matching cannot keep up."""

from __future__ import annotations

import logging

from monitor.matching.settings import Effort

log = logging.getLogger(__name__)

WINDOW_SECONDS = 2.0
#: Working off a backlog faster than this is recovery, not overload, and keeps the full search.
CATCHING_UP_PACE = 1.2
SATURATED_IDLE_SHARE = 0.02
RELAXED_IDLE_SHARE = 0.3
RELAXED_WINDOWS = 5


class Governor:
    """Judges by idle time and by pace, which unlike lag need no two machines' clocks to agree."""

    def __init__(self, now: float) -> None:
        self.effort = Effort.DEEP
        self._relaxed_windows = 0
        self.restart(now)

    def restart(self, now: float) -> None:
        """Disregard the time since the last review: it went on waiting for the store."""
        self._begin_window(now)
        self._previous: tuple[float, float] | None = None

    def note_idle(self, seconds: float) -> None:
        self._idle_seconds += seconds

    def note_chunk(self, sent: float) -> None:
        self._sent_sum += sent
        self._chunks += 1

    def review(self, now: float) -> None:
        elapsed = now - self._window_start
        if elapsed < WINDOW_SECONDS:
            return
        idle_share = self._idle_seconds / elapsed
        pace = self._pace(now - elapsed / 2)
        self._begin_window(now)

        self._relaxed_windows = self._relaxed_windows + 1 if idle_share > RELAXED_IDLE_SHARE else 0
        if idle_share < SATURATED_IDLE_SHARE and pace is not None and pace < CATCHING_UP_PACE:
            self._change(-1, "Matching cannot keep up")
        elif self._relaxed_windows >= RELAXED_WINDOWS:
            self._relaxed_windows = 0
            self._change(+1, "Matching has time to spare")

    def _pace(self, middle: float) -> float | None:
        """Seconds of input worked off in a second, from the last window to this one."""
        previous = self._previous
        self._previous = (middle, self._sent_sum / self._chunks) if self._chunks else None
        if previous is None or self._previous is None:
            return None
        return (self._previous[1] - previous[1]) / (middle - previous[0])

    def _change(self, step: int, why: str) -> None:
        if Effort.LIGHT <= self.effort + step <= Effort.DEEP:
            self.effort = Effort(self.effort + step)
            log.warning("%s: the search is now %s", why, self.effort.name.lower())

    def _begin_window(self, now: float) -> None:
        self._window_start = now
        self._idle_seconds = self._sent_sum = 0.0
        self._chunks = 0
