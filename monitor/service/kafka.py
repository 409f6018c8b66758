"""The agent on a Kafka topic: sharing partitions, acknowledging, and outliving the broker."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import time
from collections import deque
from concurrent.futures import Future
from typing import Any

import faust
from aiokafka import TopicPartition
from aiokafka.errors import KafkaError
from faust.types import Message

from ingest.workers.broker import Broker, BrokerError
from ingest.workers.contact import ANSWER_SECONDS, BROKER_FAILURES, RETRY_SECONDS, BrokerContact
from ingest.workers.kafka_internals import InnerConsumer
from monitor.live.agent import ChunkApp, add_agent
from monitor.live.engine import Engine

#: Offsets are committed this long after their chunks were checkpointed. A worker that takes over
#: then reads those chunks again, and has the recent air to date a play's true start.
REPLAY_SECONDS = 30.0
ACKNOWLEDGE_SECONDS = 5.0
PROBE_SECONDS = 1.0
#: The longest that the broker holds a fetch. Some hold it half that long even with chunks to send.
FETCH_WAIT_SECONDS = 0.25
#: How long the broker waits for a worker's heartbeat. Kafka allows no less by default.
SESSION_SECONDS = 6.0
#: After an outage of the broker, ingest workers get this long to find it again.
RECONNECT_SECONDS = 5.0
HANDOVER_SECONDS = 2.0
LEAVE_SECONDS = 5.0
JOIN_SECONDS = 60.0

Offsets = dict[int, int]


async def consume(contact: BrokerContact, group: str, engine: Engine) -> None:
    """Match the topic until cancelled."""
    # Faust logs tracebacks for what is an ordinary outage here, which `contact` reports in a line.
    for library in ("faust", "mode"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    while True:
        await contact.establish()
        membership = _Membership(contact, group, engine)
        try:
            await membership.run()
        except BROKER_FAILURES as error:
            contact.note_failure(error)
        finally:
            await membership.leave()
        await asyncio.sleep(RETRY_SECONDS)


class _Membership:
    """One spell in the consumer group. Faust does not recover from every failure; we start anew."""

    def __init__(self, contact: BrokerContact, group: str, engine: Engine) -> None:
        self._contact = contact
        self._engine = engine
        self._app = _make_app(contact.topic.broker, group)
        self._consumer = InnerConsumer(self._app)
        # Faust would acknowledge a chunk as soon as the agent has passed it on.
        topic = self._app.topic(contact.topic.name, acks=False, allow_empty=True)
        add_agent(self._app, topic, engine, self._note_taken)
        self._app.on_partitions_revoked.connect(self._on_revoked)
        self._app.on_partitions_assigned.connect(self._on_assigned)
        self._left = False
        self._vouches_from = 0.0
        self._reset([])

    async def run(self) -> None:
        async with asyncio.timeout(JOIN_SECONDS):
            await self._app.start()
        self._consumer.set_fetch_wait(FETCH_WAIT_SECONDS)
        probed_at = acknowledged_at = settled_at = time.monotonic()
        while not (self._app.crashed or self._app.should_stop):
            await asyncio.sleep(PROBE_SECONDS)
            if not self._app.rebalancing:
                settled_at = time.monotonic()
            elif time.monotonic() - settled_at > JOIN_SECONDS:
                raise BrokerError("it does not finish sharing out the partitions")
            asked_at = time.monotonic()
            try:
                await self._probe(asked_at - probed_at)
            except (KafkaError, OSError, TimeoutError) as error:
                # The client reconnects by itself, which costs less than joining the group again.
                if time.monotonic() - probed_at > JOIN_SECONDS:
                    raise
                self._contact.note_failure(error)
                continue
            probed_at = asked_at  # The wait for the answer is time that passed, too.
            if probed_at - acknowledged_at >= ACKNOWLEDGE_SECONDS:
                acknowledged_at = probed_at
                await self._acknowledge()
        raise BrokerError(f"the consumer stopped: {self._app.crash_reason!r}")

    async def leave(self) -> None:
        await self._on_revoked()
        self._left = True
        # Tansu waits for ever for a leader that takes its leave during a rebalance.
        if not await self._consumer.is_at_rest(HANDOVER_SECONDS):
            self._consumer.leave_in_silence()
        stopping = asyncio.ensure_future(self._app.stop())
        await asyncio.wait([stopping], timeout=LEAVE_SECONDS)

    def _reset(self, partitions: list[int]) -> Future[None]:
        self._partitions = partitions
        #: For each partition, the offset of the next message that the agent will take.
        self._taken: Offsets = {}
        self._ends: dict[TopicPartition, int] = {}
        self._probes: deque[tuple[float, Offsets]] = deque()
        self._checkpoints: deque[tuple[Future[None], Offsets]] = deque()
        self._safe: deque[tuple[float, Offsets]] = deque()
        return self._engine.assign(partitions)

    async def _on_revoked(self, *_: Any, **__: Any) -> None:
        if not self._left:
            await asyncio.wait([asyncio.wrap_future(self._reset([]))], timeout=HANDOVER_SECONDS)

    async def _on_assigned(self, *_: Any, **__: Any) -> None:
        if not self._left:
            self._reset(sorted(each.partition for each in self._app.consumer.assignment()))

    def _note_taken(self, message: Message) -> None:
        self._taken[message.partition] = message.offset + 1
        self._pass_time()

    async def _probe(self, seconds: float) -> None:
        """Ask the broker how far each partition reaches.

        A station is only found missing in time that the broker has vouched for and that we have
        read through. That keeps our own lag, and the broker's outages, from counting against it.
        """
        probes, partitions = self._probes, [self._on_topic(each) for each in self._partitions]
        if not partitions:
            await self._ask("topics")
        else:
            ends = await self._ask("end_offsets", partitions)
            if probes is not self._probes:
                return
            if any(ends[partition] < end for partition, end in self._ends.items()):
                raise BrokerError("it has lost messages that it had")
            self._ends = ends
            await self._skip_empty_partitions(ends)
            if self._contact.problem is not None:
                self._vouches_from = time.monotonic() + RECONNECT_SECONDS
            if time.monotonic() >= self._vouches_from:
                # A long step means that we or the broker stood still, and so may ingest have.
                step = min(seconds, 3 * PROBE_SECONDS)
                probes.append((step, {each.partition: end for each, end in ends.items()}))
                self._pass_time()
        if not self._app.rebalancing:
            self._contact.note_success()

    async def _skip_empty_partitions(self, ends: dict[TopicPartition, int]) -> None:
        """No message will come to say that a partition with nothing left to read has been read."""
        taken = self._taken
        unread = [each for each, end in ends.items() if end and each.partition not in taken]
        beginnings = await self._ask("beginning_offsets", unread) if unread else {}
        for partition, beginning in beginnings.items():
            first = max(beginning, await self._ask("committed", partition) or 0)
            if first >= ends[partition]:
                taken.setdefault(partition.partition, first)

    def _pass_time(self) -> None:
        while self._probes:
            seconds, ends = self._probes[0]
            if any(self._taken.get(partition, 0) < end for partition, end in ends.items()):
                return
            self._probes.popleft()
            self._engine.tick(seconds, ends)

    async def _acknowledge(self) -> None:
        now = time.monotonic()
        while self._checkpoints and self._checkpoints[0][0].done():
            self._safe.append((now, self._checkpoints.popleft()[1]))
        if not self._checkpoints:
            self._checkpoints.append((self._engine.next_checkpoint(), dict(self._taken)))
        offsets: Offsets = {}
        while self._safe and now - self._safe[0][0] >= REPLAY_SECONDS - ACKNOWLEDGE_SECONDS:
            offsets = self._safe.popleft()[1]
        if offsets:
            # Refused during a rebalance. That only makes the next replay longer.
            with contextlib.suppress(KafkaError, TimeoutError):
                await self._ask("commit", {self._on_topic(each): offsets[each] for each in offsets})

    async def _ask(self, method: str, *arguments: Any) -> Any:
        return await self._consumer.ask(method, *arguments, seconds=ANSWER_SECONDS)

    def _on_topic(self, partition: int) -> TopicPartition:
        return TopicPartition(self._contact.topic.name, partition)


def _make_app(broker: Broker, group: str) -> ChunkApp:
    return ChunkApp(
        group,
        broker=[f"kafka://{server}" for server in broker.servers],
        broker_credentials=_credentials(broker),
        broker_client_id="airtally",
        broker_session_timeout=SESSION_SECONDS,
        broker_heartbeat_interval=1.0,
        broker_rebalance_timeout=ANSWER_SECONDS,
        broker_request_timeout=ANSWER_SECONDS * 2,
        consumer_auto_offset_reset="earliest",
        stream_buffer_maxsize=256,
        stream_wait_empty=False,
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
    )


def _credentials(broker: Broker) -> faust.SASLCredentials | faust.SSLCredentials | None:
    if broker.username:
        return faust.SASLCredentials(
            username=broker.username,
            password=broker.password,
            mechanism=broker.mechanism,
            ssl_context=broker.tls,
        )
    return faust.SSLCredentials(broker.tls) if broker.tls else None
