"""Reaching the broker: making the topic, and saying once when contact is lost and regained."""

from __future__ import annotations

import asyncio
import contextlib
import logging

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import (
    InvalidReplicationFactorError,
    KafkaError,
    TopicAlreadyExistsError,
    for_code,
)

from ingest.workers.broker import BrokerError, Topic
from ingest.workers.kafka_internals import forbid_automatic_topics

log = logging.getLogger(__name__)

#: Chunks are bulky (over a gigabyte a station a day) and of no use once matched.
RETENTION_SECONDS = 6 * 3600
#: Kafka deletes only files that it has closed, and by default closes a small one after a week.
SEGMENT_SECONDS = 3600
MOST_REPLICAS = 3
#: How many copies the cluster was set up to keep of what matters, whichever brokers are up.
REPLICAS_SETTING = "offsets.topic.replication.factor"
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
        forbid_automatic_topics()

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
        name, partitions = self.topic.name, self.topic.partitions
        replicas = self.topic.replicas or await self._usual_replicas(admin)
        times = {"retention.ms": RETENTION_SECONDS, "segment.ms": SEGMENT_SECONDS}
        settings = {setting: str(seconds * 1000) for setting, seconds in times.items()}
        wanted = NewTopic(name, partitions, replicas, topic_configs=settings)
        _, code, *_ = (await admin.create_topics([wanted])).topic_errors[0]
        if code == InvalidReplicationFactorError.errno:
            raise BrokerError(
                f"cannot create topic {name}: it needs {replicas} brokers to be up. "
                "--replicas asks for fewer"
            )
        if code not in (0, TopicAlreadyExistsError.errno):
            raise BrokerError(f"cannot create topic {name}: {for_code(code).__name__}")
        if not code:
            log.info("Created topic %s: partitions %d, replicas %d", name, partitions, replicas)

    async def _usual_replicas(self, admin: AIOKafkaAdminClient) -> int:
        brokers = (await admin.describe_cluster())["brokers"]
        asked = ConfigResource(
            ConfigResourceType.BROKER, str(brokers[0]["node_id"]), {REPLICAS_SETTING: None}
        )
        # Not every broker has settings to tell, and not every user may ask.
        with contextlib.suppress(KafkaError, LookupError, TypeError, ValueError):
            (reply,) = await admin.describe_configs([asked])
            values = {name: value for name, value, *_ in reply.resources[0][4]}
            return min(MOST_REPLICAS, int(values[REPLICAS_SETTING]))
        return min(MOST_REPLICAS, max(len(brokers), len(self.topic.broker.servers)))
