"""A further method searching recordings that are in memory, with no store."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import soxr

from benchmarks.papers.tunes import RATE
from indexer.methods import method_class
from indexer.methods.identifier import Guess, best_guess
from indexer.methods.options import SearchOptions, Variant


def resampled(samples: np.ndarray, rate: float) -> np.ndarray:
    samples = np.asarray(samples, np.float32)
    return samples if rate == RATE else soxr.resample(samples, RATE, rate)


def extract_all(method: str, audio: Mapping[str, np.ndarray]) -> dict[str, bytes]:
    variant = Variant.parse(method)
    chosen = method_class(variant.name)
    return {
        name: chosen.extract([resampled(samples, chosen.sample_rate)], variant.value)
        for name, samples in audio.items()
    }


class Search:
    """Takes clips at 8 kHz."""

    def __init__(self, method: str, recordings: Mapping[str, bytes], **options: Any) -> None:
        variant = Variant.parse(method)
        settings = SearchOptions(**{"device": "cpu", **options})
        self.method = method_class(variant.name)([*recordings.values()], variant.value, settings)
        self._ids = list(recordings)

    def guess(self, clip: np.ndarray) -> Guess | None:
        return best_guess(self.method, self._ids, resampled(clip, self.method.sample_rate))

    def name(self, clip: np.ndarray) -> str | None:
        guess = self.guess(clip)
        return guess.reference if guess and guess.certain else None
