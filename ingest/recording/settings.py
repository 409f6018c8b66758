"""Where recordings are kept, and how much of them."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ingest.errors import AirtallyError

#: Audio before and after a play in its clip.
CLIP_MARGIN_SECONDS = 5.0
LONGEST_SEGMENT_SECONDS = 300.0
#: Recordings are deleted a segment at a time, so a segment is a small part of either limit.
SEGMENTS_IN_A_LIMIT = 20
#: The limits that a folder remembers, and what they are until someone chooses.
KEEP, BUDGET = "keep_seconds", "budget_bytes"
DEFAULT_LIMITS = {KEEP: 7 * 86_400.0, BUDGET: 20e9}


class RecordingError(AirtallyError):
    """Audio cannot be recorded, or is not among the recordings."""


@dataclass(frozen=True, slots=True)
class RecordingSettings:
    folder: Path
    keep_seconds: float
    #: For all stations in the folder together.
    budget_bytes: int
    #: Recording pauses when the disk has less than this free: the play log may share the disk.
    reserve_bytes: int = 500_000_000
    #: How long a station's recording pauses after a failure.
    retry_seconds: float = 5.0

    @property
    def segment_seconds(self) -> float:
        return min(LONGEST_SEGMENT_SECONDS, max(5.0, self.keep_seconds / SEGMENTS_IN_A_LIMIT))

    @property
    def segment_bytes(self) -> int:
        return self.budget_bytes // SEGMENTS_IN_A_LIMIT
