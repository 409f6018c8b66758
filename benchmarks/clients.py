"""Ten million plays and 100 clients: what each view costs a client, beside what it costs the owner.

A view is the requests that the page makes for it, sent over HTTP to a server in this process. The
least of several runs is printed, in milliseconds. With --folder it uses the log that
`benchmarks.reports` has left there, and takes its clients away again.
"""

from __future__ import annotations

import contextlib
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import urlencode, urlsplit
from urllib.request import ProxyHandler, Request, build_opener

import click
import psycopg

from benchmarks.made_up_log import fill, station_name
from benchmarks.reports import DAY, DAYS, START, write_schedules
from monitor.log import (
    Log,
    add_client,
    move_to_postgres,
    open_log,
    read_clients,
    remove_client,
    totals,
)
from monitor.model.plays import PlayQuery
from monitor.requests.parameters import SentFile
from monitor.requests.schedules import ScheduleFile
from monitor.schedules.kept import keep_schedule
from monitor.sheets.rows import write_rows
from tests.support.postgres import PostgresServer
from tests.support.web_server import OWNER, Api, bearer, serving

CLIENTS = 100
#: The clients that are timed. The major has a third of all songs, and the last one has nothing.
TIMED: dict[str, dict[str, Any]] = {
    "label": {"labels": ["Label 0"]},
    "with market": {"labels": ["Label 1"], "sees_market": True},
    "major": {"labels": [f"Label {n}" for n in range(60, 90)]},
    "artist": {"artists": ["Artist 3999"], "stations": [station_name(n) for n in range(2)]},
    "advertiser": {"advertisers": ["Firm 0"]},
    "nothing": {"labels": ["Unsigned"]},
}
Requests = list[tuple[str, dict[str, Any]]]


def views_of(api: Api) -> dict[str, Requests]:
    first = [each["station"] for each in api.get("stations", limit=12)["stations"]]
    views: dict[str, Requests] = {
        "the header": [("monitor", {}), ("stations", {"limit": 1})],
        "Stations": [
            ("stations", {"limit": 12}),
            ("timeline", {"station": first, "limit": 12, "date": DAY[1]}),
            ("reports/uptime", {"station": first, "from": "7d"}),
        ],
        "Airplay": [("reports/chart", {"top": 40, "by": "song"})],
        "Log": [("plays", {"limit": 25, "reviews": "true"})],
        "Log, a search": [("plays", {"limit": 25, "q": "song 0009"})],
        "Log, one station": [("plays", {"limit": 25, "station": first[0]})],
        "Log, counted": [("plays", {"limit": 25, "count": "true"})],
        "Catalogue": [("references", {"limit": 50, "order": "newest"})],
        "a day's airplay": [("reports/airplay.csv", {"date": DAY[1]})],
        "Campaigns": [("schedules", {})],
    }
    for each in api.get("references", limit=1, kind="song")["references"]:
        views["a song"] = [("spins", {"reference": each["id"], "by": "song"})]
    if any(each["name"] == "small" for each in api.get("schedules")["schedules"]):
        views["a campaign"] = [("campaign", {"schedule": "small"})]
    return views


def measure(
    url: str, tokens: dict[str, str], repeats: int, clock: Callable[[], float], only: str
) -> Iterator[dict[str, Any]]:
    views = {who: views_of(Api(url, token)) for who, token in tokens.items()}

    opener = build_opener(ProxyHandler({}))

    def milliseconds(who: str, view: str) -> int:
        began = clock()
        for path, query in views[who][view]:
            address = f"{url}/api/{path}?{urlencode(query, doseq=True)}"
            with opener.open(Request(address, headers=bearer(tokens[who]))) as reply:
                reply.read()
        return round(1000 * (clock() - began))

    for view in (each for each in views["owner"] if only in each):
        readers = [who for who in tokens if view in views[who]]
        # In turns, so that a change in the machine's load falls on all alike.
        runs = [[milliseconds(who, view) for who in readers] for _ in range(repeats)]
        least = map(min, zip(*runs, strict=True))
        yield dict.fromkeys(tokens) | dict(zip(readers, least, strict=True)) | {"view": view}


def add_clients(log: Log, stack: contextlib.ExitStack) -> dict[str, str]:
    others = ({"labels": [f"Label {n % 90}"]} for n in range(CLIENTS - len(TIMED)))
    tokens = {}
    for name, scope in (TIMED | {f"client {n}": each for n, each in enumerate(others)}).items():
        if name in read_clients(log):  # A run that was killed has left it.
            remove_client(log, name)
        _, tokens[name] = add_client(log, name, **scope)
        stack.callback(remove_client, log, name)
    return {"owner": OWNER} | {name: tokens[name] for name in TIMED}


@click.command(help=__doc__)
@click.option("--stations", default=300, show_default=True)
@click.option("--repeats", default=3, show_default=True)
@click.option("--folder", type=click.Path(file_okay=False, path_type=Path))
@click.option("--only", default="", help="Only the views with these words.")
@click.option("--cpu", is_flag=True, help="Count this process's CPU time, on a busy machine.")
@click.option("--postgres", is_flag=True, help="Keep the log there. It needs no --folder.")
def main(
    stations: int, repeats: int, folder: Path | None, only: str, cpu: bool, postgres: bool
) -> None:
    if postgres and folder:
        raise click.UsageError("the database goes when the run ends, so give no --folder")
    with contextlib.ExitStack() as stack:
        folder = (folder or Path(stack.enter_context(tempfile.TemporaryDirectory()))).resolve()
        database = stack.enter_context(PostgresServer()).new_database() if postgres else None
        log = stack.enter_context(open_log(folder / "store", database, create=True))
        move_to_postgres(log)
        if not (folder / "small.csv").exists():
            fill(log, stations, START, DAYS)
            write_schedules(log, folder)
        sheet = ScheduleFile(file=SentFile(folder / "small.csv", "small.csv"), timezone="UTC")
        keep_schedule(log, "small", sheet.plan(log), replacing=True)
        tokens = add_clients(log, stack)
        if database:
            os.environ["PGPASSWORD"] = urlsplit(database).password or ""  # For the server.
            with psycopg.connect(database, autocommit=True) as connection:
                connection.execute("VACUUM ANALYZE")  # As the server soon would by itself.
        print(f"{totals.count_plays(log, PlayQuery()):,} plays, {CLIENTS} clients", flush=True)
        with serving(log.store) as url:
            rows = measure(url, tokens, repeats, time.process_time if cpu else time.monotonic, only)
            write_rows(rows, ("view", *tokens), "csv", follow=True)


if __name__ == "__main__":
    main()
