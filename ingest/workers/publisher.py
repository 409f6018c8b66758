"""Sends chunks to Kafka in order, at least once, and holds them while the broker is away."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable

from aiokafka import AIOKafkaProducer

from ingest.chunks.chunk import Kind
from ingest.workers.backlog import Backlog
from ingest.workers.broker import BrokerError
from ingest.workers.contact import ANSWER_SECONDS, BROKER_FAILURES, RETRY_SECONDS, BrokerContact
from ingest.workers.kafka_internals import abandon
from ingest.workers.messages import EncodedChunk

log = logging.getLogger(__name__)

BATCH_CHUNKS = 256
GATHER_SECONDS = 0.1
BATCH_BYTES = 512 * 1024


class Publisher:
    """Use inside a running event loop."""

    def __init__(
        self, contact: BrokerContact, hold_seconds: float, on_drop: Callable[[str, float], None]
    ) -> None:
        self._contact = contact
        self._on_drop = on_drop
        self._backlog = Backlog(hold_seconds, self._drop)
        self._unconfirmed: list[EncodedChunk] = []
        self._dropping = False
        self.published = 0
        self._task = asyncio.create_task(self._keep_publishing())

    @property
    def held(self) -> int:
        return len(self._backlog) + len(self._unconfirmed)

    async def publish(self, chunks: list[EncodedChunk]) -> None:
        for chunk in chunks:
            self._backlog.put(chunk, essential=chunk.kind is Kind.STOPPED)

    def raise_failure(self) -> None:
        if self._task.done():
            self._task.result()

    async def flush(self) -> None:
        while self.held:
            self.raise_failure()
            await asyncio.sleep(GATHER_SECONDS)

    async def close(self) -> None:
        self._task.cancel()
        await asyncio.wait([self._task])
        if self.held:
            cause = self._contact.problem or f"{self._contact.topic.broker} does not answer"
            raise BrokerError(f"{self.held} chunks were not published: {cause}")

    def _drop(self, chunk: EncodedChunk) -> None:
        if not self._dropping:
            log.warning("Too much is waiting for the broker: the oldest audio is being dropped")
        self._dropping = True
        self._on_drop(chunk.station, chunk.seconds)

    async def _keep_publishing(self) -> None:
        while True:
            await self._contact.establish()
            # Its own time-out is the longer one. A producer that gave up on one batch and sent
            # the next would put a station's chunks out of order.
            producer = AIOKafkaProducer(
                **self._contact.topic.broker.client_settings(),
                acks="all",
                max_batch_size=BATCH_BYTES,
                request_timeout_ms=int(ANSWER_SECONDS * 4000),
            )
            try:
                await asyncio.wait_for(producer.start(), ANSWER_SECONDS)
                await self._publish_through(producer)
            except BROKER_FAILURES as error:
                self._contact.note_failure(error)
            finally:
                await abandon(producer)
            await asyncio.sleep(RETRY_SECONDS)

    async def _publish_through(self, producer: AIOKafkaProducer) -> None:
        while True:
            self._unconfirmed = self._unconfirmed or self._backlog.take(BATCH_CHUNKS)
            async with asyncio.timeout(ANSWER_SECONDS):
                await self._send(producer, self._unconfirmed)
            self._contact.note_success()
            self.published += len(self._unconfirmed)
            self._unconfirmed = []
            if len(self._backlog) < BATCH_CHUNKS:
                self._dropping = False
                await asyncio.sleep(GATHER_SECONDS)

    async def _send(self, producer: AIOKafkaProducer, chunks: list[EncodedChunk]) -> None:
        topic = self._contact.topic.name
        receipts: list[asyncio.Future[object]] = []
        try:
            for chunk in chunks:
                receipts.append(await producer.send(topic, chunk.data, chunk.station.encode()))
            await asyncio.gather(*receipts)
        finally:
            for receipt in receipts:
                receipt.cancel()
