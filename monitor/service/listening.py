"""The listening half as a service, and `ingest`, which is that half alone."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from prometheus_client import CollectorRegistry

from ingest.errors import AudioError
from ingest.workers.broker import Topic
from ingest.workers.contact import BrokerContact
from ingest.workers.lineup import Lineup
from ingest.workers.messages import WorkerSettings
from ingest.workers.pool import ListenerPool
from ingest.workers.publisher import Publisher
from monitor.metrics.listening import (
    ListenMetrics,
    PublishMetrics,
    expose_broker,
    expose_held_chunks,
)
from monitor.metrics.machine import MachineMetrics
from monitor.service.port import Port, serving
from monitor.service.stopping import Stop

log = logging.getLogger(__name__)

ROUND_SECONDS = 0.5


@dataclass(frozen=True, slots=True)
class ListenPlan:
    lineup: Lineup
    settings: WorkerSettings
    processes: int

    @property
    def recordings(self) -> Path | None:
        return self.settings.recording.folder if self.settings.recording else None


async def listen(
    pool: ListenerPool, lineup: Lineup, stop: Stop, each_round: Callable[[], None]
) -> None:
    """Follow the lineup until told to stop or every source has ended, then flush the listeners."""
    try:
        pool.listen_to(lineup.stations)
        _announce(lineup)
        while await stop.pause(ROUND_SECONDS) and not pool.all_finished():
            each_round()
            if await asyncio.to_thread(lineup.reload):
                pool.listen_to(lineup.stations)
                _announce(lineup)
    finally:
        await pool.stop()


def raise_for_failed_sources(pool: ListenerPool) -> None:
    failures = [f"{each.station.name}: {each.error}" for each in pool.reports() if each.error]
    if failures:
        raise AudioError("\n".join(failures))


async def ingest(plan: ListenPlan, topic: Topic, hold_seconds: float, port: Port | None) -> None:
    stop = Stop()
    contact = BrokerContact(topic)
    metrics = ListenMetrics(lambda: pool.reports())
    publisher = Publisher(contact, hold_seconds, metrics.note_dropped)
    pool = ListenerPool(plan.settings, publisher.publish, processes=plan.processes)
    registry = CollectorRegistry()
    registry.register(metrics)
    registry.register(MachineMetrics(recordings=plan.recordings))
    registry.register(PublishMetrics(pool.reports, lambda: publisher.published))
    expose_broker(registry, contact)
    expose_held_chunks(registry, lambda: publisher.held)

    async with serving(port, registry, lambda: contact.problem):
        log.info("Publishing to topic %s at %s", topic.name, topic.broker)
        await listen(pool, plan.lineup, stop, publisher.raise_failure)
        await stop.allow(publisher.flush(), hold_seconds)
        await publisher.close()
    raise_for_failed_sources(pool)


def _announce(lineup: Lineup) -> None:
    count = len(lineup.stations)
    log.info("Listening to %d station%s", count, "" if count == 1 else "s")
