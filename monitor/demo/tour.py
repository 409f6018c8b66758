"""The demo itself. It runs the same commands that a user would, and shows each one."""

from __future__ import annotations

import contextlib
import json
import os
import secrets
import shlex
import socket
import subprocess
import sys
import threading
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from indexer.store.keeper import die_with_parent
from ingest.errors import AirtallyError
from monitor.delivery.webhooks import SECRET_VARIABLE
from monitor.demo import comparison, programme
from monitor.demo.studio import Studio
from monitor.demo.synth import write_audio
from monitor.log import open_log
from monitor.model.periods import iso_time
from monitor.sheets.rows import write_rows

START_SECONDS = 120.0
#: (station, reference, its window in seconds). One airs, one in another version, one not at all.
BOOKINGS = (
    ("classic", programme.MONDAY_ADVERT, 20, 35),
    ("talk", programme.MONDAY_ADVERT, 3, 15),
    ("hits", programme.JINGLE, 5, 15),
)


class Commands:
    """Runs airtally in the demo's folder, on a store of its own there."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # The user's own store, token and webhooks must not see the demo.
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("AIRTALLY_")}
        self.environment |= {"AIRTALLY_STORE": "store", "no_proxy": "127.0.0.1"}

    def start(self, *arguments: str) -> subprocess.Popen[str]:
        # Ctrl-C comes to us alone, and we stop the command in good order.
        return subprocess.Popen(
            [sys.executable, "-m", "monitor", *arguments],
            cwd=self.folder,
            env=self.environment,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            start_new_session=True,
            preexec_fn=die_with_parent,
        )

    def output(self, *arguments: str) -> str:
        with _ending(self.start(*arguments)) as process:
            text = process.communicate()[0]
        if process.returncode:
            raise AirtallyError(f"the demo stops, because `airtally {arguments[0]}` failed")
        return text

    def show(self, *arguments: str) -> None:
        _announce(arguments)
        print(self.output(*arguments), end="", flush=True)


def run_demo(folder: Path, *, port: int, keep_running: bool) -> bool:
    """Return whether the log matched what aired."""
    commands = Commands(folder)
    print("Making a catalogue and three stations. A first run also compiles the matcher.")
    references = programme.make_references()
    programme.write_catalogue(folder, references)
    broadcasts = {}
    for station in programme.RUNNING_ORDERS:
        path = write_audio(folder / f"{station}.mp3", programme.make_broadcast(station, references))
        broadcasts[station] = path.read_bytes()
    commands.show("index", "catalogue", "--metadata", "details.csv")
    began = time.time()
    _show_past(commands, references, began)

    port = port or _free_port()
    commands.environment["AIRTALLY_TOKEN"] = token = secrets.token_urlsafe(12)
    page = f"http://127.0.0.1:{port}/#token={token}"
    with Studio(broadcasts) as studio:
        commands.environment[SECRET_VARIABLE] = studio.webhook_secret
        arguments = ["run", *(f"{station}={studio.url}/{station}" for station in broadcasts)]
        arguments += ["--port", str(port), "--record", "recordings", "--webhook", studio.url]
        _announce(arguments)
        with _ending(commands.start(*arguments)) as monitor:
            quiet = threading.Event()
            threading.Thread(target=_relay, args=(monitor, quiet), daemon=True).start()
            _listen(monitor, studio, page)
            quiet.set()
            correct = _show_results(commands, studio, iso_time(began))
            if keep_running:
                print(f"\nStill on air. Open {page} or try, in another terminal:")
                print(f"  airtally events --store {shlex.quote(str(folder / 'store'))}")
                print("Ctrl-C stops the demo and deletes its files.", flush=True)
                with contextlib.suppress(KeyboardInterrupt):
                    raise AirtallyError(f"the monitor stopped with status {monitor.wait()}")
    return correct


def _listen(monitor: subprocess.Popen[str], studio: Studio, page: str) -> None:
    deadline = time.time() + START_SECONDS
    while len(studio.on_air) < len(studio.broadcasts):
        if monitor.poll() is not None or time.time() > deadline:
            raise AirtallyError("the demo stops, because the monitor did not start")
        time.sleep(0.1)
    print(f"On air for {programme.SECONDS} s. Watch it at {page}", flush=True)
    with contextlib.suppress(subprocess.TimeoutExpired):
        status = monitor.wait(max(studio.on_air.values()) + programme.SECONDS - time.time())
        raise AirtallyError(f"the monitor stopped with status {status}")


def _show_past(commands: Commands, references: dict[str, np.ndarray], now: float) -> None:
    print("\nMaking up two weeks of plays, with outages, and a campaign with faults in it.")
    with open_log(str(commands.folder / "store")) as log:
        programme.make_up_past(log, now)
    programme.write_logger(commands.folder, references, now)
    logger = "logger", "--station", "hits", "--timezone", "UTC", "--titles", "played.csv"
    commands.show("import", *logger)
    print("\nA song that has no file aired there. It is learned, and named from the titles.")
    commands.show("learn")
    commands.show("plays", "--search", "learned/")
    commands.show("repeats", "list")
    programme.write_schedule(commands.folder / "winter-sale.csv", now)
    commands.show("schedules", "add", "winter-sale.csv", "--timezone", "UTC")
    commands.show("report", "chart", "--top", "5")


def _show_results(commands: Commands, studio: Studio, since: str) -> bool:
    logged = commands.output("plays", "--from", since, "--format", "jsonl")
    plays = list(map(json.loads, logged.splitlines()))
    commands.show("report", "airplay", "--from", since)
    schedule = ["station,reference,start,end"]
    for station, advert, *window in BOOKINGS:
        times = (iso_time(round(studio.on_air[station]) + seconds) for seconds in window)
        schedule.append(",".join([station, advert, *times]))
    (commands.folder / "booked.csv").write_text("\n".join(schedule))
    commands.show("report", "spots", "booked.csv")
    if plays:
        commands.show("clip", plays[0]["id"])

    counts = Counter(event["type"] for event in studio.received.copy())
    received = ", ".join(f"{count} {kind}" for kind, count in counts.items())
    print(f"\nThe webhook received, correctly signed: {received or 'nothing'}")

    print("\nWhat aired, beside what was found (seconds into each programme):")
    rows = list(comparison.compare(plays, studio.on_air))
    write_rows(rows, comparison.COLUMNS, "table")
    aired = sum("aired" in row for row in rows)
    found = sum("aired" in row and "found" in row for row in rows)
    print(f"\nFound {found} of {aired} plays, and {len(rows) - aired} false.", flush=True)
    return found == len(rows)


def _announce(arguments: tuple[str, ...] | list[str]) -> None:
    print(f"\n$ airtally {shlex.join(arguments)}", flush=True)


def _relay(monitor: subprocess.Popen[str], quiet: threading.Event) -> None:
    for line in monitor.stdout or ():
        if not quiet.is_set():
            print(line, end="", flush=True)


@contextlib.contextmanager
def _ending(process: subprocess.Popen[str]) -> Iterator[subprocess.Popen[str]]:
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]
