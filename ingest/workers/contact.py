"""Reaching the broker: making the topic, and saying once when contact is lost and regained."""

from __future__ import annotations

import asyncio
import logging

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.errors import KafkaError, TopicAlreadyExistsError, for_code

from ingest.workers.broker import BrokerError, Topic

log = logging.getLogger(__name__)

#: Chunks are bulky (over a gigabyte a station a day) and of no use once matched.
RETENTION_SECONDS = 6 * 3600
MOST_REPLICAS = 3
ANSWER_SECONDS = 10.0
RETRY_SECONDS = 1.0

#: What a client raises when the broker is away, slow or unwilling.
BROKER_FAILURES = (KafkaError, OSError, TimeoutError, BrokerError)


class _LastComplaint(logging.Handler):
    """aiokafka logs why a connection failed, then raises an error that leaves the reason out."""

    text = ""

    def emit(self, record: logging.LogRecord) -> None:
        self.text = record.getMessage().partition("\n")[0]


class BrokerContact:
    def __init__(self, topic: Topic) -> None:
        self.topic = topic
        #: Why the broker cannot be used, or None while it can.
        self.problem: str | None = f"not yet connected to {topic.broker}"
        self._reported = False
        self._complaint = _LastComplaint(logging.ERROR)
        client_log = logging.getLogger("aiokafka")
        client_log.handlers = [self._complaint]
        client_log.propagate = False

    async def establish(self) -> None:
        """Wait until the broker answers and has the topic."""
        while True:
            self._complaint.text = ""
            try:
                await asyncio.wait_for(self._ensure_topic(), ANSWER_SECONDS)
            except BROKER_FAILURES as error:
                self.note_failure(error)
                await asyncio.sleep(RETRY_SECONDS)
            else:
                return

    def note_failure(self, error: BaseException) -> None:
        cause = self._complaint.text or str(error) or "it does not answer"
        self.problem = f"cannot use the broker at {self.topic.broker}: {cause}"
        if not self._reported:
            log.error("%s. Trying again until it works.", self.problem.rstrip("."))
        self._reported = True

    def note_success(self) -> None:
        if self._reported:
            log.warning("The broker at %s is back", self.topic.broker)
        self._complaint.text = ""
        self.problem, self._reported = None, False

    async def _ensure_topic(self) -> None:
        admin = AIOKafkaAdminClient(**self.topic.broker.client_settings())
        try:
            await admin.start()
            if self.topic.name not in await admin.list_topics():
                await self._create_topic(admin)
        finally:
            await admin.close()

    async def _create_topic(self, admin: AIOKafkaAdminClient) -> None:
        brokers = (await admin.describe_cluster())["brokers"]
        wanted = NewTopic(
            self.topic.name,
            self.topic.partitions,
            min(MOST_REPLICAS, len(brokers)),
            topic_configs={"retention.ms": str(RETENTION_SECONDS * 1000)},
        )
        _, code, *_ = (await admin.create_topics([wanted])).topic_errors[0]
        if code not in (0, TopicAlreadyExistsError.errno):
            raise BrokerError(f"cannot create topic {self.topic.name}: {for_code(code).__name__}")
