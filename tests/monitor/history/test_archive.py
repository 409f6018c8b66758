import shutil
import threading
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from indexer.index.prints import make_prints
from ingest.chunks.chunk import Opening
from ingest.fingerprints.scheme import DEFAULT_SCHEME, Scheme
from monitor.history.archive import archivist
from monitor.history.archive.air import read_air
from monitor.history.archive.appending import Appender
from monitor.history.archive.blocks import pack_block
from monitor.history.archive.folder import (
    BLOCK_BYTES,
    BLOCK_SECONDS,
    HEADER_BYTES,
    LABEL_FILE,
    Archive,
    ArchiveError,
)
from monitor.history.archive.keeping import BUDGET, KEEP, limits_of, prune
from monitor.model.stations import HeldName
from tests.support import wait_until
from tests.support.history import T0, own_archive, rounded
from tests.support.matching import chunks_of, song

CHUNKS = chunks_of(song(1, 20), start=T0)


@pytest.fixture
def archive(log):
    return own_archive(log)


def append(archive, chunks, *, most=1000, imported=None, later=0.0):
    data = b"".join(pack_block(replace(c, air_time=c.air_time + later)) for c in chunks)
    Appender(archive, "fm", imported).write(data, DEFAULT_SCHEME, most)


def files(archive):
    return archive.files([HeldName("fm", 0)])


def air_of(archive, scheme=DEFAULT_SCHEME):
    return read_air(files(archive), 0, time.time(), scheme)


def test_air_is_kept_as_a_references_words_in_files_of_bounded_span(archive):
    append(archive, CHUNKS, most=8)
    words = make_prints([song(1, 20)]).words.groups
    assert len(files(archive)) == 3
    assert np.array_equal(air_of(archive).groups[: len(words), :5], words)
    assert BLOCK_BYTES / BLOCK_SECONDS * 86_400 < 60e6


def test_gaps_keep_their_length_and_overlaps_count_once(archive):
    append(archive, CHUNKS[:6] + CHUNKS[10:15])
    append(archive, CHUNKS[12:])
    air = air_of(archive)
    assert rounded(air.spans) == [(0, 6), (9, 20)]
    assert air.group_at(CHUNKS[18].air_time) == 18 * 20
    assert air.time_of(18 * 20) == pytest.approx(CHUNKS[18].air_time)


def test_a_crash_or_damage_costs_only_the_blocks_that_it_touched(archive):
    append(archive, CHUNKS)
    (file,) = files(archive)
    data = bytearray(file.path.read_bytes()[: HEADER_BYTES + 15 * BLOCK_BYTES + 100])
    data[HEADER_BYTES + 4 * BLOCK_BYTES + 50] ^= 1
    data[HEADER_BYTES + 9 * BLOCK_BYTES : HEADER_BYTES + 10 * BLOCK_BYTES] = bytes(BLOCK_BYTES)
    file.path.write_bytes(data)
    assert rounded(air_of(archive).spans) == [(0, 4), (5, 8), (9, 14)]


def test_other_filters_are_left_out_and_a_later_format_is_refused(archive, caplog):
    append(archive, CHUNKS)
    assert air_of(archive, Scheme.parse("hf1+ht1")).spans == []
    assert "was made with the filters" in caplog.text
    (archive.folder / LABEL_FILE).write_text('{"version": 2}')
    with pytest.raises(ArchiveError, match="format 2"):
        Archive([archive.folder])


def test_imported_air_counts_its_days_from_the_import(log):
    archive = own_archive(log, **{KEEP: 86_400})
    append(archive, CHUNKS)
    append(archive, CHUNKS, later=-1000, imported=time.time())
    (stranger := files(archive)[0].path.with_name("notes.txt")).write_text("mine")
    prune(archive, time.time())
    assert rounded(air_of(archive).spans) == [(-1000, -980)]
    assert prune(archive, time.time() + 86_401) == 0
    assert stranger.exists()


def test_limits_are_remembered_and_a_shorter_one_waits(log, archive, caplog):
    append(archive, CHUNKS, most=8)
    own_archive(log, **{BUDGET: 10 * BLOCK_BYTES})
    assert "no longer 20 GB" in caplog.text
    assert limits_of(own_archive(log, **{BUDGET: None}))[BUDGET] == 10 * BLOCK_BYTES
    prune(archive, time.time())
    assert len(files(archive)) == 3
    prune(archive, time.time() + 601)
    assert rounded(air_of(archive).spans) == [(15, 20)]


@pytest.fixture
def keeper(archive, monkeypatch):
    monkeypatch.setattr(archivist, "WRITE_SECONDS", 0.01)
    keeper = archivist.Archivist(archive)
    keeper.start()
    yield keeper
    keeper.stop()


def test_what_only_one_listener_was_sent_is_not_archived(keeper, archive):
    for number, chunk in enumerate(CHUNKS):
        opening = Opening(T0, T0 + 3) if number < 3 else None
        keeper.keep(replace(chunk, opening=opening, inserted=10 <= number < 14))
    keeper.stop()
    assert rounded(air_of(archive).spans) == [(3, 9), (13, 20)]


def test_a_full_disk_is_counted_and_archiving_carries_on_after_it(keeper, archive, monkeypatch):
    with monkeypatch.context() as full:
        full.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
        keeper.keep(CHUNKS[0])
        assert "MB free" in wait_until(lambda: keeper.problem)
    for chunk in CHUNKS[1:]:
        keeper.keep(chunk)
    keeper.stop()
    assert (keeper.problem, keeper.write_errors, keeper.dropped_seconds) == (None, 1, BLOCK_SECONDS)
    assert rounded(air_of(archive).spans) == [(1, 20)]


def test_a_disk_that_hangs_holds_up_nobody(keeper, monkeypatch):
    entered, released = threading.Event(), threading.Event()
    monkeypatch.setattr(archivist, "MOST_WAITING", 5)
    monkeypatch.setattr(Appender, "write", lambda *_: (entered.set(), released.wait(60)))
    keeper.keep(CHUNKS[0])
    entered.wait(60)
    for chunk in CHUNKS[1:9]:
        keeper.keep(chunk)
    released.set()
    assert keeper.dropped_seconds == pytest.approx(3 * BLOCK_SECONDS)


@pytest.mark.parametrize(
    ("cpu_seconds", "keep_seconds", "rest"), [(0.01, 86400, 60), (9, 86400, 900), (9, 20, 5)]
)
def test_a_large_archive_is_pruned_less_often(cpu_seconds, keep_seconds, rest):
    assert archivist.rest_after_pruning(cpu_seconds, keep_seconds) == rest
