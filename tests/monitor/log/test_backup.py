import contextlib
import itertools
import random
import subprocess
import sys
import threading

import pytest

from indexer.catalogue.changes import Catalogue
from indexer.store import StoreError, open_store
from monitor.log import (
    Log,
    LogError,
    backup,
    check_backup,
    correct,
    move_to_postgres,
    open_log,
    remember_retention,
    restore_backup,
    set_details,
    set_station,
    write_backup,
)
from monitor.log.backup import BackupError
from monitor.log.journal import keys
from monitor.model.plays import PlayQuery
from tests.support.live import add_songs, credited
from tests.support.play_log import Note, contents, make_play, record, report

NOON = 1_783_339_200.0
FIRST = make_play(NOON, reference="alpha", title="Alpha", artist="Band", stream_title="Ü – x")


def fill(log):
    add_songs(log.store.client)
    second = make_play(NOON + 100, reference="beta", differences=((1.0, 1.5),), inserted=True)
    record(
        log.store.client,
        plays=[FIRST, second],
        heard=[(NOON - 60, NOON + 200), (NOON + 300, NOON + 400)],
        dead_air=[(NOON + 310, NOON + 350)],
        titles=[((NOON, NOON + 50), "Ü – x")],
        state="stopped",
    )
    correct(log, FIRST.id, rejected=True, note="a cover")
    set_details(log, {"alpha": {"composer": "Чайковский"}})
    set_station(log, "fm", timezone="Europe/Berlin", aliases=["FM 1"])
    log.keep("a", Note("b"))
    remember_retention(log, NOON, play_days=3650)
    return log


def catalogue_keys(client):
    catalogue = Catalogue(client)
    index = [*sorted(client.scan_iter("airtally:postings:*", count=5000)), "airtally:index:ledger"]
    return catalogue.references(), client.mget(index), client.hgetall(keys.RETENTION)


@contextlib.contextmanager
def restored(path, location, url=None, keep_log=False):
    manifest = check_backup(path)
    with open_store(location, restoring=True) as store:
        restore_backup(path, manifest, store, url, keep_log=keep_log)
        with contextlib.closing(Log(store, url)) as log:
            yield log


def test_a_store_moves_from_a_folder_to_redis_to_postgresql_and_back(
    log, tmp_path, redis_url, postgres
):
    whole = contents(fill(log)), catalogue_keys(log.store.client)
    places = [(redis_url, None), (f"{redis_url[:-1]}1", postgres.new_database()), (tmp_path / "b",)]
    write_backup(log, path := tmp_path / "backup")
    for place in places:
        with restored(path, *place) as there:
            assert (contents(there), catalogue_keys(there.store.client)) == whole
            write_backup(there, path)
            assert not report(there, credited(make_play(NOON + 1, reference="alpha"))).added


def test_the_first_monitor_that_is_given_a_database_moves_the_log_there(log, postgres):
    whole, url = contents(fill(log)), postgres.new_database()
    with contextlib.closing(Log(log.store, url)) as moved:
        move_to_postgres(moved)
        assert (moved.follower.location.database, contents(moved)) == ("postgresql", whole)
    assert b"hush" not in b" ".join(log.store.client.hvals(keys.LOCATION))

    with pytest.raises(LogError, match="Give the password in AIRTALLY_LOG"):
        log.check()
    other = Log(log.store, postgres.new_database())
    with pytest.raises(LogError, match="does not hold this store's log"):
        other.check()


def test_a_backup_beside_a_monitor_never_has_time_without_its_plays(log, tmp_path):
    done = threading.Event()

    def monitor():
        for start in itertools.count(NOON, 60):
            record(log.store.client, plays=[make_play(start)], heard=[(start, start + 60)])
            if done.wait(0.002):
                return

    record(log.store.client, plays=[make_play(NOON - 60)], heard=[(NOON - 60, NOON)])
    (thread := threading.Thread(target=monitor)).start()
    try:
        write_backup(log, tmp_path / "backup")
    finally:
        done.set()
        thread.join()
    with restored(tmp_path / "backup", tmp_path / "copy") as copy:
        ((first, last),) = contents(copy)["heard"]["fm"]
        starts = {play.start for play in copy.find(PlayQuery())}
    assert starts >= set(range(int(first), int(last), 60))


def test_the_time_of_a_play_on_air_is_not_monitored_in_the_backup(log, tmp_path):
    record(log.store.client, heard=[(NOON, NOON + 500)], playing=[make_play(NOON + 400, 100)])
    write_backup(log, tmp_path / "backup")
    with restored(tmp_path / "backup", tmp_path / "copy") as copy:
        assert contents(copy)["heard"] == {"fm": [(NOON, NOON + 400)]}


def test_damage_anywhere_is_refused_or_changes_nothing(log, tmp_path):
    write_backup(fill(log), path := tmp_path / "backup")
    whole, chance = path.read_bytes(), random.Random(1)

    def read():
        with backup.zipfile.ZipFile(path) as archive:
            return [archive.read(name) for name in ("manifest.json", "keys", "log")]

    members = read()
    places = [*chance.sample(range(len(whole)), 40), *range(len(whole) - 260, len(whole))]
    for at in places:
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x21]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            with contextlib.suppress(BackupError):
                check_backup(path)
                assert read() == members


def test_the_commands_refuse_a_damaged_file_and_a_store_in_use(log, airtally, tmp_path):
    whole, path = contents(fill(log)), tmp_path / "backup"
    assert "2 references and 2 plays of 1 station" in airtally("backup", path).stderr
    assert "is not empty" in airtally("restore", path, status=1).stderr
    assert contents(log) == whole

    (cut := tmp_path / "cut").write_bytes(path.read_bytes()[:-30])
    assert "is damaged" in airtally("restore", cut, "--store", tmp_path / "new", status=1).stderr
    assert not (tmp_path / "new").exists()


def test_an_interrupted_restore_is_no_store_until_it_is_run_again(log, tmp_path, monkeypatch):
    whole, path, new = contents(fill(log)), tmp_path / "backup", tmp_path / "new"
    write_backup(log, path)
    records = backup._records

    def interrupted(archive, name):
        yield from itertools.islice(records(archive, name), 3 if name == "log" else None)
        if name == "log":
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(backup, "_records", interrupted)
        restored(path, new).__enter__()
    with pytest.raises(StoreError, match="run `airtally restore` again"), open_log(new):
        pass
    with restored(path, new) as copy:
        assert contents(copy) == whole


def test_what_a_killed_backup_left_is_deleted_by_the_next(log, tmp_path):
    folder = tmp_path / "backups"
    folder.mkdir()
    script = (
        "import os, pathlib, sys; from ingest.disks import whole_file\n"
        "with whole_file(pathlib.Path(sys.argv[1])) as file: file.write(b'half'); os._exit(9)"
    )
    subprocess.run([sys.executable, "-c", script, folder / "monday.zip"], check=False)
    assert [path.suffix for path in folder.iterdir()] == [".part"]
    write_backup(log, folder / "tuesday.zip")
    assert [path.name for path in folder.iterdir()] == ["tuesday.zip"]
