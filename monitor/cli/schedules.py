"""`airtally schedules`: the schedules that the log keeps, and a running monitor watches."""

from __future__ import annotations

import logging
from dataclasses import replace
from pathlib import Path

import click

from monitor.cli.options import log_option, open_log, store_option
from monitor.cli.report_options import Output, output_options
from monitor.cli.schedule_options import schedule_options, write_understanding
from monitor.model.periods import PeriodError, find_zone
from monitor.reports.output import Report
from monitor.schedules.orders import ScheduleFormat

log = logging.getLogger(__name__)


@click.group()
def command() -> None:
    """Keep schedules of booked spots. A running monitor sends spot.failed for each that fails."""


@command.command()
@click.argument("file")
@click.option("--name", metavar="NAME", help="The default is the file's, without its suffix.")
@click.option("--replace", "replacing", is_flag=True, help="Take the place of one of that name.")
@click.option(
    "--timezone",
    metavar="ZONE",
    help="For stations that have none of their own. The default is this machine's.",
)
@schedule_options
@output_options()
@store_option
@log_option
def add(
    *,
    file: str,
    name: str | None,
    replacing: bool,
    timezone: str | None,
    form: ScheduleFormat,
    check: bool,
    output: Output,
    store: str | None,
    log_url: str | None,
) -> None:
    """Keep the schedule in FILE, and say how it was understood."""
    from monitor.schedules.kept import keep_schedule
    from monitor.schedules.planning import Planner
    from monitor.schedules.sheet import read_schedule

    try:
        zone = find_zone(timezone)
    except PeriodError as error:
        raise click.UsageError(str(error)) from error
    schedule = read_schedule(file, replace(form, zone=str(zone or "")))
    name = Path(file).stem if name is None else name
    with open_log(store, log_url) as play_log:
        plan = Planner(play_log).plan(schedule)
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
    kinds = {"first_day": "date", "last_day": "date", "added_at": "moment"}
    output.write(
        Report(name="schedules", columns=columns, table_columns=shown, rows=rows, kinds=kinds)
    )


@command.command()
@click.argument("name")
@store_option
@log_option
def remove(*, name: str, store: str | None, log_url: str | None) -> None:
    """Stop keeping a schedule. No play is touched."""
    from monitor.schedules.kept import remove_schedule

    with open_log(store, log_url) as play_log:
        remove_schedule(play_log, name)
    log.info("Removed %r.", name)
