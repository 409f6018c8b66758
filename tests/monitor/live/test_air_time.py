"""What is recorded about heard, unheard and silent time."""

import time
from dataclasses import replace

import pytest
from pytest import approx

from indexer.catalogue.changes import Catalogue
from ingest.chunks.chunk import Chunk, Kind
from ingest.fingerprints.scheme import Scheme
from monitor.log import Journal
from tests.support import wait_until
from tests.support.live import add_songs, chunks_of, events
from tests.support.play_log import read_dead_air, read_heard

T0 = float(int(time.time()) - 1000)
SONG = (("talk", 6), ("alpha", 30), ("talk", 20))

pytestmark = pytest.mark.usefixtures("songs")


def spans(read, store):
    return [approx((start - T0, end - T0), abs=0.05) for start, end in read(store, "fm", 0, 9e9)]


def kinds(store):
    return [event["type"] for event in events(store.client)]


def offset(chunk, edge="air_time"):
    return getattr(chunk, edge) - T0


def down_in_place_of(chunk, reason="HTTP 503"):
    fields = {name: getattr(chunk, name) for name in ("station", "session", "sequence", "air_time")}
    return Chunk(**fields, kind=Kind.DOWN, reason=reason)


def test_a_play_is_published_once_with_the_title_that_held_longest(store, monitor):
    def title(chunk):
        return (
            "Breakfast" if offset(chunk) < 12 else "Band - Alpha" if offset(chunk) < 33 else "News"
        )

    chunks = [replace(each, stream_title=title(each)) for each in chunks_of("fm", T0, *SONG)]
    live = monitor()
    live.feed(chunks[:20])
    playing = {"station": "fm", "reference": "alpha", "title": "Alpha", "artist": "Band"}
    assert live.metric("now_playing_info", **playing) == 1
    live.feed(chunks[20:-1])

    assert kinds(store) == ["station.up", "play.started", "play.ended"]
    _, started, ended = events(store.client)
    assert started["id"] == ended["id"]
    assert (ended["start"] - T0, ended["end"] - T0) == approx((6, 36), abs=0.5)
    assert ended["stream_title"] == "Band - Alpha"
    assert ended["started_at"].endswith("Z")
    assert [(0, offset(chunks[-1]))] == spans(read_heard, store)
    assert live.metric("now_playing_info", **playing) is None
    assert live.metric("plays_total", station="fm") == 1
    assert live.metric("audio_heard_seconds_total", station="fm") == approx(56, abs=0.5)
    assert live.metric("audio_identified_seconds_total", station="fm") == approx(30, abs=1)
    assert live.metric("last_play_timestamp_seconds", station="fm") == ended["end"]


def test_a_short_outage_is_announced_and_leaves_one_play(store, monitor):
    chunks = chunks_of("fm", T0, *SONG)
    notices = [down_in_place_of(chunks[18]), replace(down_in_place_of(chunks[18]), sequence=19)]
    live = monitor()
    live.feed([*chunks[:18], *notices])
    assert live.metric("station_up", station="fm") == 0
    live.feed([replace(chunks[24], resumed=True), *chunks[25:]])

    assert kinds(store) == [
        "station.up",
        "play.started",
        "station.down",
        "station.up",
        "play.ended",
    ]
    down, up, play = events(store.client)[2:]
    assert (down["time"], down["reason"]) == (approx(chunks[18].air_time, abs=0.01), "HTTP 503")
    assert up["seconds"] == approx(chunks[24].air_time - chunks[18].air_time, abs=0.01)
    assert (play["start"] - T0, play["end"] - T0) == approx((6, 36), abs=0.5)
    heard = [(0, offset(chunks[18])), (offset(chunks[24]), offset(chunks[-1]))]
    assert heard == spans(read_heard, store)


@pytest.mark.parametrize("announced", [True, False])
def test_a_long_outage_ends_the_play_at_the_last_moment_heard(store, monitor, announced):
    chunks = chunks_of("fm", T0, *SONG)
    live = monitor()
    live.feed(chunks[:20])
    for count in range(7):
        assert not events(store.client, "play.ended") or count > 5
        live.feed([replace(down_in_place_of(chunks[20]), sequence=20 + count)] if announced else [])
        live.tick(5)

    (down,) = events(store.client, "station.down")
    (play,) = events(store.client, "play.ended")
    assert down["reason"] == ("HTTP 503" if announced else "nothing comes from its ingest worker")
    assert down["time"] == approx(chunks[20].air_time, abs=0.01)
    assert chunks[19].air_time <= play["end"] <= chunks[20].air_time + 0.01


def test_lost_chunks_are_unmonitored_time(store, monitor):
    chunks = chunks_of("fm", T0, ("talk", 20))
    monitor().feed(chunks[:4] + chunks[5:10] + chunks[15:])

    edges = [(0, 4), (5, 10), (15, -1)]
    assert [(offset(chunks[a]), offset(chunks[b])) for a, b in edges] == spans(read_heard, store)
    assert kinds(store) == ["station.up", "station.down", "station.up"]


def test_clock_corrections_leave_no_holes(store, monitor):
    chunks = chunks_of("fm", T0, ("talk", 10))
    nudged = [replace(c, air_time=c.air_time + 0.03 * (n % 2)) for n, c in enumerate(chunks)]
    monitor().feed(nudged)
    assert [(0, offset(chunks[-1]))] == spans(read_heard, store)


def test_dead_air_needs_the_stated_length_and_ends_with_the_sound(store, monitor):
    parts = ("beta", 3), ("silence", 3), ("beta", 3), ("silence", 12), ("beta", 3)
    chunks = chunks_of("fm", T0, *parts)
    live = monitor(silence_seconds=5)
    live.feed(chunks[:19])
    assert Journal(store.client).statuses()["fm"].state == "silent"
    assert (
        live.metric("station_silent", station="fm") == live.metric("station_up", station="fm") == 1
    )
    live.feed(chunks[19:])

    (started,) = events(store.client, "silence.started")
    (ended,) = events(store.client, "silence.ended")
    assert (started["time"] - T0, ended["time"] - T0) == approx((9, 21), abs=1)
    assert [(started["time"] - T0, ended["time"] - T0)] == spans(read_dead_air, store)


def test_unheard_time_is_not_dead_air(store, monitor):
    chunks = chunks_of("fm", T0, ("silence", 40))
    monitor().feed([*chunks[:15], down_in_place_of(chunks[15]), *chunks[25:]])

    silences = ["silence.started", "silence.ended"]
    assert kinds(store) == ["station.up", *silences, "station.down", "station.up", *silences]
    quiet = [(0, offset(chunks[15])), (offset(chunks[25]), offset(chunks[-1]))]
    assert quiet == spans(read_dead_air, store)


def test_audio_with_other_filters_is_not_heard(store, monitor):
    live = monitor()
    live.feed(chunks_of("fm", T0, ("alpha", 8), scheme=Scheme("hf1", "ht1"))[:-1])

    (down,) = events(store.client)
    assert down["type"] == "station.down"
    assert "hf1+ht1" in down["reason"]
    assert spans(read_heard, store) == []
    assert live.metric("chunks_rejected_total", reason="filters") >= 8


def test_a_failure_on_one_station_is_its_outage_and_spares_the_others(store, monitor, caplog):
    class Faulty:
        def hear(self, chunk):
            if chunk.station == "fm" and 5 <= chunk.sequence < 10:
                raise ZeroDivisionError

        def confirms(self, reference, play):
            return True

    chunks = chunks_of("fm", T0, ("talk", 15))
    monitor(new_confirmer=Faulty).feed(chunks + chunks_of("other", T0, ("alpha", 10)))

    heard = [(0, offset(chunks[5])), (offset(chunks[10]), offset(chunks[-1]))]
    assert heard == spans(read_heard, store)
    assert len(events(store.client, "play.ended", "other")) == 1
    assert caplog.text.count("Matching failed") == 1


def test_catalogue_changes_take_effect_while_running(store, monitor):
    Catalogue(store.client).remove(["beta"])
    live = monitor()
    live.feed(chunks_of("fm", T0, ("alpha", 10), ("beta", 10)))
    before = live.metric("catalogue_references")

    Catalogue(store.client).remove(["alpha"])
    wait_until(lambda: live.metric("catalogue_references") == before - 1)
    add_songs(store.client, ["beta"])
    wait_until(lambda: live.metric("catalogue_references") == before)
    live.feed(chunks_of("fm", T0 + 100, ("alpha", 10), ("beta", 10)))

    plays = events(store.client, "play.ended")
    assert [(play["reference"], round(play["start"] - T0)) for play in plays] == [
        ("alpha", 0),
        ("beta", 110),
    ]
