"""A logger file's name, held against its length, its time of change and its neighbours."""

import os
import shutil
import time

import numpy as np
import pytest

from tests.support.history import T0, heard, logged, take_in, write
from tests.support.matching import fill, silence, song, talk


@pytest.fixture(autouse=True)
def catalogue(store):
    return fill(store.client, {"one": song(1, 20), "two": song(2, 20)})


def show(path, number=1, written=None):
    write(path, talk(number, 10), song(number, 20), talk(9, 10))
    if written is not None:
        os.utime(path, (T0 + written, T0 + written))
    return path


def test_a_logger_that_began_late_is_dated_by_its_last_write_and_so_is_its_copy(
    log, tmp_path, caplog
):
    path = show(tmp_path / "08.wav", written=3601)
    take_in(log, {path: 0}, from_names=True)
    assert logged(log) == [("one", 3570, 3590)]
    assert "08.wav holds 40 s" in caplog.text

    copy = shutil.copyfile(path, tmp_path / "copy.wav")
    assert take_in(log, {copy: 0}, from_names=True).known == 1
    assert heard(log) == [(3560, 3600)]


@pytest.mark.parametrize(("written", "is_doubted"), [(41, False), (1500, True), (86_400, False)])
def test_any_other_time_of_change_moves_nothing(log, tmp_path, caplog, written, is_doubted):
    take_in(log, {show(tmp_path / "08.wav", written=written): 0}, from_names=True)
    assert logged(log) == [("one", 10, 30)]
    assert ("If its logger began late" in caplog.text) == is_doubted


def test_names_that_are_whole_hours_from_their_writing_cast_doubt_on_the_zone(
    log, tmp_path, caplog
):
    files = {show(tmp_path / f"{at}.wav", written=at + 7240): at for at in (0, 40, 80)}
    take_in(log, files, from_names=True)
    assert "and 2 more were written 2 h later than their names say" in caplog.text


def test_two_files_of_one_time_are_refused_only_if_their_audio_differs(log, tmp_path):
    north, south = show(tmp_path / "north.wav"), show(tmp_path / "south.wav", 2)
    later = show(tmp_path / "south1.wav", 2)
    tally = take_in(log, {north: 0, south: 0, later: 100})
    assert [path for path, cause in tally.failed if "other audio" in cause] == [north, south, later]
    assert heard(log) == []

    # A second logger, whose clock is two seconds off.
    spare = write(tmp_path / "spare.mp3", talk(5, 2), talk(1, 10), song(1, 20), talk(9, 8))
    assert take_in(log, {north: 0, spare: 0}).failed == []
    ((path, cause),) = take_in(log, {south: 0}).failed
    assert path == south and "holds other audio" in cause
    assert [play[0] for play in logged(log)] == ["one"]


def test_a_silent_file_does_not_pass_for_the_twin_of_one_with_sound(log, tmp_path):
    dead = write(tmp_path / "dead.wav", silence(40))
    assert len(take_in(log, {dead: 0, show(tmp_path / "live.wav"): 0}).failed) == 2
    assert take_in(log, {dead: 0, shutil.copyfile(dead, tmp_path / "copy.wav"): 0}).failed == []


def test_air_that_has_yet_to_pass_is_refused(log, tmp_path):
    path = write(tmp_path / "now.wav", np.tile(talk(1, 10), 60))
    ((_, cause),) = take_in(log, {path: time.time() - T0}).failed
    assert "in the future" in cause
    assert heard(log) == []
