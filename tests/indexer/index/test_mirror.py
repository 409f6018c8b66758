import itertools
import mmap
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from indexer.catalogue.changes import Catalogue
from indexer.index import mirror as mirror_module
from indexer.index.mirror import Mirror
from indexer.index.postings import POSITION
from indexer.search.clips import identify_frames
from indexer.search.searcher import Index
from indexer.store import keys, open_store
from ingest.fingerprints.philips import fingerprint
from tests.support import wait_until
from tests.support.matching import entry, fill, song


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Where tables go. A reference of 40 s has about 780 postings, and one of 6 s about 110."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setattr(mirror_module, "SHARED_TABLE", 300)
    monkeypatch.setattr(mirror_module, "SMALL_TABLE", 100)
    return tmp_path / "cache" / "airtally" / "index"


def tables_of(mirror):
    mirror.refresh()
    return mirror.tables()


def held(mirror):
    """Those of live references."""
    spans = mirror.refresh().live()[["address", "frames"]].tolist()
    positions = [p for table in mirror.tables() for p in table.arrays[0][:, POSITION].tolist()]
    live = sorted(p for p in positions if any(0 <= p - at < frames for at, frames in spans))
    assert len(live) >= 0.8 * np.count_nonzero(positions) or not live
    return live


def stored(client):
    positions = []
    for reference in Catalogue(client).references():
        bits = np.frombuffer(client.get(keys.postings(reference.address)), np.uint8)
        group, column = np.divmod(np.flatnonzero(np.unpackbits(bits, bitorder="little")), 5)
        positions += (reference.address + 4 * group + np.maximum(column - 1, 0)).tolist()
    return sorted(positions)


def is_mapped(table):
    owner = table.arrays[0]
    while isinstance(owner, np.ndarray):
        owner = owner.base
    return isinstance(getattr(owner, "obj", owner), mmap.mmap)


def named(index, seed):
    found = identify_frames(index, fingerprint([song(seed, 4)]))
    return found and found[0]


def test_a_second_process_maps_the_file_and_fetches_only_what_was_added(store, folder):
    catalogue = fill(store.client, {"a": song(1), "b": song(2)})
    Index(catalogue).warm()
    (file,) = folder.glob("*.table")
    catalogue.add([entry("c", song(3, 6))])

    store.client.config_resetstat()
    second = Mirror(store.client)
    assert [is_mapped(table) for table in tables_of(second)] == [True, False]
    assert store.client.info("stats")["total_net_output_bytes"] < 12_000
    assert list(folder.glob("*.table")) == [file]
    assert held(second) == stored(store.client)
    assert [named(Index(catalogue), seed) for seed in (1, 2, 3, 4)] == ["a", "b", "c", None]


def test_processes_that_start_together_write_one_file(store, folder):
    fill(store.client, {"a": song(1)})
    with ThreadPoolExecutor(3) as threads:
        found = list(threads.map(held, [Mirror(store.client) for _ in range(3)]))
    assert found == [stored(store.client)] * 3
    assert len(list(folder.glob("*.table"))) == 1


def test_mirrors_follow_any_changes(store, folder):
    entries = [entry(str(seed), song(seed, seconds)) for seed, seconds in enumerate([6, 6, 20, 40])]
    catalogue, mirrors = Catalogue(store.client), [Mirror(store.client) for _ in range(2)]
    actions = st.sampled_from(["add", "add", "add", "remove", "flush", "restart"])

    @settings(max_examples=6)
    @given(st.lists(st.tuples(actions, st.integers(0, 3)), min_size=6, max_size=10))
    def check(steps):
        for action, number in steps:
            if action == "add":
                catalogue.add([entries[number]])
            elif action == "remove":
                catalogue.remove([str(number)])
            elif action == "flush":
                store.client.flushall()
            else:
                mirrors[number % 2] = Mirror(store.client)
            assert held(mirrors[number % 2]) == stored(store.client)
            assert len(list(folder.glob("*.table"))) <= 4

    check()


def test_another_catalogue_of_the_same_size_never_gets_this_ones_table(store, tmp_path):
    ours = fill(store.client, {"a": song(1)})
    Index(ours).warm()
    with open_store(tmp_path / "other") as other:
        # Only their checksums tell the two apart.
        same = entry("a", song(1))
        groups = same.prints.words.groups ^ np.uint32(0x55555555)
        words = replace(same.prints.words, groups=groups)
        theirs = Catalogue(other.client)
        theirs.add([replace(same, prints=replace(same.prints, words=words))])
        assert stored(other.client) == stored(store.client)
        assert (named(Index(theirs), 1), named(Index(ours), 1)) == (None, "a")
        (one,), (another,) = (tables_of(Mirror(each.client)) for each in (store, other))
        assert not np.array_equal(one.arrays[0], another.arrays[0])
    assert held(Mirror(store.client)) == stored(store.client)


@pytest.mark.parametrize("change", ["removal", "flush"])
@pytest.mark.parametrize("after_runs", [0, 1])
def test_a_change_during_a_fetch_leaves_no_mixed_table(
    store, folder, monkeypatch, change, after_runs
):
    catalogue = fill(store.client, {"a": song(1), "b": song(2)})
    monkeypatch.setattr(mirror_module, "RUN_FRAMES", 4000)
    monkeypatch.setattr(mirror_module, "THREADS", 1)
    fetch, runs = mirror_module._fetch_run, itertools.count()

    def change_and_fetch(*arguments):
        if next(runs) == after_runs:
            store.client.flushall() if change == "flush" else catalogue.remove(["a"])
            catalogue.add([entry("c", song(3)), entry("d", song(4))])
        return fetch(*arguments)

    monkeypatch.setattr(mirror_module, "_fetch_run", change_and_fetch)
    mirror = Mirror(store.client)
    tables_of(mirror)
    assert held(mirror) == stored(store.client)
    expected = [None, "b" if change == "removal" else None, "c", "d"]
    assert [named(Index(catalogue), seed) for seed in (1, 2, 3, 4)] == expected
    assert not list(folder.glob("*.partial"))


def test_a_removal_that_a_failover_undoes_brings_the_postings_back(store, monkeypatch):
    catalogue = fill(store.client, {str(seed): song(seed) for seed in range(1, 7)})
    before = {key: store.client.dump(key) for key in store.client.scan_iter()}
    fetch = mirror_module._fetch_run
    with monkeypatch.context() as patch:
        patch.setattr(
            mirror_module, "_fetch_run", lambda *a: (catalogue.remove(["1"]), fetch(*a))[1]
        )
        tables_of(mirror := Mirror(store.client))
    for key, value in before.items():
        store.client.restore(key, 0, value, replace=True)
    assert held(mirror) == held(Mirror(store.client)) == stored(store.client)


def flip(data, at):
    return data[:at] + bytes([data[at] ^ 1]) + data[at:][1:]


DAMAGE = {
    "a posting's bit": lambda data: flip(data, 5000),
    "zeroed postings": lambda data: bytes(4 * 4096) + data[4 * 4096 :],
    "swapped pages": lambda data: data[4096:8192] + data[:4096] + data[8192:],
    "the filter's last byte": lambda data: flip(data, -77),
    "the checksum": lambda data: flip(data, -61),
    "the version": lambda data: flip(data, -56),
    "the label": lambda data: flip(data, -20),
    "no start": lambda data: data[10:],
    "only a label": lambda data: data[-60:],
    "no end": lambda data: data[:-10],
    "empty": lambda data: b"",
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_named_and_made_again(store, folder, caplog, monkeypatch, damage):
    # As with a large catalogue, only the table can find the song.
    monkeypatch.setattr("indexer.search.searcher.SWEPT_WHOLE_FRAMES", 0)
    monkeypatch.setattr("indexer.search.searcher.SWEPT_SPOT_FRAMES", 0)
    catalogue = fill(store.client, {"a": song(1)})
    tables_of(Mirror(store.client))
    (file,) = folder.glob("*.table")
    data, before = file.read_bytes(), file.stat()
    file.write_bytes(DAMAGE[damage](data))
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))

    assert [named(Index(catalogue), 1) for _ in range(2)] == ["a", "a"]
    assert caplog.text.count(f"{file} is damaged") == caplog.text.count("damaged.") == 1
    (again,) = folder.glob("*.table")
    assert again != file and again.read_bytes() == data


@pytest.mark.parametrize("fault", ["Not a directory", "GB free"])
def test_without_a_usable_cache_it_says_so_and_works(store, folder, caplog, monkeypatch, fault):
    if fault == "GB free":
        usage = shutil.disk_usage(".")._replace(free=1000)
        monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    else:
        folder.parent.parent.write_text("")
    assert named(Index(fill(store.client, {"a": song(1)})), 1) == "a"
    assert fault in caplog.text and "XDG_CACHE_HOME" in caplog.text


def test_runs_that_pass_through_a_scratch_file_make_the_same_table(store, monkeypatch):
    monkeypatch.setattr(mirror_module, "SHARED_TABLE", 10**9)
    fill(store.client, {str(seed): song(seed, 6) for seed in range(6)})
    (at_once,) = tables_of(Mirror(store.client))
    monkeypatch.setattr(mirror_module, "RUN_FRAMES", 500)
    (threaded,) = tables_of(Mirror(store.client))

    assert threaded.arrays[0].any(axis=1).all()
    assert all(map(np.array_equal, at_once.arrays, threaded.arrays))


def test_a_live_mirror_has_what_is_new_at_once_while_another_thread_merges(store, monkeypatch):
    monkeypatch.setattr(mirror_module, "LIVE_TABLE", 200)
    catalogue, mirror = fill(store.client, {"a": song(1)}), mirror_module.LiveMirror(store.client)
    tables_of(mirror)
    may_merge, merge = threading.Event(), mirror._merge
    monkeypatch.setattr(mirror, "_merge", lambda: may_merge.wait() and merge())
    for seed in (2, 3):
        catalogue.add([entry(f"new {seed}", song(seed))])
        assert held(mirror) == stored(store.client)
    assert len(mirror.tables()) == 3

    may_merge.set()
    wait_until(lambda: len(mirror.tables()) < 3)
    assert is_mapped(mirror.tables()[0])
    assert held(mirror) == stored(store.client)
