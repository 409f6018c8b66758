"""Correcting plays and references, and keeping stations, through the API."""

import csv
import io
import time

import pytest

from monitor.demo.synth import music, write_audio
from monitor.log import read_streams, stations
from tests.support.live import add_songs, events
from tests.support.play_log import make_play, record

START = 1_750_000_000.0  # 2025-06-15 15:06:40 UTC
SOURCE = "http://me:hunter2@radio.example/live?key=hunter3"


def ids(reply):
    return [play["id"] for play in reply["plays"]]


def test_plays_are_filtered_for_reports_and_for_review(store, api):
    sure = make_play(START, 200, kind="song")
    faint = make_play(START + 300, 20, reference="b", confidence=0.6)
    altered = make_play(START + 600, reference="c", kind="advert", differences=((3.0, 5.0),))
    record(store.client, plays=[sure, faint, altered])
    for filters, wanted in [
        ({"kind": ["song", "none"]}, [faint, sure]),
        ({"min_seconds": 30}, [altered, sure]),
        ({"min_confidence": 0.61}, [altered, sure]),
        ({"below_confidence": 0.61}, [faint]),
        ({"below_confidence": 0.6}, []),
        ({"differences": "true"}, [altered]),
    ]:
        reply = api.get("plays", count="true", **filters)
        assert (ids(reply), reply["total"]) == ([play.id for play in wanted], len(wanted))

    api.patch("plays/{id}", {}, id=faint.id)
    assert ids(api.get("plays", below_confidence=0.61, checked="false")) == []
    assert ids(api.get("plays", min_confidence=0.61, checked="true")) == [faint.id]


def test_a_play_is_rejected_restored_moved_and_reassigned(store, api):
    add_songs(store.client, ["beta"])
    play = make_play(START)
    record(store.client, plays=[play])

    assert api.patch("plays/{id}", {"rejected": True, "note": "a cover"}, id=play.id)["rejected"]
    assert (ids(api.get("plays")), ids(api.get("plays", rejected="true"))) == ([], [play.id])
    assert "rejected" in api.refusal("get", "plays/{id}", id=play.id, status=404)

    change = {"rejected": False, "reference": "beta", "end": "2025-06-15 17:07:00"}
    api.patch("plays/{id}", change | {"timezone": "Europe/Berlin"}, id=play.id)
    history = api.get("plays/{id}/history", id=play.id)
    assert (history["play"]["title"], history["play"]["end"]) == ("Beta", START + 20)
    assert [each["note"] for each in history["corrections"]] == ["a cover", ""]
    assert len(events(store.client, "play.corrected")) == 2

    heard = {"station": "fm", "reference": "beta", "start": START + 99, "end": START + 130}
    assert api.post("plays", heard, status=201)["origin"] == "manual"
    assert "count twice" in api.refusal("post", "plays", heard)


def test_a_mistaken_correction_names_the_cause_and_changes_nothing(store, api):
    play = make_play(START)
    record(store.client, plays=[play])
    for body, cause in [
        (b"rejected=true", "must be JSON"),
        (b'{"end": NaN}', "must be JSON"),
        (b'{"end": 1e999}', "must be JSON"),
        (b'{"note": "\\ud800"}', "valid Unicode"),
        ([], "must be a JSON object"),
        ({"reject": True}, "unknown field 'reject'"),
        ({"rejected": "yes"}, "rejected must be true or false"),
        ({"end": "2025-06-15"}, "time of day"),
        ({"end": ""}, "time of day"),
        ({"end": START * 1000}, "in seconds"),
        ({"end": START - 1}, "end after it starts"),
        ({"reference": "nothing"}, "has no id"),
    ]:
        assert cause in api.refusal("patch", "plays/{id}", body, id=play.id)
    assert not api.get("plays/{id}/history", id=play.id)["checked"]


def test_a_reference_takes_and_gives_all_its_details(store, api, tmp_path):
    tags = {"title": "Tagged", "artist": "Björk"}
    audio = write_audio(tmp_path / "a.flac", music(1, 4), tags=tags).read_bytes()
    details = {"kind": "advert", "composer": "C", "publisher": "P", "iswc": "T0345246801"}
    details |= {"advertiser": "Bank", "campaign": "Spring", "title": "Given"}
    added = api.post("references", audio, filename="spot 1.flac", **details)
    assert (details | {"id": "spot 1", "artist": "Björk"}).items() <= added.items()
    assert api.post("references", audio, id="plain")["artist"] == ""
    assert "none of song" in api.refusal("post", "references", audio, id="x", kind="podcast")

    (found,) = api.get("references", q="bjork spring", kind="advert")["references"]
    assert details.items() <= found.items()
    first = api.get("references", limit=1, order="newest")
    second = api.get("references", limit=1, order="newest", cursor=first["next"])
    assert [reply["references"][0]["id"] for reply in (first, second)] == ["plain", "spot 1"]
    assert (second["total"], second["next"]) == (2, None)


def test_details_and_a_new_id_reach_past_plays_which_outlive_the_reference(store, api):
    add_songs(store.client)
    record(store.client, plays=[make_play(START, reference="alpha", title="Alpha", artist="Band")])
    odd = "ads/{a} 100%?#é"
    changed = api.patch("references/{id}", {"id": odd, "isrc": "ZZ1", "artist": ""}, id="alpha")
    assert (changed["id"], changed["last_played"]) == (odd, START)
    (play,) = api.get("plays")["plays"]
    assert (play["reference"], play["isrc"], play["artist"]) == (odd, "ZZ1", "")

    taken = {"id": "beta", "title": "Lost"}
    assert "another" in api.refusal("patch", "references/{id}", taken, id=odd, status=409)
    assert api.get("references/{id}", id=odd)["title"] == "Alpha"
    api.patch("references", {"ids": [odd, "beta"], "details": {"kind": "song"}})
    assert api.get("references", kind="none")["total"] == 0

    api.delete("references/{id}", id=odd)
    api.delete("references/{id}", id=odd, status=404)
    assert api.get("references/{id}", id=odd)["removed"]
    assert [each["id"] for each in api.get("references")["references"]] == ["beta"]
    assert len(api.get("plays", kind="song")["plays"]) == 1


def test_the_catalogue_s_download_can_be_corrected_and_sent_back(store, api):
    add_songs(store.client)
    sheet = api.get("references.csv").body
    assert [row["id"] for row in csv.DictReader(io.StringIO(sheet.decode("utf-8-sig")))] == [
        "alpha",
        "beta",
    ]
    api.post("details", sheet.replace(b"Beta", b"Better"))
    assert api.get("references/{id}", id="beta")["title"] == "Better"
    refusal = api.refusal("post", "details", b"id,kind\nbeta,podcast\n", filename="mine.csv")
    assert refusal.startswith("mine.csv")


def test_a_station_is_kept_changed_renamed_and_forgotten(store, log, api):
    name = "Radio {Süd}/1"
    added = api.post("stations", {"name": name, "source": SOURCE, "timezone": "europe/berlin"})
    assert (added["timezone"], added["state"]) == ("Europe/Berlin", "not_monitored")
    assert "hunter" not in str([added, api.get("stations")])
    api.post("stations", {"name": name, "source": SOURCE}, status=409)
    record(store.client, name, plays=[make_play(START, station=name)], state="stopped")

    change = {"name": "Süd", "aliases": ["RS"], "source": added["stream"]["source"]}
    renamed = api.patch("stations/{name}", change, name=name)
    assert (renamed["aliases"], renamed["stream"]) == (["RS"], added["stream"])
    assert api.patch("stations/{name}", {"paused": True}, name="Süd")["stream"]["paused"]
    assert api.get("stations/{name}", name="Süd")["plays"] == 1

    stations.rename_station(log, "Süd", "South")  # As the command does.
    assert {name: each.source for name, each in read_streams(log).items()} == {"South": SOURCE}
    assert api.delete("stations/{name}", name="South")["plays"] == 1
    assert (api.get("stations")["names"], read_streams(log)) == ([], {})


@pytest.mark.parametrize("route", ["stations", "probe"])
def test_only_web_addresses_are_taken(api, tmp_path, route):
    (tmp_path / "a.mp3").touch()
    named = {"name": "fm"} if route == "stations" else {}
    for source in [str(tmp_path / "a.mp3"), (tmp_path / "a.mp3").as_uri(), "-", "device:0", ""]:
        assert "http://" in api.refusal("post", route, named | {"source": source})
    assert "hunter2" not in api.refusal("post", route, named | {"source": "http://a:hunter2@"})
    assert api.get("stations")["names"] == []


def test_a_mistaken_change_to_a_station_changes_nothing(store, api):
    record(store.client, "given", updated=time.time() + 99)
    api.post("stations", {"name": "fm", "source": SOURCE, "aliases": ["Hits"]})
    before = api.get("stations")["stations"]
    for name, body, status, cause in [
        ("fm", {"timezone": "Moon/Base", "paused": True}, 400, "unknown time zone"),
        ("fm", {"name": "GIVEN", "paused": True}, 400, "already stands for"),
        ("fm", {"name": " ", "paused": True}, 400, "cannot name a station"),
        ("given", {"paused": True}, 400, "no address"),
        ("given", {"name": "other", "timezone": "UTC"}, 400, "is being monitored"),
        ("given", {"name": "fm"}, 409, "already"),
        ("absent", {}, 404, "no station"),
    ]:
        assert cause in api.refusal("patch", "stations/{name}", body, name=name, status=status)
    assert "stands for" in api.refusal("post", "stations", {"name": "hits", "source": SOURCE})
    assert api.get("stations")["stations"] == before
