"""`airtally stations`: the stations that the log knows."""

from __future__ import annotations

import logging
import sys
import time

import click

from ingest.limits import duration_in_words
from monitor.cli.options import (
    format_option,
    log_option,
    note_option,
    open_log,
    read_fields,
    store_option,
)
from monitor.model.periods import find_zone, iso_time
from monitor.sheets.rows import printable, write_rows

log = logging.getLogger(__name__)

COLUMNS = ("station", "timezone", "aliases", "state", "heard_until", "former_names")


@click.group("stations")
def command() -> None:
    """List, set, rename or forget the stations in the log."""


@command.command("list")
@format_option
@store_option
@log_option
def list_stations(output_format: str, store: str | None, log_url: str | None) -> None:
    """Print every station, its settings and when it was last heard."""

    with open_log(store, log_url) as play_log:
        statuses, settings = play_log.statuses(), play_log.stations()
    rows = [
        {
            "station": name,
            "timezone": settings[name].timezone,
            "aliases": _names(settings[name].aliases, output_format),
            "state": status.shown_state(time.time()),
            "heard_until": iso_time(status.heard_until) if status.heard_until else None,
            "former_names": _names(settings[name].former_names, output_format),
        }
        for name, status in statuses.items()
        if name in settings
    ]
    write_rows(rows, COLUMNS, output_format, table_columns=COLUMNS[:-1])


def _names(names: tuple[str, ...], output_format: str) -> list[str] | str:
    return list(names) if output_format == "jsonl" else ", ".join(names)


@command.command("set")
@click.argument("name")
@click.argument("assignments", nargs=-1, required=True, metavar="FIELD=VALUE...")
@note_option
@format_option
@store_option
@log_option
def set_fields(
    name: str,
    assignments: tuple[str, ...],
    note: str,
    output_format: str,
    store: str | None,
    log_url: str | None,
) -> None:
    """Set a station's time zone, or the other names that schedules call it by.

    \b
      airtally stations set wxyz timezone=America/New_York "aliases=WXYZ-FM, Z 101"
    """
    from monitor.log import set_station

    fields = read_fields(assignments, ("timezone", "aliases"))
    timezone = fields.get("timezone") and str(find_zone(fields["timezone"]))
    aliases = None
    if "aliases" in fields:
        aliases = [alias.strip() for alias in fields["aliases"].split(",") if alias.strip()]
    with open_log(store, log_url) as play_log:
        if name not in play_log.stations():
            log.warning("%r is new to the log: it has not been monitored yet", name)
        set_station(play_log, name, timezone=timezone, aliases=aliases, note=note)
        settings = play_log.stations()[name]
    row = {"station": name, "timezone": settings.timezone}
    write_rows(
        [row | {"aliases": _names(settings.aliases, output_format)}], COLUMNS[:3], output_format
    )


@command.command()
@click.argument("old")
@click.argument("new")
@note_option
@format_option
@store_option
@log_option
def rename(
    old: str, new: str, note: str, output_format: str, store: str | None, log_url: str | None
) -> None:
    """Give a station, with all its past, another name. It must not be monitored meanwhile."""
    from monitor.log import rename_station

    with open_log(store, log_url) as play_log:
        rename_station(play_log, old, new, note=note)
    log.info("%r is now %r. Use the new name wherever you start its monitor.", old, new)


@command.command()
@click.argument("name")
@click.option("--yes", is_flag=True, help="Do not ask.")
@note_option
@format_option
@store_option
@log_option
def forget(
    name: str, yes: bool, note: str, output_format: str, store: str | None, log_url: str | None
) -> None:
    """Delete a station's plays, monitored time and settings for good."""
    from monitor.log import forget_station, refuse_while_monitored, require_stations, totals

    with open_log(store, log_url) as play_log:
        require_stations(play_log, [name])
        refuse_while_monitored(play_log, name)
        plays, seconds, first, last = totals.station_totals(play_log, name)
        period = f" ({iso_time(first)} to {iso_time(last)})" if first and last else ""
        click.echo(
            f"This deletes {plays:,} play{'' if plays == 1 else 's'} of {printable(name)}, with "
            f"their corrections, {duration_in_words(seconds)} of monitored time{period}, and its "
            "settings. Recordings stay until they expire.",
            err=True,
        )
        if not yes and not _agrees():
            raise click.ClickException("nothing was deleted: answer yes, or give --yes")
        forget_station(play_log, name, note=note)
    log.info("%r is forgotten", name)


def _agrees() -> bool:
    click.echo("Go ahead? [y/N] ", nl=False, err=True)
    return sys.stdin is not None and sys.stdin.readline().strip().lower() in ("y", "yes")
