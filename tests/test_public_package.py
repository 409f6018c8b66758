"""The package `airtally`, as users' programs call it."""

import json
import re
from datetime import UTC, datetime
from pathlib import Path

import pytest
import redis

from airtally import AirtallyError, Client
from indexer.store import open_store
from monitor.model.events import EVENTS, PAST_EVENTS
from tests.support.play_log import make_play, record

NOON = 1_783_339_200.0


def publish(client, stream, kind, play, entry="*", **more):
    data = json.dumps(play.row(live=True) | more)
    client.xadd(stream, {"type": kind, "data": data}, id=entry)


def test_both_streams_come_in_the_order_of_publishing_and_only_once(store):
    plays = [make_play(NOON + 60 * number, origin="backfill") for number in range(250)]
    for number, play in enumerate(plays):
        publish(store.client, PAST_EVENTS, "play.added", play, f"{number + 1}-0")
    publish(store.client, EVENTS, "play.started", plays[0], "3-0")
    publish(store.client, EVENTS, "play.corrected", plays[199], "200-0", rejected=True, later=1)

    with Client(store.folder) as client:
        events = list(client.follow("billing", wait=False))
        assert list(client.follow("billing", wait=False)) == []
        assert len(list(client.follow("another", wait=False))) == 252
    billed = {event.play.id: event.play for event in events if event.play}
    assert list(billed) == [play.id for play in plays]
    assert [name for name, play in billed.items() if play.rejected] == [plays[199].id]
    first = billed[plays[0].id]
    assert (first.started_at.timestamp(), first.seconds, first.origin) == (NOON, 30, "backfill")


def test_the_event_in_hand_at_a_crash_comes_again_and_lost_ones_are_told(store, caplog):
    for number in range(4):
        publish(store.client, EVENTS, "play.ended", make_play(NOON, reference=str(number)))
    with Client(store.folder) as client:
        events = client.follow("billing")
        assert [next(events).play.reference for _ in range(2)] == ["0", "1"]
    with Client(store.folder) as client:
        assert [e.play.reference for e in client.follow("billing", wait=False)] == ["1", "2", "3"]
        publish(store.client, EVENTS, "play.ended", make_play(NOON))
        store.client.xtrim(EVENTS, maxlen=0, approximate=False)
        assert list(client.follow("billing", wait=False)) == []
    assert "1 events expired before 'billing' read them" in caplog.text


def test_following_outlasts_a_restart_of_the_store(redis_server):
    with open_store(redis_server.url) as store, Client(redis_server.url) as client:
        publish(store.client, EVENTS, "play.ended", make_play(NOON, reference="before"))
        events = client.follow("billing")
        assert next(events).play.reference == "before"
        redis_server.stop()
        with pytest.raises(AirtallyError, match=str(redis_server.port)):
            next(client.follow("another", wait=False))
        redis_server.start()
        with redis.Redis.from_url(redis_server.url) as writer:
            publish(writer, PAST_EVENTS, "play.added", make_play(NOON, reference="after"))
        assert next(e for e in events if e.play.reference != "before").type == "play.added"


def test_plays_are_read_from_the_log(store):
    record(store.client, plays=[make_play(NOON, title="Été"), make_play(NOON + 3600)])
    noon = datetime.fromtimestamp(NOON, UTC)
    with Client(store.folder) as client:
        (play,) = client.plays(station="fm", start=noon, end=noon.replace(hour=13))
        assert (play.title, play.started_at, play.rejected) == ("Été", noon, False)
        with pytest.raises(AirtallyError, match="no station 'FM'"):
            next(client.plays(station="FM"))
        with pytest.raises(AirtallyError, match="needs a time zone"):
            next(client.plays(start=datetime(2026, 7, 6)))
    with pytest.raises(AirtallyError, match="there is no store"):
        Client(store.folder / "mistyped")


def test_the_documented_commands_reach_both_streams(store):
    docs = (Path(__file__).parents[1] / "docs/reference/events.md").read_text()
    commands = [line.split() for line in re.findall(r"^X[A-Z]+ .*", docs, re.MULTILINE)]
    for stream in (EVENTS, PAST_EVENTS):
        publish(store.client, stream, "play.added", make_play(NOON), "1-0")
    replies = [
        store.client.execute_command(*(word.replace("ENTRY", "1-0") for word in command))
        for command in commands
    ]
    assert [len(entries) for _, entries in replies[3]] == [1, 1]
    assert replies[4] == 1
