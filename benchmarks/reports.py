"""How long each report takes on a large log, and how much memory.

    python -m benchmarks.reports [--stations 300] [--folder FOLDER] [--only WORDS]

The log holds May 2026. Each case is a new process, so its start-up counts. The least of several
runs is printed. With --folder the log is kept, and used again the next time.
"""

from __future__ import annotations

import csv
import os
import random
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

from benchmarks.made_up_log import fill, station_name
from monitor.log.access import Log, open_log
from monitor.log.queries import PlayQuery
from monitor.sheets.rows import write_rows
from monitor.sheets.workbooks.writing import Block, Worksheet, write_workbook

START, DAYS = datetime(2026, 5, 1, tzinfo=UTC).timestamp(), 31
MONTH, WEEK, DAY = (["--date", text] for text in ("2026-05", "2026-W21", "2026-05-20"))
SPOTS, BOOKED_STATIONS, BOOKED_ADVERTS = 50_000, 100, 30


def write_schedules(log: Log, folder: Path) -> None:
    """The same number of spots as a list of times, of which a tenth is missed, and as flights."""
    stations = list(log.stations())[:BOOKED_STATIONS]
    adverts, chance = [f"ads/{n}" for n in range(BOOKED_ADVERTS)], random.Random(1)
    aired = list(log.find(PlayQuery(stations=stations, references=adverts)))
    rows = []
    for play in chance.sample(aired, min(SPOTS, len(aired))):
        reference = play.reference if chance.random() < 0.9 else chance.choice(adverts)
        at = datetime.fromtimestamp(play.start, UTC).replace(second=0, microsecond=0, tzinfo=None)
        rows.append([play.station, reference, at.date(), at.time(), 85])
    header = ["Station", "ISCI", "Air Date", "Air Time", "Rate"]
    with (folder / "times.csv").open("w", newline="") as text:
        csv.writer(text).writerows([header, *rows])
    with (folder / "times.xlsx").open("wb") as file:
        write_workbook(file, [Worksheet("May", [Block(header, rows)])])
    header = ["Station", "ISCI", "Flight Start", "Flight End", "Days", "Daypart", "Spots/Wk"]
    weeks = "2026-05-04", "2026-05-31", "M-Su", "6a-12m", 5
    flights = [[station, advert, *weeks] for station in stations for advert in adverts[:25]]
    with (folder / "flights.csv").open("w", newline="") as text:
        csv.writer(text).writerows([header, *flights])
    with zipfile.ZipFile(folder / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as bomb:
        bomb.writestr("xl/workbook.xml", b" " * (300 << 20))


def cases() -> dict[str, list[str]]:
    one = ["--station", station_name(0)]
    return {
        "airplay, a day of one station": ["airplay", *DAY, *one],
        "airplay, a day": ["airplay", *DAY],
        "airplay, the month": ["airplay", *MONTH],
        "chart, a week's top 100": ["chart", *WEEK, "--top", "100"],
        "chart, a week, all songs": ["chart", *WEEK],
        "usage, the month of one station": ["usage", "--for", "prs", *MONTH, *one],
        "usage, a day": ["usage", "--for", "soundexchange", *DAY],
        "unidentified, a day": ["unidentified", *DAY],
        "uptime, the month": ["uptime", *MONTH],
        "spots, times in CSV": ["spots", "times.csv"],
        "spots, times in .xlsx": ["spots", "times.xlsx"],
        "spots, flights": ["spots", "flights.csv"],
        "affidavit, PDF of one station": ["affidavit", "times.csv", *one, "-o", "affidavit.pdf"],
        "a zip bomb, refused": ["spots", "bomb.xlsx"],
    }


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
    command = [sys.executable, "-c", between, sys.executable, "-m", "monitor", "report"]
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
            raise click.ClickException(f"report {' '.join(arguments)}: {done.stderr}")
        output.seek(0)
        return seconds, float(cpu), int(kilobytes) / 1000, sum(1 for _ in output)


def measure(folder: Path, only: str, repeats: int) -> Iterator[dict[str, Any]]:
    for case, arguments in cases().items():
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


@click.command(help=__doc__)
@click.option("--stations", default=300, show_default=True)
@click.option("--repeats", default=3, show_default=True)
@click.option("--folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--only", default="", help="Only the cases with these words.")
def main(stations: int, repeats: int, folder: Path | None, only: str) -> None:
    with tempfile.TemporaryDirectory() as temporary:
        folder = (folder or Path(temporary)).resolve()
        with open_log(folder / "store", create=True) as log:
            if not (folder / "bomb.xlsx").exists():
                fill(log, stations, START, DAYS)
                write_schedules(log, folder)
            columns = ("case", "seconds", "cpu", "MB", "lines")
            write_rows(measure(folder, only, repeats), columns, "table")


if __name__ == "__main__":
    main()
