"""`airtally run` as a process, listening to a real server."""

import contextlib
import functools
import os
import pty
import re
import subprocess
import time

import psutil
import pytest
from pytest import approx

from monitor.demo.synth import write_audio
from monitor.log import Journal
from tests.support import wait_until
from tests.support.live import RATE, events, programme
from tests.support.play_log import read_heard
from tests.support.radio import Programme, RadioServer


@pytest.fixture
def service(service):
    """Started as a user starts it, and not in a fork."""
    return functools.partial(service, cold=True)


@pytest.fixture
def radio():
    with RadioServer() as server:
        yield server


@pytest.fixture(scope="module")
def long_show():
    songs = [("alpha", 40), ("beta", 40)]
    return Programme.encode(programme(("talk", 3), *songs, *songs), RATE)


def on_air(radio, path, show):
    """Twelve seconds into the show, all of which the burst holds however slowly we start."""
    return radio.mount(path, show, burst_seconds=80, start_time=time.time() - 12)


def listeners_of(service):
    children = psutil.Process(service.process.pid).children()
    return [child for child in children if "ingest.workers.process" in child.cmdline()]


def has_exited(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


def states(store):
    return {name: status.state for name, status in Journal(store.client).statuses().items()}


def test_run_ends_with_its_files_and_prints_plain_lines(airtally, store, songs, tmp_path):
    file = write_audio(tmp_path / "short.wav", programme(("talk", 2)))
    piped = write_audio(tmp_path / "show.mp3", programme(("talk", 3), ("alpha", 10), ("talk", 3)))
    (tmp_path / "notes.mp3").write_text("not audio")
    sources = ["[red]f\x1b[2Jm=-", f"file={file}", f"bad={tmp_path / 'notes.mp3'}"]
    with piped.open("rb") as stdin:
        result = airtally("run", *sources, stdin=stdin, status=1, cold=True)

    (play,) = airtally.rows("plays")
    assert (play["station"], play["reference"]) == ("[red]f\x1b[2Jm", "alpha")
    assert play["end"] - play["start"] == approx(10, abs=0.5)
    assert re.search(r"play\.ended +\[red\]f\\x1b\[2Jm +Band – Alpha \(\d+\.\d s\)", result.stdout)
    assert "\x1b" not in result.stdout + result.stderr
    assert f"airtally:events at {store.address}" in result.stderr
    assert "Error: bad: " in result.stderr
    assert set(states(store).values()) == {"stopped"}


def test_reloading_a_dead_listening_process_and_sigterm(
    service, store, songs, radio, long_show, tmp_path
):
    mounts = {name: on_air(radio, f"/{name}", long_show) for name in ("stays", "goes", "comes")}
    mounts["stays"].title = "L'été; live".encode("latin-1")
    config = tmp_path / "stations.toml"

    def configure(*names, extra=""):
        lines = [f'{name} = "{mounts[name].url}?token=hunter2"' for name in names]
        config.write_text("\n".join(["[stations]", *lines, extra]))

    configure("stays", "goes")
    run = service("run", "--config", config).wait_until_healthy()
    wait_until(lambda: len(events(store.client, "play.started")) >= 2)

    configure("stays", extra='[stations.typo]\nsuorce = "x"')
    wait_until(lambda: "suorce" in run.stderr)
    assert states(store) == {"stays": "up", "goes": "up"}
    configure("stays", "comes")
    wait_until(lambda: states(store) == {"stays": "up", "goes": "stopped", "comes": "up"})
    assert events(store.client, "play.ended", "goes")
    assert mounts["stays"].connections == 1
    assert run.metric("station_up", station="goes") is None
    assert run.metric("audio_dropped_seconds_total") == 0
    assert all(sample.name.startswith("airtally_") for sample in run.samples())

    (listener,) = listeners_of(run)
    listener.kill()
    killed_at = time.time()
    wait_until(lambda: Journal(store.client).statuses()["stays"].heard_until > killed_at + 2)
    (listener,) = listeners_of(run)
    run.stop()

    assert has_exited(listener)
    started, ended = (
        events(store.client, kind, "stays") for kind in ("play.started", "play.ended")
    )
    assert ended[0]["start"] == approx(mounts["stays"].start_time + 3, abs=1.5)
    assert ended[0]["stream_title"] == "L'été; live"
    assert [play["reference"] for play in ended].count("alpha") == 1
    assert len(started) == len(ended) + len(events(store.client, "play.cancelled", "stays"))
    assert set(states(store).values()) == {"stopped"}
    assert "hunter2" not in run.stdout + run.stderr + str(events(store.client))


def test_after_kill_9_open_plays_close_at_the_last_moment_heard(
    service, store, songs, radio, long_show
):
    kept, dropped = (on_air(radio, f"/{name}", long_show) for name in "ab")
    first = service("run", f"kept={kept.url}", f"dropped={dropped.url}")

    def long_enough():
        playing = [status.playing for status in Journal(store.client).statuses().values()]
        return len(playing) == 2 and all(
            plays and plays[0].end > plays[0].start + 6 for plays in playing
        )

    wait_until(long_enough)
    (listener,) = listeners_of(first)
    first.kill()
    wait_until(lambda: has_exited(listener), what="the orphan to exit")
    before, published = Journal(store.client).statuses(), events(store.client)

    kept.burst_seconds = 0
    second = service("run", f"kept={kept.url}")
    wait_until(lambda: len(events(store.client, "station.up", "kept")) == 2)
    second.stop()

    assert events(store.client)[: len(published)] == published
    for name, status in before.items():
        play = events(store.client, "play.ended", name)[0]
        assert (play["id"], play["end"]) == (
            status.playing[0].id,
            approx(status.heard_until, abs=1),
        )
        (down,) = events(store.client, "station.down", name)
        assert down["time"] == approx(status.heard_until, abs=0.01)
        assert read_heard(store, name, 0, 9e9)[0][1] == approx(status.heard_until, abs=0.01)


def test_a_terminal_gets_a_live_table(airtally, songs, radio, long_show):
    mount = on_air(radio, "/live", long_show)
    ours, theirs = pty.openpty()
    stations = f"[b]fm={mount.url}", f"gone={radio.url('/missing')}"
    environment = {"TERM": "xterm", "COLUMNS": "100", "LINES": "24"}
    process = airtally.start("run", *stations, stdout=theirs, stderr=theirs, env=environment)
    os.close(theirs)
    screen = ""
    wanted = [
        r"\[b\]fm +up +-\d+ dB +\d+\.\d s +0:\d\d  Band",
        r"gone +down +.*404",
        "play.started",
    ]
    while not all(re.search(pattern, screen) for pattern in wanted):
        screen += re.sub(
            r"\x1b\[[0-9;?]*[a-zA-Z]", "", os.read(ours, 65536).decode(errors="replace")
        )
    process.terminate()
    with contextlib.suppress(OSError):
        while os.read(ours, 65536):
            pass
    os.close(ours)
    assert process.wait(60) == 0


def test_run_stops_when_its_reader_has_gone(airtally, radio):
    station = f"fm={radio.url('/missing')}"
    process = airtally.start("run", station, stdout=subprocess.PIPE, cold=True)
    process.stdout.close()
    assert process.wait(90) == 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["run"], "NAME=SOURCE"),
        (["run", "a=-", "--host", "0.0.0.0"], "--host needs --port"),
        (["run", "a=-", "--hold", "nan"], "not a number"),
        (["ingest", "a=-", "--broker", "kafka://127.0.0.1:1", "--shard", "0/2"], "K/N"),
        (["match", "--broker", "me:hunter2@127.0.0.1:1"], "kafka://HOST:PORT"),
        (["match", "--broker", "kafka://127.0.0.1:1", "--topic", "a b"], "a topic has"),
    ],
)
def test_bad_usage_is_named(airtally, arguments, cause):
    message = airtally(*arguments, status=2).stderr
    assert cause in message
    assert "hunter2" not in message
