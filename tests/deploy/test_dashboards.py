import itertools
import json
import math
import os
import re
import subprocess
from contextlib import ExitStack, closing, contextmanager
from time import time
from urllib.parse import urlencode

import numpy as np
import psycopg
import pytest
from ruamel.yaml import YAML

from dashboards.rendering import JSON_FOLDER, render_all
from monitor.delivery.subscriptions.managing import SubscriptionForm, keep_subscription
from monitor.demo.synth import DEFAULT_RATE, music, speech, write_audio
from monitor.log import Log, move_to_postgres, open_log
from tests.support import free_port, port_is_open, wait_until
from tests.support.kafka import KafkaBroker
from tests.support.mail import MailServer
from tests.support.play_log import make_play, record
from tests.support.radio import Programme, RadioServer
from tests.support.receiver import Receiver
from tests.support.recordings import RATE, place_in, samples_of
from tests.support.web_server import fetch

DASHBOARDS = {path.name: json.loads(path.read_text()) for path in JSON_FOLDER.glob("*.json")}
PANELS = [
    panel for name in ("airplay", "operations") for panel in DASHBOARDS[f"{name}.json"]["panels"]
]
ALERTS = JSON_FOLDER.parent.parent / "deploy/prometheus/alerts.yml"
STATION = "Radio (1) é"
#: As Grafana fills them in, with one station chosen.
VARIABLES = {"$station": r"Radio \\(1\\) é", "$__rate_interval": "1m", "$__range": "21600s"}


def test_the_committed_json_is_what_the_code_generates():
    committed = {name: (JSON_FOLDER / name).read_text() for name in DASHBOARDS}
    assert committed == render_all(), "run: python -m dashboards"


@pytest.mark.parametrize("name", sorted(DASHBOARDS))
def test_panels_are_described_have_units_and_fill_the_grid(name):
    dashboard = DASHBOARDS[name]
    source = "database" if name == "log.json" else "datasource"
    assert [each["name"] for each in dashboard["templating"]["list"]] == [source, "station"]
    cells = []
    for panel in dashboard["panels"]:
        assert panel["description"] and panel["fieldConfig"]["defaults"]["unit"]
        assert {each["datasource"]["uid"] for each in [panel, *panel["targets"]]} == {
            f"${{{source}}}"
        }
        x, y, width, height = (panel["gridPos"][key] for key in "xywh")
        cells += itertools.product(range(y, y + height), range(x, x + width))
    assert sorted(cells) == list(itertools.product(range(len(cells) // 24), range(24)))


def sqlstring(values):
    """As `sqlStringFormatter` in Grafana's source does it."""
    escaped = (value.replace("'", "''").replace('"', '\\"') for value in values)
    return ",".join(f"'{value}'" for value in escaped)


def test_grafana_reads_exact_airplay_from_postgresql_and_can_write_nothing(store, postgres):
    url, start = postgres.new_database(), (time() // 3600 - 24) * 3600
    name = """Rock "n" Roll's \\ (1) é"""
    plays = [make_play(start + 600 * n, title="Song", station=name) for n in range(3)]
    plays.append(make_play(start + 3000, 5, reference="id", kind="jingle", station=name))
    record(store.client, name, plays=plays, heard=[(start, start + 7200)])
    record(store.client, "other", plays=[make_play(start, station="other")])
    script = ALERTS.parents[1] / "postgres/grafana.sql"
    psql = ["psql", "--set=ON_ERROR_STOP=1", "--file", script, url]
    subprocess.run(psql, env=os.environ | {"GRAFANA_PASSWORD": "it's secret"}, check=True)
    with closing(Log(store, url)) as log:
        move_to_postgres(log)
    macros = {"$__unixEpochFrom()": f"{start:.0f}", "$__unixEpochTo()": f"{start + 4 * 3600:.0f}"}

    def panels(*stations):
        for panel in DASHBOARDS["log.json"]["panels"]:
            query = panel["targets"][0]["rawSql"]
            for macro, value in (macros | {"${station:sqlstring}": sqlstring(stations)}).items():
                query = query.replace(macro, value)
            yield panel["title"], database.execute(query).fetchall()

    with psycopg.connect(url, user="grafana", password="it's secret") as database:
        shown, of_none, of_both = dict(panels(name)), dict(panels()), dict(panels(name, "other"))
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            database.execute("DELETE FROM log_plays")
    assert [each["Plays of songs"] for each in (shown, of_none, of_both)] == [
        [(3,)],
        [(0,)],
        [(4,)],
    ]
    assert (shown["Plays of adverts"], shown["Monitored"]) == ([(0,)], [(0.5,)])
    assert [row[2] for row in shown["Songs an hour"]] == [3, 0, None, None, None]
    assert shown["Most played songs"] == [("", "Song", "song", "", 3, 1)]
    assert shown["Most played adverts and jingles"] == [("", "", "id", "jingle", 1, 1)]
    assert shown["Stations"] == [(name, 3, 0, 1, 50, 0)]
    assert [row[-1] for row in shown["Latest plays"]] == [play.id for play in plays[::-1]]


@contextmanager
def prometheus(folder, ports):
    """Yields a function that asks its API."""
    targets = [{"targets": [f"127.0.0.1:{port}" for port in ports]}]
    config = {
        "global": {"scrape_interval": "1s"},
        "scrape_configs": [{"job_name": "airtally", "static_configs": targets}],
    }
    (folder / "prometheus.yml").write_text(json.dumps(config))
    port = free_port()
    command = [
        *("prometheus", f"--config.file={folder}/prometheus.yml"),
        *(f"--storage.tsdb.path={folder}/tsdb", f"--web.listen-address=127.0.0.1:{port}"),
    ]
    process = subprocess.Popen(command, stderr=subprocess.DEVNULL)

    def ask(path, **parameters):
        reply = fetch(f"http://127.0.0.1:{port}/api/v1/{path}?{urlencode(parameters)}")
        assert reply.status == 200, (parameters, reply.text)
        return json.loads(reply.text)["data"]

    try:
        ready = f"http://127.0.0.1:{port}/-/ready"
        wait_until(lambda: port_is_open(port) and fetch(ready).status == 200)
        yield ask
    finally:
        process.kill()
        process.wait()


def has_data(ask, target):
    query = target["expr"]
    for variable, value in VARIABLES.items():
        query = query.replace(variable, value)
    if target["instant"]:
        points = [series["value"] for series in ask("query", query=query)["result"]]
    else:
        found = ask("query_range", query=query, start=time() - 60, end=time(), step=5)
        points = [point for series in found["result"] for point in series["values"]]
    return any(math.isfinite(float(value)) for _, value in points)


def start_run(airtally, listening, matching, stack):
    port = free_port()
    airtally.start("run", *listening, *matching, "--port", port, cold=True)
    return [port]


def start_on_kafka(airtally, listening, matching, stack):
    broker = stack.enter_context(KafkaBroker())
    ports = [free_port(), free_port()]
    shared = ["--broker", broker.url, "--partitions", 1]
    airtally.start("ingest", *listening, *shared, "--port", ports[0])
    airtally.start("match", *matching, *shared, "--port", ports[1])
    return ports


@pytest.mark.long
@pytest.mark.parametrize("start_monitor", [start_run, start_on_kafka])
def test_a_running_monitor_fills_every_panel_and_proves_its_plays(
    airtally, tmp_path, start_monitor
):
    song = write_audio(tmp_path / "song.wav", music(1, 7))
    airtally("index", song, "--kind=song")
    airtally.environment["AIRTALLY_WEBHOOK_SECRET"] = "secret"
    programme = Programme.encode(np.concatenate([music(1, 7), speech(2, 2)] * 15), DEFAULT_RATE)

    with RadioServer() as radio, Receiver() as receiver, ExitStack() as stack:
        listening = [f"{STATION}={radio.mount('/', programme).url}", "--record", tmp_path / "audio"]
        matching = ["--webhook", receiver.url, "--archive", tmp_path / "archive"]
        matching += ["--notify", (mail := stack.enter_context(MailServer())).url]
        with open_log(tmp_path / "store") as log:
            form = SubscriptionForm(to=mail.url, report="uptime", every="month 07:00 UTC")
            keep_subscription(log, "monthly", form, time() - 32 * 86_400)
        ports = start_monitor(airtally, listening, matching, stack)
        stack.callback(airtally.close)
        ask = stack.enter_context(prometheus(tmp_path, ports))
        empty = [(panel["title"], target) for panel in PANELS for target in panel["targets"]]

        def all_have_had_data():
            empty[:] = [(title, target) for title, target in empty if not has_data(ask, target)]
            return not empty

        def whole_plays():
            ended = [event["data"] for event in receiver.accepted if event["type"] == "play.ended"]
            return [play for play in ended if play["coverage"] > 0.9]

        # Music is counted after each back-fill, and the next is not due for a quarter of an hour.
        wait_until(lambda: len(whole_plays()) > 1)
        airtally("index", write_audio(tmp_path / "other.wav", music(3, 2)))
        try:
            wait_until(all_have_had_data, 100, interval=1)
        finally:
            assert [title for title, _ in empty] == []
        assert ask("label/station/values", **{"match[]": "airtally_station_up"}) == [STATION]
        wait_until(lambda: any(subject.startswith("monthly") for subject in mail.subjects))
        absent = set(re.findall(r"airtally_\w+", ALERTS.read_text()))
        absent -= set(ask("label/__name__/values"))
        assert absent == ({"airtally_broker_up"} if start_monitor is start_run else set())
        for port in ports:
            metrics = fetch(f"http://127.0.0.1:{port}/metrics").text.encode()
            subprocess.run(["promtool", "check", "metrics"], input=metrics, check=True)
        play = wait_until(whole_plays)[-1]

    folder = [] if start_monitor is start_run else ["--recordings", tmp_path / "audio"]
    airtally("clip", play["id"], "--margin", 0, "-o", tmp_path / "clip.mp3", *folder)
    clip = samples_of(tmp_path / "clip.mp3")
    assert len(clip) / RATE == pytest.approx(play["end"] - play["start"], abs=0.3)
    assert place_in(samples_of(song), clip, 2) == pytest.approx(
        play["reference_start"] + 2, abs=0.3
    )


def test_the_alert_rules_pass_their_tests_and_each_has_one():
    tests = ALERTS.with_suffix(".test.yml")
    result = subprocess.run(["promtool", "test", "rules", tests], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr

    rules = {rule["alert"] for group in YAML().load(ALERTS)["groups"] for rule in group["rules"]}
    checks = [check for test in YAML().load(tests)["tests"] for check in test["alert_rule_test"]]
    assert rules == {check["alertname"] for check in checks if check.get("exp_alerts")}
    assert rules == {check["alertname"] for check in checks if not check.get("exp_alerts")}
