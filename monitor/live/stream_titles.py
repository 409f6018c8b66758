"""What a station's stream called itself, and when."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable

from monitor.model.titles import Title, TitleLimit

#: Some stations rotate adverts through the title. This keeps their checkpoints small.
MOST_CHANGES = 64


class StreamTitles:
    def __init__(self, changes: Iterable[tuple[float, str]] = ()) -> None:
        self.changes = [(since, title) for since, title in changes]
        self._ended: list[Title] = []
        self._limit = TitleLimit()

    @property
    def current(self) -> str:
        return self.changes[-1][1] if self.changes else ""

    def note(self, air_time: float, title: str) -> None:
        if not self.changes or title != self.current:
            if self.current and self._limit.admits((self.changes[-1][0], air_time)):
                self._ended.append(((self.changes[-1][0], air_time), self.current))
            self.changes = [*self.changes[1 - MOST_CHANGES :], (air_time, title)]

    def take_ended(self) -> list[Title]:
        ended, self._ended = self._ended, []
        return ended

    def during(self, start: float, end: float) -> str:
        """The title that held longest between two air times. Stations change it early or late."""
        held: defaultdict[str, float] = defaultdict(float)
        ends = [since for since, _ in self.changes[1:]] + [math.inf]
        for (since, title), until in zip(self.changes, ends, strict=False):
            if since <= end and until > start:
                held[title] += min(until, end) - max(since, start)
        return max(held, key=held.__getitem__, default="")

    def forget_before(self, air_time: float) -> None:
        while len(self.changes) > 1 and self.changes[1][0] <= air_time:
            del self.changes[0]
