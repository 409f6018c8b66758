import contextlib
import logging
import time

from indexer.store import open_store
from ingest.limits import WAIT_SECONDS
from monitor.log import Log, announce_retention, correct, remember_retention, retention
from monitor.log.journal import keys
from monitor.log.journal.location import sqlite_path
from monitor.model.events import EVENTS, PAST_EVENTS
from monitor.model.plays import PlayQuery
from tests.support.play_log import Note, contents, expire, make_play, record, report

DAY = 86_400.0


def starts(log):
    return [play.start for play in log.find(PlayQuery())]


def test_old_plays_go_with_their_monitored_time(each_log):
    log, now = each_log, round(time.time())
    old, across, new = (make_play(now - age) for age in (20 * DAY, 10 * DAY + 10, DAY))
    record(log.store.client, plays=[old, across, new], heard=[(now - 30 * DAY, now)])
    expire(log, 10, now)

    assert starts(log) == [across.start, new.start]
    assert log.heard("fm", 0, now) == [(now - 10 * DAY, now)]
    record(log.store.client, heard=[(now, now + 2)])
    assert log.heard("fm", 0, 4e9) == [(now - 10 * DAY, now + 2)]


def test_a_limit_is_remembered_and_a_shorter_one_waits(log, caplog):
    now = time.time()
    record(log.store.client, plays=[make_play(now - 500 * DAY), make_play(now - DAY)])
    remember_retention(log, now, play_days=1000)
    assert remember_retention(log, now)["plays"].value == 1000
    retention.trim_plays(log, now + DAY)
    assert len(starts(log)) == 2

    with caplog.at_level(logging.INFO):
        announce_retention(log, remember_retention(log, now, play_days=3), now)
    assert "kept for 3 days, no longer 1,000 days. In 10 minutes that will delete 1" in caplog.text
    retention.trim_plays(log, now + WAIT_SECONDS - 1)
    # Stopped in time, and started again hours later: the wait begins anew.
    remember_retention(log, later := now + 9000)
    retention.trim_plays(log, later + WAIT_SECONDS - 1)
    assert len(starts(log)) == 2
    retention.trim_plays(log, later + WAIT_SECONDS)
    assert starts(log) == [now - DAY]


def test_events_go_after_a_week(log):
    client, now = log.store.client, time.time()
    for stream in (EVENTS, PAST_EVENTS):
        for days in (8, 6):
            client.xadd(stream, {"type": "x"}, id=f"{int((now - days * DAY) * 1000)}-0")
    retention.trim_events(client, now)
    assert (client.xlen(EVENTS), client.xlen(PAST_EVENTS)) == (1, 1)


def test_redis_keeps_nothing_of_a_log_that_has_a_database(any_log):
    client = any_log.store.client
    record(client, plays=[make_play(1e9 + 60 * n) for n in range(2000)])
    assert (len(starts(any_log)), client.xlen(keys.JOURNAL)) == (2000, 1)


def test_retention_frees_a_journal_that_is_kept_whole(redis_url):
    now = round(time.time())
    with open_store(redis_url) as store, contextlib.closing(Log(store)) as log:
        old = [make_play(now - 20 * DAY + 60 * n) for n in range(300)]
        new = [make_play(now - DAY + 60 * n) for n in range(3)]
        record(store.client, plays=old + new, heard=[(now - 20 * DAY, now)])
        report(log, make_play(now - 30 * DAY))
        correct(log, new[0].id, rejected=True)
        for value in range(50):
            log.keep("a", Note(str(value)))
        expire(log, 10, now)

        assert store.client.xlen(keys.JOURNAL) < 15
        kept, copy = contents(log), sqlite_path(store, log.follower.location)
        assert (starts(log), kept["documents"]) == (
            [each.start for each in new[1:]],
            {"a": Note("49")},
        )
        # Another machine makes its copy from what is left.
        log.close()
        copy.unlink()
        assert contents(log) == kept
