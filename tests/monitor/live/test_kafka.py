"""`airtally ingest` and `airtally match` as processes, on a real broker."""

import asyncio
import signal
import ssl
import time

import pytest
import trustme
from pytest import approx

from indexer.catalogue.changes import Catalogue
from indexer.store import open_store
from ingest.chunks.wire import encode_chunk
from ingest.workers.broker import Broker, Topic
from ingest.workers.contact import BrokerContact
from ingest.workers.kafka_internals import InnerConsumer
from monitor.demo.synth import write_audio
from monitor.log import Journal, find_group
from monitor.log.journal import keys
from monitor.service import kafka
from tests.support import wait_until
from tests.support.kafka import KafkaBroker
from tests.support.kafka_gate import KafkaGate
from tests.support.live import RATE, add_songs, chunks_of, events, programme
from tests.support.play_log import read_heard
from tests.support.radio import Programme, RadioServer

#: Of two partitions, these names fall on one each.
STATIONS = ("one", "four")

pytestmark = [pytest.mark.usefixtures("songs"), pytest.mark.long, pytest.mark.timeout(400)]


@pytest.fixture
def broker():
    with KafkaBroker() as started:
        yield started


def plays(store, station, origin):
    ended = events(store.client, "play.ended", station)
    started = events(store.client, "play.started", station)
    assert [play["id"] for play in started] == [play["id"] for play in ended]
    return [(play["reference"], play["start"] - origin, play["end"] - origin) for play in ended]


def aired(*plays, within=0.5):
    return [
        (name, approx(start, abs=within), approx(end, abs=within)) for name, start, end in plays
    ]


def heard_until(store, station):
    status = Journal(store.client).statuses().get(station)
    return status.heard_until if status else 0


def consume_while(broker, live, action):
    async def consume():
        contact = BrokerContact(Topic(Broker.parse(broker.url), partitions=1))
        consuming = asyncio.create_task(kafka.consume(contact, "ours", live.engine))
        try:
            await asyncio.to_thread(action)
        finally:
            consuming.cancel()
            await asyncio.wait([consuming])

    asyncio.run(consume())


def test_plays_survive_workers_that_join_die_and_freeze(service, store, broker):
    origin = time.time() - 500
    show = ("talk", 5), ("alpha", 35), ("beta", 30), ("talk", 10)
    chunks = {station: chunks_of(station, origin, *show) for station in STATIONS}

    def air(first, last):
        batch = [chunk for station in STATIONS for chunk in chunks[station][first:last]]
        broker.publish([(chunk.station.encode(), encode_chunk(chunk)) for chunk in batch])
        target = batch[-1].end_time - 0.01
        wait_until(lambda: all(heard_until(store, each) > target for each in STATIONS), 120)

    def start():
        return service("match", "--broker", broker.url, "--ingest-timeout", 600)

    def owned(worker):
        return worker.metric("station_up") or 0

    broker.publish([(b"one", b"rubbish"), (b"one", None), (None, b"ATly" + bytes(100))])
    workers = [start()]
    air(0, 15)
    assert workers[0].metric("chunks_rejected_total", reason="malformed") == 3

    # Three workers for two partitions, joining in mid-song.
    workers += [start().wait_until_healthy() for _ in range(2)]
    wait_until(lambda: sorted(map(owned, workers)) == [0, 1, 1], 120, interval=0.3)
    air(15, 25)

    # One dies in mid-song. Another is frozen until its station has moved on, and then wakes.
    dead, frozen = (worker for worker in workers if owned(worker))
    (spare,) = (worker for worker in workers if worker not in (dead, frozen))
    dead.kill()
    frozen.process.send_signal(signal.SIGSTOP)
    air(25, 55)
    frozen.process.send_signal(signal.SIGCONT)

    # An orderly stop leaves its open play to the next owner too, even when it comes from the
    # group's leader and at the start of a rebalance.
    time.sleep(0.1)
    spare.stop()
    air(55, None)
    wait_until(
        lambda: {each.state for each in Journal(store.client).statuses().values()} == {"stopped"}
    )
    frozen.stop()

    for station in STATIONS:
        assert plays(store, station, origin) == aired(("alpha", 5, 40), ("beta", 40, 70))
        assert len(read_heard(store, station, 0, 9e9)) == 1
    assert not events(store.client, "station.down")


def test_two_stores_share_a_topic_and_a_log(airtally, service, store, broker, postgres, tmp_path):
    origin, url = time.time() - 500, postgres.new_database()
    show = ("talk", 3), ("alpha", 12), ("beta", 12), ("talk", 3)
    chunks = [chunk for station in STATIONS for chunk in chunks_of(station, origin, *show)]
    broker.publish([(chunk.station.encode(), encode_chunk(chunk)) for chunk in chunks])
    Catalogue(store.client).remove(["beta"])
    with open_store(tmp_path / "other") as other:
        add_songs(other.client, ["beta"])
        options = "--broker", broker.url, "--log", url
        workers = [service("match", *options, "--store", each.folder) for each in (store, other)]
        for each in (store, other):
            wait_until(lambda at=each: len(events(at.client, "play.ended")) == 2, 120)
            wait_until(
                lambda at=each: (
                    {s.state for s in Journal(at.client).statuses().values()} == {"stopped"}
                )
            )
        for worker in workers:
            worker.stop()

    period = "--from", origin, "--to", origin + 60
    rows = airtally.rows("report", "airplay", *period, "--log", url)
    assert sorted((row["station"], row["reference"], row["plays"]) for row in rows) == [
        (station, name, 1) for station in sorted(STATIONS) for name in ("alpha", "beta")
    ]
    assert [row["monitored_share"] for row in rows] == [approx(0.5, abs=0.01)] * 4


def test_a_store_keeps_its_group_and_one_of_the_last_release_the_plain_one(store):
    own = find_group(store, "new")
    assert own.startswith("new-matchers-")
    store.client.hset(keys.STATUS, "fm", "")
    store.client.hset(keys.checkpoint("fm"), "state", '{"format": 1, "partition": 3}')
    assert (find_group(store, "new"), find_group(store, "old")) == (own, "old-matchers")
    assert find_group(store, "new", "chosen") == find_group(store, "new") == "chosen"


def test_time_spent_waiting_for_the_broker_counts_towards_the_ingest_timeout(
    broker, monitor, monkeypatch
):
    ask, ticks = InnerConsumer.ask, []

    async def ask_slowly(consumer, method, *arguments, seconds):
        await asyncio.sleep(0.3 if method == "end_offsets" else 0)
        return await ask(consumer, method, *arguments, seconds=seconds)

    monkeypatch.setattr(InnerConsumer, "ask", ask_slowly)
    monkeypatch.setattr(kafka, "PROBE_SECONDS", 0.2)
    monkeypatch.setattr(kafka, "RECONNECT_SECONDS", 0)
    live = monitor()
    live.engine.tick = lambda seconds, partitions: ticks.append(seconds)
    consume_while(broker, live, lambda: wait_until(lambda: len(ticks) > 3))
    assert min(ticks[2:]) >= 0.5


def test_a_paused_broker_is_no_outage_but_a_dead_ingest_worker_is(service, store, broker):
    show = Programme.encode(programme(("talk", 3), ("alpha", 20), *[("talk", 40)] * 5), RATE)
    with RadioServer() as radio:
        matcher = service("match", "--broker", broker.url, "--ingest-timeout", 6)
        matcher.wait_until_healthy()
        mount = radio.mount("/live", show, burst_seconds=40, start_time=time.time() - 12)
        ingest = service("ingest", f"fm={mount.url}", "--broker", broker.url)
        wait_until(lambda: events(store.client, "play.started"))
        # A listener's report can come after the burst that it has sent.
        wait_until(lambda: ingest.metric("station_up", station="fm") == 1)
        assert ingest.metric("broker_up") == 1

        broker.pause()
        wait_until(lambda: ingest.metric("broker_up") == matcher.metric("broker_up") == 0)
        assert ingest.health()[0] == matcher.health()[0] == 503
        assert ingest.metric("held_chunks") > 5
        broker.resume()
        resumed_at = time.time()
        wait_until(lambda: heard_until(store, "fm") > resumed_at, 120)
        wait_until(lambda: events(store.client, "play.ended"))
        assert not events(store.client, "station.down")

        ingest.kill()
        (down,) = wait_until(lambda: events(store.client, "station.down"))
        matcher.stop()

    assert plays(store, "fm", mount.start_time) == aired(("alpha", 3, 23), within=1.5)
    ((_, last_heard),) = read_heard(store, "fm", 0, 9e9)
    assert down["time"] == approx(last_heard, abs=0.01)


def test_both_halves_sign_in_over_tls_and_confirm_by_salient_regions(
    airtally, service, store, tmp_path
):
    authority, tls = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    show = write_audio(tmp_path / "show.mp3", programme(("alpha", 10)))
    song = write_audio(tmp_path / "alpha.wav", programme(("alpha", 20)))
    Catalogue(store.client).remove(["alpha", "beta"])
    airtally("index", song, "--method", "salient")

    with KafkaGate(tls, "me", "hunter2") as gate, KafkaBroker(advertised_port=gate.port) as broker:
        gate.broker_port = broker.port
        environment = {
            "AIRTALLY_BROKER": f"kafkas://me:hunter2@127.0.0.1:{gate.port}?ca={tmp_path}/ca.pem"
        }
        matcher = service("match", "--confirm", "salient", env=environment)
        with show.open("rb") as stdin:
            ingest = airtally(
                "ingest", "fm=-", "--confirm", "salient", stdin=stdin, env=environment
            )
        (play,) = wait_until(lambda: events(store.client, "play.ended"))
        matcher.stop()

    assert play["reference"] == "alpha"
    assert "hunter2" not in ingest.stderr + matcher.stderr


def test_nothing_is_acknowledged_before_it_is_in_the_store(
    broker, redis_server, monitor, monkeypatch
):
    for name, seconds in (
        ("PROBE", 0.05),
        ("ACKNOWLEDGE", 0.05),
        ("REPLAY", 0.1),
        ("RECONNECT", 0),
    ):
        monkeypatch.setattr(kafka, f"{name}_SECONDS", seconds)
    chunks = chunks_of("fm", time.time() - 100, ("alpha", 20))
    messages = [(b"fm", encode_chunk(chunk)) for chunk in chunks]

    def interrupt_the_store(live):
        broker.publish(messages[:10], partitions=1)
        wait_until(lambda: broker.acknowledged("ours") == 10)
        redis_server.stop()
        wait_until(lambda: live.metric("store_up") == 0)
        broker.publish(messages[10:])
        wait_until(lambda: live.metric("chunks_total") == len(messages))
        # Ticks go on piling up, one for each round in which an acknowledgement was due.
        held = len(live.engine.backlog)
        wait_until(lambda: len(live.engine.backlog) > held + 3)
        assert broker.acknowledged("ours") == 10
        redis_server.start()
        wait_until(lambda: broker.acknowledged("ours") == len(messages))

    with open_store(redis_server.url) as external:
        add_songs(external.client)
        live = monitor(external, checkpoint_seconds=0.1)
        consume_while(broker, live, lambda: interrupt_the_store(live))
        assert len(events(external.client, "play.ended")) == 1
