"""Which stations this process owns. It claims them, checkpoints them, and lets go when fenced."""

from __future__ import annotations

import logging
import time
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace

import redis

from ingest.chunks.chunk import Chunk, Kind
from monitor.events import Event
from monitor.live.checkpoint import Checkpoint
from monitor.live.presence import Presence
from monitor.live.watch import Equipment, StationWatch
from monitor.log.journal import Journal, StationStatus, StationUpdate
from monitor.log.status import read_statuses
from monitor.matching.settings import Effort
from monitor.metrics.matching import Reading

log = logging.getLogger(__name__)

#: Enough to cover the time it takes to learn that a station's owner has died.
STANDBY_CHUNKS = 120
COMMIT_BATCH = 200
#: About five minutes of a station's updates can be written again to a store that lost them.
REMEMBERED_UPDATES = 150
_NO_STATUS = StationStatus("stopped", 0.0, 0.0)


@dataclass(slots=True)
class _Tenure:
    watch: StationWatch
    revision: int
    partition: int | None
    #: Taken since the last commit. If that is fenced, they go to the newer checkpoint instead.
    uncommitted: list[Chunk] = field(default_factory=list)
    #: The latest updates, without their state, for a store that goes back in time.
    written: deque[StationUpdate] = field(default_factory=lambda: deque(maxlen=REMEMBERED_UPDATES))


@dataclass(slots=True)
class _Standby:
    """A station that comes to us while another living monitor owns it."""

    partition: int | None
    chunks: deque[Chunk] = field(default_factory=lambda: deque(maxlen=STANDBY_CHUNKS))
    last_chunk_at: float = 0.0


class Roster:
    def __init__(
        self,
        client: redis.Redis,
        journal: Journal,
        presence: Presence,
        equipment: Equipment,
        on_event: Callable[[Event], None],
    ) -> None:
        self.effort = Effort.DEEP
        self._client = client
        self._journal = journal
        self._presence = presence
        self._equipment = equipment
        self._call = equipment.link.call
        self._on_event = on_event
        self._owned: dict[str, _Tenure] = {}
        self._standbys: dict[str, _Standby] = {}
        self._with_events: set[str] = set()

    @property
    def is_standing_by(self) -> bool:
        return bool(self._standbys)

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

    def commit_events(self) -> None:
        self._commit(list(self._with_events))

    def commit_all(self) -> None:
        self._commit(list(self._owned))

    def stop_all(self) -> None:
        for tenure in self._owned.values():
            tenure.watch.stop()
        self.commit_all()

    def release_all(self) -> None:
        """Leave every station, open plays and all, to whoever is given its partition."""
        self.commit_all()
        for station in list(self._owned):
            self._release(station)
        self._standbys.clear()

    def retry_standbys(self) -> None:
        patience = self._equipment.settings.lease_seconds * 1.5
        for station, standby in list(self._standbys.items()):
            if self._claim(station, standby.partition):
                del self._standbys[station]
                for chunk in standby.chunks:
                    self.take(chunk, standby.partition)
            elif time.monotonic() - standby.last_chunk_at > patience:
                del self._standbys[station]

    def adopt_orphans(self, partitions: Collection[int], untouched_seconds: float) -> None:
        """Take on the stations that nobody attends to and of which no chunk may ever come."""
        for station, status in self._call(read_statuses, self._client).items():
            if station in self._owned or station in self._standbys or status.state == "stopped":
                continue
            if untouched_seconds and time.time() - status.updated < untouched_seconds:
                continue
            _, saved = self._load(station)
            if saved.partition is None or saved.partition in partitions:
                self._claim(station, saved.partition)

    def _load(self, station: str) -> tuple[int, Checkpoint]:
        revision, data = self._call(self._journal.checkpoint, station)
        return revision, Checkpoint.decode(data, station)

    def _claim(self, station: str, partition: int | None) -> _Tenure | None:
        revision, saved = self._load(station)
        # Between `match` workers the broker decides, and the topic still holds what comes next.
        handed_over = partition is not None and saved.partition is not None
        foreign = saved.state != "stopped" and saved.owner != self._presence.name
        if foreign and not handed_over and self._presence.is_alive(saved.owner):
            return None
        watch = StationWatch(station, saved, self._equipment)
        if foreign and not handed_over:
            watch.stop(crashed=True)
            self._with_events.add(station)
        self._owned[station] = _Tenure(watch, revision, partition)
        return self._owned[station]

    def _stand_by(self, chunk: Chunk, partition: int | None) -> None:
        self._equipment.metrics.reject("duplicate")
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
                elif not self._write_again(update) and self._start_over(update.station):
                    stations.append(update.station)

    def _update(self, station: str) -> StationUpdate:
        tenure = self._owned[station]
        return tenure.watch.update(tenure.revision, self._presence.name, tenure.partition)

    def _note_written(self, update: StationUpdate) -> None:
        tenure = self._owned[update.station]
        tenure.revision = update.revision + 1
        tenure.written.append(replace(update, state=b"", status=_NO_STATUS))
        tenure.uncommitted.clear()
        watch = tenure.watch
        reading = Reading(update.status, watch.lag_seconds, watch.last_play_end)
        self._equipment.metrics.note_written(update, reading)
        for event in update.events:
            self._on_event(event)
        if watch.state == "stopped":
            self._release(update.station)

    def _write_again(self, update: StationUpdate) -> bool:
        """After a failover the store may lack our latest updates. True if it has them now."""
        tenure = self._owned[update.station]
        revision, saved = self._load(update.station)
        lost = [each for each in tenure.written if each.revision >= revision]
        was_ours = saved.owner == self._presence.name or (lost and lost[0].revision == revision)
        if revision >= update.revision or not was_ours:
            return False
        whole = replace(
            update,
            revision=revision,
            events=[event for each in (*lost, update) for event in each.events],
            heard=[span for each in (*lost, update) for span in each.heard],
            titles=[title for each in (*lost, update) for title in each.titles],
        )
        if not self._call(self._journal.commit, [whole])[0]:
            return False
        log.warning("The store had lost the latest of %r, which is written again", update.station)
        for _ in lost:
            tenure.written.pop()
        self._note_written(replace(update, revision=revision))
        tenure.written[-1] = replace(whole, state=b"", status=_NO_STATUS)
        return True

    def _start_over(self, station: str) -> bool:
        """Another owner wrote first, which voids our work. Returns whether we still own it."""
        tenure = self._release(station)
        for chunk in tenure.uncommitted:
            self.take(chunk, tenure.partition)
        return station in self._owned

    def _release(self, station: str) -> _Tenure:
        self._equipment.metrics.readings.pop(station, None)
        return self._owned.pop(station)
