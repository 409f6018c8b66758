"""The matching thread: the only one that touches matchers, the index and the journal."""

from __future__ import annotations

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Collection
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

from indexer.catalogue.changes import Catalogue
from indexer.search.searcher import Index
from indexer.store import Store, StoreError
from ingest.chunks.chunk import Chunk, Kind
from ingest.workers.backlog import Backlog
from monitor.live.overload import Governor
from monitor.live.ownership import Ownership
from monitor.live.roster import Roster
from monitor.live.settings import LONGEST_CHECKPOINT, LiveSettings
from monitor.live.store_link import GaveUp, StoreLink
from monitor.live.watch import Dependencies
from monitor.log import Journal
from monitor.matching.find import SweepQueue
from monitor.matching.kernels import load_kernels
from monitor.matching.matcher import Matcher
from monitor.matching.settings import Confirmer, MatchSettings
from monitor.metrics.matching import MatchMetrics
from monitor.model.events import Event

log = logging.getLogger(__name__)

BATCH_ITEMS = 64
POLL_SECONDS = 0.2
#: Chunks come in bursts. Starting on the first would have two threads fight for the interpreter.
GATHER_SECONDS = 0.02
REFRESH_SECONDS = 1.0
#: An interval's checkpoints are written in this many steps. One step would hold up the chunks.
CHECKPOINT_STEPS = 8


@dataclass(frozen=True, slots=True)
class _Delivery:
    chunk: Chunk
    sent: float
    partition: int | None


_Item = _Delivery | Callable[[], None]


class Engine:
    """Other threads queue chunks and requests. They take effect in the order queued."""

    def __init__(
        self,
        store: Store,
        metrics: MatchMetrics,
        on_event: Callable[[Event], None],
        *,
        settings: LiveSettings,
        match_settings: MatchSettings,
        new_confirmer: Callable[[], Confirmer] | None = None,
        on_drop: Callable[[str, float], None] | None = None,
        busy_seconds: Callable[[], float] = float,
        on_heard: Callable[[Chunk], None] = lambda chunk: None,
    ) -> None:
        self.settings = settings
        self.metrics = metrics
        self.index = Index(Catalogue(store.client), live=True)
        self.link = StoreLink(store)
        self.backlog: Backlog[_Item] = Backlog(settings.hold_seconds, self._drop)
        #: Resolves when the index is loaded, and when the thread has ended.
        self.ready: Future[None] = Future()
        self.ended: Future[None] = Future()
        self._match_settings = match_settings
        self._new_confirmer = new_confirmer
        self._on_drop = on_drop
        self._ownership = Ownership(store.client, self.link, settings.lease_seconds)
        dependencies = Dependencies(self._new_matcher, self.link, settings, metrics, on_heard)
        journal = Journal(store.client, heard_as=settings.heard_as)
        self._roster = Roster(journal, self._ownership, dependencies, on_event)
        self._governor = Governor(time.monotonic(), busy_seconds)
        self._due: dict[Callable[[], None], float] = {}
        self._sweeps = SweepQueue()
        self._stepped_at = time.monotonic()
        #: Requests for `next_checkpoint`, with when each took effect.
        self._awaited: deque[tuple[float, Future[None]]] = deque()
        self._dropping = False
        self._running = True
        metrics.backlog_seconds = self.backlog.oldest_wait
        metrics.store_up.set_function(lambda: self.link.problem is None)

    @property
    def is_standing_by(self) -> bool:
        """Whether chunks are waiting to learn if their station's owner is alive."""
        return self._roster.is_standing_by

    def start(self) -> None:
        threading.Thread(target=self._run, name="matching", daemon=True).start()

    def submit(self, chunk: Chunk, sent: float, partition: int | None = None) -> None:
        # What is dropped from Kafka would be acknowledged unread; there the agent waits instead.
        essential = partition is not None or chunk.kind is Kind.STOPPED
        self.backlog.put(_Delivery(chunk, sent, partition), essential=essential)

    def tick(self, seconds: float, partitions: Collection[int | None] = (None,)) -> None:
        """Say that this much time has passed, and all chunks sent in it have been submitted."""
        self.backlog.put(lambda: self._roster.tick(seconds, partitions))

    def checkpoint(self) -> Future[None]:
        """Resolves once everything submitted so far is safe in the store."""
        return self._request(self._roster.commit_all)

    def next_checkpoint(self) -> Future[None]:
        """As `checkpoint`, but it waits for each station's turn, and so costs nothing."""
        done: Future[None] = Future()
        done.set_running_or_notify_cancel()
        self._request(lambda: self._awaited.append((time.monotonic(), done)))
        return done

    def assign(self, partitions: Collection[int]) -> Future[None]:
        """Let go of all stations and unmatched chunks: the broker will send those again."""
        self.backlog.clear()
        return self._request(lambda: self._roster.assign(partitions))

    def finish(self) -> None:
        """Work off the backlog, end the plays that are still open, and end the thread."""

        def leave() -> None:
            self._roster.stop_all()
            self._running = False

        self._request(leave)

    def _request(self, action: Callable[[], None]) -> Future[None]:
        done: Future[None] = Future()
        done.set_running_or_notify_cancel()

        def perform() -> None:
            action()
            done.set_result(None)

        self.backlog.put(perform, essential=True)
        return done

    def _run(self) -> None:
        self.ready.set_running_or_notify_cancel()
        self.ended.set_running_or_notify_cancel()
        try:
            # Mapping a large index is the operating system's work, which another core can do.
            with ThreadPoolExecutor(1) as beside:
                loaded = beside.submit(load_kernels)
                self.link.call(self.index.warm)
            loaded.result()
            self._ownership.renew_lease()
            self._roster.adopt_orphans(untouched_seconds=0.0)
            self._refresh()
            self.ready.set_result(None)
            self._governor.restart(time.monotonic())
            while self._running:
                self._turn()
            self._ownership.end_lease()
        except GaveUp:
            self.ended.set_exception(StoreError(self.link.problem))
        except BaseException as error:
            self.ended.set_exception(error)
        else:
            self.ended.set_result(None)
        finally:
            self.index.close()

    def _turn(self) -> None:
        began = time.monotonic()
        if not self.backlog:
            if self.backlog.wait(POLL_SECONDS):
                time.sleep(GATHER_SECONDS)
            self._governor.note_idle(time.monotonic() - began)
            self._dropping = False
        self._ownership.renew_lease()
        for item in self.backlog.take(BATCH_ITEMS):
            if isinstance(item, _Delivery):
                self._governor.note_chunk(item.sent)
                self._roster.take(item.chunk, item.partition)
            elif self._running:
                item()
        if not self._running:
            return
        self._every(REFRESH_SECONDS, self._refresh)
        self._every(self.settings.lease_seconds / 2, self._adopt_orphans)
        self._commit()

        if self.link.back_at > began:
            self._governor.restart(time.monotonic())
        self._governor.review(time.monotonic())
        self._roster.effort = self._governor.effort

    def _commit(self) -> None:
        now, share = time.monotonic(), 0.0
        interval = self.settings.checkpoint_interval(len(self._roster))
        if now - self._stepped_at >= interval / CHECKPOINT_STEPS:
            share, self._stepped_at = (now - self._stepped_at) / interval, now
        self._roster.commit_due(share)
        while self._awaited and self._awaited[0][0] < self._roster.safe_until:
            self._awaited.popleft()[1].set_result(None)

    def _every(self, seconds: float, chore: Callable[[], None]) -> None:
        now = time.monotonic()
        if now >= self._due.get(chore, 0.0):
            self._due[chore] = now + seconds
            chore()

    def _refresh(self) -> None:
        self.link.call(self.index.refresh)
        self.metrics.note_search(self.index, self._governor.effort)
        self._roster.retry_standbys()

    def _adopt_orphans(self) -> None:
        self._roster.adopt_orphans(self.settings.checkpoint_seconds * (LONGEST_CHECKPOINT + 0.5))

    def _new_matcher(self, station: str) -> Matcher:
        confirmer = self._new_confirmer() if self._new_confirmer else None
        matcher = Matcher(station, self.index, self._match_settings, confirmer, self._sweeps)
        matcher.timer = time.perf_counter
        return matcher

    def _drop(self, item: _Item) -> None:
        if not isinstance(item, _Delivery):
            return
        if not self._dropping:
            log.warning("Too much is waiting to be matched: the oldest audio is being dropped")
        self._dropping = True
        if self._on_drop:
            self._on_drop(item.chunk.station, item.chunk.end_time - item.chunk.air_time)
