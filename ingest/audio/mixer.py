"""Channels to mono."""

import numpy as np


class Mixer:
    def mix(self, samples: np.ndarray) -> np.ndarray:
        return samples.mean(axis=0)
