import gc
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace

import av
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from ingest.recording import disk
from ingest.recording.folder import (
    VERSION_FILE,
    RecordingError,
    find_segments,
    prepare_folder,
    segment_path,
    station_folder_name,
)
from ingest.recording.recorder import Recorder
from tests.support import wait_until
from tests.support.recordings import (
    START,
    feed,
    find_excerpt,
    make_broadcast,
    packets_of,
    record_file,
    recording_settings,
    segment_files,
)

IN_ANOTHER_PROCESS = """
import os, resource, signal, sys
from pathlib import Path
from tests.support.recordings import Recorder, feed, recording_settings
folder, start = Path(sys.argv[1]), float(sys.argv[2])
settings = recording_settings(folder / "recordings", retry_seconds=1)
"""


@pytest.fixture
def settings(tmp_path):
    return recording_settings(tmp_path / "recordings")


@pytest.fixture(scope="module")
def mp3(tmp_path_factory):
    return make_broadcast(tmp_path_factory.mktemp("broadcast") / "a.mp3", 10)


def run_script(script, tmp_path, pytestconfig):
    command = [sys.executable, "-c", IN_ANOTHER_PROCESS + script, tmp_path, str(START)]
    return subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True, text=True)


def recorded_seconds(settings, station="fm", start=START):
    excerpt = find_excerpt([settings.folder], station, start, start + 12)
    return sum(piece.end - piece.start for piece in excerpt.pieces)


def test_the_file_on_disk_is_the_stream_as_received(settings, mp3):
    record_file(settings, mp3)
    [file] = segment_files(settings.folder)
    assert file.read_bytes() == b"".join(packets_of(mp3))


def test_the_listeners_packet_is_left_as_it_was(settings, tmp_path):
    recorder = Recorder(settings, "fm")
    with av.open(make_broadcast(tmp_path / "a.opus", 1)) as container:
        packet = next(container.demux())
        before = (bytes(packet), packet.pts, packet.duration, packet.stream)
        recorder.write(packet, START)
        assert (bytes(packet), packet.pts, packet.duration, packet.stream) == before
    recorder.cut()


def test_stations_of_any_name_are_kept_apart_and_inside_the_folder(settings, mp3, tmp_path):
    names = ["fm", "FM", "../up", "/", "..", "a\0b", "Радио 1", "Ράδιο 1", "CON", "é" * 127, "-rf"]
    for position, name in enumerate(names):
        record_file(settings, mp3, station=name, without=(position / 2 + 1, 99))

    assert [path.name for path in tmp_path.iterdir()] == ["recordings"]
    for position, name in enumerate(names):
        assert recorded_seconds(settings, name) == pytest.approx(position / 2 + 1, abs=0.05)


@given(st.text(min_size=1, max_size=300))
@example("\udcff")
def test_a_stations_folder_name_is_short_plain_ascii(station):
    name = station_folder_name(station)
    assert name.isascii() and len(name) < 100 and name[0] != "-"
    assert name.replace("-", "").replace("_", "").isalnum()


def test_a_segment_that_starts_in_an_hours_last_instant_is_found(settings):
    path = segment_path(settings.folder, "fm", START + 19.9999, ".mp3")
    path.parent.mkdir(parents=True)
    path.touch()
    assert find_segments([settings.folder], "fm", START + 30, START + 31)[0].start == START + 20


def test_kill_9_loses_only_the_last_moment(settings, tmp_path, pytestconfig):
    suffixes = [".mp3", ".aac", ".ogg", ".opus", ".flac", ".wav"]
    for suffix in suffixes:
        make_broadcast(tmp_path / f"a{suffix}", 6)
    script = """
recorders = {path: Recorder(settings, path.suffix) for path in folder.glob("a.*")}
for path, recorder in recorders.items():
    feed(recorder, path, start)
    recorder.wait()
os.kill(os.getpid(), signal.SIGKILL)
"""
    assert run_script(script, tmp_path, pytestconfig).returncode == -signal.SIGKILL
    assert [suffix for suffix in suffixes if recorded_seconds(settings, suffix) < 4.5] == []


def test_writes_that_fail_leave_a_gap_and_recording_resumes(settings, tmp_path, pytestconfig):
    make_broadcast(tmp_path / "a.mp3", 10)
    # A limit on file size fails a write half way, as a full disk does. The first stretch ends
    # before a retry can be due, however soon the failure is noticed.
    script = """
recorder = Recorder(settings, "fm")
limits = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
feed(recorder, folder / "a.mp3", start, without=(4, 99))
recorder.wait()
resource.setrlimit(resource.RLIMIT_FSIZE, limits)
feed(recorder, folder / "a.mp3", start + 100)
recorder.cut()
"""
    result = run_script(script, tmp_path, pytestconfig)

    assert result.returncode == 0
    assert result.stderr.count("File too large; monitoring goes on") == 1
    assert recorded_seconds(settings) == pytest.approx(50_000 / 16_000, abs=0.1)
    assert recorded_seconds(settings, start=START + 100) > 8.9


def test_recording_pauses_before_it_fills_the_disk(settings, mp3, caplog):
    record_file(replace(settings, reserve_bytes=10**18), mp3)

    assert segment_files(settings.folder) == []
    assert caplog.text.count("the disk has less than") == 1


def test_a_disk_that_hangs_neither_blocks_nor_fills_memory(settings, mp3, monkeypatch, caplog):
    responding = threading.Event()
    disk_usage = disk.shutil.disk_usage
    monkeypatch.setattr(disk.shutil, "disk_usage", lambda at: responding.wait() and disk_usage(at))
    monkeypatch.setattr(disk, "MAX_WAITING_BYTES", 40_000)
    recorder = Recorder(settings, "fm")
    try:
        feed(recorder, mp3)
    finally:
        responding.set()
    recorder.wait()
    monkeypatch.undo()  # Audio is fed faster here than any disk takes it.
    feed(recorder, mp3, START + 100)
    recorder.wait()

    assert "the disk is too slow" in caplog.text
    assert recorded_seconds(settings) <= 40_000 / 16_000
    assert recorded_seconds(settings, start=START + 100) > 0


def test_a_packet_that_cannot_be_kept_is_logged_once_and_never_raised(settings, mp3, caplog):
    recorder = Recorder(settings, "fm")
    for second in range(-60, -30):
        recorder.write(av.Packet(b"belongs to no stream"), START + second)
    feed(recorder, mp3)
    recorder.wait()

    assert caplog.text.count("cannot record 'fm'") == 1
    assert recorded_seconds(settings) > 9


def test_recording_goes_on_after_its_file_is_deleted(settings, mp3):
    recorder = Recorder(replace(settings, retry_seconds=0), "fm")
    feed(recorder, mp3)
    recorder.wait()
    segment_files(settings.folder)[0].unlink()
    for start in (START + 10.05, START + 20.1):
        feed(recorder, mp3, start)
        recorder.wait()

    assert recorded_seconds(settings, start=START + 20.1) > 9


def test_a_running_recorder_keeps_to_its_budget(settings, mp3):
    settings = replace(settings, budget_bytes=300_000)
    recorder = Recorder(settings, "fm")
    for start in range(0, 100, 20):
        feed(recorder, mp3, START + start)
    recorder.wait()

    wait_until(lambda: recorded_seconds(settings, start=START + 40) == 0)
    assert recorded_seconds(settings, start=START + 80) > 9


def test_old_audio_is_deleted_though_the_station_is_down(settings, mp3):
    record_file(settings, mp3)
    recorder = Recorder(replace(settings, keep_seconds=time.time() - START - 600), "other")

    wait_until(lambda: not segment_files(settings.folder))
    recorder.cut()


def test_recorders_share_threads_that_end_with_the_last_of_them(settings, mp3):
    before = set(threading.enumerate())
    recorders = [Recorder(settings, str(number)) for number in range(5)]
    for recorder in recorders:
        feed(recorder, mp3)
        recorder.wait()
    assert len(set(threading.enumerate()) - before) == 2

    del recorders, recorder
    gc.collect()
    wait_until(lambda: set(threading.enumerate()) <= before)


def test_a_folder_of_a_later_format_is_refused(settings):
    prepare_folder(settings.folder)
    (settings.folder / VERSION_FILE).write_text("2\n")

    with pytest.raises(RecordingError, match="format '2'"):
        prepare_folder(settings.folder)
    with pytest.raises(RecordingError, match="format '2'"):
        find_excerpt([settings.folder], "fm", START, START + 1)
