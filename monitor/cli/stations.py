"""`airtally stations`: the stations that the log knows."""

from __future__ import annotations

import logging
import sys
import time

import click

from ingest.limits import duration_in_words
from monitor.cli.audience import list_surveys, take_in_sheet, typed_audience
from monitor.cli.options import (
    format_option,
    log_option,
    note_option,
    open_log,
    read_fields,
    store_option,
)
from monitor.cli.station_import import add, import_sheet
from monitor.model.periods import find_zone, iso_time
from monitor.sheets.rows import printable, write_rows

log = logging.getLogger(__name__)

COLUMNS = ("station", "timezone", "aliases", "state", "heard_until", "former_names")
DESCRIPTION = ("market", "format", "audience")


@click.group("stations")
def command() -> None:
    """Add, import, list, set, rename or forget stations."""


command.add_command(add)
command.add_command(import_sheet)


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
            **{field: getattr(settings[name], field) for field in DESCRIPTION},
        }
        for name, status in statuses.items()
        if name in settings
    ]
    shown = *COLUMNS[:-1], *DESCRIPTION
    write_rows(rows, (*COLUMNS, *DESCRIPTION), output_format, table_columns=shown)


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
    """Set a station's timezone, aliases, market, format or audience.

    A station's first audience holds for all its plays, and a later one from today, unless
    audience_from gives its first day, or is "always".

    \b
      airtally stations set wxyz timezone=America/New_York "aliases=WXYZ-FM, Z 101"
      airtally stations set wxyz market=Boston format=CHR audience=12,500
      airtally stations set wxyz audience=14,100 audience_from=2026-10-01
      airtally stations set wxyz audience=hour-by-hour.xlsx
    """
    from monitor.log import set_station

    fields = read_fields(assignments, ("timezone", "aliases", *DESCRIPTION, "audience_from"))
    timezone = fields.get("timezone") and str(find_zone(fields["timezone"]))
    aliases = None
    if "aliases" in fields:
        aliases = [alias.strip() for alias in fields["aliases"].split(",") if alias.strip()]
    with open_log(store, log_url) as play_log:
        audience = typed_audience(play_log, name, fields.get("audience"))
        if name not in play_log.stations():
            log.warning("%r is new to the log: it has not been monitored yet", name)
        effect = set_station(
            play_log,
            name,
            timezone=timezone,
            aliases=aliases,
            market=fields.get("market"),
            format=fields.get("format"),
            audience=audience,
            audience_from=fields.get("audience_from", ""),
            note=note,
        )
        settings = play_log.stations()[name]
    if effect:
        log.info("%s.", effect)
    row = {"station": name, "aliases": _names(settings.aliases, output_format)}
    row |= {field: getattr(settings, field) for field in ("timezone", *DESCRIPTION)}
    write_rows([row], (*COLUMNS[:3], *DESCRIPTION), output_format)


command.add_command(take_in_sheet)
command.add_command(list_surveys)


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
    """Delete a station's plays, transcripts, monitored time and settings for good."""
    from monitor.log import (
        forget_station,
        has_transcripts,
        refuse_while_monitored,
        require_stations,
        totals,
    )

    with open_log(store, log_url) as play_log:
        require_stations(play_log, [name])
        refuse_while_monitored(play_log, name)
        plays, seconds, first, last = totals.station_totals(play_log, name)
        period = f" ({iso_time(first)} to {iso_time(last)})" if first and last else ""
        click.echo(
            f"This deletes {plays:,} play{'' if plays == 1 else 's'} of {printable(name)}, with "
            f"their corrections, {duration_in_words(seconds)} of monitored time{period}, and its "
            f"{'transcripts and ' * has_transcripts(play_log, name)}settings. "
            "Recordings stay until they expire.",
            err=True,
        )
        if not yes and not _agrees():
            raise click.ClickException("nothing was deleted: answer yes, or give --yes")
        forget_station(play_log, name, note=note)
    log.info("%r is forgotten", name)


def _agrees() -> bool:
    click.echo("Go ahead? [y/N] ", nl=False, err=True)
    return sys.stdin is not None and sys.stdin.readline().strip().lower() in ("y", "yes")
