import asyncio
import ssl

import pytest
import trustme

from ingest.chunks.chunk import Kind
from ingest.workers import contact as contact_module
from ingest.workers import publisher as publisher_module
from ingest.workers.broker import Broker, BrokerError, Topic
from ingest.workers.contact import BrokerContact
from ingest.workers.messages import EncodedChunk
from ingest.workers.publisher import Publisher
from tests.support import wait_until
from tests.support.kafka import KafkaBroker
from tests.support.kafka_gate import KafkaGate


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(publisher_module, "ANSWER_SECONDS", 1.0)
    for module in (publisher_module, contact_module):
        monkeypatch.setattr(module, "RETRY_SECONDS", 0.05)


def chunk(number, station="fm", kind=Kind.AUDIO):
    return EncodedChunk(station, kind, 1.0, b"%d" % number)


def contact_with(url):
    return BrokerContact(Topic(Broker.parse(url), partitions=3))


def first_arrivals(broker, station):
    values = [int(each.value) for each in broker.messages() if each.key == station.encode()]
    return list(dict.fromkeys(values))


def test_chunks_arrive_in_order_across_a_paused_broker():
    stations = ["one", "twö", "three", "four"]

    async def publish(broker):
        contact = contact_with(broker.url)
        publisher = Publisher(contact, 300, pytest.fail)
        for number in range(30):
            for station in stations:
                await publisher.publish([chunk(number, station)])
            if number == 10:
                await publisher.flush()
                broker.pause()
            if number == 20:
                await asyncio.to_thread(wait_until, lambda: contact.problem)
        broker.resume()
        await publisher.flush()
        await publisher.close()
        assert contact.problem is None

    with KafkaBroker() as broker:
        asyncio.run(publish(broker))
        for station in stations:
            assert first_arrivals(broker, station) == list(range(30))
        assert len({(each.key, each.partition) for each in broker.messages()}) == len(stations)


def test_past_the_bound_old_audio_is_dropped_and_counted_but_a_stop_is_kept():
    broker, dropped = KafkaBroker(), []

    async def publish():
        publisher = Publisher(contact_with(broker.url), 0.05, lambda *loss: dropped.append(loss))
        await publisher.publish([chunk(0)])
        await publisher.publish([chunk(1, kind=Kind.STOPPED)])
        await asyncio.sleep(0.1)
        await publisher.publish([chunk(2)])
        with broker:
            await publisher.flush()
            await publisher.close()
            return await asyncio.to_thread(first_arrivals, broker, "fm")

    assert asyncio.run(publish()) == [1, 2]
    assert dropped == [("fm", 1.0)]


@pytest.mark.parametrize(
    ("password", "trusted", "cause"),
    [("wrong", True, "bad password"), ("hunter2", False, "CERTIFICATE_VERIFY_FAILED")],
)
def test_a_refusal_is_named(tmp_path, password, trusted, cause):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    (authority if trusted else trustme.CA()).cert_pem.write_to_path(tmp_path / "ca.pem")

    async def publish(url):
        contact = contact_with(url)
        publisher = Publisher(contact, 300, pytest.fail)
        await publisher.publish([chunk(0)])
        await asyncio.to_thread(wait_until, lambda: "cannot use" in contact.problem)
        await publisher.close()

    with KafkaGate(tls, "me", "hunter2") as gate, KafkaBroker(advertised_port=gate.port) as broker:
        gate.broker_port = broker.port
        with pytest.raises(BrokerError, match=f"not published.*{cause}") as raised:
            asyncio.run(
                publish(f"kafkas://me:{password}@127.0.0.1:{gate.port}?ca={tmp_path}/ca.pem")
            )
    assert password not in str(raised.value)
