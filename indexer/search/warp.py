"""How far speed, tempo and pitch may be off."""

from __future__ import annotations

import math
from typing import NamedTuple

from ingest.fingerprints.planes import SHIFT_RATIO

#: A rate is measured with some error, and no two clocks run quite alike.
RATE_SLACK = 0.008


class Warp(NamedTuple):
    """The limits of an alignment's rate and shift."""

    least_rate: float
    most_rate: float
    least_shift: int
    most_shift: int

    @classmethod
    def of(cls, percent: float) -> Warp:
        least, most = 1 - percent / 100, 1 + percent / 100
        shifts = (round(math.log(ratio, SHIFT_RATIO)) for ratio in (least, most))
        return cls(least - RATE_SLACK, most + RATE_SLACK, *shifts)

    def allows(self, rate: float, shift: int) -> bool:
        least_rate, most_rate, least_shift, most_shift = self
        return least_rate <= rate <= most_rate and least_shift <= shift <= most_shift

    def rates(self, step: float) -> list[float]:
        """The rates allowed that are a whole number of steps from 1."""
        most = int((self.most_rate - 1) / step)
        return [1 + step * count for count in range(-most, most + 1)]

    @property
    def shifts(self) -> range:
        return range(self.least_shift, self.most_shift + 1)
