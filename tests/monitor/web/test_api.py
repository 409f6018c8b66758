import csv
import io
import time
from datetime import datetime

import pytest

from indexer.store import open_store
from tests.support import wait_until
from tests.support.play_log import make_play, record
from tests.support.web_server import fetch, serving

HOUR = 3600
MIDNIGHT = datetime.fromisoformat("2025-03-30T00:00+01:00").timestamp()  # 23 hours in Berlin.


@pytest.fixture
def get(api):
    return api.get


def test_stations_say_what_is_on_and_a_stale_status_is_not_monitored(store, get):
    now = time.time()
    song, earlier = make_play(now - 20, 20), make_play(now - 200)
    record(store.client, "fm", plays=[earlier], playing=[song], updated=now + 99, level_db=-14.0)
    record(store.client, "killed", playing=[song], updated=now - 21, stream_title="old")
    record(store.client, "off", state="down", reason="HTTP 404", updated=now + 99)
    record(store.client, "stopped", state="stopped")

    reply = get("stations")
    assert reply["states"] == {"up": 1, "down": 1, "not_monitored": 2}
    fm, killed, off, stopped = reply["stations"]
    assert (fm["playing"], fm["last_play"]) == ([song.row(live=True)], earlier.row(live=True))
    assert (killed["state"], killed["playing"], killed["stream_title"]) == ("not_monitored", [], "")
    assert (off["reason"], stopped["state"]) == ("HTTP 404", "not_monitored")


def test_stations_are_paged_and_filtered(store, get):
    for name in ("Alpha", "beta", "Gamma"):
        record(store.client, name)

    def names(reply):
        return [station["station"] for station in reply["stations"]]

    first = get("stations", limit=2)
    second = get("stations", limit=2, cursor=first["next"])
    assert (names(first), names(second), second["next"]) == (["Alpha", "beta"], ["Gamma"], None)
    assert names(get("stations", q="AL")) == ["Alpha"]
    assert names(get("stations", station=["Gamma", "beta"])) == ["beta", "Gamma"]


def test_a_timeline_accounts_for_every_second_of_a_short_day(store, get):
    overnight, crossfaded = make_play(MIDNIGHT - 60, 160), make_play(MIDNIGHT + 90, 110)
    record(
        store.client,
        plays=[make_play(MIDNIGHT - 600), overnight, crossfaded],
        heard=[(MIDNIGHT - HOUR, MIDNIGHT + HOUR), (MIDNIGHT + 2 * HOUR, MIDNIGHT + 30 * HOUR)],
        dead_air=[(MIDNIGHT + 600, MIDNIGHT + 660)],
    )
    reply = get("timeline", date="2025-03-30", timezone="Europe/Berlin")
    assert (reply["start"], reply["end"]) == (MIDNIGHT, MIDNIGHT + 23 * HOUR)
    (line,) = reply["timelines"]
    assert [play["id"] for play in line["plays"]] == [overnight.id, crossfaded.id]
    assert line["dead_air"] == [[MIDNIGHT + 600, MIDNIGHT + 660]]
    assert line["unmonitored"] == [[MIDNIGHT + HOUR, MIDNIGHT + 2 * HOUR]]
    assert line["unidentified"][0] == [MIDNIGHT + 200, MIDNIGHT + 600]
    assert line["seconds"]["identified"] == 200
    assert sum(line["seconds"].values()) == 23 * HOUR


def test_the_time_after_a_crash_is_unmonitored_and_the_future_is_nothing(store, get):
    heard_until = MIDNIGHT + 2 * HOUR
    interrupted = make_play(heard_until - 30)
    record(
        store.client, heard=[(MIDNIGHT, heard_until)], playing=[interrupted], updated=heard_until
    )
    (line,) = get("timeline", date="2025-03-30", timezone="Europe/Berlin")["timelines"]
    assert line["unmonitored"] == [[heard_until, MIDNIGHT + 23 * HOUR]]
    assert [(play["id"], play["open"]) for play in line["plays"]] == [(interrupted.id, True)]
    assert not any(get("timeline", date="2199-01-01")["timelines"][0]["seconds"].values())


def test_pages_of_plays_are_not_shifted_by_new_ones(store, get):
    plays = [make_play(MIDNIGHT + 40 * number) for number in range(5)]
    record(store.client, plays=plays[:4])
    first = get("plays", limit=2)
    record(store.client, plays=plays[4:])
    second = get("plays", limit=2, cursor=first["next"])
    rows = [play.row(live=True) | {"impressions": None} for play in plays]
    assert first["plays"] + second["plays"] == rows[3::-1]
    assert second["next"] is None
    assert get("plays/{id}", id=plays[0].id) == rows[0]


def test_the_download_holds_all_that_fit_and_opens_safely_in_excel(store, url):
    wanted = [make_play(MIDNIGHT + 30 * number, title="=Björk") for number in range(2100)]
    record(store.client, plays=[*wanted, make_play(MIDNIGHT, reference="other")])
    reply = fetch(f"{url}/api/plays.csv?q=bjork&timezone=Europe/Berlin")
    assert reply.text.startswith("\ufeffid,") and reply.text.count("\ufeff") == 1
    rows = list(csv.DictReader(io.StringIO(reply.text[1:])))
    assert [row["id"] for row in rows] == [play.id for play in wanted]
    assert (rows[0]["title"], rows[0]["local_time"]) == ("'=Björk", "2025-03-30T00:00:00+01:00")


def test_bad_requests_name_the_cause(get):
    for path, parameters, cause in [
        ("plays", {"limit": "0"}, "limit must be"),
        ("plays", {"limit": "1001"}, "limit must be"),
        ("plays", {"cursor": "zz"}, "cursor must be"),
        ("plays", {"staton": "fm"}, "unknown parameter 'staton'"),
        ("plays.csv", {"from": "soon"}, "cannot read the time 'soon'"),
        ("plays.csv", {"label": "Mistyped"}, "'Mistyped'"),
        ("stations", {"cursor": "x"}, "cursor must be"),
        ("timeline", {"timezone": "Moon/Base"}, "unknown time zone"),
        ("timeline", {"date": "2026-03"}, "one day"),
    ]:
        assert cause in get(path, status=400, **parameters)["error"]
    assert "no play" in get("plays/{id}", id="unknown", status=404)["error"]


def test_a_store_that_is_away_is_503(redis_server):
    with open_store(redis_server.url) as store, serving(store) as url:
        redis_server.stop()
        for path in ("stations", "plays", "plays.csv"):
            reply = fetch(f"{url}/api/{path}")
            assert (reply.status, reply.text) == (503, '{"error": "the store is not answering"}')
        redis_server.start()
        wait_until(lambda: fetch(f"{url}/api/stations").status == 200)
