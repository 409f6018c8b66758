import threading
import time

import numpy as np
import pytest
import soxr

from indexer.catalogue.changes import Catalogue, Entry
from indexer.catalogue.files import make_stamp
from indexer.index.prints import make_prints
from indexer.reference import Reference
from ingest.audio.files import read_audio
from ingest.fingerprints.scheme import DEFAULT_SCHEME
from monitor.history.archive.appending import Appender
from monitor.history.archive.blocks import pack_block
from monitor.history.archive.folder import Archive
from monitor.history.backfill import job
from monitor.history.backfill.job import backfill
from monitor.history.jobs import job_progress
from monitor.log import correct, rename_station
from monitor.matching.settings import MatchSettings
from monitor.model.plays import PlayQuery
from tests.support import wait_until
from tests.support.history import (
    T0,
    fill_back,
    history_events,
    logged,
    own_archive,
    take_in,
    unsearched,
    write,
)
from tests.support.matching import chunks_of, cut, entry, noise, silence, song, talk, tone
from tests.support.play_log import make_play, record

BODY = 0.4 * song(3, 15) + talk(4, 15)
VERSIONS = {name: np.concatenate([BODY, talk(seed, 5)]) for name, seed in (("a", 5), ("b", 6))}


@pytest.fixture
def catalogue(store):
    return Catalogue(store.client)


@pytest.fixture
def air(log, tmp_path):
    return lambda *parts: take_in(log, {write(tmp_path / "air.wav", *parts): 0})


def indexed_file(path, audio):
    write(path, audio)
    reference = Reference(id=path.stem, seconds=0, path=str(path), stamp=make_stamp(path))
    return Entry(reference, make_prints(read_audio(path)))


def hear_live(log, archive, start, *parts, **status):
    chunks = chunks_of(*parts, start=start)
    Appender(archive, "fm").write(b"".join(map(pack_block, chunks)), DEFAULT_SCHEME, 1000)
    spans = [(start, chunks[-1].end_time)]
    record(log.store.client, heard=spans, **{"state": "stopped"} | status)


def test_a_new_reference_gets_its_past_plays_once(any_log, catalogue, tmp_path):
    log, parts = any_log, [talk(1, 10), song(1, 20), song(1, 20), tone(8, 440), song(2, 20)]
    take_in(log, {write(tmp_path / "air.wav", *parts, silence(5)): 0})
    catalogue.add([entry("one", song(1, 20), title="One", kind="song"), entry("x", song(7, 20))])
    assert unsearched(log, catalogue.get("one")) == [(0, 83)]

    seen = []
    on_progress = lambda _: seen.append(job_progress(log, "backfill"))  # noqa: E731
    backfill(log, own_archive(log), MatchSettings(), (), on_progress)
    assert logged(log) == [("one", 10, 30), ("one", 30, 50)]
    assert seen[-1].references == 2 and job_progress(log, "backfill") is None
    assert unsearched(log, catalogue.get("one")) == []
    assert fill_back(log).references == []
    for kind, data in history_events(log):
        assert (kind, data["origin"], data["title"]) == ("play.added", "backfill", "One")
        assert (data["coverage"], data["differences"]) == (1, []) and data["confidence"] > 0.9


@pytest.mark.parametrize("file_is", ["there", "gone", "other audio"])
def test_hard_air_is_searched_with_the_file_or_without(log, catalogue, air, tmp_path, file_is):
    fast = soxr.resample(song(1, 20), 1.03, 1)
    air(fast, talk(1, 10), song(1, 20) + talk(2, 20), talk(3, 10), song(1, 20) + noise(20, 0.05))
    catalogue.add([indexed_file(path := tmp_path / "one.wav", song(1, 20))])
    if file_is != "there":
        path.unlink() if file_is == "gone" else write(path, talk(1, 20))
    fill_back(log)
    plays = list(log.find(PlayQuery()))
    assert [play.start - T0 for play in plays] == pytest.approx([0, 29.4, 59.4], abs=1)
    assert [play.speed for play in plays] == pytest.approx([1.03, 1, 1], abs=0.003)


def test_a_new_version_takes_over_only_its_own_airings(log, catalogue, air):
    catalogue.add([entry("a", VERSIONS["a"])])
    air(VERSIONS["a"], talk(1, 10), VERSIONS["b"], talk(2, 10), VERSIONS["b"], talk(3, 10))
    _, taken, checked = log.find(PlayQuery())
    correct(log, checked.id)
    catalogue.add([entry("b", VERSIONS["b"])])
    filled = fill_back(log)
    assert [(name, start) for name, start, _ in logged(log)] == [("a", 0), ("b", 30), ("a", 60)]
    assert (filled.added, filled.corrected) == ({}, {"b": 1})
    kind, data = history_events(log)[-1]
    assert (kind, data["id"], data["coverage"]) == ("play.corrected", taken.id, 1)


def test_an_altered_airing_is_marked_and_a_rejection_bars_only_its_own(log, catalogue, air):
    altered = np.concatenate([cut(BODY, 0, 7), talk(8, 2), cut(VERSIONS["b"], 9, 20)])
    catalogue.add([entry("a", VERSIONS["a"])])
    air(talk(1, 5), altered, talk(2, 5))
    correct(log, next(log.find(PlayQuery())).id, rejected=True)
    catalogue.add([entry("b", VERSIONS["b"])])
    fill_back(log)
    (play,) = log.find(PlayQuery())
    assert (play.reference, *play.differences) == ("b", pytest.approx((7, 9), abs=0.4))


def test_a_jingle_over_a_logged_song_leaves_it_standing(log, catalogue, air):
    catalogue.add([entry("one", song(1, 30))])
    air(
        cut(song(1, 30), 0, 10),
        0.3 * cut(song(1, 30), 10, 16) + song(5, 6),
        cut(song(1, 30), 16, 30),
    )
    catalogue.add([entry("jingle", song(5, 6))])
    fill_back(log)
    assert logged(log) == [("one", 0, 30), ("jingle", 10, 16)]


def test_named_references_are_searched_for_alone(log, catalogue, air):
    air(song(1, 20), song(2, 20))
    catalogue.add([entry("one", song(1, 20)), entry("two", song(2, 20))])
    rename_station(log, "fm", "new")
    fill_back(log, "two")
    assert logged(log, "new") == [("two", 20, 40)]
    assert [unsearched(log, each, "new") for each in catalogue.references()] == [[(0, 40)], []]
    assert [each.id for each in fill_back(log).references] == ["one"]


def test_small_windows_and_batches_find_the_same(log, catalogue, air, monkeypatch):
    monkeypatch.setattr(job, "WINDOW_SECONDS", 13.0)
    monkeypatch.setattr(job, "BATCH_SECONDS", 1.0)
    air(VERSIONS["b"], song(1, 20), VERSIONS["a"])
    for name, audio in (VERSIONS | {"one": song(1, 20)}).items():
        catalogue.add([entry(name, audio)])
    fill_back(log)
    assert logged(log) == [("b", 0, 20), ("one", 20, 40), ("a", 40, 60)]
    assert fill_back(log).references == []


def test_each_matcher_searches_its_own_files_and_a_handover_splits_no_play(
    log, catalogue, tmp_path
):
    archives = [Archive([tmp_path / name]) for name in ("here", "there")]
    hear_live(log, archives[0], T0, talk(1, 10), cut(song(1, 30), 0, 15))
    hear_live(log, archives[1], T0 + 25, cut(song(1, 30), 15, 30), talk(2, 10))
    catalogue.add([entry("one", song(1, 30))])
    fill_back(log, archive=archives[0])
    assert unsearched(log, catalogue.get("one")) == [(25, 50)]
    fill_back(log, archive=archives[1])
    assert (logged(log), unsearched(log, catalogue.get("one"))) == ([("one", 10, 40)], [])


def test_a_damaged_file_stays_unsearched_and_is_not_tried_for_ever(log, catalogue, air, caplog):
    air(song(1, 20))
    (file,) = own_archive(log).all_files()
    file.path.write_bytes(b"x" * file.size)
    catalogue.add([entry("one", song(1, 20))])
    fill_back(log)
    assert file.path.name in caplog.text
    assert (unsearched(log, catalogue.get("one")), fill_back(log).references) == ([(0, 20)], [])


def test_a_play_that_a_monitor_has_open_is_waited_for_and_made_whole(log, catalogue, monkeypatch):
    monkeypatch.setattr(job, "RETRY_SECONDS", 0.05)
    start = time.time() - 60
    part = make_play(start + 45, 10, reference="one", reference_start=20.0)
    parts = song(1, 30), talk(1, 30)[: len(song(1, 25))], song(1, 30)
    hear_live(log, own_archive(log), start - 30, *parts, state="up", playing=[part])
    catalogue.add([entry("one", song(1, 30))])
    search = threading.Thread(target=fill_back, args=(log,))
    search.start()
    wait_until(lambda: history_events(log))
    assert search.is_alive()
    record(log.store.client, plays=[part], state="stopped")
    search.join(60)
    _, whole = log.find(PlayQuery())
    assert (whole.id, whole.start) == (part.id, pytest.approx(start + 25, abs=0.3))
