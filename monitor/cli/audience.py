"""`airtally stations audience` and `stations surveys`, and the value of `audience=`."""

from __future__ import annotations

import logging
import sys
from typing import TYPE_CHECKING

import click

from monitor.cli.options import format_option, log_option, open_log, store_option
from monitor.cli.request_options import request_options
from monitor.requests.audience import COLUMNS, AudienceRequest, WrittenAudiences
from monitor.sheets.rows import write_rows

if TYPE_CHECKING:
    from monitor.log import GivenAudience, Log

log = logging.getLogger(__name__)


def typed_audience(play_log: Log, station: str, text: str | None) -> GivenAudience | None:
    """The value of `audience=`."""
    if text is None:
        return None
    audience, notes = WrittenAudiences(play_log.stations()).read(station, text)
    for note in notes:
        log.warning("%s", note)
    return audience


@click.command("audience")
@request_options(AudienceRequest)
@format_option
def take_in_sheet(
    request: AudienceRequest, output_format: str, store: str | None, log_url: str | None
) -> None:
    """Give stations the audiences that a sheet has for them.

    FILE has rows of station, day, hour and audience, or a grid of days by hours or dayparts.
    What it leaves in doubt is refused, and the message names the option that settles it.
    """
    with open_log(store, log_url) as play_log:
        outcomes, notes = request.take_in(play_log)
    columns = (*COLUMNS, *["hours"] * (output_format == "jsonl"))
    write_rows([each.row() for each in outcomes], columns, output_format)
    sys.stdout.flush()
    for note in notes:
        log.warning("%s", note)
    if request.dry_run:
        log.info("Nothing was saved.")


@click.command("surveys")
@click.argument("names", nargs=-1, metavar="[NAME]...")
@format_option
@store_option
@log_option
def list_surveys(
    names: tuple[str, ...], output_format: str, store: str | None, log_url: str | None
) -> None:
    """Print the audiences that stations have had, each with its first day."""
    from monitor.log import require_stations, station_surveys

    with open_log(store, log_url) as play_log:
        rows = [
            {"station": name, "by_hour": bool(survey.hours)} | survey.row()
            for name in require_stations(play_log, names)
            for survey in station_surveys(play_log, name)
        ]
    columns = ("station", "from", "listeners", "by_hour", *["hours"] * (output_format == "jsonl"))
    write_rows(rows, columns, output_format)
