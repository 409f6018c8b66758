"""`airtally schedules`: the schedules that the log keeps, and a running monitor watches."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import click

from monitor.cli.options import log_option, open_log, store_option
from monitor.cli.report_options import Output, output_options
from monitor.cli.request_options import request_options
from monitor.reports.output import Report, moments
from monitor.requests.schedules import ScheduleFile
from monitor.sheets.rows import printable

if TYPE_CHECKING:
    from monitor.schedules.bookings import Plan

log = logging.getLogger(__name__)

check_option = click.option(
    "--check", is_flag=True, help="Only say how the schedule is understood."
)


@click.group()
def command() -> None:
    """Keep schedules of booked spots. A running monitor sends spot.failed for each that fails."""


@command.command()
@click.option("--name", metavar="NAME", help="The default is the file's, without its suffix.")
@click.option("--replace", "replacing", is_flag=True, help="Take the place of one of that name.")
@check_option
@request_options(ScheduleFile)
@output_options()
def add(
    *,
    request: ScheduleFile,
    name: str | None,
    replacing: bool,
    check: bool,
    output: Output,
    store: str | None,
    log_url: str | None,
) -> None:
    """Keep the schedule in FILE, and say how it was understood."""
    from monitor.schedules.kept import keep_schedule

    name = Path(request.file.name).stem if name is None else name
    with open_log(store, log_url) as play_log:
        plan = request.plan(play_log)
        if not check:
            keep_schedule(play_log, name, plan, replacing=replacing)
    write_understanding(plan, output)
    if not check:
        log.info("Kept as %r.", name)


@command.command("list")
@output_options()
@store_option
@log_option
def list_(*, output: Output, store: str | None, log_url: str | None) -> None:
    """List the kept schedules."""
    from monitor.schedules.kept import ScheduleSummary

    with open_log(store, log_url) as play_log:
        rows = [each.row(name) for name, each in play_log.documents(ScheduleSummary).items()]
    columns = ("name", *ScheduleSummary.__struct_fields__)
    shown = ("name", "spots", "first_day", "last_day", "advertisers", "stations")
    kinds = {"first_day": "date", "last_day": "date", **moments("added_at", "replaced_at")}
    output.write(
        Report(name="schedules", columns=columns, table_columns=shown, rows=rows, kinds=kinds)
    )


@command.command()
@click.argument("name")
@store_option
@log_option
def remove(*, name: str, store: str | None, log_url: str | None) -> None:
    """Stop keeping a schedule. No play is touched."""
    from monitor.delivery.subscriptions.kept import notes_on_removal
    from monitor.schedules.kept import remove_schedule

    with open_log(store, log_url) as play_log:
        remove_schedule(play_log, name)
        log.info("Removed %r.", name)
        for note in notes_on_removal(play_log, schedule=name):
            log.warning("%s", note)


def write_understanding(plan: Plan, output: Output) -> None:
    """In words, or as a row for each of the sheet's."""
    from monitor.schedules.wording import ORDER_COLUMNS, order_rows, plan_in_words

    report = Report(
        name="schedule",
        columns=ORDER_COLUMNS,
        rows=order_rows(plan),
        kinds=moments("window_start", "window_end"),
        notes=plan.notes,
        lines=map(printable, plan_in_words(plan)),
    )
    output.write(report)
