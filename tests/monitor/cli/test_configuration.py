import json
import os
import re

import click
import pytest

from ingest.errors import AirtallyError
from monitor.cli.live_plans import read_lineup
from monitor.cli.main import COMMANDS, cli

FILE = """
store = "data/store"
port = 8750
timezone = "Europe/Berlin"
record = "~/recordings"
record_keep = "90d"
webhook = "https://billing.example/a"
webhook-secret = "hush"

[stations]
myfm = "http://radio.example/stream"

[match]
port = 8751
broker = "kafka://broker.example:9092"

[report]
format = "csv"
airplay = { station = ["a", "b"], from = 2026-07-06 }
"""


@pytest.fixture
def parse(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", {"HOME": "/home/radio"})

    def parse(words, text=FILE, **environment):
        (path := tmp_path / "airtally.toml").write_text(text)
        os.environ.update({"AIRTALLY_CONFIG": str(path)} | environment)
        context, rest = click.Context(cli, info_name="airtally"), words.split()
        while True:
            name, command, rest = context.command.resolve_command(context, rest)
            if not isinstance(command, click.Group):
                return command.make_context(name, rest, context)
            context = click.Context(command, context, name)

    return parse


def test_each_command_takes_what_it_has_and_paths_start_at_the_file(parse, tmp_path):
    context = parse("run")
    run = context.params
    assert (run["store"], run["port"]) == (str(tmp_path / "data/store"), 8750)
    assert (str(run["record"]), run["record_keep"]) == ("/home/radio/recordings", 90 * 86_400)
    assert run["webhooks"] == ("https://billing.example/a",)
    assert os.environ["AIRTALLY_WEBHOOK_SECRET"] == "hush"
    with context:
        assert [station.name for station in read_lineup(run).stations] == ["myfm"]

    assert parse("match").params["port"] == 8751
    assert parse("catalogue list").params == {"output_format": "table", "store": run["store"]}
    airplay = parse("report airplay").params
    assert (airplay["output_format"], airplay["timezone"]) == ("csv", "Europe/Berlin")
    assert {("a", "b"), "2026-07-06"} <= {x or None for x in airplay.values()}


def test_the_command_line_comes_first_and_then_the_environment(parse):
    assert parse("plays", AIRTALLY_STORE="theirs").params["store"] == "theirs"
    assert parse("plays --store mine").params["store"] == "mine"


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("prot = 1", "unknown key 'prot': did you mean 'port'"),
        ('myfm = "http://u:hunter2@h/"', r"unknown key 'myfm': stations go under \[stations\]"),
        ("[statons]\na = 'b'", "did you mean 'stations'"),
        ("[index]\nkidn = 'song'", "unknown key 'index.kidn': did you mean 'kind'"),
        ("[report.chart]\nx = 1", "`airtally report chart --help` lists"),
        ("kind = 'song'", "unknown key 'kind'"),
        ("port = 'eighty'", "port: 'eighty' is not a valid integer"),
        ("port = [1, 2]", "port: expected one value"),
        ("port = true", "port: expected a number"),
        ("[run]\nrecord-keep = 90", "run.record-keep: .* not a number followed by"),
        ("record-keep = '1d'\nrecord_keep = '2d'", "record-keep is given twice"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_key(parse, text, complaint):
    with pytest.raises(AirtallyError, match=rf"airtally\.toml: .*{complaint}") as error:
        parse("run", text)
    assert "hunter2" not in str(error.value)


def test_options_added_later_leave_the_stations_alone_and_a_mistake_too(parse, tmp_path):
    with parse("run") as context:
        lineup = read_lineup(context.params)
    for text in ("hold = 60\n" + FILE, FILE.replace("[stations]", "[statons]")):
        (tmp_path / "airtally.toml").write_text(text)
        assert not (lineup.reload() or lineup.reload())
        assert len(lineup.stations) == 1


def test_every_command_takes_the_file():
    context = click.Context(cli)
    for name in set(COMMANDS) - {"demo"}:
        command = cli.get_command(context, name)
        inner = command.list_commands(context) if isinstance(command, click.Group) else []
        for each in [command.get_command(context, one) for one in inner] or [command]:
            assert [option.name for option in each.params].count("config") == 1, name


def test_a_monitors_messages_have_times_and_a_json_form(airtally, tmp_path):
    (config := tmp_path / "airtally.toml").write_text("log-format = 'json'")
    failed = airtally("plays", "--config", config, "--store", "redis://:hunter2@/x", status=1)
    (line,) = map(json.loads, failed.stderr.splitlines())
    assert (line["level"], line["time"][-1]) == ("error", "Z")
    assert "cannot be read" in line["message"]

    (source := tmp_path / "notes.mp3").write_text("not audio")
    lines = airtally("run", f"fm={source}", status=1).stderr.splitlines()
    assert re.match(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d[+-]\d\d:\d\d \w", lines[0])
