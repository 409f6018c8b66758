"""A recordings folder remembers its limits."""

import logging

import pytest

from ingest.errors import AirtallyError
from ingest.limits import LIMITS_FILE, WAIT_SECONDS, duration_in_words
from ingest.recording.pruning import Pruner
from ingest.recording.start import start_limits
from tests.ingest.recording.test_pruning import HOUR, NOW, put
from tests.support.recordings import segment_files

DAY = 24 * HOUR


def run(folder, keep=None, budget=None, *, at=NOW, until=WAIT_SECONDS):
    Pruner(start_limits(folder, keep, budget, at)).prune(at + until)
    return segment_files(folder)


def test_a_start_without_a_limit_keeps_the_last_one(tmp_path):
    run(tmp_path, keep=90 * DAY)
    files = [put(tmp_path, days * 24) for days in (100, 80, 1)]
    assert run(tmp_path) == files[1:]


def test_a_folder_of_the_last_release_loses_nothing_to_the_default(tmp_path):
    files = [put(tmp_path, days * 24) for days in (80, 1)]
    assert run(tmp_path) == files


@pytest.mark.parametrize("shorter", [{"keep": 180.0}, {"budget": 500}])
def test_a_shorter_limit_says_what_it_will_delete_and_waits(tmp_path, caplog, shorter):
    run(tmp_path, keep=90 * DAY)
    files = [put(tmp_path, days * 24) for days in (80, 1)]
    with caplog.at_level(logging.INFO):
        assert run(tmp_path, **shorter, until=WAIT_SECONDS - 1) == files
    assert "In 10 minutes that will delete 2 of the 2 files there (2 kB)" in caplog.text
    assert "keep" not in shorter or "kept for 3 minutes" in caplog.text

    assert run(tmp_path, at=NOW + HOUR, until=WAIT_SECONDS - 1) == files
    assert run(tmp_path, at=NOW + 2 * HOUR) == []


def test_a_mistake_can_be_taken_back(tmp_path):
    run(tmp_path, keep=90 * DAY)
    files = [put(tmp_path, 80 * 24)]
    run(tmp_path, keep=180.0, until=60)
    assert run(tmp_path, keep=90 * DAY, at=NOW + 120, until=DAY) == files


def test_a_short_limit_holds_at_once_for_what_this_run_records(tmp_path):
    earlier = put(tmp_path, 24)
    pruner = Pruner(start_limits(tmp_path, 60.0, None, NOW))
    put(tmp_path, -10 / HOUR)
    pruner.prune(NOW + 300)
    assert segment_files(tmp_path) == [earlier]


def test_damaged_limits_delete_nothing(tmp_path):
    (tmp_path / LIMITS_FILE).write_text("{")
    with pytest.raises(AirtallyError, match="is damaged"):
        run(tmp_path)


@pytest.mark.parametrize(
    ("seconds", "words"),
    [(1, "1 second"), (180, "3 minutes"), (5400, "90 minutes"), (90 * DAY, "90 days")],
)
def test_a_limit_in_words(seconds, words):
    assert duration_in_words(seconds) == words
