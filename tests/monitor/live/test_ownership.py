"""Each play once, whoever dies, lingers or shares the store."""

import resource
import time

import psutil
import pytest
from pytest import approx

from indexer.store import StoreError, open_store
from monitor.live.checkpoint import Checkpoint, CheckpointError
from monitor.live.ownership import Ownership, StationClaim
from monitor.live.settings import LiveSettings
from monitor.live.store_link import StoreLink
from monitor.log import Journal
from monitor.model.stations import STALE_SECONDS
from tests.support import wait_until
from tests.support.live import add_songs, chunks_of, events
from tests.support.play_log import read_heard

T0 = float(int(time.time()) - 1000)
SHOW = (("talk", 6), ("alpha", 20), ("beta", 15), ("talk", 8))
AIRED = [
    ("alpha", approx(6, abs=0.5), approx(26, abs=0.5)),
    ("beta", approx(26, abs=0.5), approx(41, abs=0.5)),
]


def logged(client):
    plays = events(client, "play.ended", "fm")
    assert [play["id"] for play in events(client, "play.started", "fm")] == [p["id"] for p in plays]
    return [(play["reference"], play["start"] - T0, play["end"] - T0) for play in plays]


def test_who_may_claim_a_station(store):
    link = StoreLink(store)
    we, living, dead = (Ownership(store.client, link, 10) for _ in range(3))
    living.renew_lease()
    we.partitions = [1]

    def saved(owner, partition, state="up"):
        return Checkpoint(owner=owner.name, partition=partition, state=state)

    for checkpoint, comes_on, claim, as_orphan in [
        (saved(living, None, "stopped"), None, StationClaim.CARRY_ON, StationClaim.CARRY_ON),
        (saved(we, None), None, StationClaim.CARRY_ON, StationClaim.CARRY_ON),
        (saved(living, 1), 1, StationClaim.CARRY_ON, StationClaim.CARRY_ON),
        (saved(dead, 2), 1, StationClaim.CARRY_ON, StationClaim.REFUSED),
        (saved(living, 2), None, StationClaim.REFUSED, StationClaim.REFUSED),
        (saved(living, None), 1, StationClaim.REFUSED, StationClaim.REFUSED),
        (saved(dead, 2), None, StationClaim.AFTER_CRASH, StationClaim.REFUSED),
        (saved(dead, None), 1, StationClaim.AFTER_CRASH, StationClaim.AFTER_CRASH),
    ]:
        assert (we.claim(checkpoint, comes_on), we.claim_orphan(checkpoint)) == (claim, as_orphan)

    link.back_at = time.monotonic()
    assert we.claim(saved(dead, None), None) is StationClaim.REFUSED


def test_what_a_store_lost_is_written_again(store, songs, monitor):
    chunks = chunks_of("fm", T0, *SHOW)
    live = monitor(checkpoint_seconds=600)
    live.feed(chunks[:3])
    earlier = {key: store.client.dump(key) for key in store.client.scan_iter()}
    # The second loss takes the update that made good the first.
    for part in (chunks[3:20], chunks[20:40]):
        live.feed(part)
        with store.client.pipeline() as rollback:
            rollback.flushall()
            for key, value in earlier.items():
                rollback.restore(key, 0, value)
            rollback.execute()
    live.feed(chunks[40:])

    assert logged(store.client) == AIRED
    assert len(read_heard(store, "fm", 0, 9e9)) == 1


@pytest.mark.parametrize("dies_after", [7, 9, 18, 29, 31, 46])
def test_a_successor_continues_from_a_replay(store, songs, monitor, dies_after):
    chunks = chunks_of("fm", T0, *SHOW)
    first = monitor()
    first.feed(chunks[:dies_after], partition=0)
    first.vanish()
    monitor().feed(chunks[max(0, dies_after - 30) :], partition=0)

    assert logged(store.client) == AIRED
    assert len(read_heard(store, "fm", 0, 9e9)) == 1
    assert not events(store.client, "station.down")


def test_a_stale_owner_that_keeps_writing_doubles_nothing(store, songs, monitor):
    chunks = chunks_of("fm", T0, *SHOW)
    stale, current = monitor(), monitor()
    stale.feed(chunks[:15], partition=0)
    current.feed(chunks[:15], partition=0)
    for start in range(15, len(chunks), 12):
        for each in (stale, current):
            each.submit(chunks[start : start + 12], partition=0)
        stale.settle()
        current.settle()

    assert [name for name, _, _ in logged(store.client)] == ["alpha", "beta"]
    assert len(events(store.client, "station.up")) == 1


def test_two_ingest_workers_on_one_station_do_not_double_its_plays(store, songs, monitor):
    dying, lasting = chunks_of("fm", T0, *SHOW)[:18], chunks_of("fm", T0 + 0.2, *SHOW)
    monitor().feed(sorted(dying + lasting, key=lambda chunk: chunk.air_time), partition=0)
    assert logged(store.client) == AIRED
    assert not events(store.client, "station.down")


def test_the_new_owner_of_a_partition_misses_a_station_that_sends_nothing(store, songs, monitor):
    first = monitor()
    first.feed(chunks_of("fm", T0, *SHOW)[:18], partition=3)
    first.vanish()
    second = monitor(lease_seconds=0.2, checkpoint_seconds=0.05)
    second.engine.assign([3])
    wait_until(lambda: second.metric("station_up", station="fm") == 1)
    second.tick(30, partition=3)

    assert len(events(store.client, "play.ended")) == len(events(store.client, "station.down")) == 1
    second.tick(24 * 3600, partition=3)
    assert Journal(store.client).statuses()["fm"].state == "stopped"


def test_a_second_run_on_the_same_station_stands_by(store, songs, monitor):
    ours, theirs = chunks_of("fm", T0, *SHOW), chunks_of("fm", T0 + 0.2, *SHOW)
    first, second = monitor(), monitor()
    first.feed(ours[:15])
    second.feed(theirs[:20])
    assert second.engine.is_standing_by
    first.feed(ours[15:])
    second.feed(theirs[20:])
    wait_until(lambda: not second.engine.is_standing_by)
    second.finish()
    assert logged(store.client) == AIRED


def test_a_run_closes_the_plays_of_a_dead_one_but_not_of_a_living_one(store, songs, monitor):
    chunks = chunks_of("fm", T0, *SHOW)
    dead, living = monitor(lease_seconds=1), monitor()
    dead.feed(chunks[:18])
    living.feed(chunks_of("other", T0, *SHOW)[:18])
    dead.vanish()
    monitor(lease_seconds=0.2, checkpoint_seconds=0.05)

    (play,) = wait_until(lambda: events(store.client, "play.ended"))
    (down,) = events(store.client, "station.down")
    assert (play["station"], play["end"]) == ("fm", approx(chunks[18].air_time, abs=0.5))
    assert down["time"] == approx(chunks[18].air_time, abs=0.01)
    states = {name: status.state for name, status in Journal(store.client).statuses().items()}
    assert states == {"fm": "stopped", "other": "up"}


@pytest.fixture
def external(redis_server):
    with open_store(redis_server.url) as store:
        add_songs(store.client)
        yield store


def test_chunks_are_held_while_redis_is_away(redis_server, external, monitor):
    chunks = chunks_of("fm", T0, *SHOW)
    live = monitor(external)
    live.feed(chunks[:15])
    redis_server.stop()
    live.submit(chunks[15:])
    wait_until(lambda: live.metric("store_up") == 0)
    redis_server.start()
    live.settle()

    assert logged(external.client) == AIRED
    assert len(read_heard(external, "fm", 0, 9e9)) == 1
    assert live.metric("store_up") == 1


def test_what_is_dropped_past_the_bound_is_unmonitored(redis_server, external, monitor):
    chunks = chunks_of("fm", T0, *SHOW)
    live = monitor(external, hold_seconds=1, checkpoint_seconds=0.05)
    live.engine.ready.result(60)
    live.feed(chunks[:10])
    redis_server.stop()
    wait_until(lambda: live.metric("store_up") == 0)
    live.submit(chunks[10:20])
    wait_until(lambda: live.engine.backlog.oldest_wait() > 1.5)
    live.submit(chunks[20:])
    settled = live.engine.checkpoint()
    redis_server.start()
    settled.result(60)

    (_, lost_from), (lost_until, _) = read_heard(external, "fm", 0, 9e9)
    assert (lost_from, lost_until) == approx((chunks[10].air_time, chunks[20].air_time), abs=0.01)
    assert sum(live.dropped) == approx(lost_until - lost_from, abs=0.01)


def test_a_full_disk_is_named_and_waited_out(store, songs, monitor, caplog):
    live = monitor(checkpoint_seconds=0.05)
    chunks = chunks_of("fm", T0, *SHOW)
    live.feed(chunks[:15])
    server = psutil.Process(store.client.info()["process_id"])
    server.rlimit(resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    wait_until(lambda: live.metric("store_up") == 0)
    live.submit(chunks[15:])
    server.rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    live.settle()

    assert "cannot write to its disk" in caplog.text
    assert logged(store.client) == AIRED


def test_stopping_without_the_store_is_a_failure_that_names_it(redis_server, external, monitor):
    live = monitor(external)
    live.feed(chunks_of("fm", T0, *SHOW)[:15])
    redis_server.stop()
    live.engine.link.give_up()
    with pytest.raises(StoreError, match=str(redis_server.port)):
        live.finish()
    redis_server.start()


@pytest.mark.parametrize(("data", "cause"), [(b'{"format": 99}', "upgrade"), (b"[", "damaged")])
def test_an_unreadable_checkpoint_is_refused(data, cause):
    with pytest.raises(CheckpointError, match=cause):
        Checkpoint.decode(data, "fm")


def test_many_stations_are_checkpointed_less_often_but_never_look_abandoned():
    intervals = [LiveSettings().checkpoint_interval(count) for count in (0, 40, 60, 100, 10_000)]
    assert intervals == [2, 2, 3, 5, 5]
    assert 3 * intervals[-1] < STALE_SECONDS
