"""The chances that each step of air is music, speech or silence."""

from __future__ import annotations

import numpy as np

from ingest.fingerprints.planes import SWING_FRAMES
from monitor.history.archive.blocks import RISES_COLUMN

MUSIC, SPEECH, SILENCE = range(3)
STEP_GROUPS = 16
_TALK_SWING = 6.0


def chances_in(groups: np.ndarray) -> np.ndarray:
    """Shaped (steps, 3). The last step may be short."""
    rises = groups[:, RISES_COLUMN].copy().view(np.uint8).astype(np.float32)
    starts = np.arange(0, len(rises), 4 * STEP_GROUPS)
    swings = np.add.reduceat(np.abs(rises - np.roll(rises, SWING_FRAMES)), starts) / 4 / STEP_GROUPS
    swings = np.convolve(swings, np.ones(7) / 7)[3:-3]
    speech, heard = 1 / (1 + np.exp(_TALK_SWING - swings)), np.add.reduceat(rises, starts) > 0
    return np.column_stack([heard * (1 - speech), heard * speech, ~heard])
