import json
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from indexer.store import open_store
from monitor.log import Journal, Log
from monitor.log.journal import keys
from monitor.model.events import (
    PLAY_ENDED,
    PLAY_STARTED,
    SILENCE_ENDED,
    SILENCE_STARTED,
    PlayEvent,
    StationEvent,
)
from monitor.model.plays import PlayQuery
from monitor.model.spans import subtract
from monitor.model.stations import StationStatus, StationUpdate
from tests.support import wait_until
from tests.support.play_log import dead_air_of, make_play, record

T = 1_780_000_000.0
DAY = 86_400


@pytest.fixture
def client(each_log):
    return each_log.store.client


def update(revision, *plays, station="fm", state=b"state"):
    events = [PlayEvent(PLAY_ENDED, play) for play in plays]
    status = StationStatus("up", T + 60, T + 60)
    return StationUpdate(station, revision, state, events, [(T, T + 60)], status)


def everything(client):
    return {key: client.dump(key) for key in client.scan_iter()}


def test_one_commit_writes_state_events_play_and_monitored_time(client, each_log):
    journal, play = Journal(client), make_play(T + 1.25, title="Été", stream_title="it's; on")
    assert journal.checkpoint("fm") == (0, b"")
    assert journal.commit([update(0, play, state=b"\x00\xff")]) == [True]

    assert journal.checkpoint("fm") == (1, b"\x00\xff")
    assert list(each_log.statuses()) == ["fm"]
    ((_, fields),) = client.xrange("airtally:events")
    assert set(fields) == {b"type", b"data"}
    assert (fields[b"type"], json.loads(fields[b"data"])) == (b"play.ended", play.row(live=True))
    assert each_log.logged(play.id).play == play
    assert each_log.heard("fm", 0, T + DAY) == [(T, T + 60)]
    assert all(key.startswith(b"airtally:") for key in client.scan_iter())


def test_a_stale_owner_writes_nothing_and_does_not_hold_up_other_stations(client):
    journal = Journal(client)
    journal.commit([update(0, make_play(T))])
    before = everything(client)
    stale = update(0, make_play(T + 30), state=b"other")
    assert journal.commit([stale, update(7)]) == [False, False]
    assert everything(client) == before
    assert journal.commit([stale, update(0, station="am")]) == [False, True]


def test_a_retry_after_a_lost_reply_succeeds_and_writes_nothing_twice(client):
    journal, first = Journal(client), update(0, make_play(T))
    journal.commit([first])
    before = everything(client)
    assert journal.commit([first]) == [True]
    assert everything(client) == before

    journal.commit([update(1)])
    assert journal.commit([first]) == [False]


def test_of_racing_owners_exactly_one_wins(store):
    rivals = [update(0, make_play(T + number)) for number in range(8)]
    with ThreadPoolExecutor(8) as pool:
        won = list(pool.map(lambda rival: Journal(store.client).commit([rival])[0], rivals))
    assert won.count(True) == 1
    assert store.client.xlen("airtally:events") == 1


def test_the_log_survives_a_killed_server_and_the_same_journal_carries_on(redis_server):
    with open_store(redis_server.url) as store:
        client = store.client
        client.config_set("appendfsync", "always")
        journal, play = Journal(client), make_play(T)
        journal.commit([update(0, play)])
        redis_server.process.kill()
        redis_server.process.wait()
        redis_server.start()
        wait_until(lambda: not client.info("persistence")["loading"])
        assert journal.commit([update(1)]) == [True]
        log = Log(store)
        assert log.logged(play.id).play == play


def test_only_ended_plays_are_logged(store, log):
    play = make_play(T)
    record(store.client, events=[PlayEvent(PLAY_STARTED, play)], playing=[play])
    assert log.statuses()["fm"].playing == [play]
    assert log.logged(play.id) is None


def test_every_field_of_a_play_comes_back(client, each_log):
    texts = {name: f"{name} 'é\"" for name in ("title", "artist", "album", "label", "isrc")}
    play = make_play(
        T + 0.001,
        **texts,
        reference_start=7199.999,
        speed=1.0437,
        pitch=0.9601,
        coverage=0.333,
        stream_title="On air",
        kind="advert",
        inserted=True,
        differences=((1.5, 2.25),),
    )
    record(client, plays=[play], titles=[((T, T + 200), "On air")])
    assert each_log.logged(play.id).play == play
    assert each_log.stream_titles("fm", T + 100, T + 900) == [((T, T + 200), "On air")]


def test_text_that_a_database_refuses_does_not_stop_the_journal(client, each_log):
    play = make_play(T, title="a\0b", stream_title="half \ud83d", reference="caf\udce9")
    record(client, plays=[play])
    logged = each_log.logged(play.id).play
    assert (logged.title, logged.stream_title) == ("a\ufffdb", "half \\ud83d")
    assert list(each_log.find(PlayQuery(references=[play.reference]))) == [logged]


def test_station_names_are_only_text(store, any_log):
    names = ["a", "a:b", "*", "{x} \n'\"%s", "Радио 📻", "A"]
    for number, name in enumerate(names):
        start = T + 100 * number
        heard = [(start - 20, start - 15), (start, start + 9)]
        record(store.client, name, plays=[make_play(start, station=name)], heard=heard)
    for name in names:
        (play,) = any_log.find(PlayQuery(stations=[name]))
        assert play.station == name
        assert any_log.heard(name, play.start - 1, T + DAY) == [(play.start, play.start + 9)]


def test_a_span_that_grows_adds_nothing_to_the_journal(client, each_log):
    record(client, heard=[(T, T + 2)])
    each_log.check()
    entries = client.xlen(keys.JOURNAL)
    for step in range(1, 20):
        record(client, heard=[(T + 2 * step, T + 2 * step + 2)])
        if step % 3:
            assert each_log.heard("fm", 0, T + DAY) == [(T, T + 2 * step + 2)]
    assert client.xlen(keys.JOURNAL) == entries


spans = st.lists(st.tuples(st.integers(0, 60), st.integers(1, 8)), max_size=12).map(
    lambda pairs: sorted((T + start, T + start + length) for start, length in pairs)
)


def seconds_in(found):
    return [second for start, end in found for second in range(int(start), int(end))]


names = (f"station {number}" for number in count())


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=25)
@given(heard=spans.flatmap(st.permutations), at_once=st.integers(1, 5))
def test_heard_spans_are_stored_as_their_union_in_any_order(store, any_log, heard, at_once):
    name = next(names)
    for first in range(0, len(heard), at_once):
        record(store.client, name, heard=heard[first : first + at_once])
    stored = any_log.heard(name, 0, T + DAY)
    assert seconds_in(stored) == sorted(set(seconds_in(heard)))
    assert all(stored[i][1] < stored[i + 1][0] for i in range(len(stored) - 1))


@given(holes=spans)
def test_subtract_leaves_exactly_the_rest(holes):
    whole = [(T + 5, T + 20), (T + 30, T + 50)]
    left = seconds_in(subtract(whole, holes))
    assert left == sorted(set(seconds_in(whole)) - set(seconds_in(holes)))


def test_a_clock_correction_is_no_gap_but_half_a_second_is(store, any_log):
    record(store.client, heard=[(T, T + 1), (T + 1.03, T + 2), (T + 2.5, T + 3)])
    assert any_log.heard("fm", T + 0.5, T + 9) == [(T + 0.5, T + 2), (T + 2.5, T + 3)]


def test_a_station_that_drops_all_day_is_read_whole(store, any_log):
    heard = [(T + 10 * number, T + 10 * number + 5) for number in range(450)]
    record(store.client, heard=heard)
    assert any_log.heard("fm", 0, T + DAY) == heard


def test_dead_air_is_stored_while_it_lasts_and_stops_at_a_crash(store, any_log):
    client = store.client
    started = StationEvent(SILENCE_STARTED, "fm", T + 10)
    record(client, events=[started], heard=[(T, T + 20)], state="silent")
    record(client, heard=[(T + 20, T + 30)], state="silent")
    assert dead_air_of(any_log, "fm", 0, T + DAY) == [(T + 10, T + 30)]

    record(client, heard=[(T + 100, T + 200)], state="up")
    assert dead_air_of(any_log, "fm", 0, T + DAY) == [(T + 10, T + 30)]


def test_time_not_heard_is_never_dead_air(store, any_log):
    ended = StationEvent(SILENCE_ENDED, "fm", T + 90, 80.0)
    record(store.client, events=[ended], heard=[(T, T + 20), (T + 70, T + 99)])
    assert dead_air_of(any_log, "fm", 0, T + DAY) == [(T + 10, T + 20), (T + 70, T + 90)]


def test_the_stream_is_bounded_in_length(store):
    flood = replace(update(0), events=[StationEvent("station.up", "fm", T)] * 1000)
    Journal(store.client, max_events=200).commit([flood])
    assert 200 <= store.client.xlen("airtally:events") <= 300
