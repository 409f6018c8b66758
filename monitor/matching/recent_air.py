"""The last minute of a station's frames, numbered from the first one it ever had."""

from __future__ import annotations

import numpy as np

from indexer.search.comparison import Query
from ingest.chunks.chunk import Chunk
from ingest.fingerprints.planes import COLUMNS
from ingest.fingerprints.scheme import FRAME_SECONDS, frames_to_seconds, seconds_to_frames
from monitor.matching.reception import Reception

KEPT_FRAMES = seconds_to_frames(60)
#: Room to spare, so that old frames are moved out only every twelve seconds.
CAPACITY = KEPT_FRAMES + 1024
#: Unless a chunk says that the audio broke, an air time this far off is only a clock correction.
CLOCK_SLACK_SECONDS = 0.4

_STEPS = np.arange(CAPACITY) * FRAME_SECONDS


class RecentAir:
    """Holds frames `first` up to `end`. Time not heard gets frames without fingerprint."""

    def __init__(self, end: int = 0, end_time: float | None = None) -> None:
        self.first = self.end = end
        self.end_time = end_time
        self.reception = Reception()
        self._frames = np.zeros((CAPACITY, COLUMNS), np.uint64)
        self._times = np.zeros(CAPACITY)
        self._expected: tuple[int, int] | None = None

    @property
    def query(self) -> Query:
        return Query(self._frames[: self.end - self.first], self.first)

    def time_of(self, frame: int) -> float:
        """The air time of a frame; beyond those held, as if the nearest one's clock ran on."""
        if frame >= self.end or self.first == self.end:
            return (self.end_time or 0.0) + frames_to_seconds(frame - self.end)
        row = max(frame - self.first, 0)
        return float(self._times[row]) + frames_to_seconds(frame - self.first - row)

    def gap_before(self, chunk: Chunk) -> int:
        """How many frames were not heard between the last one and this chunk."""
        if self.end_time is None:
            return 0
        late = chunk.air_time - self.end_time
        follows = (chunk.session, chunk.sequence) == self._expected
        if not chunk.resumed and (follows or late < CLOCK_SLACK_SECONDS):
            return 0
        return max(seconds_to_frames(late), 0)

    def first_after(self, count: int) -> int:
        """What `first` will be once `count` more frames have been added."""
        if self.end + count - self.first <= CAPACITY:
            return self.first
        return self.end + count - KEPT_FRAMES

    def append(self, chunk: Chunk, gap: int) -> None:
        """Add `gap` unheard frames and the chunk's, which together must fit in KEPT_FRAMES."""
        count = gap + len(chunk.frames)
        if dropped := self.first_after(count) - self.first:
            kept = self.end - self.first - dropped
            self._frames[:kept] = self._frames[dropped : dropped + kept]
            self._times[:kept] = self._times[dropped : dropped + kept]
            self.first += dropped
        row = self.end - self.first
        if gap:
            self._frames[row : row + gap] = 0
        self._frames[row + gap : row + count] = chunk.frames
        self._times[row : row + count] = _STEPS[:count] + (chunk.air_time - frames_to_seconds(gap))
        self.end += count
        self.end_time = chunk.end_time
        self._expected = (chunk.session, chunk.sequence + 1)

    def clear(self) -> None:
        self.first = self.end

    def renumber(self, end: int) -> None:
        self.first += end - self.end
        self.end = end
