"""How quickly the page, a search and a day's reports answer from a large play log.

    python -m benchmarks.reports [--plays 1000000] [--stations 300]

The log is filled through the journal, as matchers fill it. Each case is run several times, and
the median is printed. Commands are timed as new processes, and requests on a server that has just
started, so that nothing is cached. CPU includes Redis, and leaves out the browser.
"""

from __future__ import annotations

import random
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import UTC, datetime
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any

import click
from playwright.sync_api import Browser, Page, sync_playwright

from indexer.catalogue.changes import Catalogue, Entry
from indexer.index.prints import make_prints
from indexer.reference import Reference
from indexer.store import Store, open_store
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.demo.synth import music
from monitor.events import Play
from monitor.log.keys import EVENTS
from monitor.sheets.rows import write_rows
from tests.support import wait_until
from tests.support.play_log import make_play, record
from tests.support.web_server import fetch, serving

DAY = 86_400
PLAYS_A_DAY = 360
SONGS = 30_000
ADVERTS = 200
ADVERT_SECONDS = 20.0
BOOKED_ADVERTS = 10
BOOKINGS = 1000
SEARCHES = {"one song": "song 29999", "one artist": "artist 1234", "every song": "s"}


def station_plays(station: str, count: int, end: float) -> Iterator[Play]:
    """One play in three is an advert. A song's share of the rest falls with its rank."""
    chance = random.Random(station)
    weights = list(accumulate(1 / (rank + 50) for rank in range(SONGS)))
    for number, song in enumerate(chance.choices(range(SONGS), cum_weights=weights, k=count)):
        start = round(end - (count - number) * DAY / PLAYS_A_DAY + chance.uniform(0, 20), 3)
        if number % 3 == 0:
            advert = f"ads/{chance.randrange(ADVERTS)}"
            yield make_play(start, ADVERT_SECONDS, station=station, reference=advert)
            continue
        artist, title = f"Artist {song % 4000:04}", f"Song {song:05}"
        yield make_play(
            start,
            200.0,
            station=station,
            reference=f"music/{artist}/{title}",
            title=title,
            artist=artist,
            album=f"Album {song // 10}",
            label=f"Label {song % 90}",
            isrc=f"ZZ00026{song:05}",
            stream_title=f"{artist} - {title}",
            reference_start=round(chance.random(), 3),
            speed=round(chance.uniform(0.98, 1.02), 4),
            pitch=round(chance.uniform(0.98, 1.02), 4),
            coverage=round(chance.uniform(0.9, 1), 3),
        )


def fill(store: Store, plays: int, stations: int, day: str, schedule: Path) -> None:
    prints = (make_prints([music(n, ADVERT_SECONDS, SAMPLE_RATE)]) for n in range(ADVERTS))
    entries = [Entry(Reference(id=f"ads/{n}", seconds=0), p) for n, p in enumerate(prints)]
    Catalogue(store.client).add(entries)

    now, count, bookings = time.time(), -(-plays // stations), []
    booked = {f"ads/{number}" for number in range(BOOKED_ADVERTS)}
    for station in (f"station {number:03}" for number in range(stations)):
        aired = list(station_plays(station, count, now))
        for first in range(0, count, 1000):
            batch = aired[first : first + 1000]
            record(store.client, station, plays=batch, heard=[(aired[0].start, now)])
        for play in aired:
            moment = f"{datetime.fromtimestamp(play.start, UTC):%Y-%m-%d %H:%M}"
            if play.reference in booked and moment.startswith(day):
                bookings.append(f"{station},{play.reference},{moment}")
    schedule.write_text("\n".join(["station,reference,time", *bookings[:BOOKINGS]]))
    print(f"{count * stations:,} plays, {len(bookings[:BOOKINGS])} bookings", file=sys.stderr)


def print_sizes(store: Store, plays: int) -> None:
    client: Any = store.client
    with_events, events = client.info("memory")["used_memory"], client.xlen(EVENTS)
    client.delete(EVENTS)
    wait_until(lambda: client.info("memory")["lazyfree_pending_objects"] == 0)
    without = client.info("memory")["used_memory"]
    print(
        f"Redis: {without / plays:.0f} B a play, {(with_events - without) / events:.0f} B an event"
    )


def cpu_seconds(store: Store) -> float:
    server: Any = store.client.info("cpu")
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    others = server["used_cpu_user"] + server["used_cpu_sys"] + sum(children[:2])
    return time.process_time() + others


def measure(
    store: Store,
    repeats: int,
    case: str,
    prepare: Callable[[], AbstractContextManager[Any]],
    work: Callable[[Any], object],
) -> dict[str, Any]:
    walls, cpus = [], []
    for _ in range(repeats):
        with prepare() as prepared:
            cpu, wall = cpu_seconds(store), time.perf_counter()
            work(prepared)
            walls.append(time.perf_counter() - wall)
            cpus.append(cpu_seconds(store) - cpu)
    return {"case": case, "seconds": statistics.median(walls), "cpu": statistics.median(cpus)}


@contextmanager
def new_tab(store: Store, browser: Browser) -> Iterator[tuple[Page, str]]:
    with serving(store) as url, browser.new_page(timezone_id="UTC") as page:
        yield page, url


def load_page(tab: tuple[Page, str]) -> None:
    """Until the timelines and the play log are drawn."""
    page, url = tab
    page.goto(url)
    page.wait_for_function(
        "() => ['#plays tr', '.strip .play'].every(part => document.querySelector(part))"
    )


def request(path: str, url: str) -> None:
    reply = fetch(url + path.replace(" ", "+"))
    if reply.status != 200 or '"id"' not in reply.text:
        raise click.ClickException(f"{path} gave no plays: {reply.text}")


def run_command(store: Store, arguments: list[str], _: None) -> None:
    options = ["--store", store.url, "--timezone", "UTC", "--format", "csv"]
    command = [sys.executable, "-m", "monitor", *arguments, *options]
    subprocess.run(command, check=True, capture_output=True)


def cases(store: Store, day: str, schedule: Path, repeats: int) -> Iterator[dict[str, Any]]:
    timed, new_server = partial(measure, store, repeats), partial(serving, store)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        yield timed("the page, in Chromium", partial(new_tab, store, browser), load_page)
    requests = {"a day's timelines of 12 stations": f"/api/timeline?date={day}&limit=12"}
    requests |= {f"search for {what}": f"/api/plays?q={text}" for what, text in SEARCHES.items()}
    for case, path in requests.items():
        yield timed(case, new_server, partial(request, path))
    airplay = ["report", "airplay", "--date", day]
    commands = {
        "report airplay, one station": [*airplay, "--station", "station 000"],
        "report airplay, all stations": airplay,
        "report spots": ["report", "spots", str(schedule)],
    }
    for case, arguments in commands.items():
        yield timed(case, nullcontext, partial(run_command, store, arguments))


@click.command(help=__doc__)
@click.option("--plays", default=1_000_000, show_default=True)
@click.option("--stations", default=300, show_default=True)
@click.option("--repeats", default=5, show_default=True)
def main(plays: int, stations: int, repeats: int) -> None:
    day = f"{datetime.fromtimestamp(time.time() - DAY, UTC):%Y-%m-%d}"
    with tempfile.TemporaryDirectory() as folder, open_store(f"{folder}/store") as store:
        schedule = Path(folder) / "schedule.csv"
        # Only reading is timed, and writing a gigabyte to disk first would disturb it.
        store.client.config_set("appendonly", "no")
        fill(store, plays, stations, day, schedule)
        print_sizes(store, plays)
        write_rows(cases(store, day, schedule, repeats), ("case", "seconds", "cpu"), "table")


if __name__ == "__main__":
    main()
