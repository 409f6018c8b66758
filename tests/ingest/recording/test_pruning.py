import os
import shutil

from ingest.recording.folder import segment_path
from ingest.recording.pruning import Pruner
from tests.support.recordings import recording_settings, segment_files

NOW = 1_800_001_800.0
HOUR = 3600


def put(folder, hours_ago, station="fm", size=1000):
    path = segment_path(folder, station, NOW - hours_ago * HOUR, ".mp3")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(bytes(size))
    os.utime(path, (NOW - hours_ago * HOUR,) * 2)
    return path


def test_audio_goes_when_all_of_it_is_older_than_the_time_to_keep(tmp_path):
    old = [put(tmp_path, 30), put(tmp_path, 24.1)]
    kept = [put(tmp_path, 24.05), put(tmp_path, 1)]
    Pruner(recording_settings(tmp_path, keep_seconds=24 * HOUR)).prune(NOW)

    assert segment_files(tmp_path) == kept
    assert not old[0].parent.parent.exists()


def test_over_budget_the_oldest_of_any_station_goes_first(tmp_path):
    ages = {5: "b", 3.2: "b", 3.1: "a", 3: "b", 0: "a"}
    paths = [put(tmp_path, age, station) for age, station in ages.items()]
    Pruner(recording_settings(tmp_path, budget_bytes=3000)).prune(NOW)

    assert segment_files(tmp_path) == paths[2:]


def test_sizes_stay_right_from_one_round_to_the_next(tmp_path):
    pruner = Pruner(recording_settings(tmp_path, budget_bytes=4000))
    old = [put(tmp_path, 5 - minute / 60) for minute in range(3)]
    growing = put(tmp_path, 0)
    for size, left in [(1000, 3), (2000, 2), (2000, 2), (3000, 1)]:
        growing.write_bytes(bytes(size))
        pruner.prune(NOW)
        assert segment_files(tmp_path) == [*old[-left:], growing]


def test_space_freed_by_hand_is_noticed(tmp_path):
    pruner = Pruner(recording_settings(tmp_path, budget_bytes=3000))
    oldest, unwanted = put(tmp_path, 6), put(tmp_path, 5, size=2000)
    pruner.prune(NOW)
    shutil.rmtree(unwanted.parent.parent)
    newest = put(tmp_path, 0, size=2000)
    pruner.prune(NOW)

    assert segment_files(tmp_path) == [oldest, newest]


def test_other_files_in_the_folder_are_neither_deleted_nor_counted(tmp_path):
    expired, kept = put(tmp_path, 50), put(tmp_path, 0)
    theirs = [
        tmp_path / "song.mp3",
        tmp_path / "2020-01-01" / "album" / expired.name,
        tmp_path / "9999-99-99T99Z" / expired.parent.name / expired.name,
        expired.parent.parent / "saved" / expired.name,
        expired.with_name("evidence.mp3"),
    ]
    for path in theirs:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(bytes(5000))
    Pruner(recording_settings(tmp_path, budget_bytes=1000)).prune(NOW)

    assert not expired.exists()
    assert all(path.exists() for path in [kept, *theirs])
