"""How high a score must be before chance cannot explain it."""

from __future__ import annotations

import math
from dataclasses import dataclass

#: Places a second of catalogue that a clip can resemble independently of each other.
PLACES_PER_SECOND = 10
#: Below these, the estimates of a catalogue's size and of a clip's spread are too rough to trust.
LEAST_CATALOGUE_SECONDS = 60.0
LEAST_SPREAD = 0.03
#: For shorter clips, the ceiling rises towards 1.
FULL_CLIP_SECONDS = 4.0


@dataclass(frozen=True, slots=True)
class ChanceLevel:
    """Two weights for each method, fitted to the best scores of unknown audio.

    The highest of n chance scores grows as their spread × √ln n. The spread is measured for every
    clip, so a clip of plain notes must do better in a catalogue of plain notes than elsewhere.
    Short clips stray further than their spread suggests, which the second weight allows for.
    The `chance` table of `benchmarks.papers` measures how the weights hold.
    """

    weight: float
    short_clip_weight: float
    #: Music on a strict beat can spread so widely that even its own audio would fall short. This
    #: score is always enough for a full clip, and chance has not been seen to reach it.
    ceiling: float = 0.8

    def threshold(self, *, spread: float, clip_seconds: float, catalogue_seconds: float) -> float:
        places = PLACES_PER_SECOND * max(catalogue_seconds, LEAST_CATALOGUE_SECONDS)
        weight = self.weight + self.short_clip_weight / math.sqrt(clip_seconds)
        # Scores are correlations: tanh keeps the threshold under their limit of 1.
        level = math.tanh(weight * max(spread, LEAST_SPREAD) * math.sqrt(math.log(places)))
        return min(level, 1 - (1 - self.ceiling) * min(clip_seconds / FULL_CLIP_SECONDS, 1))
