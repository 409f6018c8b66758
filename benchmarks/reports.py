"""A log of ten million plays: its size, and how long each report and each view of the page takes.

Each report is a new process, so its start-up counts. The least of several runs is printed. With
--folder the log is kept, and used again on the same day.
"""

from __future__ import annotations

import contextlib
import csv
import os
import random
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import click
import psycopg

from benchmarks.made_up_log import PLAYS_A_DAY, fill, song, station_name
from benchmarks.page import time_views
from monitor.log import Log, move_to_postgres, open_log, set_station
from monitor.model.periods import parse_period
from monitor.model.plays import PlayQuery
from monitor.sheets.rows import write_rows
from monitor.sheets.workbooks.writing import RowBlock, Worksheet, write_workbook
from tests.support.postgres import PostgresServer

DAYS = 93
START = (time.time() // 3600 - DAYS * 24) * 3600
TODAY = datetime.now(UTC).date()
FIRST = (TODAY.replace(day=1) - timedelta(1)).replace(day=1)
MONTH, WEEK, DAY = (
    ["--date", text]
    for text in (f"{FIRST:%Y-%m}", f"{TODAY - timedelta(7):%G-W%V}", f"{TODAY - timedelta(2)}")
)
SPOTS, BOOKED_STATIONS, BOOKED_ADVERTS = 50_000, 100, 30


def write_schedules(log: Log, folder: Path) -> None:
    """The same number of spots as a list of times, of which a tenth is missed, and as flights.

    The small schedule has about 1,000 of those times: two adverts on 30 stations.
    """
    stations = list(log.stations())[:BOOKED_STATIONS]
    adverts, chance = [f"ads/{n}" for n in range(BOOKED_ADVERTS)], random.Random(1)
    month = parse_period(day=MONTH[1], since=None, until=None, zone=UTC)
    aired = list(
        log.find(PlayQuery(stations=stations, references=adverts, start=month.start, end=month.end))
    )
    rows = []
    for play in chance.sample(aired, min(SPOTS, len(aired))):
        reference = play.reference if chance.random() < 0.9 else chance.choice(adverts)
        at = datetime.fromtimestamp(play.start, UTC).replace(second=0, microsecond=0, tzinfo=None)
        rows.append([play.station, reference, at.date(), at.time(), 85])
    header = ["Station", "ISCI", "Air Date", "Air Time", "Rate"]
    with (folder / "times.csv").open("w", newline="") as text:
        csv.writer(text).writerows([header, *rows])
    with (folder / "small.csv").open("w", newline="") as text:
        small = [row for row in rows if row[1] in adverts[:2] and row[0] in stations[:30]]
        csv.writer(text).writerows([header, *small])
    with (folder / "times.xlsx").open("wb") as file:
        write_workbook(file, [Worksheet("Spots", [RowBlock(header, rows)])])
    header = ["Station", "ISCI", "Flight Start", "Flight End", "Days", "Daypart", "Spots/Wk"]
    monday = FIRST - timedelta(FIRST.weekday())
    weeks = monday, monday + timedelta(27), "M-Su", "6a-12m", 5
    flights = [[station, advert, *weeks] for station in stations for advert in adverts[:25]]
    with (folder / "flights.csv").open("w", newline="") as text:
        csv.writer(text).writerows([header, *flights])
    with zipfile.ZipFile(folder / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as bomb:
        bomb.writestr("xl/workbook.xml", b" " * (300 << 20))


def give_audiences(log: Log, kind: str) -> None:
    """Stations with figures by hour are in four zones, and have none at night."""
    zones = ("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles")
    for number, name in enumerate(log.stations()):
        hours = tuple(1000 + number + hour if hour % 24 >= 5 else None for hour in range(168))
        audience: Any = {"none": "", "figure": 1000 + number, "hours": hours}[kind]
        zone = ZoneInfo(zones[number % len(zones)])
        set_station(log, name, audience=audience, audience_from="always", zone=zone)


def cases(has_audiences: bool) -> dict[str, list[str]]:
    one = ["--station", station_name(0)]
    booked = [f"--station={station_name(number)}" for number in range(BOOKED_STATIONS)]
    reports = {
        "airplay, a day of one station": ["airplay", *DAY, *one],
        "airplay, a day": ["airplay", *DAY],
        "airplay, the month": ["airplay", *MONTH],
        "chart, a week's top 100": ["chart", *WEEK, "--top", "100"],
        "chart, the same by song": ["chart", *WEEK, "--top", "100", "--by", "song"],
        "chart, a week, all songs": ["chart", *WEEK],
        "usage, the month of one station": ["usage", "--for", "prs", *MONTH, *one],
        "usage, a day": ["usage", "--for", "soundexchange", *DAY],
        "unidentified, a day": ["unidentified", *DAY],
        "uptime, the month": ["uptime", *MONTH],
        "spots, times in CSV": ["spots", "times.csv"],
        "spots, of the booked stations alone": ["spots", "times.csv", *booked],
        "spots, times in .xlsx": ["spots", "times.xlsx"],
        "spots, flights": ["spots", "flights.csv"],
        "affidavit, PDF of one station": ["affidavit", "times.csv", *one, "-o", "affidavit.pdf"],
        "a zip bomb, refused": ["spots", "bomb.xlsx"],
    }
    if has_audiences:
        ranked = ["--top", "100", "--rank", "impressions"]
        reports["chart, a week's top 100 by impressions"] = ["chart", *WEEK, *ranked]
    history = {"plays, all of the most played song": ["plays", "--reference", song(0).id]}
    return history | {case: ["report", *arguments] for case, arguments in reports.items()}


def run(folder: Path, arguments: list[str]) -> tuple[float, float, float, int]:
    """Seconds, CPU seconds, megabytes at the most, and lines of output."""
    options = [
        "--store",
        "store",
        "--timezone",
        "UTC",
        *["--format", "csv"] * ("-o" not in arguments),
    ]
    # A child's peak counts its parent's memory at the fork, so a small process stands between.
    between = (
        "import resource, subprocess, sys; status = subprocess.call(sys.argv[1:]);"
        "used = resource.getrusage(resource.RUSAGE_CHILDREN);"
        "print(status, used.ru_utime + used.ru_stime, used.ru_maxrss, file=sys.stderr)"
    )
    command = [sys.executable, "-c", between, sys.executable, "-m", "monitor"]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    with tempfile.TemporaryFile() as output:
        began = time.perf_counter()
        done = subprocess.run(
            [*command, *arguments, *options],
            cwd=folder,
            env=environment,
            stdout=output,
            stderr=subprocess.PIPE,
            text=True,
        )
        seconds = time.perf_counter() - began
        status, cpu, kilobytes = done.stderr.split()[-3:]
        if (status != "0") != ("bomb.xlsx" in arguments):
            raise click.ClickException(f"{' '.join(arguments)}: {done.stderr}")
        output.seek(0)
        return seconds, float(cpu), int(kilobytes) / 1000, sum(1 for _ in output)


def measure(folder: Path, only: str, repeats: int, audience: str) -> Iterator[dict[str, Any]]:
    for case, arguments in cases(audience != "none").items():
        if only in case:
            runs = [run(folder, arguments) for _ in range(repeats)]
            seconds, cpu, megabytes, lines = map(min, zip(*runs, strict=True))
            yield {
                "case": case,
                "seconds": seconds,
                "cpu": cpu,
                "MB": round(megabytes),
                "lines": lines,
            }


def measure_all(folder: Path, only: str, repeats: int, audience: str) -> None:
    write_rows(
        list(measure(folder, only, repeats, audience)),
        ("case", "seconds", "cpu", "MB", "lines"),
        "table",
    )
    if only in "page":
        write_rows(list(time_views(folder, repeats)), ("view", "first", "again", "click"), "table")


@click.command(help=__doc__)
@click.option("--stations", default=300, show_default=True)
@click.option("--repeats", default=3, show_default=True)
@click.option("--folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--only", default="", help="Only the cases with these words, or `page`.")
@click.option("--postgres", is_flag=True, help="Then move the log there, and measure again.")
@click.option("--audience", type=click.Choice(["none", "figure", "hours"]), default="none")
def main(
    stations: int, repeats: int, folder: Path | None, only: str, postgres: bool, audience: str
) -> None:
    plays = stations * DAYS * PLAYS_A_DAY
    with contextlib.ExitStack() as stack:
        folder = (folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))).resolve()
        log = stack.enter_context(open_log(folder / "store", create=True))
        if not (folder / "bomb.xlsx").exists():
            fill(log, stations, START, DAYS)
            write_schedules(log, folder)
        give_audiences(log, audience)
        client: Any = log.store.client
        held = sum(
            client.memory_usage(key, samples=0) for key in client.scan_iter("airtally:log:*")
        )
        size = sum(path.stat().st_size for path in folder.glob("store/log.sqlite*"))
        print(
            f"SQLite: {plays:,} plays, {size / plays:.0f} bytes each; {held / 1000:.0f} kB in Redis"
        )
        measure_all(folder, only, repeats, audience)
        if postgres:
            url = stack.enter_context(PostgresServer("fsync=on")).new_database()
            os.environ["AIRTALLY_LOG"], began = url, time.perf_counter()
            log.close()
            moved = stack.enter_context(contextlib.closing(Log(log.store, url)))
            move_to_postgres(moved)
            print(f"PostgreSQL: the move took {time.perf_counter() - began:.0f} s")
            with psycopg.connect(url, autocommit=True) as database:
                database.execute("VACUUM ANALYZE")  # As the server soon would by itself.
                [(size,)] = database.execute("SELECT pg_database_size(current_database())")
            print(f"{size / plays:.0f} bytes a play", flush=True)
            measure_all(folder, only, repeats, audience)


if __name__ == "__main__":
    main()
