"""Taking over a store of format 1. tests/test_stored_formats.py has one that a release wrote."""

import json
import struct

import pytest
import redis

from indexer.store import StoreError, open_store
from indexer.store.monitors import MONITOR_PREFIX, new_monitor_name
from monitor.log import format1, open_log
from monitor.log.journal import keys
from monitor.model.plays import PlayQuery
from monitor.model.stations import StationStatus
from tests.support.play_log import make_play
from tests.support.waiting import wait_until

NOON = 1_783_339_200.0


def write_old(client, station, numbers):
    """Plays and monitored time, laid out as docs/internals/formats.md says."""
    plays = [make_play(NOON + 60 * n, station=station, title="Ü") for n in numbers]
    pipeline, digest = client.pipeline(transaction=False), b"8 bytes!"
    pipeline.set("airtally:format", 1, nx=True)
    pipeline.hset("airtally:log:credits", digest, json.dumps(["song", "Ü", "", "", "", ""]))
    pipeline.hset(keys.STATUS, station, StationStatus("stopped", NOON, NOON).encode())
    for play in plays:
        head = struct.pack(">dd8s", play.start, play.end, digest)
        rest = json.dumps([station, 0.0, 1.0, 1.0, 1.0, 0.05, 0.99, ""]).encode()
        pipeline.hset("airtally:log:plays", play.id, head + rest)
        for index in (f"by-station:{station}", f"by-credits:{digest.hex()}"):
            pipeline.zadd(f"airtally:log:{index}", {head + play.id.encode(): 0})
        pipeline.zadd(f"airtally:log:heard:{station}", {int(play.start * 1000): play.end * 1000})
    pipeline.execute()
    return plays


def assert_whole(log, plays):
    assert {play.id: play for play in log.find(PlayQuery())} == {play.id: play for play in plays}
    for station in {play.station for play in plays}:
        theirs = [(play.start, play.end) for play in plays if play.station == station]
        assert log.heard(station, 0, 4e9) == theirs
    old = ("plays", "credits", "by-*", "heard:*")
    assert not [key for name in old for key in log.store.client.keys(f"airtally:log:{name}")]


@pytest.fixture
def client(redis_url):
    with redis.Redis.from_url(redis_url) as client:
        yield client


def test_a_migration_can_stop_after_any_write(client, redis_url, monkeypatch):
    plays = write_old(client, "a", range(7)) + write_old(client, "b", range(4))
    monkeypatch.setattr(format1, "_STEP", 3)
    write = format1.write_even_if_full

    def write_and_die(*arguments, **options):
        if any("station" not in str(command) for command in arguments[1]):
            monkeypatch.setattr(format1, "write_even_if_full", die)
        return write(*arguments, **options)

    def die(*_, **__):
        raise KeyboardInterrupt

    stops = 0
    while client.keys("airtally:log:heard:*") and stops < 50:
        # The list of the catalogue and of the stations is written again each time.
        monkeypatch.setattr(format1, "write_even_if_full", write_and_die)
        with pytest.raises(KeyboardInterrupt), open_log(redis_url):
            pass
        stops += 1
    monkeypatch.undo()
    with open_log(redis_url) as log:
        assert_whole(log, plays)
    assert stops == 10


def test_a_migration_survives_kill_9(store, airtally):
    store.client.flushall()
    plays = write_old(store.client, "fm", range(12_000))
    for left in (11_000, 6000):
        process = airtally.start("plays", "--limit", 1)
        wait_until(lambda n=left: store.client.hlen("airtally:log:plays") <= n, interval=0.002)
        process.kill()
        process.wait()
    with open_log(store.folder) as log:
        assert_whole(log, plays)


def test_it_does_not_begin_under_a_monitor_of_the_old_release(client, redis_url):
    plays = write_old(client, "fm", range(2))
    client.set(presence := MONITOR_PREFIX + new_monitor_name(), "")
    with pytest.raises(StoreError, match="a monitor of the older release"), open_store(redis_url):
        pass
    assert client.get("airtally:format") == b"1"

    client.delete(presence)
    with open_log(redis_url) as log:
        # One that was cut off from the store may yet come back and write.
        plays += write_old(client, "fm", range(2, 4))
        log.check()
        assert_whole(log, plays)
