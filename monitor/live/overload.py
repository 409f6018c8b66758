"""Gives up the deepest search first when matching cannot keep up."""

from __future__ import annotations

import logging
from collections.abc import Callable

from monitor.matching.settings import Effort

log = logging.getLogger(__name__)

WINDOW_SECONDS = 2.0
#: Working off a backlog faster than this is recovery, not overload, and keeps the full search.
CATCHING_UP_PACE = 1.2
SATURATED_IDLE_SHARE = 0.02
RELAXED_IDLE_SHARE = 0.3
RELAXED_WINDOWS = 5
#: With all cores this busy it is the listeners that fall behind, while matching looks at ease.
SATURATED_CORE_SHARE = 0.92
RELAXED_CORE_SHARE = 0.8
#: Connecting to many stations, or another program, takes the spare time for a moment, too.
SATURATED_WINDOWS = 3
#: A missed play is lost for good and a late one is not. So a matcher without spare time keeps the
#: full search until it has fallen this far behind, or has had none for this long.
MOST_SLIP_SECONDS, LONGEST_STRAIN_WINDOWS = 2.0, 15


class Governor:
    """Judges by idle time and by pace, which unlike lag need no two machines' clocks to agree."""

    def __init__(self, now: float, busy_seconds: Callable[[], float] = float) -> None:
        """`busy_seconds` is the CPU time of all the command's processes, divided by the cores."""
        self.effort = Effort.DEEP
        self._busy_seconds = busy_seconds
        self._relaxed_windows = self._saturated_windows = 0
        self.restart(now)

    def restart(self, now: float) -> None:
        """Disregard the time since the last review: it went on waiting for the store."""
        self._begin_window(now)
        self._previous: tuple[float, float] | None = None
        self._slip_seconds = 0.0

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
        core_share = (self._busy_seconds() - self._busy_at_start) / elapsed
        pace = self._pace(now - elapsed / 2)
        self._begin_window(now)

        is_relaxed = idle_share > RELAXED_IDLE_SHARE and core_share < RELAXED_CORE_SHARE
        are_cores_full = core_share > SATURATED_CORE_SHARE
        is_saturated = idle_share < SATURATED_IDLE_SHARE or are_cores_full
        self._relaxed_windows = self._relaxed_windows + 1 if is_relaxed else 0
        self._saturated_windows = self._saturated_windows + 1 if is_saturated else 0
        slip = 0.0 if pace is None else (1 - pace) * elapsed
        self._slip_seconds = max(self._slip_seconds + slip, 0.0) if is_saturated else 0.0
        is_losing = are_cores_full or self._slip_seconds >= MOST_SLIP_SECONDS
        patience = SATURATED_WINDOWS if is_losing else LONGEST_STRAIN_WINDOWS
        if self._saturated_windows >= patience and pace is not None and pace < CATCHING_UP_PACE:
            self._change(-1, "The monitor is overloaded")
        elif self._relaxed_windows >= RELAXED_WINDOWS:
            self._relaxed_windows = 0
            self._change(+1, "The monitor has time to spare")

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
        self._busy_at_start = self._busy_seconds()
        self._idle_seconds = self._sent_sum = 0.0
        self._chunks = 0
