"""Which stations this process owns. It claims them, checkpoints them, and lets go when fenced."""

from __future__ import annotations

import itertools
import logging
import math
import time
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

from ingest.chunks.chunk import Chunk, Kind
from monitor.live.checkpoint import Checkpoint
from monitor.live.ownership import Ownership, StationClaim
from monitor.live.tenure import Tenure
from monitor.live.watch import Dependencies, StationWatch
from monitor.log import Journal
from monitor.matching.settings import Effort
from monitor.metrics.matching import Reading
from monitor.model.events import Event
from monitor.model.stations import StationUpdate

log = logging.getLogger(__name__)

#: Enough to cover the time it takes to learn that a station's owner has died.
STANDBY_CHUNKS = 120
COMMIT_BATCH = 200


@dataclass(slots=True)
class _Standby:
    """A station that comes to us while another living monitor owns it."""

    partition: int | None
    chunks: deque[Chunk] = field(default_factory=lambda: deque(maxlen=STANDBY_CHUNKS))
    last_chunk_at: float = 0.0


class Roster:
    def __init__(
        self,
        journal: Journal,
        ownership: Ownership,
        dependencies: Dependencies,
        on_event: Callable[[Event], None],
    ) -> None:
        self.effort = Effort.DEEP
        self._journal = journal
        self._ownership = ownership
        self._dependencies = dependencies
        self._call = dependencies.link.call
        self._on_event = on_event
        #: The one that was committed longest ago comes first.
        self._owned: dict[str, Tenure] = {}
        self._commits_owed = 0.0
        self._standbys: dict[str, _Standby] = {}
        self._with_events: set[str] = set()

    def __len__(self) -> int:
        return len(self._owned)

    @property
    def is_standing_by(self) -> bool:
        return bool(self._standbys)

    @property
    def safe_until(self) -> float:
        """On the monotonic clock. All that was taken before is in the store."""
        return next((tenure.safe_until for tenure in self._owned.values()), math.inf)

    def take(self, chunk: Chunk, partition: int | None) -> None:
        station = chunk.station
        tenure = self._owned.get(station)
        if tenure is None and station not in self._standbys:
            tenure = self._claim(station, partition)
        if tenure is None:
            self._stand_by(chunk, partition)
            return
        tenure.partition = partition
        tenure.uncommitted.append(chunk)
        tenure.watch.take(chunk, self.effort)
        if tenure.watch.events:
            self._with_events.add(station)

    def tick(self, seconds: float, partitions: Collection[int | None]) -> None:
        for station, tenure in self._owned.items():
            if tenure.partition in partitions:
                tenure.watch.tick(seconds, self.effort)
                if tenure.watch.events:
                    self._with_events.add(station)

    def commit_due(self, share: float) -> None:
        """Commit the stations that have events, and the next `share` of all in turn."""
        count, self._commits_owed = divmod(self._commits_owed + share * len(self._owned), 1)
        in_turn = itertools.islice(self._owned, int(count))
        self._commit(list(self._with_events.union(in_turn)))

    def commit_all(self) -> None:
        self._commit(list(self._owned))

    def stop_all(self) -> None:
        for tenure in self._owned.values():
            tenure.watch.stop()
        self.commit_all()

    def assign(self, partitions: Collection[int]) -> None:
        """Leave every station, open plays and all, to whoever is given its partition."""
        self.commit_all()
        for station in list(self._owned):
            self._release(station)
        self._standbys.clear()
        self._ownership.partitions = partitions

    def retry_standbys(self) -> None:
        patience = self._dependencies.settings.lease_seconds * 1.5
        for station, standby in list(self._standbys.items()):
            if self._claim(station, standby.partition):
                del self._standbys[station]
                for chunk in standby.chunks:
                    self.take(chunk, standby.partition)
            elif time.monotonic() - standby.last_chunk_at > patience:
                del self._standbys[station]

    def adopt_orphans(self, untouched_seconds: float) -> None:
        """Take on the stations that nobody attends to and of which no chunk may ever come."""
        known = self._owned.keys() | self._standbys.keys()
        for station, status in self._call(self._journal.statuses, leaving_out=known).items():
            is_attended = untouched_seconds and time.time() - status.updated < untouched_seconds
            if status.state != "stopped" and not is_attended:
                revision, saved = self._load(station)
                claim = self._ownership.claim_orphan(saved)
                self._begin(station, claim, revision, saved, saved.partition)

    def _load(self, station: str) -> tuple[int, Checkpoint]:
        revision, data = self._call(self._journal.checkpoint, station)
        return revision, Checkpoint.decode(data, station)

    def _claim(self, station: str, partition: int | None) -> Tenure | None:
        revision, saved = self._load(station)
        claim = self._ownership.claim(saved, partition)
        return self._begin(station, claim, revision, saved, partition)

    def _begin(
        self,
        station: str,
        claim: StationClaim,
        revision: int,
        saved: Checkpoint,
        partition: int | None,
    ) -> Tenure | None:
        if claim is StationClaim.REFUSED:
            return None
        watch = StationWatch(station, saved, self._dependencies)
        if claim is StationClaim.AFTER_CRASH:
            watch.stop(crashed=True)
            self._with_events.add(station)
        self._owned[station] = Tenure(watch, revision, partition)
        return self._owned[station]

    def _stand_by(self, chunk: Chunk, partition: int | None) -> None:
        self._dependencies.metrics.reject("duplicate")
        standby = self._standbys.setdefault(chunk.station, _Standby(partition))
        # Only the latest word on an outage would still be true when we take over.
        if standby.chunks and standby.chunks[-1].kind is Kind.DOWN:
            standby.chunks.pop()
        standby.chunks.append(chunk)
        standby.last_chunk_at = time.monotonic()

    def _commit(self, stations: list[str]) -> None:
        while stations:
            batch, stations = stations[:COMMIT_BATCH], stations[COMMIT_BATCH:]
            self._with_events.difference_update(batch)
            updates = [self._update(station) for station in batch]
            written = self._call(self._journal.commit, updates)
            for update, was_written in zip(updates, written, strict=True):
                if was_written:
                    self._note_written(update)
                    self._report(update)
                elif not self._write_again(update) and self._start_over(update.station):
                    stations.append(update.station)

    def _update(self, station: str) -> StationUpdate:
        tenure = self._owned[station]
        return tenure.watch.update(tenure.revision, self._ownership.name, tenure.partition)

    def _note_written(self, update: StationUpdate) -> None:
        tenure = self._owned[update.station] = self._owned.pop(update.station)
        tenure.note_written(update)

    def _report(self, update: StationUpdate) -> None:
        watch = self._owned[update.station].watch
        reading = Reading(update.status, watch.lag_seconds, watch.last_play_end)
        self._dependencies.metrics.note_written(update, reading)
        for event in update.events:
            self._on_event(event)
        if watch.state == "stopped":
            self._release(update.station)

    def _write_again(self, update: StationUpdate) -> bool:
        """After a failover the store may lack our latest updates. True if it has them now."""
        tenure = self._owned[update.station]
        revision, saved = self._load(update.station)
        is_ours = saved.owner == self._ownership.name
        whole = tenure.with_lost_updates(update, revision, stored_is_ours=is_ours)
        if whole is None or not self._call(self._journal.commit, [whole])[0]:
            return False
        log.warning("The store had lost the latest of %r, which is written again", update.station)
        self._note_written(whole)
        self._report(update)
        return True

    def _start_over(self, station: str) -> bool:
        """Another owner wrote first, which voids our work. Returns whether we still own it."""
        tenure = self._release(station)
        for chunk in tenure.uncommitted:
            self.take(chunk, tenure.partition)
        return station in self._owned

    def _release(self, station: str) -> Tenure:
        self._dependencies.metrics.readings.pop(station, None)
        return self._owned.pop(station)
