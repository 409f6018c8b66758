import json
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
import redis
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from monitor.events import PLAY_ENDED, PLAY_STARTED, SILENCE_ENDED, SILENCE_STARTED, Event
from monitor.log.coverage import read_dead_air, read_heard, subtract
from monitor.log.journal import Journal, Retention, StationStatus, StationUpdate
from monitor.log.plays import PlayLog, PlayQuery
from monitor.log.status import read_statuses
from tests.support import wait_until
from tests.support.play_log import make_play, record

T = 1_780_000_000.0
DAY = 86_400


@pytest.fixture(params=["embedded", "redis-server"])
def client(request):
    if request.param == "embedded":
        return request.getfixturevalue("store").client
    return redis.Redis.from_url(request.getfixturevalue("redis_url"))


def update(revision, *plays, station="fm", state=b"state"):
    events = [Event(PLAY_ENDED, play.row(live=True)) for play in plays]
    status = StationStatus("up", T + 60, T + 60)
    return StationUpdate(station, revision, state, events, [(T, T + 60)], status)


def everything(client):
    return {key: client.dump(key) for key in client.scan_iter()}


def test_one_commit_writes_state_events_play_and_monitored_time(client):
    journal, play = Journal(client), make_play(T + 1.25, title="Été", stream_title="it's; on")
    assert journal.checkpoint("fm") == (0, b"")
    assert journal.commit([update(0, play, state=b"\x00\xff")]) == [True]

    assert journal.checkpoint("fm") == (1, b"\x00\xff")
    assert journal.stations() == ["fm"]
    ((_, fields),) = client.xrange("airtally:events")
    assert set(fields) == {b"type", b"data"}
    assert (fields[b"type"], json.loads(fields[b"data"])) == (b"play.ended", play.row(live=True))
    assert PlayLog(client).get(play.id) == play
    assert read_heard(client, "fm", 0, T + DAY) == [(T, T + 60)]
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
    client = redis.Redis.from_url(redis_server.url)
    client.config_set("appendfsync", "always")
    journal, play = Journal(client), make_play(T)
    journal.commit([update(0, play)])
    redis_server.process.kill()
    redis_server.process.wait()
    redis_server.start()
    wait_until(lambda: not client.info("persistence")["loading"])
    assert journal.commit([update(1)]) == [True]
    assert PlayLog(client).get(play.id) == play


def test_only_ended_plays_are_logged(store):
    play = make_play(T)
    record(store.client, events=[Event(PLAY_STARTED, play.row(live=True))], playing=[play])
    assert PlayLog(store.client).get(play.id) is None
    assert read_statuses(store.client)["fm"].playing == [play]


def test_station_names_are_only_text(store):
    names = ["a", "a:b", "*", "{x} \n'\"", "Радио 📻", "A"]
    for number, name in enumerate(names):
        start = T + 100 * number
        record(
            store.client, name, plays=[make_play(start, station=name)], heard=[(start, start + 9)]
        )
    for name in names:
        (play,) = PlayLog(store.client).find(PlayQuery(stations=[name]))
        assert play.station == name
        assert read_heard(store.client, name, 0, T + DAY) == [(play.start, play.start + 9)]


spans = st.lists(st.tuples(st.integers(0, 60), st.integers(1, 8)), max_size=12).map(
    lambda pairs: sorted((T + start, T + start + length) for start, length in pairs)
)


def seconds_in(found):
    return [second for start, end in found for second in range(int(start), int(end))]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(heard=spans.flatmap(st.permutations))
def test_heard_spans_are_stored_as_their_union_in_any_order(store, heard):
    store.client.delete("airtally:log:heard:fm")
    record(store.client, heard=heard)
    stored = read_heard(store.client, "fm", 0, T + DAY)
    assert seconds_in(stored) == sorted(set(seconds_in(heard)))
    assert all(stored[i][1] < stored[i + 1][0] for i in range(len(stored) - 1))


@given(holes=spans)
def test_subtract_leaves_exactly_the_rest(holes):
    whole = [(T + 5, T + 20), (T + 30, T + 50)]
    left = seconds_in(subtract(whole, holes))
    assert left == sorted(set(seconds_in(whole)) - set(seconds_in(holes)))


def test_a_clock_correction_is_no_gap_but_half_a_second_is(store):
    record(store.client, heard=[(T, T + 1), (T + 1.03, T + 2), (T + 2.5, T + 3)])
    assert read_heard(store.client, "fm", T + 0.5, T + 9) == [(T + 0.5, T + 2), (T + 2.5, T + 3)]


def test_a_station_that_drops_all_day_is_read_whole(store):
    heard = [(T + 10 * number, T + 10 * number + 5) for number in range(450)]
    record(store.client, heard=heard)
    assert read_heard(store.client, "fm", 0, T + DAY) == heard


def test_dead_air_is_stored_while_it_lasts_and_stops_at_a_crash(client):
    started = Event(SILENCE_STARTED, {"station": "fm", "time": T + 10})
    record(client, events=[started], heard=[(T, T + 20)], state="silent")
    record(client, heard=[(T + 20, T + 30)], state="silent")
    assert read_dead_air(client, "fm", 0, T + DAY) == [(T + 10, T + 30)]

    record(client, heard=[(T + 100, T + 200)], state="up")
    assert read_dead_air(client, "fm", 0, T + DAY) == [(T + 10, T + 30)]


def test_time_not_heard_is_never_dead_air(store):
    ended = Event(SILENCE_ENDED, {"station": "fm", "time": T + 90, "seconds": 80.0})
    record(store.client, events=[ended], heard=[(T, T + 20), (T + 70, T + 99)])
    assert read_dead_air(store.client, "fm", 0, T + DAY) == [(T + 10, T + 20), (T + 70, T + 90)]


def test_old_plays_go_and_their_period_reads_as_not_monitored(client):
    old = [make_play(T + 40 * number, reference="old") for number in range(600)]
    spanning, new = make_play(T + DAY - 10), make_play(T + DAY + 500)
    record(client, plays=[*old, spanning, new], heard=[(T, T + 2 * DAY)], dead_air=[(T, T + 5)])
    Journal(client, Retention(play_days=1)).trim(T + 2 * DAY)

    log = PlayLog(client)
    assert list(log.find(PlayQuery())) == [spanning, new]
    assert log.get(old[0].id) is None
    assert list(log.find(PlayQuery(text="old"))) == []
    assert read_heard(client, "fm", T, T + 2 * DAY) == [(T + DAY, T + 2 * DAY)]
    assert read_dead_air(client, "fm", T, T + 2 * DAY) == []

    Journal(client, Retention(play_days=999)).trim(T + 2 * DAY)
    assert read_heard(client, "fm", T, T + DAY) == []


def test_a_chosen_retention_outlives_the_command_that_chose_it(store):
    play = make_play(T)
    record(store.client, plays=[play], heard=[(T, T + 60)])
    Journal(store.client, Retention(play_days=1000)).trim(T)
    Journal(store.client).trim(T + 900 * DAY)
    assert PlayLog(store.client).get(play.id) == play


def test_after_400_days_a_station_leaves_nothing_behind(store):
    before = set(store.client.keys())
    record(
        store.client, plays=[make_play(T)], heard=[(T, T + 60)], dead_air=[(T, T + 9)], updated=T
    )
    Journal(store.client).trim(T + 399 * DAY)
    assert len(list(PlayLog(store.client).find(PlayQuery()))) == 1
    Journal(store.client).trim(T + 401 * DAY)
    assert set(store.client.keys()) - before == {b"airtally:events", b"airtally:log:horizon"}


def test_events_are_kept_for_seven_days_and_plays_outlast_them(client):
    now = time.time()
    record(client, plays=[make_play(now)])
    Journal(client).trim(now + 6.9 * DAY)
    assert client.xlen("airtally:events") == 1
    Journal(client).trim(now + 7.1 * DAY)
    assert client.xlen("airtally:events") == 0
    assert len(list(PlayLog(client).find(PlayQuery()))) == 1


def test_the_stream_is_bounded_in_length(store):
    flood = replace(update(0), events=[Event("station.up", {"station": "fm"})] * 1000)
    Journal(store.client, Retention(max_events=200)).commit([flood])
    assert 200 <= store.client.xlen("airtally:events") <= 300
