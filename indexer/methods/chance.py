"""How high a score must be before chance cannot explain it."""

from __future__ import annotations

import math
from dataclasses import dataclass

#: Places a second of catalogue that a clip can resemble independently of each other.
PLACES_PER_SECOND = 10
#: Below these, the estimates of a catalogue's size and of a clip's spread are too rough to trust.
LEAST_CATALOGUE_SECONDS = 60.0
LEAST_SPREAD = 0.03


@dataclass(frozen=True, slots=True)
class ChanceLevel:
    """Two weights for each method, set a tenth above the best scores of unknown audio.

    The highest of n chance scores grows as their spread × √ln n. The spread is measured for every
    clip, so a clip of plain notes must do better in a catalogue of plain notes than elsewhere.
    Short clips stray further than their spread suggests, which the second weight allows for.
    The `chance` table of `benchmarks.papers` measures how the weights hold.
    """

    weight: float
    short_clip_weight: float

    def threshold(self, *, spread: float, clip_seconds: float, catalogue_seconds: float) -> float:
        places = PLACES_PER_SECOND * max(catalogue_seconds, LEAST_CATALOGUE_SECONDS)
        weight = self.weight + self.short_clip_weight / math.sqrt(clip_seconds)
        # Scores are correlations: tanh keeps the threshold under their limit of 1.
        return math.tanh(weight * max(spread, LEAST_SPREAD) * math.sqrt(math.log(places)))
