"""The library, from indexing to coverage, through the real store, importer and back-fill."""

import multiprocessing
import os
import shutil
import signal
import threading
import time
from datetime import UTC
from pathlib import Path

import numpy as np
import pytest
import soxr

from indexer.catalogue import upkeep
from indexer.catalogue.changes import Catalogue
from indexer.catalogue.checks import find_duplicates
from indexer.catalogue.shelving import move_to_active, move_to_library, open_library
from indexer.catalogue.upkeep import check_library, tidy_library
from indexer.index import sparse, volumes
from indexer.index.library import Library
from indexer.search.candidates import sweep
from indexer.search.clips import identify_frames
from indexer.search.comparison import Query
from indexer.search.searcher import Index
from indexer.store import keys, open_store
from ingest.errors import AirtallyError
from ingest.fingerprints.philips import fingerprint
from ingest.fingerprints.planes import STEADY
from monitor.history.archive.keeping import find_archive
from monitor.history.backfill import job, screen
from monitor.history.backfill.seeker import Patterns
from monitor.history.learning.retiring import hand_over
from monitor.history.learning.songs import entry_of_groups, read_groups
from monitor.history.rotation import RESTING_SECONDS, retire_resting
from monitor.log import (
    add_made_up_air,
    add_reference,
    check_backup,
    rename_references,
    restore_backup,
    set_details,
    write_backup,
)
from monitor.matching.matcher import Matcher
from monitor.model.plays import PlayQuery
from monitor.reports.airplay import airplay_report
from monitor.reports.chart import chart_report
from monitor.reports.scope import find_scope
from monitor.reports.share.hours import ChosenHours
from monitor.reports.share.report import share_report
from monitor.reports.unidentified import unidentified_report
from tests.simulation.rig import findings
from tests.support import wait_until
from tests.support.history import T0, fill_back, logged, rounded, take_in, unsearched, write
from tests.support.matching import chunks_of, cut, ended, entry, feed, noise, song, talk
from tests.support.play_log import make_play

SECONDS = 70


def tune(seed):
    return song(seed, SECONDS)


@pytest.fixture
def catalogue(store):
    open_library(store)
    made = Catalogue(store.client)
    made.add([entry("one", tune(1)), entry("two", tune(2))], to_library=True)
    return made


@pytest.fixture
def library(catalogue):
    return Library(catalogue.client)


def files_of(library):
    return sorted(library.folder().glob("*.songs"))


def in_library(catalogue):
    return [each.id for each in catalogue.references() if each.in_library]


def plays_of(index, *parts):
    matcher = Matcher("fm", index)
    plays = ended(feed(matcher, chunks_of(*parts)) + matcher.finish())
    return [(play.reference, round(play.start), round(play.end)) for play in plays]


def flip_a_bit(path, at):
    data = bytearray(path.read_bytes())
    data[at] ^= 1
    path.write_bytes(data)


def test_only_long_songs_go_to_the_library_and_leave_no_words_in_redis(catalogue, store):
    others = [entry("short", song(3, 20)), entry("advert", tune(4), kind="advert")]
    catalogue.add(others, to_library=True)

    assert in_library(catalogue) == ["one", "two"]
    assert len(store.client.keys("airtally:words:*")) == 2
    assert Index(catalogue).reference_count == 4
    assert catalogue.words(catalogue.get("one")).to_bytes() == entry("", tune(1)).song.stored_words


def test_a_song_that_airs_is_logged_from_its_start_and_back_fill_finds_fainter_airings(
    any_log, catalogue, tmp_path
):
    log, faint = any_log, 0.25 * cut(tune(1), 20, 27) + talk(3, 7)
    take_in(log, {write(tmp_path / "a.wav", talk(1, 5), faint, talk(2, 5)): 0})
    assert logged(log) == []
    coverage = log.coverage(["fm"])["fm"]
    assert rounded(coverage.searched_sparsely(catalogue.get("one"))) == [(0, 17)]
    assert fill_back(log).references == []

    take_in(log, {write(tmp_path / "b.wav", talk(1, 5), tune(1), talk(2, 5)): 100})
    assert logged(log) == [("one", 105, 175)]
    assert in_library(catalogue) == ["two"]

    assert [each.id for each in fill_back(log).references] == ["one"]
    assert logged(log) == [("one", 5, 12), ("one", 105, 175)]
    assert log.coverage(["fm"])["fm"].searched_sparsely(catalogue.get("one")) == []
    assert fill_back(log).references == []


def test_back_fill_finds_a_song_that_is_new_in_the_library(log, catalogue, tmp_path):
    take_in(log, {write(tmp_path / "a.wav", talk(1, 5), tune(3), talk(2, 5)): 0})
    catalogue.add([entry("three", tune(3)), entry("four", tune(4))], to_library=True)
    assert unsearched(log, catalogue.get("four")) == [(0, 80)]

    fill_back(log)
    assert logged(log) == [("three", 5, 75)]
    assert unsearched(log, catalogue.get("four")) == []
    assert in_library(catalogue) == ["four", "one", "two"]


def test_back_fill_screens_the_air_for_many_new_songs_and_seeks_only_the_suspects(
    log, catalogue, library, tmp_path, monkeypatch
):
    fast = soxr.resample(tune(3), 103, 100)
    take_in(log, {write(tmp_path / "a.wav", talk(1, 5), fast, tune(5), song(6, 8)): 0})
    older = files_of(library)
    catalogue.add([entry("five", tune(5))], to_library=True)
    (path,) = set(files_of(library)).difference(older)
    catalogue.add([entry("three", tune(3)), entry("four", tune(4))], to_library=True)
    catalogue.add([entry("advert", song(6, 8))])
    flip_a_bit(path, 500)
    monkeypatch.setattr(screen, "FEW_SONGS", 1)
    monkeypatch.setattr(screen, "SOUGHT_AT_ONCE", 1)
    stored, read = Patterns.stored, set()
    monkeypatch.setattr(Patterns, "stored", lambda own, r: read.add(r.id) or stored(own, r))

    fill_back(log)
    assert logged(log) == [("three", 5, 73), ("advert", 143, 151)]
    assert read == {"three", "five", "advert"}
    coverage = log.coverage(["fm"])["fm"]
    assert rounded(coverage.searched_sparsely(catalogue.get("four"))) == [(0, 151)]
    assert coverage.record.single == {}  # It would have an entry for each song of the library.
    assert unsearched(log, catalogue.get("five")) == [(0, 151)]
    assert fill_back(log).references == []

    flip_a_bit(path, 500)
    assert not any(each.fault for each in check_library(library))
    assert unsearched(log, catalogue.get("five")) == [(0, 151)]
    fill_back(log)
    assert logged(log) == [("three", 5, 73), ("five", 73, 143), ("advert", 143, 151)]


def test_a_song_that_left_the_library_is_not_sought_ahead_of_its_other_version(
    log, catalogue, tmp_path
):
    album = song(5, 110)
    take_in(log, {write(tmp_path / "a.wav", talk(1, 5), album, talk(2, 5)): 0})
    edit = np.concatenate([cut(album, 0, 35), cut(album, 70, 110)])
    catalogue.add([entry("album", album), entry("edit", edit)], to_library=True)
    catalogue.add([entry("advert", song(6, 10), kind="advert")])
    move_to_active(catalogue, [catalogue.get("edit")], for_good=False)

    filled = job.backfill(log, find_archive(log.store), only_active=True)
    assert [each.id for each in filled.references] == ["advert"]
    assert logged(log) == []
    fill_back(log)
    assert logged(log) == [("album", 5, 115)]


def test_a_version_that_was_logged_for_a_lost_song_gives_the_airing_back(
    log, catalogue, library, tmp_path, monkeypatch
):
    monkeypatch.setattr("indexer.index.library.NOTICED_SECONDS", 0.0)
    album, before = song(5, 110), files_of(library)
    catalogue.add([entry("album", album)], to_library=True)
    catalogue.add([entry("edit", np.concatenate([cut(album, 0, 35), cut(album, 70, 110)]))])
    (path,) = set(files_of(library)) - set(before)
    path.rename(away := tmp_path / "away")
    take_in(log, {write(tmp_path / "a.wav", talk(1, 5), album, talk(2, 5)): 0})
    assert {name for name, *_ in logged(log)} == {"edit"}

    away.rename(path)
    list(check_library(library))
    fill_back(log)
    assert logged(log) == [("album", 5, 115)]
    assert "album" not in in_library(catalogue)


def test_reports_name_the_songs_that_have_no_row_because_they_were_not_searched_for(
    any_log, catalogue, library, tmp_path, monkeypatch
):
    def notes(**filters):
        query = PlayQuery(start=T0, end=T0 + 200, **filters)
        scope = find_scope(log, query, UTC, now := time.time())
        reports = [
            airplay_report(log, scope),
            unidentified_report(log, scope),
            chart_report(log, query, UTC, now),
            share_report(log, query, UTC, now, by="artist", hours=ChosenHours()),
        ]
        return [[n.split(":")[0] for n in each.notes if "searched" in n] for each in reports]

    log, (path,) = any_log, files_of(library)
    monkeypatch.setattr("indexer.index.library.NOTICED_SECONDS", 0.0)
    take_in(log, {write(tmp_path / "a.wav", talk(1, 5)): 0})
    assert notes() == [[]] * 4
    catalogue.add([entry("late", tune(3), kind="song", label="Ours")], to_library=True)
    assert notes() == [["part of the period has not been searched for 'late'"]] * 4
    assert notes(kinds=["advert"]) == [[]] * 4
    fill_back(log)
    assert notes() == [[]] * 4

    set_details(log, {"one": {"kind": "song"}, "two": {"kind": "song"}})
    path.unlink()
    take_in(log, {write(tmp_path / "b.wav", talk(1, 5)): 100})
    assert notes() == [["part of the period has not been searched for 'one', 'two'"]] * 4


def test_a_report_says_that_a_read_waits_for_transcripts(any_log, tmp_path):
    add_reference(any_log, "heron", phrases=["Blue Heron"])
    take_in(any_log, {write(tmp_path / "a.wav", talk(1, 5)): 0})
    scope = find_scope(any_log, PlayQuery(), UTC, time.time())
    cause = "part of the period has not been searched for 'heron'"
    assert airplay_report(any_log, scope).notes == [f"{cause}: see `airtally transcribe`"]


def test_a_long_back_fill_of_the_library_gives_way_to_a_new_advert_and_then_goes_on(
    log, catalogue, tmp_path, monkeypatch
):
    air = write(tmp_path / "a.wav", talk(1, 5))
    for station in ("am", "fm"):
        take_in(log, {air: 0}, station=station)
    catalogue.add([entry("three", tune(3)), entry("four", tune(4))], to_library=True)
    for name in ("LIBRARY_TURN_SECONDS", "WORK_RATIO", "HANDOVER_SECONDS"):
        monkeypatch.setattr(job, name, 0)
    monkeypatch.setattr(screen, "FEW_SONGS", 1)

    def index_an_advert(progress):
        if progress.done_seconds and not catalogue.get("advert"):
            catalogue.add([entry("advert", song(6, 8))])

    filled = job.backfill(log, find_archive(log.store), on_progress=index_an_advert)
    assert [each.id for each in filled.references] == ["three", "four", "advert", "three", "four"]
    for coverage in log.coverage(["am", "fm"]).values():
        assert not any(coverage.unsearched(each.recording) for each in catalogue.references())


def test_one_of_many_new_library_songs_takes_over_a_learned_song(catalogue, monkeypatch):
    words = entry("", tune(3)).prints.words.groups
    groups = np.column_stack([words, words[:, 0], np.full(len(words), 0x05050505, np.uint32)])
    catalogue.add([entry_of_groups(catalogue, groups, "learned/1a2b3c4d")])
    catalogue.add([entry("three", tune(3))], to_library=True)
    monkeypatch.setattr(screen, "FEW_SONGS", 1)

    hand_over(catalogue, 0)
    assert [each.id for each in catalogue.references()] == ["one", "three", "two"]


def test_an_edit_of_a_library_song_is_one_play_though_no_hit_follows_the_cut(
    catalogue, monkeypatch
):
    index = Index(catalogue)
    matcher, chunks = Matcher("fm", index), chunks_of(cut(tune(1), 0, 20), cut(tune(1), 41.3, 70))
    events = feed(matcher, chunks[:18])
    monkeypatch.setattr(index, "library_tables", list)
    events += feed(matcher, chunks[18:]) + matcher.finish()
    assert [(round(play.start), round(play.end)) for play in ended(events)] == [(0, 49)]


def test_a_booking_is_not_missed_while_the_play_of_its_twin_cannot_be_compared(
    log, catalogue, library
):
    (path,) = files_of(library)
    catalogue.add([entry("copy", tune(1) + noise(SECONDS, 0.001))])
    now = time.time()
    add_made_up_air(log, "fm", [make_play(now - 900, SECONDS, reference="copy")], [(T0, now - 60)])

    def verdicts():
        spots = [("fm", "one", now - 900), ("fm", "one", now - 500)]
        return [finding.verdict for finding in findings(log, spots).values()]

    assert verdicts() == ["as booked", "missed"]
    path.write_bytes(b"")
    assert verdicts() == ["not monitored", "missed"]


def test_a_play_goes_on_while_its_song_moves_either_way(catalogue):
    index = Index(catalogue)
    matcher, chunks, events = Matcher("fm", index), chunks_of(talk(1, 5), tune(1)), []
    for number, chunk in enumerate(chunks):
        if number == 40:
            assert move_to_active(catalogue, [catalogue.get("one")], for_good=False) == ["one"]
        if number == 60:
            assert move_to_library(catalogue, [catalogue.get("one")]) == ["one"]
        if number % 3 == 2:
            index.refresh()
        events += matcher.feed(chunk)
    assert [(round(p.start), round(p.end)) for p in ended(events + matcher.finish())] == [(5, 75)]


def test_songs_that_no_longer_air_go_back_unless_a_person_made_them_active(log, catalogue):
    catalogue.add([entry("three", tune(3))], to_library=True)
    catalogue.add([entry("plain", tune(4))])
    move_to_active(catalogue, catalogue.get_many(["one", "two", "three"]), for_good=False)
    move_to_active(catalogue, [catalogue.get("three")], for_good=True)
    later = time.time() + RESTING_SECONDS
    play = make_play(later - 200, SECONDS, reference="two")
    add_made_up_air(log, "fm", [play], [play.span])

    assert retire_resting(log, later - 60) == []
    assert retire_resting(log, later + 60) == ["one"]
    assert retire_resting(log, later + RESTING_SECONDS) == ["two"]


def test_a_learned_song_retires_and_comes_back_with_all_that_was_kept_of_its_air(log, store):
    catalogue, words = Catalogue(store.client), entry("", tune(1)).prints.words.groups
    groups = np.column_stack([words, words[:, :2] | 1])
    catalogue.add([entry_of_groups(catalogue, groups, "learned/1a2b3c4d")])

    assert retire_resting(log, time.time() + RESTING_SECONDS + 60) == ["learned/1a2b3c4d"]
    assert store.client.keys("airtally:words:*") == []
    for _ in range(2):
        (kept,) = read_groups(catalogue, catalogue.references()).values()
        assert np.array_equal(kept, groups)
        move_to_active(catalogue, catalogue.references(), for_good=False)
    assert len(store.client.keys("airtally:words:*")) == 2


def test_corrections_and_duplicates_reach_the_library(log, catalogue):
    rename_references(log, {"one": "first song"})
    assert plays_of(Index(catalogue), tune(1)) == [("first song", 0, 70)]

    catalogue.add([entry("copy", 0.5 * tune(1)[40:])])
    assert [str(each) for each in find_duplicates(catalogue, ["copy"])] == [
        "duplicate: 'copy' is the same audio as 'first song'"
    ]
    set_details(log, {"two": {"kind": "advert"}})
    assert in_library(catalogue) == ["first song"]
    catalogue.remove(["first song", "copy"])
    assert plays_of(Index(catalogue), tune(1)) == []


@pytest.mark.parametrize(
    ("any_log", "fault"),
    [("postgresql", "missing"), ("sqlite", "words"), ("sqlite", "postings")],
    indirect=["any_log"],
)
def test_air_counts_as_not_searched_for_the_songs_of_a_lost_file_until_it_is_back(
    any_log, catalogue, library, tmp_path, caplog, monkeypatch, fault
):
    log, (path,) = any_log, files_of(library)
    monkeypatch.setattr("indexer.index.library.NOTICED_SECONDS", 0.0)
    catalogue.add([entry("other", tune(3))], to_library=True)
    take_in(log, {write(tmp_path / "a.wav", talk(1, 5)): 0})
    sound = path.read_bytes()
    path.unlink() if fault == "missing" else flip_a_bit(path, 500 if fault == "words" else -9)

    take_in(log, {write(tmp_path / "b.wav", talk(1, 5), tune(1)): 100})
    assert library.lost() == {path.stem}
    if fault != "words":  # Words are read by a worker process.
        assert f"{path} is {'missing' if fault == 'missing' else 'damaged'}" in caplog.text
    assert logged(log) == []
    assert fill_back(log).references == []
    assert unsearched(log, catalogue.get("one")) == [(100, 175)]
    assert unsearched(log, catalogue.get("other")) == []

    path.write_bytes(sound)
    assert [each.fault for each in check_library(library)] == ["", ""]
    recording = catalogue.get("two").recording
    assert round(log.coverage(["fm"])["fm"].unsearched_seconds([recording])[recording]) == 75
    fill_back(log)
    assert logged(log) == [("one", 105, 175)]
    assert unsearched(log, catalogue.get("two")) == []


def test_every_flipped_bit_and_every_cut_of_a_file_is_noticed(library):
    (path,) = files_of(library)
    sound = path.read_bytes()
    for at in [*range(60), *range(60, len(sound), 997), len(sound) - 1]:
        for damaged in (sound[:at], sound[:at] + bytes([sound[at] ^ 4]) + sound[at + 1 :]):
            path.write_bytes(damaged)
            with pytest.raises(volumes.VolumeError, match="is damaged"):
                volumes.check_volume(path)
            with pytest.raises(volumes.VolumeError, match="is damaged"):
                volumes.check_volume(path, damaged)


def test_backup_opens_a_file_once_and_restore_does_not_read_it_back(
    log, library, tmp_path, monkeypatch
):
    opened, real = [], volumes._opened
    monkeypatch.setattr(volumes, "_opened", lambda path: opened.append(path) or real(path))
    write_backup(log, backup := tmp_path / "backup.zip")
    with open_store(tmp_path / "restored", restoring=True) as store:
        sound = restore_backup(backup, check_backup(backup), store, None)
        (checked,) = check_library(Library(store.client), sound)
    assert opened == list(files_of(library)) and not checked.fault
    assert Path(checked.file).read_bytes() == opened[0].read_bytes()


def test_a_disk_that_hangs_holds_up_no_chunk_and_counts_as_not_searched(
    log, catalogue, library, monkeypatch
):
    monkeypatch.setattr(sparse, "FOLLOW_SECONDS", 0.02)
    monkeypatch.setattr(sparse, "RETRY_SECONDS", 1.0)
    index, answers = Index(catalogue, live=True), threading.Event()
    index.warm()
    monkeypatch.setattr(
        "indexer.index.library.read_song", lambda *a: answers.wait() and volumes.read_song(*a)
    )
    matcher, chunks = Matcher("fm", index), chunks_of(talk(1, 5), tune(1))
    try:
        assert feed(matcher, chunks[:40]) == []
        monkeypatch.setattr(sparse, "SLOW_SECONDS", 0.0)
        wait_until(library.lost)
        monkeypatch.setattr(sparse, "SLOW_SECONDS", 30.0)
        answers.set()
        wait_until(lambda: not library.lost())
        plays = ended(feed(matcher, chunks[40:]) + matcher.finish())
    finally:
        answers.set()
        index.close()
    assert [(round(play.start), round(play.end)) for play in plays] == [(5, 75)]


def test_merging_keeps_every_song_and_deletes_what_is_left_over(catalogue, library, monkeypatch):
    index = Index(catalogue)
    index.warm()
    monkeypatch.setattr(upkeep, "MERGED_AT_ONCE", 3)
    monkeypatch.setattr(upkeep, "REPLACED_SECONDS", -1.0)
    for seed in (3, 4):
        catalogue.add([entry(f"song {seed}", tune(seed))], to_library=True)
    catalogue.remove(["two"])
    # What a writer leaves that is killed before it tells Redis.
    young, old = (library.folder() / f"{name}.songs" for name in ("0a", "0b"))
    young.touch(), old.touch()
    os.utime(old, (T0, T0))

    tidy_library(library)
    (merged,) = library.volumes()
    assert set(files_of(library)) == {young, library.path(merged)}
    assert plays_of(index, tune(1)) == [("one", 0, 70)]
    index.refresh()
    assert plays_of(index, tune(4)) == [("song 4", 0, 70)]
    assert library.lost() == set()


@pytest.mark.parametrize("work", ["add", "merge"])
@pytest.mark.parametrize(
    "moment",
    [
        "indexer.index.volumes._sparse_postings",  # The file is half written.
        "indexer.catalogue.shelving.NewVolume.listing",  # It is whole, and Redis knows nothing.
        "indexer.catalogue.upkeep._delete_unnamed",  # Redis has been told.
    ],
)
def test_a_writer_that_is_killed_loses_no_song_and_its_leavings_are_deleted(
    catalogue, library, monkeypatch, work, moment
):
    monkeypatch.setattr(upkeep, "MERGED_AT_ONCE", 2)
    third, audio = entry("three", tune(3)), {"one": tune(1), "two": tune(2), "three": tune(3)}
    catalogue.add([third] * (work == "merge"), to_library=True)

    def write_and_die():
        monkeypatch.setattr(moment, lambda *_: os.kill(os.getpid(), signal.SIGKILL))
        catalogue.add([third] * (work == "add"), to_library=True)
        tidy_library(library)

    (writer := multiprocessing.get_context("fork").Process(target=write_and_die)).start()
    writer.join()
    assert writer.exitcode == -signal.SIGKILL
    is_added = work == "merge" or moment.endswith("_delete_unnamed")
    assert in_library(catalogue) == ["one", *["three"] * is_added, "two"]
    assert not any(each.fault for each in check_library(library))

    catalogue.add([third], to_library=True)
    library.client.delete(keys.LIBRARY_MERGING)  # It would expire.
    monkeypatch.setattr(upkeep, "UNNAMED_SECONDS", -1.0)
    monkeypatch.setattr(upkeep, "REPLACED_SECONDS", -2.0)
    tidy_library(library)
    assert list(library.folder().iterdir()) == [*map(library.path, library.volumes())]
    index = Index(catalogue)
    for name, samples in audio.items():
        assert identify_frames(index, fingerprint([cut(samples, 20, 30)]))[0] == name


def test_a_full_disk_leaves_the_songs_where_they_were(catalogue, library, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    catalogue.add([entry("plain", tune(3))])
    before = sorted(library.folder().iterdir())
    monkeypatch.setattr("ingest.disks.sync_to_disk", full)
    with pytest.raises(AirtallyError, match="No space left"):
        move_to_library(catalogue, [catalogue.get("plain")])
    assert sorted(library.folder().iterdir()) == before
    assert plays_of(Index(catalogue), tune(3)) == [("plain", 0, 70)]


def test_the_commands_index_move_mend_back_up_and_restore(airtally, tmp_path, redis_url):
    def places(*store):
        return {row["id"]: row["in_library"] for row in airtally.rows("catalogue", "list", *store)}

    songs, folder = tmp_path / "songs", tmp_path / "shelf"
    one = write(songs / "one.wav", tune(1))
    write(songs / "sting.wav", song(2, 4))
    airtally("index", songs, "--library", "--library-folder", folder)
    assert places() == {"one": True, "sting": False}
    refused = airtally("catalogue", "move", "sting", "nobody", "--to", "library", status=1).stderr
    assert "'sting' stays active" in refused and "no reference has the id 'nobody'" in refused
    airtally("catalogue", "move", "one", "--to", "active")
    assert places() == {"one": False, "sting": False}
    airtally("catalogue", "move", "--songs", "--to", "library")

    shutil.rmtree(folder)
    folder.mkdir()
    assert [row["fault"] for row in airtally.rows("catalogue", "check", status=1)] == ["is missing"]
    assert "1 replaced" in airtally("index", songs, "--library").stderr
    airtally("catalogue", "check")

    airtally("backup", backup := tmp_path / "backup.zip")
    assert "--library-folder" in airtally("restore", backup, "--store", redis_url, status=1).stderr
    airtally("restore", backup, "--store", tmp_path / "restored")
    shutil.rmtree(folder)
    # A library in the store's own folder moves with it.
    store = "--store", (tmp_path / "restored").rename(tmp_path / "moved")
    assert places(*store) == {"one": True, "sting": False}
    assert [row["reference"] for row in airtally.rows("scan", one, *store)] == ["one"]
    with open_store(store[1]) as opened:
        assert opened.client.get("airtally:format") == b"5"


def test_no_command_reports_success_while_a_file_is_damaged(airtally, tmp_path):
    one, folder = write(tmp_path / "songs" / "one.wav", tune(1)), tmp_path / "shelf"
    airtally("index", one, "--library", "--library-folder", folder)
    airtally("catalogue", "check", "--library-folder", typo := tmp_path / "shefl", status=1)
    assert not typo.exists()
    (path,) = folder.glob("*.songs")
    flip_a_bit(path, 500)

    for command in ("scan", "identify"):
        assert "is damaged" in airtally(command, one, status=1).stderr
    taking = "import", one, "--station", "fm", "--start", "2026-07-06 08:00"
    for command in (taking, ["backfill"]):
        assert f"{path.name} could not be read" in airtally(*command, status=1).stderr
    assert "is damaged" in airtally("backup", backup := tmp_path / "b.zip", status=1).stderr
    store = "--store", tmp_path / "restored"
    assert "is damaged" in airtally("restore", backup, *store, status=1).stderr
    assert [row["id"] for row in airtally.rows("catalogue", "list", *store)] == ["one"]


def test_a_monitor_logs_a_library_song_and_makes_it_active(airtally, catalogue, tmp_path):
    airtally("run", f"fm={write(tmp_path / 'air.wav', cut(tune(1), 0, 16))}")

    (play,) = airtally.rows("plays")
    assert (play["reference"], round(play["end"] - play["start"])) == ("one", 16)
    assert in_library(catalogue) == ["two"]


def test_in_a_large_catalogue_a_song_in_noise_is_found_once_it_is_a_favourite(
    log, store, tmp_path, monkeypatch
):
    monkeypatch.setattr("indexer.search.searcher.SWEPT_WHOLE_FRAMES", 0)
    catalogue = Catalogue(store.client)
    catalogue.add([entry("one", tune(1)), entry("two", tune(2))])
    index, clip = Index(catalogue), cut(tune(1), 20, 40)
    frames = fingerprint([clip + noise(20, 2 * clip.std())])

    def swept(station):
        found = sweep(index, Query(frames), 0, 860, word=STEADY, station=station)
        return {index.reference(each.address).id for each in found}

    assert swept("fm") == set()
    take_in(log, {write(tmp_path / "a.wav", tune(1)): 0})
    assert swept("fm") == swept("new station") == {"one"}

    monkeypatch.setattr("indexer.search.searcher.SWEPT_FAVOURITE_FRAMES", 7000)
    take_in(log, {write(tmp_path / "b.wav", tune(2)): 0}, station="am")
    index = Index(catalogue)
    assert (swept("fm"), swept("am")) == ({"one"}, set())
