"""From a probe of a multiplex to each of its stations' plays, by the commands."""

import json

import pytest
import soxr

from tests.support import live
from tests.support.multiplex import RATE, Air, Audio, Entry, Multiplex
from tests.support.radio import RadioServer


@pytest.fixture(scope="module")
def multiplex():
    entries = []
    for number, (name, song) in enumerate([('The "A" Side', "alpha"), ("", "beta")]):
        show = live.programme(("talk", 3), (song, 14), ("talk", 3))
        audio = Audio.encode(soxr.resample(show, live.RATE, RATE))
        entries.append(Entry(101 + number, name, audio, 0x100 + number))
    return Multiplex(entries, 20).lose(9, 9.2)


def test_a_probe_lists_the_services_and_prints_a_stations_file(airtally, multiplex, tmp_path):
    with RadioServer() as radio:
        url = radio.route("/mux", lambda request: Air(multiplex.datagrams()).serve(request))
        url = url.replace("//", "//me:hunter2@")
        said = airtally("probe", url, status=1).stdout
        assert 'Services: 101   The "A" Side (MPEG audio)\n          102   no name' in said
        assert '[stations."Service (102)"]\nsource = "http://***@127' in said
        assert "hunter2" not in said
        airtally("probe", url, "--write-stations", config := tmp_path / "all.toml")
        assert (
            "there already" in airtally("probe", url, "--write-stations", config, status=2).stderr
        )
        again = ['The "A" Side', "--config", config, "--seconds", "1", "--format", "jsonl"]
        row = json.loads(airtally("probe", *again).stdout)
    assert (row["ok"], row["program"], row["codec"], len(row["services"])) == (True, 101, "MP2", 2)


def test_each_station_on_standard_input_is_logged_once_despite_a_loss(
    airtally, songs, multiplex, tmp_path
):
    (tmp_path / "capture.ts").write_bytes(multiplex.data)
    with open(tmp_path / "capture.ts", "rb") as stdin:
        airtally("run", 'a=-#program=the "a" side', "b=-#program=102", stdin=stdin)
    plays = airtally.rows("plays")
    assert sorted((p["station"], p["reference"]) for p in plays) == [("a", "alpha"), ("b", "beta")]
