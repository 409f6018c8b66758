"""`run`, which is both halves joined in memory, and `match`, which is one half on Kafka."""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Callable
from dataclasses import replace

from ingest.workers.broker import Topic
from ingest.workers.contact import BrokerContact
from ingest.workers.pool import ListenerPool
from monitor.live.agent import MemoryChannel
from monitor.metrics.listening import ListenMetrics, expose_broker
from monitor.service.kafka import consume
from monitor.service.listening import ROUND_SECONDS, ListenPlan, listen, raise_for_failed_sources
from monitor.service.matching import Matching, MatchPlan
from monitor.service.stopping import Stop

log = logging.getLogger(__name__)


def run(listen_plan: ListenPlan, match_plan: MatchPlan) -> None:
    asyncio.run(_run(listen_plan, match_plan))()


async def _run(listen_plan: ListenPlan, match_plan: MatchPlan) -> Callable[[], None]:
    """Returns what is left to do, outside the loop, where a signal ends it at once."""
    stop = Stop()
    pool = ListenerPool(
        listen_plan.settings, lambda chunks: channel.send(chunks), processes=listen_plan.processes
    )
    listen_metrics = ListenMetrics(pool.reports)
    matching = Matching(
        match_plan,
        stop,
        on_drop=listen_metrics.note_dropped,
        listening_cpu_seconds=pool.cpu_seconds,
    )
    engine = matching.engine
    channel: MemoryChannel = MemoryChannel(engine)
    matching.registry.register(listen_metrics)
    matching.machine.folders["recordings"] = listen_plan.recordings
    ticked_at = time.monotonic()

    def each_round() -> None:
        nonlocal ticked_at
        # After a longer step this process stood still, and its listeners have yet to be read.
        engine.tick(min(time.monotonic() - ticked_at, 2 * ROUND_SECONDS))
        ticked_at = time.monotonic()
        # An empty catalogue takes the filters of the first references added.
        if engine.ready.done() and engine.index.scheme != pool.settings.scheme:
            pool.change_settings(replace(pool.settings, scheme=engine.index.scheme))

    async with matching.running(lambda: None):
        await channel.start()
        await listen(pool, listen_plan.lineup, stop, each_round)
        await channel.stop()
        # The sources have ended. Their audio is still ours to match if its owner proves dead.
        matched = engine.checkpoint()
        deadline = time.monotonic() + match_plan.settings.lease_seconds * 2
        while (engine.is_standing_by or not matched.done()) and time.monotonic() < deadline:
            if not await stop.pause(0.05):
                break
        transcriber = None if stop.is_asked else matching.transcriber
    raise_for_failed_sources(pool)
    return transcriber.finish if transcriber else lambda: None


async def match(topic: Topic, group: str, plan: MatchPlan) -> None:
    stop = Stop()
    contact = BrokerContact(topic)
    matching = Matching(plan, stop)
    expose_broker(matching.registry, contact)
    async with matching.running(lambda: contact.problem):
        log.info("Matching topic %s at %s, in group %s", topic.name, topic.broker, group)
        # Joining the group takes partitions from workers that could be matching them.
        while not matching.engine.ready.done():
            if not await stop.pause(0.05):
                return
        consuming = asyncio.create_task(consume(contact, group, matching.engine))
        consuming.add_done_callback(lambda _: stop.ask())
        await stop.wait()
        consuming.cancel()
        await asyncio.wait([consuming])
        if not consuming.cancelled():
            consuming.result()
