"""A command that only reads the log leaves the embedded server off, and misses nothing by it."""

import contextlib
import json
import shutil

import pytest

from indexer.store import StoreError, open_store
from indexer.store.bookmarks import BOOKMARK_FILE
from indexer.store.keeper import SOCKET
from indexer.store.versions import FORMAT_KEY
from monitor.log import LogError, log_of
from monitor.model.plays import PlayQuery
from tests.support.play_log import make_play, record


@contextlib.contextmanager
def reading(folder):
    with open_store(folder, lazily=True) as store, log_of(store, bookmark=True) as log:
        yield log


def air(folder, start):
    with open_store(folder) as store:
        record(store.client, plays=[make_play(start)], heard=[(start, start + 60)])


def starts(log):
    return [play.start for play in log.find(PlayQuery())]


def read(folder):
    """The plays' starts, and whether it took the server."""
    with reading(folder) as log:
        return starts(log), (folder / SOCKET).exists()


@pytest.fixture
def folder(tmp_path, empty_sqlite):
    air(folder := tmp_path / "store", 1000)
    shutil.copy(empty_sqlite, folder / "log.sqlite")
    assert read(folder) == ([1000], True)
    return folder


def test_the_server_is_started_only_when_the_store_has_been_written(folder):
    assert read(folder) == ([1000], False)
    air(folder, 2000)
    assert read(folder) == ([1000, 2000], True)
    assert read(folder) == ([1000, 2000], False)


def test_a_reader_sees_what_is_written_meanwhile_and_may_ask_the_store(folder):
    with reading(folder) as log:
        assert log.store.bookmark and log.statuses()["fm"].heard_until == 1060
    assert not (folder / SOCKET).exists()
    with reading(folder) as log:
        assert log.store.bookmark and log.heard("fm") == [(1000, 1060)]
        air(folder, 2000)
        assert (starts(log), log.heard("fm")[1:]) == ([1000, 2000], [(2000, 2060)])
    assert not (folder / SOCKET).exists()


def test_a_database_that_is_put_back_or_missing_is_noticed(folder, tmp_path, caplog):
    shutil.copy(folder / "log.sqlite", tmp_path)
    air(folder, 2000)
    air(folder, 3000)
    read(folder)
    shutil.move(tmp_path / "log.sqlite", folder / "log.sqlite")
    assert read(folder)[1] and "older than its store" in caplog.text
    (folder / "log.sqlite").unlink()
    with pytest.raises(LogError, match="is missing"):
        read(folder)


def test_a_bookmark_that_is_damaged_or_of_another_release_is_passed_over(folder):
    text = (path := folder / BOOKMARK_FILE).read_text()
    changes = {"version": 2}, {"store_format": 99}, {"place": 1}
    for other in (text[:40], *(json.dumps(json.loads(text) | each) for each in changes)):
        path.write_text(other)
        assert read(folder) == ([1000], True)
    with open_store(folder) as store:
        store.client.set(FORMAT_KEY, 99)
    with pytest.raises(StoreError, match="has format 99"):
        read(folder)


def test_plays_the_chart_and_airplay_need_no_server(folder, airtally):
    (folder / "valkey.log").unlink()
    assert len(airtally.rows("plays")) == 1
    for report in ("chart", "airplay"):
        assert len(airtally.rows("report", report, "--date", "1970-01-01")) == 1
    assert not (folder / "valkey.log").exists()
