import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import redis

from indexer.store import open_store
from monitor.model.events import PLAY_STARTED, STATION_DOWN, PlayEvent, StationEvent
from tests.support import wait_until
from tests.support.play_log import make_play, record

T = 1_780_000_000.0
DOCS = Path(__file__).parents[3] / "docs" / "reference/events.md"


def test_events_prints_what_the_stream_holds(store, airtally):
    play = make_play(T, title="Halo", artist="\x1b[2JBand")
    down = StationEvent(STATION_DOWN, "am", T, reason="HTTP 503")
    record(store.client, events=[PlayEvent(PLAY_STARTED, play)], plays=[play])
    record(store.client, "am", events=[down])

    rows = airtally.rows("events", "--no-follow")
    assert [row["type"] for row in rows] == ["play.started", "play.ended", "station.down"]
    assert rows[1]["data"] == play.row(live=True)
    assert airtally.rows("events", "--no-follow", "--station", "am") == rows[2:]
    assert airtally.rows("events", "--no-follow", "--type", "play.ended") == rows[1:2]
    assert airtally.rows("events", "--no-follow", "--since", str(time.time() + 60)) == []

    lines = airtally("events", "--no-follow").stdout.splitlines()
    assert lines[1].endswith(r"\x1b[2JBand – Halo (30.0 s)")
    assert lines[2].endswith("HTTP 503")
    assert (
        ",station.down,am,,,HTTP 503" in airtally("events", "--no-follow", "--format", "csv").stdout
    )


def test_events_tails_the_stream_through_a_restart_of_redis(redis_server, airtally, tmp_path):
    client, output = redis.Redis.from_url(redis_server.url), tmp_path / "events"
    plays = [make_play(T + 40 * number) for number in range(14)]
    with open_store(redis_server.url):
        record(client, plays=plays[:12])
    with output.open("w") as file:
        airtally.start("events", "--store", redis_server.url, "--format", "jsonl", stdout=file)

    def wait_for(count):
        wait_until(lambda: output.read_text().count("\n") >= count)

    wait_for(10)
    record(client, plays=plays[12:13])
    wait_for(11)
    redis_server.stop()
    redis_server.start()
    wait_until(lambda: not client.info("persistence")["loading"])
    record(client, plays=plays[13:])
    wait_for(12)
    printed = [json.loads(line)["data"]["id"] for line in output.read_text().splitlines()]
    assert printed == [play.id for play in plays[2:]]


def test_the_consumer_in_the_docs_gets_every_play_across_a_crash(store, tmp_path):
    (example,) = re.findall(r"```python\n(.*?)```", DOCS.read_text(), re.DOTALL)
    script, output = tmp_path / "consumer.py", tmp_path / "printed"
    script.write_text(example)

    def consume_until(reference):
        with output.open("a") as file:
            consumer = subprocess.Popen(
                [sys.executable, script, store.address],
                stdout=file,
                env=os.environ | {"PYTHONUNBUFFERED": "1"},
            )
        try:
            wait_until(lambda: reference in output.read_text())
            wait_until(lambda: store.client.xpending("airtally:events", "billing")["pending"] == 0)
        finally:
            consumer.kill()
            consumer.wait()

    record(store.client, plays=[make_play(T, reference="first")])
    consume_until("first")
    wait_until(lambda: store.client.info("clients")["blocked_clients"] == 0)

    # Handed over but never acknowledged, as when a consumer dies in the middle of its work.
    record(store.client, plays=[make_play(T + 40, reference="second")])
    assert store.client.xreadgroup("billing", "worker-1", {"airtally:events": ">"})
    record(store.client, plays=[make_play(T + 80, reference="third")])
    consume_until("third")
    assert [line.split()[-2] for line in output.read_text().splitlines()] == [
        "first",
        "second",
        "third",
    ]
