"""What a campaign of 50,000 spots costs a server: at first, stored, after a change and restarted.

It uses the folder that `benchmarks.reports --folder` has left, and undoes its own changes. Each row
is one `GET /api/campaign`, with the server's CPU time and the time until the answer, in seconds.
"""

from __future__ import annotations

import contextlib
import json
import time
from collections.abc import Callable, Iterator
from datetime import UTC
from pathlib import Path
from typing import Any

import click
import psutil

from benchmarks.made_up_log import advert, station_name
from benchmarks.reports import BOOKED_ADVERTS, MONTH
from monitor.log import Log, add_client, correct, open_log, remove_client, set_details
from monitor.model.periods import parse_period
from monitor.model.plays import PlayQuery
from monitor.sheets.rows import write_rows
from tests.support import free_port, port_is_open, wait_until
from tests.support.command import Airtally
from tests.support.web_server import OWNER, bearer, fetch


@contextlib.contextmanager
def new_server(store: Path) -> Iterator[Callable[..., dict[str, Any]]]:
    airtally, port = Airtally(store), free_port()
    with contextlib.closing(airtally):
        server = psutil.Process(airtally.start("serve", "--port", port, "--token", OWNER).pid)
        wait_until(lambda: port_is_open(port))

        def timed(what: str, token: str = OWNER) -> dict[str, Any]:
            cpu, began = sum(server.cpu_times()[:2]), time.monotonic()
            reply = fetch(f"http://127.0.0.1:{port}/api/campaign?schedule=times", bearer(token))
            wall, cpu = time.monotonic() - began, sum(server.cpu_times()[:2]) - cpu
            failed = json.loads(reply.text)["in_all"]["spots"]["failed"]
            return {"request": what, "cpu": round(cpu, 2), "wall": round(wall, 2), "failed": failed}

        yield timed


def measure(folder: Path) -> Iterator[dict[str, Any]]:
    store = folder / "store"
    Airtally(store)("schedules", "add", folder / "times.csv", "--replace", "--timezone", "UTC")
    with open_log(store) as log:
        firms = sorted({advert(number).advertiser for number in range(BOOKED_ADVERTS)})
        _, token = add_client(log, "campaign", advertisers=firms)
        try:
            with new_server(store) as timed:
                yield from (timed("the first"), timed("again"))
                yield from (timed("a client's first", token), timed("a client's again", token))
                with corrected(log):
                    yield timed("after a correction")
                yield timed("after undoing it")
                for title in "A title", "":
                    set_details(log, {advert(BOOKED_ADVERTS * 5).id: {"title": title}})
                yield timed("after a change of the catalogue")
            with new_server(store) as timed:
                yield timed("on a restarted server")
                with corrected(log):
                    yield timed("after its first correction")
        finally:
            remove_client(log, "campaign")


@contextlib.contextmanager
def corrected(log: Log) -> Iterator[None]:
    """An airing of a booked advert is rejected meanwhile."""
    month = parse_period(day=MONTH[1], since=None, until=None, zone=UTC)
    query = PlayQuery(stations=[station_name(0)], references=[advert(0).id], start=month.start)
    play = next(log.find(query))
    correct(log, play.id, rejected=True)
    try:
        yield
    finally:
        correct(log, play.id, undo=True)


@click.command(help=__doc__)
@click.option("--folder", required=True, type=click.Path(file_okay=False, path_type=Path))
def main(folder: Path) -> None:
    write_rows(measure(folder.resolve()), ("request", "cpu", "wall", "failed"), "csv", follow=True)


if __name__ == "__main__":
    main()
