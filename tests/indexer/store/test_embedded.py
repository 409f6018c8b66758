import contextlib
import os
import resource
import signal
import stat
import subprocess
import sys

import psutil
import pytest
import redis

from indexer.store import StoreError, embedded, open_store
from indexer.store.versions import FORMAT_KEY
from tests.support import wait_until

HOLD = """
import sys
from indexer.store import open_store
with open_store(sys.argv[1]) as store:
    store.client.incr("airtally:users")
    print(store.client.info()["process_id"], flush=True)
    sys.stdin.read()
"""


def start_user(folder):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", HOLD, folder], **pipes)


def server_of(store):
    return psutil.Process(store.client.info()["process_id"])


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def answer(command, *arguments):
    with contextlib.suppress(redis.RedisError):
        return command(*arguments)


def fill_disk(store):
    """No file of the server's may grow by more than a few bytes: what a full disk does to it."""
    size = sum(path.stat().st_size for path in store.folder.rglob("*.incr.aof"))
    server_of(store).rlimit(resource.RLIMIT_FSIZE, (size + 20, resource.RLIM_INFINITY))


@pytest.mark.parametrize("name", ["store", "a b?#%é", "long" * 40])
def test_data_outlives_the_server_which_stops_with_its_user(tmp_path, name):
    with open_store(tmp_path / name) as store:
        redis.Redis.from_url(store.address).set("airtally:a", 1)
        server = server_of(store)
    assert has_ended(server)
    with open_store(tmp_path / name) as store:
        assert redis.Redis.from_url(store.url).get("airtally:a") == b"1"


def test_only_this_user_can_reach_it(store):
    store.client.set("airtally:a", 1)
    for path in [store.folder, *store.folder.rglob("*")]:
        assert not stat.S_IMODE(path.stat().st_mode) & 0o077, path
    assert not server_of(store).net_connections("inet")


def test_the_default_is_in_the_data_directory(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path))
    with open_store(None) as store:
        assert store.folder == tmp_path / "airtally" / "store"


def test_commands_share_one_server_and_leave_in_any_order(tmp_path):
    users = [start_user(tmp_path) for _ in range(4)]
    (pid,) = {int(user.stdout.readline()) for user in users}
    server = psutil.Process(pid)
    users[0].communicate()
    users[2].kill()
    users[2].communicate()
    with open_store(tmp_path) as store:
        users[3].communicate()
        users[1].communicate()
        assert server_of(store) == server
        assert store.client.get("airtally:users") == b"4"
    assert has_ended(server)


def test_commands_may_come_while_others_go(tmp_path):
    loop = """
import sys
from indexer.store import open_store
for _ in range(8):
    with open_store(sys.argv[1]) as store:
        store.client.incr("airtally:count")
"""
    users = [subprocess.Popen([sys.executable, "-c", loop, tmp_path]) for _ in range(3)]
    assert [user.wait() for user in users] == [0, 0, 0]
    with open_store(tmp_path) as store:
        assert store.client.get("airtally:count") == b"24"


def test_no_server_is_left_after_kill_9_of_the_last_user(tmp_path):
    user = start_user(tmp_path)
    server = psutil.Process(int(user.stdout.readline()))
    keeper = server.parent()
    user.kill()
    user.communicate()
    wait_until(lambda: has_ended(server) and has_ended(keeper))


@pytest.mark.parametrize("victim", ["server", "keeper"])
def test_it_comes_back_with_every_acknowledged_write(store, victim):
    server = server_of(store)
    for _ in range(200):
        store.client.incr("airtally:count")
    (server if victim == "server" else server.parent()).send_signal(signal.SIGKILL)
    wait_until(lambda: has_ended(server))
    assert wait_until(lambda: answer(store.client.get, "airtally:count")) == b"200"


def test_a_full_disk_is_named_and_the_store_still_opens(tmp_path):
    with (
        pytest.raises(StoreError, match=r"cannot write to its disk \(No space left"),
        open_store(tmp_path) as store,
    ):
        store.client.set("airtally:before", 1)
        fill_disk(store)
        store.client.set("airtally:lost", bytes(1000))  # Acknowledged all the same.
    with open_store(tmp_path) as store:
        assert store.client.mget("airtally:before", "airtally:lost") == [b"1", None]
        assert store.client.set("airtally:after", 1)


def test_a_full_store_can_be_read_and_recovers_by_itself(store, airtally):
    fill_disk(store)
    store.client.set("airtally:held", bytes(1000))
    assert airtally.rows("catalogue", "stats")[0]["references"] == 0
    assert (
        "cannot write to its disk"
        in airtally("stations", "set", "fm", "timezone=UTC", status=1).stderr
    )
    server_of(store).rlimit(resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    wait_until(lambda: answer(store.client.set, "airtally:after", 1))
    assert store.client.strlen("airtally:held") == 1000


def test_the_last_user_lets_a_compaction_finish(tmp_path):
    with open_store(tmp_path) as store:
        store.client.config_set("rdb-key-save-delay", 300_000)
        store.client.bgrewriteaof()
    (log,) = tmp_path.rglob("*.incr.aof")
    assert log.stat().st_size == 0


def test_the_last_user_compacts_a_bulk_load_but_not_each_small_change(tmp_path):
    for name, size in ("bulk", embedded.WORTH_COMPACTING_BYTES), ("small", 1000):
        with open_store(tmp_path) as store:
            store.client.set(f"airtally:{name}", bytes(size))
    (log,) = tmp_path.rglob("*.incr.aof")
    assert 1000 < log.stat().st_size < 2000
    with open_store(tmp_path) as store:
        assert store.client.strlen("airtally:bulk") == embedded.WORTH_COMPACTING_BYTES


def test_a_write_cut_off_by_a_power_failure_is_dropped(tmp_path):
    with open_store(tmp_path) as store:
        store.client.set("airtally:a", 1)
        store.client.pipeline().set("airtally:b", 1).set("airtally:c", bytes(100)).execute()
    (log,) = tmp_path.rglob("*.incr.aof")
    os.truncate(log, log.stat().st_size - 50)
    with open_store(tmp_path) as store:
        assert store.client.mget("airtally:a", "airtally:b") == [b"1", None]


def test_damaged_data_is_refused_and_left_as_it_is(tmp_path):
    with open_store(tmp_path):
        pass
    (log,) = tmp_path.rglob("*.incr.aof")
    log.write_bytes(b"rubbish" * 10)
    with pytest.raises(StoreError, match="did not start: Bad file format"), open_store(tmp_path):
        pass
    assert log.read_bytes() == b"rubbish" * 10


def test_another_format_is_refused(store):
    store.client.set(FORMAT_KEY, 99)
    with pytest.raises(StoreError, match="format 99"), open_store(store.folder):
        pass


def test_a_file_is_not_a_store(tmp_path):
    (tmp_path / "file").touch()
    for location, cause in [("file", "is a file"), ("file/below", "Not a directory")]:
        with pytest.raises(StoreError, match=cause), open_store(tmp_path / location):
            pass
