"""Redis or the database fails, fills up or goes back in time, and the log stays right."""

import contextlib
import shutil
import time

import pytest
import redis
from prometheus_client import CollectorRegistry

from indexer.catalogue.changes import Catalogue
from indexer.store import open_store
from monitor.log import Log, LogError, move_to_postgres, open_log, retention, write_backup
from monitor.log.journal import keys
from monitor.log.sql import database
from monitor.metrics.matching import MatchMetrics
from monitor.model.events import EVENTS
from monitor.model.plays import PlayQuery
from monitor.service import log_keeper
from tests.support.live import add_songs, events
from tests.support.play_log import expire, make_play, record
from tests.support.postgres import PostgresServer
from tests.support.redis_server import RedisServer
from tests.support.waiting import wait_until

NOW = float(round(time.time()) - 10_000)


def air(client, *minutes, **fields):
    for start in (NOW + 60 * minute for minute in minutes):
        record(client, plays=[make_play(start, **fields)], heard=[(start, start + 60)])


def minutes(log):
    log.check()
    return [round((play.start - NOW) / 60) for play in log.find(PlayQuery())]


@pytest.mark.parametrize("kind", ["copies", "postgresql"])
def test_redis_put_back_behind_the_database_loses_and_doubles_nothing(
    kind, redis_server, postgres, tmp_path
):
    url = postgres.new_database() if kind == "postgresql" else None
    with open_store(redis_server.url) as store, contextlib.closing(Log(store, url)) as log:
        move_to_postgres(log)
        air(store.client, 0, 1)
        assert minutes(log) == [0, 1]
        redis_server.stop()
        shutil.copytree(tmp_path / "redis", tmp_path / "earlier")
        redis_server.start()
        air(store.client, 2, 3)
        assert minutes(log) == [0, 1, 2, 3]

        redis_server.stop()
        shutil.rmtree(tmp_path / "redis")
        shutil.move(tmp_path / "earlier", tmp_path / "redis")
        redis_server.start()
        # The broker delivers the lost minutes again, and one of them gets another id.
        air(store.client, 2)
        air(store.client, 3, id="another")
        air(store.client, 4)
        assert minutes(log) == [0, 1, 2, 3, 4]
        assert log.heard("fm", 0, 4e9) == [(NOW, NOW + 300)]


def test_what_a_database_put_back_has_lost_reads_as_not_monitored(log, tmp_path):
    client, path, now = log.store.client, log.store.folder / "log.sqlite", time.time()
    record(client, plays=[make_play(now - 100)], heard=[(now - 100, now - 50)])
    log.check()
    log.close()
    shutil.copy(path, tmp_path / "earlier")
    time.sleep(0.6)
    lost = make_play(time.time() - 0.3, 0.2)
    for _ in range(2):
        record(client, plays=[lost], heard=[(now - 50, time.time())])
        log.check()
    log.close()
    shutil.copy(tmp_path / "earlier", path)

    log.check()
    assert log.logged(lost.id) or not log.heard("fm", lost.start, lost.end)
    # A play may have been on air as the copy was made, so the last moments are in doubt too.
    assert log.heard("fm", 0, now - 50) == [pytest.approx((now - 100, now - 65), abs=0.002)]


def test_a_log_that_has_gone_is_not_replaced_by_an_empty_one(log):
    air(log.store.client, 0, 1)
    log.check()
    log.close()
    (log.store.folder / "log.sqlite").unlink()
    with pytest.raises(LogError, match="is missing: put it back"):
        log.check()


def test_the_socket_of_a_folder_leads_to_the_folders_log(log, airtally):
    air(log.store.client, 0, 1)
    log.check()
    assert len(airtally.rows("plays", "--store", log.store.address)) == 2


def test_the_journal_waits_for_a_database_that_is_away(store, monkeypatch):
    monkeypatch.setattr(log_keeper, "APPLY_SECONDS", 0.05)
    registry = CollectorRegistry()
    with PostgresServer() as server, contextlib.closing(Log(store, server.new_database())) as log:
        move_to_postgres(log)
        limits = retention.remember_retention(log, time.time())
        keeper = log_keeper.LogKeeper(log, limits, MatchMetrics(registry))
        keeper.start()
        try:
            air(store.client, 0)
            server.kill()
            air(store.client, 1, 2)
            assert "hush" not in wait_until(lambda: keeper.problem)
            assert registry.get_sample_value("airtally_log_up") == 0
            assert len(events(store.client, "play.ended")) == 3

            server.start()
            wait_until(lambda: registry.get_sample_value("airtally_log_up"))
            air(store.client, 3)
        finally:
            keeper.stop()
        with log.follower.reading() as connection:
            assert connection.exec_driver_sql("SELECT count(*) FROM plays").scalar() == 4


def test_the_journal_waits_for_a_database_that_is_full(log):
    log.check()
    record(log.store.client, plays=[make_play(NOW - 60 * n) for n in range(1000)])
    with log.follower.database.reading() as connection:  # The pool hands this connection out again.
        connection.exec_driver_sql("PRAGMA max_page_count = 1")
    with pytest.raises(LogError, match="its disk is full"):
        log.check()
    log.close()
    assert len(minutes(log)) == 1000


def test_on_a_full_disk_the_log_is_read_and_backed_up_from_a_copy(
    log, monkeypatch, tmp_path, caplog
):
    log.check()
    log.close()
    record(log.store.client, plays=[make_play(NOW - 60 * n) for n in range(1000)])
    prepare = database._prepare_sqlite

    def with_no_room_in_the_store(connection, record):
        prepare(connection, record)
        if str(log.store.folder) in connection.execute("PRAGMA database_list").fetchone()[2]:
            connection.execute("PRAGMA max_page_count = 1")

    with monkeypatch.context() as full:
        full.setattr(database, "_prepare_sqlite", with_no_room_in_the_store)
        with open_log(log.store.folder) as reader:
            assert len(minutes(reader)) == write_backup(reader, tmp_path / "backup").plays == 1000
    assert "its disk is full" in caplog.text
    assert len(minutes(log)) == 1000


def test_a_full_redis_can_be_freed(redis_url):
    with open_store(redis_url) as store, contextlib.closing(Log(store)) as log:
        client = store.client
        add_songs(client)
        air(client, *range(-50_000, -49_700))
        client.config_set("maxmemory", 1)
        with pytest.raises(redis.OutOfMemoryError):
            client.set("any", "thing")

        expire(log, 10, time.time())
        retention.trim_events(client, time.time() + 8 * 86_400)
        assert (client.xlen(keys.JOURNAL) < 10, client.xlen(EVENTS)) == (True, 0)
        Catalogue(client).remove(["alpha", "beta"])
        assert not list(client.scan_iter("airtally:words:*"))
        assert not list(client.scan_iter("airtally:postings:*"))


def test_a_client_leaves_a_demoted_server_for_the_one_that_sentinel_names(tmp_path):
    with contextlib.ExitStack() as stack:
        quick = "--repl-diskless-sync-delay", 0
        first = stack.enter_context(RedisServer(tmp_path / "first", *quick))
        follow = "--replicaof", "127.0.0.1", first.port
        second = stack.enter_context(RedisServer(tmp_path / "second", *follow, *quick))
        replica = stack.enter_context(redis.Redis.from_url(second.url))
        wait_until(lambda: replica.info("replication")["master_link_status"] == "up")
        sentinel = stack.enter_context(RedisServer.sentinel(tmp_path / "sentinel", first))
        store = stack.enter_context(open_store(f"redis+sentinel://127.0.0.1:{sentinel.port}/radio"))
        log = stack.enter_context(contextlib.closing(Log(store)))
        air(store.client, 0)
        assert minutes(log) == [0]

        first.stop()

        def writes_again():
            with contextlib.suppress(redis.ConnectionError):
                air(store.client, 1)
                return True

        wait_until(writes_again, interval=0.2)
        assert minutes(log) == [0, 1]
        assert replica.info("replication")["role"] == "master"


def test_a_connection_that_is_told_readonly_is_given_up(redis_server, tmp_path):
    """Behind a name or a proxy, the next connection reaches the server that took over."""
    with open_store(redis_server.url) as store, RedisServer(tmp_path / "next") as successor:
        before = store.client.client_id()
        store.client.replicaof("127.0.0.1", successor.port)
        with pytest.raises(redis.ConnectionError, match="read only"):
            air(store.client, 0)
        assert store.client.client_id() != before


@pytest.mark.parametrize(
    "command",
    ["plays", "report airplay", "catalogue list", "stations list", "events", "backup b", "clip x"],
)
def test_a_command_that_only_reads_makes_no_store(command, airtally, tmp_path):
    result = airtally(*command.split(), "--store", tmp_path / "stoer", status=1, cwd=tmp_path)
    assert "there is no store at" in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_wrong_redis_database_is_left_empty(airtally, redis_url):
    assert "there is no store at" in airtally("plays", "--store", redis_url, status=1).stderr
    with redis.Redis.from_url(redis_url) as client:
        assert client.dbsize() == 0
