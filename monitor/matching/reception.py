"""How well a station carries a recording, going by its latest plays."""

from __future__ import annotations

import statistics
from collections import deque
from collections.abc import Iterable, Sequence

from indexer.search.verdict import CLEAN_STATION, MUSIC_SWING
from monitor.matching import tuning


class Reception:
    def __init__(self, plays: Iterable[Sequence[float]] = ()) -> None:
        #: The frame at which each play ended, and its evidence a frame. The newest is last.
        self.plays = deque(map(tuple, plays), tuning.RECEPTION_PLAYS)

    def note(self, end: int, level: float, swing: float) -> None:
        """A play that may be faint because of a voice over it says nothing of the station."""
        if level >= CLEAN_STATION or swing < MUSIC_SWING:
            self.plays.append((end, round(level, 2)))

    def usual(self, now: int) -> float | None:
        """None if it is not known. One clear play shows it; one faint play may have any cause."""
        levels = [level for end, level in self.plays if now - end < tuning.RECEPTION_FRAMES]
        if len(levels) < 2 and sum(levels) < CLEAN_STATION:
            return None
        return statistics.median_high(levels)
