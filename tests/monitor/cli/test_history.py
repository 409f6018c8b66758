"""The commands, as a user runs them."""

import time
from datetime import UTC, datetime

import numpy as np
import pytest
import soundfile

from indexer.catalogue.changes import Catalogue
from monitor.history.archive.keeping import find_archive
from tests.support import wait_until
from tests.support.history import T0, history_events, logged, own_archive, take_in, write
from tests.support.live import Service
from tests.support.matching import entry, song, talk

ADVERT = song(1, 10)


def test_a_logger_is_imported_searched_for_a_new_song_and_mined(airtally, tmp_path):
    for hour in range(3):
        name = f"logger/{datetime.fromtimestamp(T0 + 3600 * hour, UTC):%Y-%m-%d/%H}.wav"
        write(tmp_path / name, talk(hour, 5), ADVERT, talk(10 + hour, 5), song(20 + hour, 10))
    write(tmp_path / "logger/undated.wav", ADVERT)
    result = airtally("import", tmp_path / "logger", "--station=fm", "--timezone=UTC", status=1)
    assert "undated.wav: neither its name nor its header" in result.stderr
    assert result.stdout.split()[-7:] == ["fm", "3", "0", "1", "90.00", "0", "0"]

    airtally("index", write(tmp_path / "hit.wav", song(21, 10)))
    assert airtally.rows("backfill") == [{"reference": "hit", "added": 1, "corrected": 0}]
    assert "no reference has the id 'hat'" in airtally("backfill", "hat", status=1).stderr

    (repeat,) = airtally.rows("repeats", "list")
    assert (round(repeat["seconds"]), repeat["airings"], repeat["stations"]) == (10, 3, 1)
    airtally("clip", repeat["id"], "--margin", 0, "-o", clip := tmp_path / "clip.wav")
    assert soundfile.info(clip).duration == pytest.approx(10, abs=0.7)
    first, second = airtally.rows("repeats", "split", repeat["id"], 6)
    assert (first["id"], first["seconds"], second["airings"]) == (repeat["id"], 6, 3)
    (joined,) = airtally.rows("repeats", "join", first["id"], second["id"])
    assert (round(joined["seconds"]), joined["edited"]) == (10, "joined")
    assert airtally.rows("repeats", "trim", repeat["id"], "--end", 5)[0]["seconds"] == 5
    assert airtally.rows("repeats", "undo", repeat["id"]) == [joined]
    assert airtally.rows("repeats", "adopt", repeat["id"], "ad", "kind=advert")[0]["added"] == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--start", "2026-07-06 08:00"], "--consecutive"),
        (["--start", "2026-10-25 02:30", "--timezone", "Europe/Berlin"], "happens twice"),
        (["--titles-timezone", "UTC"], "needs --titles"),
        (["--pattern", "%H"], "needs a year"),
        (["--no-archive", "--archive-keep", "2d"], "need an archive"),
    ],
)
def test_a_doubtful_import_is_a_usage_error(store, tmp_path, options, message):
    from click.testing import CliRunner

    from monitor.cli.main import cli

    files = [str(write(tmp_path / f"{name}.wav", talk(1, 1))) for name in "ab"]
    arguments = ["import", *files, "--station", "fm", "--store", str(store.folder), *options]
    result = CliRunner().invoke(cli, arguments)
    assert (result.exit_code, message in result.output) == (2, True), result.output


def test_a_sheet_of_titles_may_be_in_another_zone_than_the_names(airtally, log, tmp_path):
    path = write(tmp_path / f"{datetime.fromtimestamp(T0, UTC):%Y%m%d-%H%M}.wav", talk(1, 30))
    in_tokyo = datetime.fromtimestamp(T0 + 9 * 3600 + 2, UTC)
    (sheet := tmp_path / "titles.csv").write_text(f"time,title\n{in_tokyo:%F %T},Al - Tide\n")
    zones = "--timezone=UTC", "--titles-timezone=Asia/Tokyo"
    airtally("import", path, "--station=fm", "--titles", sheet, *zones)
    assert log.stream_titles("fm", T0, T0 + 30)[0][0][0] == T0 + 2


def test_a_monitor_archives_and_fills_back_by_itself(airtally, log, tmp_path):
    show = write(tmp_path / "show.wav", talk(1, 3), ADVERT, talk(2, 3))
    endless = write(tmp_path / "endless.wav", np.zeros_like(song(1, 10)).repeat(30))
    with show.open("rb") as stdin:
        arguments = "run", "fm=-", f"quiet={endless}", "--archive", tmp_path / "air"
        monitor = Service(airtally, tmp_path / "run", *arguments, stdin=stdin)
    monitor.wait_until_healthy()
    wait_until(lambda: (status := log.statuses().get("fm")) and status.state == "stopped")
    wait_until(lambda: time.time() > log.statuses()["fm"].heard_until)
    Catalogue(log.store.client).add([entry("ad", ADVERT)])
    ((kind, play),) = wait_until(lambda: history_events(log), 150)
    assert (kind, play["reference"], play["coverage"]) == ("play.added", "ad", 1)
    assert monitor.metric("archive_bytes") > 0 == monitor.metric("archive_write_errors_total")
    monitor.kill()
    assert find_archive(log.store).folders == [tmp_path / "air"]


@pytest.mark.long
def test_a_monitor_learns_by_itself_and_a_file_takes_over(airtally, log, tmp_path):
    assert "no archive here holds any air" in airtally("learn", status=1).stderr
    refused = airtally("run", "fm=-", "--learn", "--no-archive", status=2)
    assert "--learn needs an archive" in refused.stderr
    tune = song(50, 70)
    for hour in range(2):
        take_in(log, {write(tmp_path / f"{hour}.wav", talk(hour, 5), tune): 3600 * hour})
    endless = write(tmp_path / "endless.wav", np.zeros_like(tune).repeat(5))
    archive = own_archive(log).folder
    monitor = Service(
        airtally, tmp_path / "run", "run", f"quiet={endless}", "--learn", "--archive", archive
    )
    monitor.wait_until_healthy()
    wait_until(lambda: len(logged(log)) == 2, 200)
    monitor.kill()

    airtally("learn")
    assert airtally.rows("learn") == []
    assert "takes over the plays" in airtally("index", write(tmp_path / "tune.wav", tune)).stderr
    assert [name for name, _, _ in logged(log)] == ["tune", "tune"]
