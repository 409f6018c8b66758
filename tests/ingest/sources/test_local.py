"""Files, standard input and named pipes."""

import os
import threading
import time
from unittest.mock import Mock

import pytest

from ingest.sources import local
from ingest.turns import taking_turn
from monitor.demo.synth import write_audio
from tests.support import wait_until
from tests.support.listening import RAMP, Ramp


@pytest.fixture
def stdin(monkeypatch):
    """The writing end of a pipe that stands in for the process's standard input."""
    reading, writing = os.pipe()
    monkeypatch.setattr(local, "STDIN_DESCRIPTOR", reading)
    with open(writing, "wb", buffering=0) as pipe:
        yield pipe
    os.close(reading)


def write_and_close(pipe, data):
    def write():
        with pipe:
            pipe.write(data)

    threading.Thread(target=write, daemon=True).start()


def test_a_file_plays_at_real_time_and_then_finishes(listen, tmp_path):
    path = write_audio(tmp_path / "show 1.m4a", RAMP.samples(22050, 0, 2.5))
    started = time.time()
    listening = listen(path).finish()
    assert time.time() - started > 2
    assert listening.heard_seconds == pytest.approx(2.5, abs=0.1)
    assert listening.audio[0].air_time > started - 0.25
    assert (listening.reasons, listening.gaps, listening.listener.error) == ([], [], "")


def test_a_file_is_recorded_as_samples(listen, tmp_path):
    recorder = Mock(spec=["write_pcm", "cut"])
    path = write_audio(tmp_path / "a.wav", RAMP.samples(22050, 0, 0.5))
    listening = listen(path, recorder=recorder).finish()
    samples, rates, times = zip(*(call.args for call in recorder.write_pcm.mock_calls), strict=True)
    assert sum(block.shape[1] for block in samples) / rates[0] == pytest.approx(0.5, abs=0.01)
    assert times[0] == pytest.approx(listening.audio[0].air_time, abs=0.01)


def test_a_file_that_is_not_audio_finishes_with_the_cause(listen, tmp_path):
    (tmp_path / "notes.mp3").write_text("Not audio at all")
    listening = listen(tmp_path / "notes.mp3").finish()
    assert "notes.mp3: " in listening.listener.error
    assert listening.reasons == [listening.listener.error]


def test_a_missing_file_is_down_until_it_appears(listen, tmp_path):
    listening = listen(tmp_path / "late.wav")
    assert "no such file" in listening.reason()
    write_audio(tmp_path / "a.wav", RAMP.samples(22050, 0, 0.5)).rename(tmp_path / "late.wav")
    assert listening.finish().heard_seconds == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("encoding", ["mp3", "wav", "flac", "opus"])
def test_stdin_fed_all_at_once_loses_nothing(stdin, listen, encoding):
    cover_art = b"ID3\4\0\0\0\2\0\0" + bytes(2 << 14) if encoding == "mp3" else b""
    write_and_close(stdin, cover_art + RAMP.programme(encoding, 48000, end=10).data)
    listening = listen("-").finish()
    assert listening.heard_seconds == pytest.approx(10, abs=0.1)
    assert (listening.reasons, listening.gaps) == ([], [])
    assert listening.listener.feed.lost_seconds == 0


def test_stdin_beyond_the_longest_burst_is_played_out_at_real_time(stdin, listen):
    write_and_close(stdin, Ramp(92).programme("wav", 8000).data)
    listening = listen("-").finish()
    assert listening.heard_seconds == pytest.approx(92, abs=0.05)
    assert listening.gaps == []


def test_stdin_at_real_time_that_dries_up_is_down_until_it_flows_again(stdin, listen):
    programme = RAMP.programme()
    listening = listen("-", stall_seconds=1.5)

    def air(start_time, first, last):
        for tenth in range(10 * first, 10 * last):
            time.sleep(max(start_time + (tenth + 1) / 10 - time.time(), 0))
            start, end = (programme.offset_at(n / 10) for n in (tenth, tenth + 1))
            stdin.write(programme.data[start:end])

    start_time = time.time() - 2
    air(start_time, 0, 3)
    assert "nothing came through" in listening.reason()
    air(start_time, 5, 8)
    stdin.close()
    listening.finish()
    assert listening.gaps == [pytest.approx(2, abs=0.6)]
    assert abs(RAMP.errors(listening.audio, start_time)[[0, -1]]).max() < 0.75


def test_stdin_that_ends_while_we_are_held_up_has_no_gap(stdin, listen):
    programme, listening = RAMP.programme(), listen("-")
    start_time = time.time() - 2

    def air_a_little(sent):
        time.sleep(0.1)
        aired = programme.offset_at(time.time() - start_time)
        return sent + stdin.write(programme.data[sent:aired])

    sent = 0
    while not listening.audio:
        sent = air_a_little(sent)
    with taking_turn():
        for _ in range(5):
            sent = air_a_little(sent)
        stdin.close()
        time.sleep(2.5)
    listening.finish().assert_true_times(start_time)
    assert listening.gaps == []


@pytest.mark.parametrize("data", [b"", b"<html>404</html>", bytes(range(256)) * 99])
def test_stdin_without_audio_finishes_with_the_cause(stdin, listen, data):
    write_and_close(stdin, data)
    assert listen("-").finish().listener.error.startswith("standard input: ")


def test_a_named_pipe_is_opened_again_for_the_next_writer(listen, tmp_path):
    os.mkfifo(tmp_path / "tuner")
    listening = listen(tmp_path / "tuner")
    for writers in 1, 2:
        (tmp_path / "tuner").write_bytes(RAMP.programme(start=writers, end=writers + 0.5).data)
        wait_until(lambda count=writers: len(listening.reasons) == count)
    assert listening.stop().heard_seconds == pytest.approx(1.1, abs=0.1)
