"""Stretches of a station's air, and the repeats that they make up."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from monitor.model.spans import Span, overlap


class AirStretch(NamedTuple):
    station: str
    start: float
    end: float

    @property
    def span(self) -> Span:
        return self.start, self.end

    @property
    def seconds(self) -> float:
        return self.end - self.start


@dataclass(frozen=True, slots=True)
class Found:
    """A repeat as one search found it."""

    seconds: float
    #: The clearest first.
    airings: list[AirStretch]
    #: A few of its words, by which it is known again when these airings have left the archive.
    sample: str = ""


class AirMap:
    """Stretches of air, each with a value, to be found by the time that they cover."""

    def __init__(self) -> None:
        self._minutes: dict[tuple[str, int], list[tuple[AirStretch, int]]] = defaultdict(list)

    def add(self, stretch: AirStretch, value: int = 0) -> None:
        for minute in range(int(stretch.start // 60), int(stretch.end // 60) + 1):
            self._minutes[stretch.station, minute].append((stretch, value))

    def around(self, stretch: AirStretch, share: float) -> list[tuple[AirStretch, int]]:
        """Those that cover at least this share of `stretch`, which is half or more."""
        near = self._minutes.get((stretch.station, int(sum(stretch.span) // 120)), ())
        return [e for e in near if overlap(e[0].span, stretch.span) >= share * stretch.seconds]

    def alike(self, stretch: AirStretch, share: float) -> list[int]:
        """The values of those that `stretch` covers as much of, too."""
        return [
            value
            for other, value in self.around(stretch, share)
            if overlap(other.span, stretch.span) >= share * other.seconds
        ]
