import io
import time

import numpy as np
import pytest
import soundfile

from ingest.recording.clip import WAV, write_clip
from monitor.history.archive.folder import delete_files
from monitor.history.importing import importer, plan
from monitor.log import correct, forget_station, rename_station
from monitor.model.plays import PlayQuery
from monitor.reports.proof import NoProofError, find_proof
from tests.support.history import (
    RATE,
    T0,
    fill_back,
    heard,
    history_events,
    logged,
    own_archive,
    rounded,
    take_in,
    unsearched,
    write,
)
from tests.support.matching import cut, entry, fill, silence, song, talk
from tests.support.play_log import dead_air_of, expire, make_play, record

SHOW = np.concatenate([talk(1, 10), song(1, 30), talk(2, 10), song(2, 30), talk(3, 10)])
PLAYS = [("one", 10, 40), ("two", 50, 80)]


@pytest.fixture
def catalogue(store):
    return fill(store.client, {"one": song(1, 30), "two": song(2, 30)})


@pytest.fixture
def pieces(tmp_path, catalogue):
    """Files that hold these spans of the show."""

    def make(*spans, suffix="wav"):
        return {write(tmp_path / f"logger/{a}-{b}.{suffix}", cut(SHOW, a, b)): a for a, b in spans}

    return make


THIRDS = (0, 30), (30, 60), (60, 90)


def test_plays_cross_files_and_a_second_import_adds_nothing(any_log, pieces, catalogue):
    files = pieces(*THIRDS)
    tally = take_in(any_log, files)
    assert (logged(any_log), heard(any_log)) == (PLAYS, [(0, 90)])
    assert (tally.files, tally.plays, round(tally.seconds)) == (3, 2, 90)
    assert unsearched(any_log, catalogue.get("one")) == []

    assert take_in(any_log, files).known == 3
    assert take_in(any_log, pieces((20, 70))).plays == 0
    assert (logged(any_log), heard(any_log)) == (PLAYS, [(0, 90)])
    events = [(kind, data["origin"]) for kind, data in history_events(any_log)]
    assert events == [("play.added", "import")] * 2


@pytest.mark.parametrize("order", [(0, 1, 2), (2, 0, 1)])
def test_files_imported_one_by_one_give_whole_plays(log, pieces, order):
    for number in order:
        take_in(log, pieces(THIRDS[number]))
    assert (logged(log), heard(log)) == (PLAYS, [(0, 90)])


def test_workers_share_the_files_and_leave_one_unbroken_archive(
    log, pieces, catalogue, monkeypatch
):
    monkeypatch.setattr(plan, "SHORTEST_TURN", 1.0)
    take_in(log, pieces((0, 8), (8, 30), (30, 45), (45, 60), (60, 90)), jobs=5)
    assert (logged(log), heard(log)) == (PLAYS, [(0, 90)])
    assert [kind for kind, _ in history_events(log)] == ["play.added"] * 2
    catalogue.add([entry("link", cut(SHOW, 41, 49))])
    fill_back(log)
    (link,) = log.find(PlayQuery(references=["link"]))
    assert (link.coverage, link.differences) == (1, ())


def test_gaps_stay_gaps_and_overlaps_count_once(log, pieces):
    take_in(log, pieces((0, 25), (15, 42), (60, 90)))
    assert (logged(log), heard(log)) == ([PLAYS[0], ("two", 60, 80)], [(0, 42), (60, 90)])


def test_a_loggers_files_fill_an_outage(log, pieces):
    live = [
        make_play(T0 + 10, 10, reference="one", coverage=0.33),
        make_play(T0 + 65, 15, reference="two", reference_start=15.0, coverage=0.5),
    ]
    spans = [(T0, T0 + 20), (T0 + 65, T0 + 90)]
    record(log.store.client, plays=live, heard=spans, state="stopped")
    tally = take_in(log, pieces(*THIRDS))
    assert (logged(log), heard(log), round(tally.seconds)) == (PLAYS, [(0, 90)], 45)
    changed = [(kind, data["id"]) for kind, data in history_events(log)]
    assert changed == [("play.corrected", play.id) for play in live]


def test_a_stream_that_lags_its_logger_counts_no_play_twice(log, pieces, caplog):
    live = [make_play(T0 + 52, 30, reference="one"), make_play(T0 + 92, 30, reference="two")]
    record(log.store.client, plays=live, heard=[(T0 + 45, T0 + 130)], state="stopped")
    take_in(log, pieces(*THIRDS))
    assert [name for name, _, _ in logged(log)] == ["one", "two"]
    assert "42.0 s later" in caplog.text


def test_time_that_a_monitor_is_about_to_log_is_left_to_it(log, pieces):
    playing = [make_play(T0 + 55, 5, reference="two", reference_start=5.0)]
    record(log.store.client, heard=[(T0 + 55, T0 + 60)], playing=playing)
    take_in(log, pieces(*THIRDS))
    assert (logged(log), heard(log)) == (PLAYS[:1], [(0, 60)])


def test_what_a_person_rejected_stays_rejected(log, pieces):
    take_in(log, pieces((0, 30)))
    correct(log, next(log.find(PlayQuery())).id, rejected=True)
    take_in(log, pieces(*THIRDS))
    assert logged(log) == PLAYS[1:]


def test_a_damaged_file_is_named_and_its_time_is_not_monitored(log, pieces):
    first, second, third = files = pieces(*THIRDS)
    second.write_bytes(b"not audio" * 100)
    third.write_bytes(third.read_bytes()[: third.stat().st_size // 2])
    tally = take_in(log, files | {first.with_name("absent.wav"): 90})
    assert {path.name for path, _ in tally.failed} == {"absent.wav", second.name, third.name}
    assert heard(log) == [(0, 30), (60, 75)]
    take_in(log, pieces(*THIRDS))
    assert (logged(log), heard(log)) == (PLAYS, [(0, 90)])


@pytest.mark.parametrize("again", [False, True])
def test_a_sound_copy_of_a_damaged_file_of_the_same_size_is_imported(log, pieces, again):
    (path,) = files = pieces((0, 90), suffix="mp3")
    sound = path.read_bytes()
    path.write_bytes(sound[: len(sound) // 2].ljust(len(sound), b"\0"))
    take_in(log, files)
    assert heard(log) != [(0, 90)]
    path.write_bytes(sound)
    take_in(log, files, again=again)
    assert (logged(log), heard(log)) == (PLAYS, [(0, 90)])


def test_an_interrupted_import_carries_on(log, pieces, monkeypatch):
    files, real = pieces(*THIRDS), importer.add_import
    calls = iter([real])
    with monkeypatch.context() as patched, pytest.raises(StopIteration):
        patched.setattr(plan, "SHORTEST_TURN", 1.0)
        patched.setattr(importer, "add_import", lambda *given, **more: next(calls)(*given, **more))
        take_in(log, files, jobs=3)
    assert (logged(log), heard(log)) == (PLAYS[:1], [(0, 40)])
    assert take_in(log, files).known == 1
    assert (logged(log), heard(log)) == (PLAYS, [(0, 90)])
    assert len(own_archive(log).all_files()) == 2


def test_silence_is_dead_air(log, tmp_path):
    take_in(log, {write(tmp_path / "a.wav", talk(1, 10), silence(15), talk(2, 10)): 0})
    ((start, end),) = rounded(dead_air_of(log, "fm", 0, time.time()))
    assert (start, end) == pytest.approx((10, 25), abs=1)


def test_air_older_than_the_log_keeps_is_refused(log, pieces):
    record(log.store.client, heard=[(T0 - 100, T0 - 50)], state="stopped")
    expire(log, 1, time.time())
    ((_, cause),) = take_in(log, pieces((0, 30))).failed
    assert "--keep-plays" in cause


def test_air_that_left_the_archive_comes_back_only_when_asked(log, pieces, catalogue):
    files = pieces(*THIRDS)
    take_in(log, files)
    delete_files(own_archive(log).all_files())
    catalogue.add([entry("link", cut(SHOW, 41, 49))])
    take_in(log, files)
    fill_back(log)
    assert unsearched(log, catalogue.get("link")) == [(0, 90)]
    take_in(log, files, again=True)
    fill_back(log)
    assert logged(log) == [PLAYS[0], ("link", 41, 49), PLAYS[1]]


def test_a_forgotten_stations_air_is_not_searched_again(log, pieces, catalogue, tmp_path):
    take_in(log, pieces(*THIRDS))
    forget_station(log, "fm")
    take_in(log, {write(tmp_path / "other.wav", talk(9, 60)): 1})
    catalogue.add([entry("link", cut(SHOW, 41, 49))])
    fill_back(log)
    assert (logged(log), len(own_archive(log).all_files())) == ([], 1)


@pytest.mark.parametrize("suffix", ["wav", "flac"])
def test_an_imported_play_has_a_clip_while_its_files_are_there(log, pieces, tmp_path, suffix):
    files = pieces(*THIRDS, suffix=suffix)
    take_in(log, files)
    rename_station(log, "fm", "new")
    play = next(log.find(PlayQuery()))
    proof = find_proof(log, play.id, None, 2.0)
    write_clip(proof.excerpt, WAV, clip := io.BytesIO())
    clip.seek(0)
    whole = np.concatenate([soundfile.read(path)[0] for path in files])
    audio, first = soundfile.read(clip)[0], round((proof.excerpt.start - T0) * RATE)
    assert not proof.gaps and len(audio) / RATE == pytest.approx(34, abs=1)
    assert np.allclose(audio, whole[first : first + len(audio)], atol=1e-4)

    moved = (tmp_path / "logger").rename(tmp_path / "moved")
    with pytest.raises(NoProofError, match="import it again"):
        find_proof(log, play.id, None, 2.0)
    take_in(log, {moved / path.name: start for path, start in files.items()}, "new")
    assert not find_proof(log, play.id, None, 2.0).gaps
