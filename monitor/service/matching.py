"""The matching half as a service: the engine, and all that reports on it or tidies after it."""

from __future__ import annotations

import asyncio
import contextlib
import gc
import logging
import time
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

from prometheus_client import CollectorRegistry

from indexer.pool import core_count
from ingest.limits import Limit
from monitor.history.archive.archivist import Archivist
from monitor.history.archive.folder import Archive
from monitor.history.background import Backfiller, Learner
from monitor.live.engine import Engine
from monitor.live.settings import LiveSettings
from monitor.log import Log
from monitor.matching.settings import Confirmer, MatchSettings
from monitor.metrics.archive import ArchiveMetrics
from monitor.metrics.listening import expose_held_chunks
from monitor.metrics.machine import MachineMetrics
from monitor.metrics.matching import MatchMetrics
from monitor.metrics.speech import expose_transcriber
from monitor.model.events import EVENTS, Event
from monitor.service.display import Display
from monitor.service.file_settings import FileSettings
from monitor.service.librarian import Librarian
from monitor.service.log_keeper import LogKeeper
from monitor.service.port import Port, serving
from monitor.service.spot_watcher import SpotWatcher
from monitor.service.stopping import Stop
from monitor.speech.background import SpeechPlan, TranscriberService

if TYPE_CHECKING:
    from monitor.delivery.notices.notifier import Notifier
    from monitor.delivery.subscriptions.service import SubscriptionService
    from monitor.delivery.webhooks.sender import WebhookSender

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, kw_only=True)
class MatchPlan:
    log: Log
    settings: LiveSettings
    match_settings: MatchSettings
    new_confirmer: Callable[[], Confirmer] | None
    limits: dict[str, Limit]
    webhooks: WebhookSender | None
    notices: Notifier | None
    port: Port | None
    archive: Archive | None = None
    file_settings: FileSettings | None = None
    learns: bool = False
    speech: SpeechPlan | None = None
    subscriptions: SubscriptionService | None = None


class _Background(Protocol):
    def start(self) -> None: ...

    def stop(self) -> None: ...


class Matching:
    def __init__(
        self,
        plan: MatchPlan,
        stop: Stop,
        *,
        on_drop: Callable[[str, float], None] | None = None,
        listening_cpu_seconds: Callable[[], float] = float,
    ) -> None:
        cores = core_count()
        self.registry = CollectorRegistry()
        self._plan = plan
        self._stop = stop
        self._metrics = MatchMetrics(self.registry)
        self.machine = MachineMetrics(
            store=plan.log.store.folder, archive=plan.archive.folders[0] if plan.archive else None
        )
        self.registry.register(self.machine)
        self._keeper = LogKeeper(plan.log, plan.limits, self._metrics, plan.file_settings)
        self._display = Display(self._metrics.readings, on_closed=stop.ask)
        self._librarian = Librarian(plan.log)
        #: Started in this order, and stopped in the reverse.
        self._threads: list[_Background] = [
            self._keeper,
            self._librarian,
            SpotWatcher(plan.log, self._display.show),
        ]
        archivist = None
        if plan.archive is not None:
            archivist, backfiller = Archivist(plan.archive), Backfiller(plan.log, plan.archive)
            self._threads += [archivist, backfiller]
            self._threads += [Learner(plan.log, plan.archive)] if plan.learns else []
            self.registry.register(ArchiveMetrics(archivist, backfiller))
        self.transcriber = TranscriberService(plan.log, plan.speech) if plan.speech else None
        if self.transcriber:
            self._threads.append(self.transcriber)
            expose_transcriber(self.registry, self.transcriber)
        self.engine = Engine(
            plan.log.store,
            self._metrics,
            self._on_event,
            settings=plan.settings,
            match_settings=plan.match_settings,
            new_confirmer=plan.new_confirmer,
            on_drop=on_drop,
            on_heard=archivist.keep if archivist else lambda chunk: None,
            busy_seconds=lambda: (time.process_time() + listening_cpu_seconds()) / cores,
        )
        self.engine.ended.add_done_callback(lambda _: stop.ask())
        expose_held_chunks(self.registry, self.engine.backlog.__len__)

    @contextlib.asynccontextmanager
    async def running(self, other_problem: Callable[[], str | None]) -> AsyncIterator[None]:
        plan = self._plan
        async with contextlib.AsyncExitStack() as stack:
            await stack.enter_async_context(
                serving(
                    plan.port, self.registry, lambda: self._problem() or other_problem(), plan.log
                )
            )
            log.info("Events: stream %s at %s", EVENTS, plan.log.store.address)
            for sender in (plan.webhooks, plan.notices, plan.subscriptions):
                if sender is not None:
                    self.registry.register(sender)
                    sender.start()
                    stack.callback(sender.stop)
            stack.enter_context(self._display)
            for thread in self._threads:
                thread.start()
                stack.push_async_callback(asyncio.to_thread, thread.stop)
            self.engine.ready.add_done_callback(lambda _: self._on_ready())
            self.engine.start()
            stack.push_async_callback(self._finish)
            yield

    def _on_event(self, event: Event) -> None:
        self._librarian.note(event)
        self._display.show(event)

    def _problem(self) -> str | None:
        loading = None if self.engine.ready.done() else "the catalogue is still loading"
        return self.engine.link.problem or self._keeper.problem or loading

    def _on_ready(self) -> None:
        if count := self.engine.index.reference_count:
            log.info("Ready to match %s reference%s", f"{count:,}", "" if count == 1 else "s")
        elif self._plan.learns:
            log.info("The catalogue has no audio. A song is learned once it has aired twice")
        else:
            log.warning(
                "The catalogue has no audio: none will be matched until `airtally index` runs"
            )
        # The libraries and the index stay for good; each full collection would walk them again.
        gc.freeze()

    async def _finish(self) -> None:
        self.engine.finish()
        ended = asyncio.wrap_future(self.engine.ended)
        await self._stop.allow(asyncio.wait([ended]), self._plan.settings.hold_seconds)
        # This only ends a wait for the store. A backlog that can be worked off still is.
        self.engine.link.give_up()
        await ended
