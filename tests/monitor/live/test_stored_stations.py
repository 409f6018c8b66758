"""Stations that are added or imported, and then listened to, with the real commands."""

import csv
import io

import numpy as np
import pytest

from ingest.workers.lineup import Shard
from monitor.log import forget_station, open_log, read_streams
from monitor.requests.stations import ImportOptions, import_stations
from monitor.sheets.stations import ListedStation
from tests.support import wait_until
from tests.support.kafka import KafkaBroker
from tests.support.live import events
from tests.support.radio import Programme, RadioServer
from tests.support.workbooks import write_sheet

pytestmark = [pytest.mark.long, pytest.mark.timeout(400)]


@pytest.fixture(scope="module")
def show():
    """It never repeats, which would be taken for a stream that is stuck."""
    return Programme.encode(
        np.random.default_rng(1).normal(0, 0.1, 400 * 8000), 8000, bit_rate=16000
    )


@pytest.fixture
def radio(show):
    with RadioServer() as server:
        server.mount("/live", show, burst_seconds=1)
        yield server


def heard(service):
    samples = (each for each in service.samples() if each.name == "airtally_station_up")
    return sorted({each.labels["station"] for each in samples if each.value})


def test_one_command_takes_in_a_workbook_probes_it_and_listens(
    airtally, service, store, radio, tmp_path
):
    names = [f"Radio {number:02}" for number in range(10)]
    signed = radio.url("").replace("//", "//me:hunter2@")
    rows = [[name, f"{signed}/live?id={name[-2:]}", "Boston", 1200] for name in names]
    rows += [
        ["Late", f"{signed}/absent", "Ely", None],
        ["Typo", "me:hunter2@host/live", None, None],
    ]
    sheet = write_sheet(tmp_path / "s.xlsx", [["Ours"], ["Station", "URL", "Market", "AQH"], *rows])
    (config := tmp_path / "s.toml").write_text(f'[stations]\nlisted = "{radio.url("/live")}"')

    run = service("run", "--import-stations", sheet, "--config", config)
    wait_until(lambda: heard(run) == [*names, "listed"], 120, interval=0.5)
    assert "line 13, Late (added): 127.0.0.1" in run.stderr
    assert "line 14, Typo (left out): the address must start with http" in run.stderr
    assert "Stations: 11 added, 1 left out. 1 could not be heard." in run.stderr

    connections = radio.routes["/live"].connections
    rows[-2][1] = f"{signed}/live"
    sheet = write_sheet(tmp_path / "s.csv", [["name", "source", "market", "audience"], *rows[:-1]])
    wait_until(lambda: len(events(store.client, "station.up")) == 11)
    mended = airtally("stations", "import", sheet, "--format", "csv")
    *same, late = csv.DictReader(io.StringIO(mended.stdout))
    assert {(row["result"], row["probe"]) for row in same} == {("unchanged", "on air")}
    assert (late["result"], late["changed"], late["probe"]) == ("changed", "source", "heard")
    wait_until(lambda: "Late" in heard(run), 120, interval=0.5)
    assert radio.routes["/live"].connections == connections + 2  # Its probe, and its listener.
    run.stop()
    assert "leaked" not in run.stderr
    assert "hunter2" not in run.stdout + run.stderr + mended.stdout + mended.stderr


def test_add_and_import_make_a_store_and_say_what_failed(airtally, radio, tmp_path):
    live, absent = radio.url("/live"), radio.url("/absent?token=hunter2")
    (added,) = airtally.rows("stations", "add", "fm", live, "timezone=CET", "market=Ely")
    assert (added["result"], added["probe"]) == ("added", "heard")
    assert "--replace" in airtally("stations", "add", "fm", absent, status=1).stderr
    assert "404" in airtally("stations", "add", "fm", absent, "--replace").stderr
    assert "stations file" in airtally("stations", "add", "card", "device:USB", status=1).stderr

    (playlist := tmp_path / "all.m3u").write_text(
        f"#EXTINF:-1,Gone\n{absent}\n#EXTINF:-1,Up\n{live}"
    )
    other = tmp_path / "other"
    result = airtally("stations", "import", playlist, "--skip-failed", "--store", other, status=1)
    assert [line.split()[:4] for line in result.stdout.splitlines()[1:]] == [
        ["4", "Up", "added", "heard"],
        ["2", "Gone", "left", "out"],
    ]
    assert "404" in result.stdout and "hunter2" not in result.stdout + result.stderr
    with open_log(other) as log:
        assert list(read_streams(log)) == ["Up"]


def test_an_ingest_worker_follows_its_share_of_the_stores_stations(log, service, radio):
    def add(*names):
        rows = [ListedStation(name=name, source=radio.url("/live")) for name in names]
        import_stations(log, rows, ImportOptions(probe="none"))

    first, later, *_ = (name for name in "abcdefgh" if Shard(1, 2).holds(name))
    add(first, next(name for name in "abcdefgh" if Shard(2, 2).holds(name)))
    with KafkaBroker() as broker:
        worker = service("ingest", "--stored-stations", "--shard", "1/2", "--broker", broker.url)
        wait_until(lambda: heard(worker) == [first], 120, interval=0.5)
        add(later)
        forget_station(log, first)
        wait_until(lambda: heard(worker) == [later], 120, interval=0.5)
        worker.stop()
    assert radio.routes["/live"].connections == 2
