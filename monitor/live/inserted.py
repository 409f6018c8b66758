"""When a stream marked its audio as adverts put in for one listener."""

from __future__ import annotations

from collections.abc import Iterable

from ingest.chunks.chunk import Chunk
from monitor.model.spans import TOUCHING_SECONDS, Span

#: Keeps the checkpoint small, whatever a stream marks.
MOST_SPANS = 64


class InsertedTime:
    def __init__(self, spans: Iterable[Span] = ()) -> None:
        self.spans = [(start, end) for start, end in spans]

    def hear(self, chunk: Chunk) -> None:
        if not chunk.inserted:
            return
        start = chunk.air_time
        if self.spans and start - self.spans[-1][1] < TOUCHING_SECONDS:
            start = self.spans.pop()[0]
        self.spans = [*self.spans[1 - MOST_SPANS :], (start, chunk.end_time)]

    def covers(self, start: float, end: float) -> bool:
        """Most of it, since marks come a little early or late."""
        marked = sum(max(min(end, b) - max(start, a), 0) for a, b in self.spans)
        return marked > (end - start) / 2

    def forget_before(self, air_time: float) -> None:
        self.spans = [span for span in self.spans if span[1] >= air_time]
