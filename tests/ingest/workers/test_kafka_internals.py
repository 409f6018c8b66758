"""These fail when Faust or aiokafka change a private part that we use."""

import asyncio
import re
import time
from pathlib import Path

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.protocol.admin import DescribeConfigsResponse_v2

from ingest.workers.broker import DEFAULT_TOPIC, Broker, Topic
from ingest.workers.contact import REPLICAS_SETTING, BrokerContact
from ingest.workers.kafka_internals import InnerConsumer, abandon
from monitor.service.kafka import _make_app
from tests.support.kafka import KafkaBroker

ROOT = Path(__file__).parents[3]


@pytest.fixture
def broker():
    with KafkaBroker() as started:
        yield started


def establish(broker, **settings):
    asyncio.run(BrokerContact(Topic(Broker.parse(broker.url), **settings)).establish())


def test_a_producer_is_abandoned_without_an_answer_to_its_request(broker):
    async def send_into_silence():
        producer = AIOKafkaProducer(bootstrap_servers=broker.address, request_timeout_ms=3_600_000)
        await producer.start()
        await producer.send_and_wait(DEFAULT_TOPIC, b"answered")
        broker.pause()
        await producer.send(DEFAULT_TOPIC, b"not answered")
        await asyncio.sleep(0.2)
        await asyncio.wait_for(abandon(producer), 60)
        await asyncio.sleep(0.1)
        assert asyncio.all_tasks() == {asyncio.current_task()}

    establish(broker)
    asyncio.run(send_into_silence())


def test_a_deleted_topic_comes_back_only_as_we_make_it(broker):
    async def ask_after_it():
        async with AIOKafkaProducer(bootstrap_servers=broker.address) as producer:
            await producer.client.add_topic(DEFAULT_TOPIC)

    establish(broker)
    broker.administer("delete_topics", [DEFAULT_TOPIC])
    asyncio.run(ask_after_it())
    assert broker.administer("list_topics") == []

    establish(broker, partitions=7, replicas=2)
    (topic,) = broker.administer("describe_topics", [DEFAULT_TOPIC])
    assert [len(each["replicas"]) for each in topic["partitions"]] == [2] * 7
    resource = ConfigResource(ConfigResourceType.TOPIC, DEFAULT_TOPIC)
    (reply,) = broker.administer("describe_configs", [resource])
    settings = {name: int(value) / 3_600_000 for name, value, *_ in reply.resources[0][4]}
    assert settings == {"retention.ms": 6, "segment.ms": 1}


@pytest.mark.parametrize(
    ("setting", "up", "named", "replicas"), [("3", 1, 1, 3), ("1", 3, 1, 1), (None, 1, 2, 2)]
)
def test_replicas_follow_how_the_cluster_was_set_up(setting, up, named, replicas):
    class Cluster:
        """Tansu tells no broker's settings."""

        async def describe_cluster(self):
            return {"brokers": [{"node_id": number} for number in range(up)]}

        async def describe_configs(self, resources):
            entries = [(REPLICAS_SETTING, setting, True, 4, False, [])] if setting else []
            return [DescribeConfigsResponse_v2(0, [(0, "", 4, "0", entries)])]

    contact = BrokerContact(Topic(Broker(servers=("unused",) * named)))
    assert asyncio.run(contact._usual_replicas(Cluster())) == replicas


def test_fausts_own_consumer_is_within_reach(broker):
    async def join():
        app = _make_app(Broker.parse(broker.url), "ours")

        @app.agent(app.topic(DEFAULT_TOPIC))
        async def read(stream):
            async for _ in stream:
                pass

        consumer = InnerConsumer(app)
        assert not await consumer.is_at_rest(10)
        await app.start()
        try:
            deadline = time.monotonic() + 60
            while not await consumer.is_at_rest(10):
                assert time.monotonic() < deadline
                await asyncio.sleep(0.1)
            assert await consumer.ask("topics", seconds=10) == {DEFAULT_TOPIC}
            # Setting an attribute that is gone would raise nothing.
            fetcher, group = consumer._consumer._fetcher, consumer._group
            assert fetcher._fetch_max_wait_ms == 1500 and group.generation >= 0
            consumer.set_fetch_wait(0.2)
            consumer.leave_in_silence()
            assert (fetcher._fetch_max_wait_ms, group.generation) == (200, -1)
        finally:
            await asyncio.wait([asyncio.ensure_future(app.stop())], timeout=10)

    establish(broker, partitions=1)
    asyncio.run(join())


def test_no_other_file_reaches_into_private_parts():
    sources = (path for package in ("ingest", "monitor") for path in (ROOT / package).rglob("*.py"))
    texts = {path.name: path.read_text() for path in sources}
    clients = {
        name for name, text in texts.items() if re.search(r"^\w+ (faust|aiokafka)", text, re.M)
    }
    reaching = {name for name in clients if re.search(r"(?<!\bself)\._[a-z]", texts[name])}
    assert len(clients) > 1 and reaching == {"kafka_internals.py"}
