"""One spell of owning a station: the revision that fences its writes, and what it has written."""

from __future__ import annotations

import time
from collections import deque
from dataclasses import dataclass, field

from msgspec import structs

from ingest.chunks.chunk import Chunk
from monitor.live.watch import StationWatch
from monitor.model.stations import StationStatus, StationUpdate

#: About five minutes of a station's updates can be written again to a store that lost them.
REMEMBERED_UPDATES = 150
_NO_STATUS = StationStatus("stopped", 0.0, 0.0)


@dataclass(slots=True)
class Tenure:
    watch: StationWatch
    revision: int
    partition: int | None
    #: Taken since the last commit. If that is fenced, they go to the newer checkpoint instead.
    uncommitted: list[Chunk] = field(default_factory=list)
    #: On the monotonic clock. All that was taken before is in the store.
    safe_until: float = field(default_factory=time.monotonic)
    _written: deque[StationUpdate] = field(default_factory=lambda: deque(maxlen=REMEMBERED_UPDATES))

    def note_written(self, update: StationUpdate) -> None:
        while self._written and self._written[-1].revision >= update.revision:
            self._written.pop()  # The store had lost these, and `update` stands for them.
        self._written.append(structs.replace(update, state=b"", status=_NO_STATUS))
        self.revision = update.revision + 1
        self.uncommitted.clear()
        self.safe_until = time.monotonic()

    def with_lost_updates(
        self, refused: StationUpdate, stored_revision: int, *, stored_is_ours: bool
    ) -> StationUpdate | None:
        """One update that makes good a store which went back in time, as after a failover.

        None if `refused` was refused for the other reason: that another owner has written.
        """
        lost = [each for each in self._written if each.revision >= stored_revision]
        we_came_next = bool(lost) and lost[0].revision == stored_revision
        if stored_revision >= refused.revision or not (stored_is_ours or we_came_next):
            return None
        updates = (*lost, refused)
        return structs.replace(
            refused,
            revision=stored_revision,
            events=[event for each in updates for event in each.events],
            heard=[span for each in updates for span in each.heard],
            titles=[title for each in updates for title in each.titles],
        )
