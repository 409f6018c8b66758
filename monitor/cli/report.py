"""`airtally report`: airplay, and booked spots against what aired."""

from __future__ import annotations

import gc
import logging
import sys
import time
from collections import Counter
from pathlib import Path

import click

from monitor.cli.log_options import TIME_HELP, Selection, log_options
from monitor.reports.schedule import DEFAULT_TOLERANCE_SECONDS, ScheduleFormat, read_schedule
from monitor.reports.sheet_times import DATE_ORDERS
from monitor.sheets.rows import write_rows

log = logging.getLogger(__name__)


@click.group()
def command() -> None:
    """Report airplay, or check booked spots."""
    # A report makes many small objects and no cycles: looking for cycles only slows it.
    gc.disable()


@command.command(epilog=TIME_HELP)
@log_options
def airplay(
    *, selection: Selection, output_format: str, store: str | None, log_url: str | None
) -> None:
    """Plays and seconds of each reference, and the share of the period that was monitored.

    The default period runs from the first moment heard until now.
    """
    from monitor.log.access import open_log
    from monitor.reports.airplay import COLUMNS, airplay_csv, airplay_rows, read_airplay

    with open_log(store, log_url) as found:
        report = read_airplay(found, selection.query(found), selection.zone, time.time())
        if output_format == "csv":
            sys.stdout.writelines(airplay_csv(report))
            return
        shown = ("station", "reference", "artist", "title", "plays", "seconds", "monitored_share")
        rows = airplay_rows(report)
        if output_format == "table":
            # A table shows two decimals, and must not round an outage away.
            rows = (row | {"monitored_share": _round_down(row["monitored_share"])} for row in rows)
        write_rows(rows, COLUMNS, output_format, table_columns=shown)


def _round_down(share: float) -> float:
    return round(share * 10_000) // 100 / 100


@command.command(epilog=TIME_HELP)
@click.argument("schedule", type=click.Path(dir_okay=False, path_type=Path))
@click.option(
    "--tolerance",
    type=click.IntRange(0, 720),
    default=round(DEFAULT_TOLERANCE_SECONDS / 60),
    show_default=True,
    metavar="MINUTES",
    help="How far from a booked time, as opposed to a window, a spot may start.",
)
@click.option(
    "--date-order", type=click.Choice(DATE_ORDERS), help="How to read a date like 03/04/2026."
)
@click.option("--encoding", metavar="NAME", help="The schedule's code page, such as cp1251.")
@log_options
def spots(
    *,
    schedule: Path,
    tolerance: int,
    date_order: str | None,
    encoding: str | None,
    selection: Selection,
    output_format: str,
    store: str | None,
    log_url: str | None,
) -> None:
    """Check the adverts booked in SCHEDULE, a CSV file, against what aired.

    \b
      station,reference,date,time
      myfm,ads/bank-30s,2026-03-29,08:20
      myfm,ads/bank-30s,2026-03-29,16:00-19:00

    Each booking is as booked, outside its window, cut short, wrong version, missed or not
    monitored. Unbooked airings are extra. The default period is the days of the schedule.
    """
    from monitor.log.access import open_log
    from monitor.reports.spots import COLUMNS, TABLE_COLUMNS, spot_rows
    from monitor.reports.verdicts import Verdict

    form = ScheduleFormat(
        zone=selection.zone,
        tolerance_seconds=tolerance * 60,
        date_order=date_order,
        encoding=encoding,
    )
    bookings = read_schedule(schedule, form)
    with open_log(store, log_url) as found:
        rows = spot_rows(
            found,
            bookings,
            stations=selection.stations,
            period=selection.period,
            zone=selection.zone,
            now=time.time(),
        )
    write_rows(rows, COLUMNS, output_format, table_columns=TABLE_COLUMNS)
    counts = Counter(row["verdict"] for row in rows)
    summary = ", ".join(f"{counts[verdict]} {verdict}" for verdict in Verdict if counts[verdict])
    log.info("%s", summary or "No booking is in this period and on these stations.")
