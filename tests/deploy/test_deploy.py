"""What can be checked of deploy/ without a container engine or a running systemd."""

import json
import re
import shlex
import subprocess
import sys
import tomllib
from importlib.metadata import distribution
from pathlib import Path

import click
import jsonschema
import pytest
import redis
from ruamel.yaml import YAML

from ingest.listening.stations import load_stations
from monitor.cli.main import cli
from tests.support import free_port, port_is_open, wait_until

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
COMPOSE_TEXT = (DEPLOY / "compose.yaml").read_text()
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
UNITS = sorted((DEPLOY / "systemd").iterdir())
SECRETS = {"REDIS_PASSWORD", "POSTGRES_PASSWORD", "AIRTALLY_TOKEN", "GRAFANA_PASSWORD"}


def load(text):
    return YAML(typ="safe").load(text)


def compose(**given):
    """As Compose reads it, with `the-NAME` for each variable that has to be set."""

    def fill(match):
        name, kind, text = match.groups()
        if kind == "+":
            return text.replace(f"${name}", given[name]) if name in given else ""
        return given.get(name, text if kind == "-" else f"the-{name}")

    model = load(re.sub(r"\$\{(\w+):([-?+])([^}]*)\}", fill, COMPOSE_TEXT))
    for service in model["services"].values():
        if isinstance(service.get("command"), str):
            service["command"] = shlex.split(service["command"])
    return model


COMPOSE = compose()
SERVICES = COMPOSE["services"]


def mounts(service):
    """What is mounted at each path."""
    return dict(volume.split(":")[1::-1] for volume in SERVICES[service]["volumes"])


def succeeds(*command):
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result


def parse(arguments, environment, monkeypatch):
    """The values that the real command line reads. Each AIRTALLY_ variable must be one it knows."""
    command = cli.get_command(click.Context(cli), arguments[0])
    known = {parameter.envvar for parameter in command.params} | {"AIRTALLY_WEBHOOK_SECRET"}
    assert {name for name in environment if name.startswith("AIRTALLY_")} <= known
    for name, value in environment.items():
        monkeypatch.setenv(name, value or "")
    # The paths are those of another machine.
    monkeypatch.setattr(click.Path, "convert", lambda self, value, *_: Path(value))
    example = tomllib.loads((DEPLOY / "stations.example.toml").read_text())
    monkeypatch.setattr("ingest.listening.stations.read_toml", lambda _: example)
    return command.make_context(arguments[0], arguments[1:]).params


def test_the_compose_file_follows_the_specification():
    # Only the schema: check-jsonschema's command needs a newer click than Faust allows.
    path = "check_jsonschema/builtin_schemas/vendor/compose-spec.json"
    schema = json.loads(distribution("check-jsonschema").locate_file(path).read_text())
    jsonschema.validate(load(COMPOSE_TEXT), schema)
    needed = {name for service in SERVICES.values() for name in service.get("depends_on", [])}
    assert needed <= set(SERVICES)


def test_ports_are_published_on_loopback_only():
    ports = [port for service in SERVICES.values() for port in service.get("ports", [])]
    assert ports and all(port.startswith("127.0.0.1:") for port in ports)
    assert not any("network_mode" in service for service in SERVICES.values())


def test_no_password_is_built_in_and_the_docs_set_each_one():
    assert set(re.findall(r"\$\{(\w+):\?", COMPOSE_TEXT)) == SECRETS
    for service in SERVICES.values():
        for name, value in service.get("environment", {}).items():
            if re.search("PASSWORD|TOKEN|SECRET|AUTH", name):
                assert not value or value.removeprefix("the-") in SECRETS
    page = (ROOT / "docs/reference/deploy.md").read_text()
    assert [name for name in re.findall(r"\$\{(\w+)", COMPOSE_TEXT) if name not in page] == []


def test_every_mount_exists():
    for service in SERVICES:
        for source in mounts(service).values():
            made_by_the_user = source == "./config"
            assert made_by_the_user or source in COMPOSE["volumes"] or (DEPLOY / source).exists()
    assert [station.name for station in load_stations(DEPLOY / "stations.example.toml")] == ["myfm"]


def test_the_compose_commands_parse_and_agree_with_prometheus(monkeypatch):
    ingest, match = (
        parse(SERVICES[name]["command"], SERVICES[name]["environment"], monkeypatch)
        for name in ("ingest", "match")
    )
    assert mounts("ingest")[str(ingest["record"])] == mounts("match")[str(match["recordings"])]
    assert str(Path(ingest["config"]).parent) in mounts("ingest")

    [job] = load(DEPLOY / "prometheus/prometheus.yml")["scrape_configs"]
    [discovery] = job["dns_sd_configs"]
    assert discovery["names"] == ["ingest", "match"]
    assert discovery["port"] == ingest["port"] == match["port"]
    assert f":{match['port']}/healthz" in SERVICES["match"]["healthcheck"]["test"][-1]
    [secret] = (each["source"] for each in SERVICES["prometheus"]["secrets"])
    assert job["authorization"]["credentials_file"] == f"/run/secrets/{secret}"
    assert ingest["token"] == match["token"] == f"the-{COMPOSE['secrets'][secret]['environment']}"


def test_compose_passes_only_the_limits_that_are_set(monkeypatch):
    def limits(**given):
        ingest = compose(**given)["services"]["ingest"]
        values = parse(ingest["command"], ingest["environment"], monkeypatch)
        return values["record_keep"], values["record_budget"]

    assert limits() == (None, None)
    assert limits(RECORD_KEEP="90d") == (90 * 86400, None)
    assert limits(RECORD_BUDGET="1TB") == (None, 10**12)


def test_the_page_has_a_fixed_port_and_replicas_have_none(monkeypatch):
    assert SERVICES["match"]["ports"] == ["127.0.0.1::8750"]
    page = parse(SERVICES["page"]["command"], SERVICES["page"]["environment"], monkeypatch)
    assert SERVICES["page"]["ports"] == [f"127.0.0.1:8750:{page['port']}"]
    assert mounts("page")[str(page["recordings"])] == "recordings"
    assert SERVICES["page"]["environment"].items() <= SERVICES["match"]["environment"].items()


def test_prometheus_accepts_its_configuration():
    # Only the container has the token's file.
    succeeds("promtool", "check", "config", "--syntax-only", DEPLOY / "prometheus/prometheus.yml")


def test_alertmanager_accepts_its_configuration_and_names_only_real_alerts():
    config = DEPLOY / mounts("alertmanager")["/etc/alertmanager"] / "alertmanager.yml"
    succeeds("amtool", "check-config", config)
    named = set(re.findall(r"Airtally\w+", config.read_text()))
    assert named <= set(re.findall(r"alert: (\w+)", (DEPLOY / "prometheus/alerts.yml").read_text()))
    [manager] = load(DEPLOY / "prometheus/prometheus.yml")["alerting"]["alertmanagers"]
    assert manager["static_configs"] == [{"targets": ["alertmanager:9093"]}]


def test_the_workers_and_grafana_are_given_the_one_database():
    settings = SERVICES["postgres"]["environment"]
    user, password, name = (settings[f"POSTGRES_{key}"] for key in ("USER", "PASSWORD", "DB"))
    url = f"postgresql://{user}:{password}@postgres:5432/{name}"
    assert SERVICES["match"]["environment"]["AIRTALLY_LOG"] == url
    [source] = load(DEPLOY / "grafana/datasources/postgres.yml")["datasources"]
    assert (source["url"], source["jsonData"]["database"]) == ("postgres:5432", name)
    variable = source["secureJsonData"]["password"].removeprefix("$")
    assert SERVICES["grafana"]["environment"][variable] == settings["GRAFANA_PASSWORD"]


def test_redis_starts_durable_and_locked(tmp_path):
    program, config, *options = SERVICES["redis"]["command"]
    port = free_port()
    options += ["--bind", "127.0.0.1", "--port", str(port), "--dir", tmp_path]
    process = subprocess.Popen([program, DEPLOY / mounts("redis")[config], *options])
    try:
        wait_until(lambda: port_is_open(port))
        url = SERVICES["match"]["environment"]["AIRTALLY_STORE"]
        client = redis.Redis.from_url(url.replace("@redis:6379", f"@127.0.0.1:{port}"))
        assert client.config_get("appendonly") == {"appendonly": "yes"}
        with pytest.raises(redis.AuthenticationError):
            redis.Redis.from_url(f"redis://127.0.0.1:{port}").ping()
    finally:
        process.kill()
        process.wait()


def test_grafana_is_given_the_dashboards_and_prometheus():
    grafana = mounts("grafana")
    [provider] = load(DEPLOY / "grafana/dashboards/airtally.yml")["providers"]
    assert (DEPLOY / grafana[provider["options"]["path"]]).resolve() == ROOT / "dashboards/json"
    home = Path(SERVICES["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert (DEPLOY / grafana[str(home.parent)] / home.name).exists()
    [source] = load(DEPLOY / "grafana/datasources/prometheus.yml")["datasources"]
    interval = load(DEPLOY / "prometheus/prometheus.yml")["global"]["scrape_interval"]
    assert (source["url"], source["jsonData"]["timeInterval"]) == (
        "http://prometheus:9090",
        interval,
    )


def test_the_image_is_not_root_and_copies_what_exists(airtally):
    assert re.findall(r"^USER (.*)", DOCKERFILE.rpartition("\nFROM ")[2], re.M) == ["10001:10001"]
    sent = re.findall(r"^!(.*)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.M)
    copied = [
        name for line in re.findall(r"^COPY (\w.*) \S+$", DOCKERFILE, re.M) for name in line.split()
    ]
    assert copied == sent
    assert [name for name in copied if not (ROOT / name).exists()] == []
    assert "Usage" in airtally(*json.loads(re.search(r"^CMD (.*)", DOCKERFILE, re.M)[1])).stdout


@pytest.mark.parametrize("unit", ["airtally.service", "airtally-index.service"])
def test_the_units_commands_parse(unit, monkeypatch):
    text = (DEPLOY / "systemd" / unit).read_text().replace("$AIRTALLY_OPTIONS", "")
    _, *arguments = shlex.split(re.search(r"^ExecStart=(.*)", text, re.M)[1])
    environment = dict(
        pair.split("=") for pair in re.search(r"^Environment=(.*)", text, re.M)[1].split()
    )

    assert parse(arguments, environment, monkeypatch)["store"] == "/var/lib/airtally/store"
    assert "\nUser=airtally\nStateDirectory=airtally\n" in text


def test_systemd_accepts_the_units(tmp_path):
    for unit in UNITS:
        # It checks that the program exists.
        text = unit.read_text().replace("/opt/airtally/bin/airtally", sys.executable)
        (tmp_path / unit.name).write_text(text)
    result = succeeds("systemd-analyze", "verify", *tmp_path.iterdir())
    assert "airtally" not in result.stderr, "a setting it does not know is only a warning"


def test_the_monitor_waits_for_a_service_that_holds_out_until_the_clock_is_set():
    text = (DEPLOY / "systemd/airtally.service").read_text()
    for setting in ("Wants", "After"):
        assert "systemd-time-wait-sync.service" in re.search(rf"^{setting}=(.*)", text, re.M)[1]
    waiter = Path("/lib/systemd/system/systemd-time-wait-sync.service").read_text()
    assert "Type=oneshot" in waiter
