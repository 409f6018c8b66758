"""When a station's audio is swept, so that many stations do not all sweep in the same second."""

from __future__ import annotations

from ingest.fingerprints.scheme import CHUNK_FRAMES
from monitor.matching.tuning import SWEEP_INTERVAL, SWEPT_FRAMES

#: This many sweeps can follow one another at once.
SAVED_SWEEPS = 8


class SweepQueue:
    """Shared by the matchers of one thread.

    Stations that start together, or come back together, fall due together ever after. So sweeps
    go no faster than if no station had a play, and one that must wait stays out of step.
    """

    def __init__(self) -> None:
        self._earned_frames = SAVED_SWEEPS * SWEEP_INTERVAL

    def hear(self, frames: int) -> None:
        self._earned_frames = min(self._earned_frames + frames, SAVED_SWEEPS * SWEEP_INTERVAL)

    def admits(self, unswept_frames: int) -> bool:
        """For a sweep that is due. None waits so long that audio would go unswept."""
        can_wait = unswept_frames + CHUNK_FRAMES <= SWEPT_FRAMES
        if can_wait and self._earned_frames < SWEEP_INTERVAL:
            return False
        self._earned_frames = max(self._earned_frames - SWEEP_INTERVAL, 0)
        return True
