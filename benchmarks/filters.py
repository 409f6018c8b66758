"""Filters and shares on a log of ten million plays, with a catalogue of a million references.

The rows are written straight into the database, since the journal would take an hour. Each figure
is the least of several runs, in seconds, in a process that has already started.
"""

from __future__ import annotations

import contextlib
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click
import psycopg
from sqlalchemy import select

from indexer.reference import DETAILS
from monitor.log import Log, move_to_postgres, open_log, totals
from monitor.log.sql import schema
from monitor.log.sql.terms import add_terms
from monitor.requests.reports import AirplayRequest, ChartRequest, ShareRequest
from monitor.requests.selection import Selection
from monitor.sheets.rows import write_rows
from tests.support.postgres import PostgresServer

DAYS, PLAYS_A_DAY, REFERENCES = 93, 360, 1_000_000
FILTERS = {
    "none": {},
    "an artist, 7 references": {"artists": ("artist 17",)},
    "a label, 500": {"labels": ("label 17",)},
    "a label, 250,000": {"labels": ("major",)},
    "a label that never aired, 250,000": {"labels": ("vault",)},
    "an own field, 83,000": {"where": ("extra.genre=genre 5",)},
    "an album, with no index": {"where": ("album=album 170",)},
}


def fill(log: Log, stations: int) -> None:
    """Every fourth reference may air, and the first of them air most."""
    start = (time.time() // 3600 - DAYS * 24) * 3600
    given = {
        "title": "'Song ' || n",
        "artist": "'Artist ' || (n % 150000) || CASE n % 7 WHEN 0 THEN ' feat. Guest' ELSE '' END",
        "album": "'Album ' || (n / 10)",
        "label": """CASE WHEN n % 4 = 2 THEN 'Vault' WHEN n % 16 IN (0, 1, 3, 4) THEN 'Major'
            ELSE 'Label ' || (n % 1000) END""",
        "kind": "'song'",
    }
    described = ", ".join(given.get(name, "''") for name in DETAILS)
    own = """'{"country":"C' || (n % 30) || '","genre":"Genre ' || (n % 12) || '"}'"""
    words = " || ' ' || ".join(given[name] for name in ("title", "artist", "album", "label"))
    pick = "((n * 7919 + s.id * 104729) % 251) * ((n * 31 + s.id * 17) % 241) * 4 + 1"
    begins = f"{start} + n * {86_400 // PLAYS_A_DAY} + s.id % 30"

    def each(count: int) -> str:
        following = f"SELECT n + 1 FROM numbers WHERE n < {count}"
        return f"WITH RECURSIVE numbers(n) AS (SELECT CAST(1 AS bigint) UNION ALL {following})"

    statements = [
        f"""{each(stations)} INSERT INTO log_stations (id, name, timezone, aliases, market)
            SELECT n, 'station ' || n, '', '[]', 'Market ' || (n % 15) FROM numbers""",
        "INSERT INTO log_station_names (name, since, station) SELECT name, 0, id FROM log_stations",
        f"""INSERT INTO log_spans (station, kind, "end", start)
            SELECT id, 'heard', {start + DAYS * 86_400}, {start} FROM log_stations""",
        f"""{each(REFERENCES)} INSERT INTO log_details
            (id, name, reference, {", ".join(DETAILS)}, earlier_audio, searchable, recording, extra)
            SELECT n, n, 'song ' || n, {described}, false, lower({words}), 'r' || n, {own}
            FROM numbers""",
        f"""INSERT INTO log_references
            (id, {", ".join(DETAILS)}, seconds, added, content, removed, recording, extra)
            SELECT reference, {", ".join(DETAILS)}, 200, 1, '', false, recording, extra
            FROM log_details""",
        """INSERT INTO log_listings (recording, store, since)
            SELECT recording, 'a', 1 FROM log_details""",
        f"""{each(DAYS * PLAYS_A_DAY - 1)} INSERT INTO log_plays
            (station, start, id, "end", details, {", ".join(schema.SCALED)},
            origin, inserted, rejected)
            SELECT s.id, {begins}, s.id || '-' || n, {begins} + 200, {pick},
            0, 10000, 10000, 10000, 1000, 9900, 0, false, false
            FROM log_stations s CROSS JOIN numbers ORDER BY s.id, n""",
    ]
    slow = [index for index in schema.plays.indexes if index.name != "log_plays_checked"]
    with log.follower.database.writing() as connection:
        is_postgres = connection.dialect.name == "postgresql"
        for index in slow:
            index.drop(connection)
        for statement in statements:
            connection.exec_driver_sql(statement.replace("%", "%%") if is_postgres else statement)
        for index in slow:
            index.create(connection)
    began = time.perf_counter()
    with log.follower.database.writing() as connection:
        for first in range(1, REFERENCES, 20_000):
            some = select(schema.details).where(schema.details.c.id.between(first, first + 19_999))
            add_terms(connection, connection.execute(some).mappings().all())
    print(f"The index for filters took {time.perf_counter() - began:.0f} s", flush=True)
    if log.url:
        with psycopg.connect(log.url, autocommit=True) as database:
            database.execute("VACUUM ANALYZE")  # As the server soon would by itself.


def cases(log: Log, given: dict[str, Any]) -> dict[str, Callable[[], Any]]:
    def rows(request: Any) -> list[Any]:
        return list(request.report(log, time.time()).rows)

    chosen, week = Selection(**given), {"since": "7d", **given}
    return {
        "first page": lambda: log.page(chosen.query(log), 100, newest_first=True),
        "count all": lambda: totals.count_plays(log, chosen.query(log)),
        "chart": lambda: rows(ChartRequest(top=100, **week)),
        "airplay": lambda: rows(AirplayRequest(markets=("market 1",), **week)),
        "share": lambda: rows(ShareRequest(by="label", **week)),
    }


def measure(log: Log, repeats: int, clock: Callable[[], float]) -> Iterator[dict[str, Any]]:
    def seconds(work: Callable[[], Any]) -> float:
        began = clock()
        work()
        return clock() - began

    for name, given in FILTERS.items():
        timed = cases(log, given).items()
        yield {"filter": name} | {
            case: min(seconds(work) for _ in range(repeats)) for case, work in timed
        }


@click.command(help=__doc__)
@click.option("--stations", default=300, show_default=True)
@click.option("--repeats", default=3, show_default=True)
@click.option("--postgres", is_flag=True, help="In place of SQLite.")
@click.option("--cpu", is_flag=True, help="This process's CPU seconds, for a busy machine.")
def main(stations: int, repeats: int, postgres: bool, cpu: bool) -> None:
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        url = stack.enter_context(PostgresServer()).new_database() if postgres else None
        log = stack.enter_context(open_log(folder / "store", url, create=True))
        move_to_postgres(log)
        fill(log, stations)
        clock = time.process_time if cpu else time.perf_counter
        write_rows(list(measure(log, repeats, clock)), ("filter", *cases(log, {})), "table")


if __name__ == "__main__":
    main()
