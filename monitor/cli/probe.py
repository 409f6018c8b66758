"""`airtally probe`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from monitor.cli.configuration import top_level_keys
from monitor.cli.options import format_option
from monitor.sheets.rows import printable, write_rows

if TYPE_CHECKING:
    from ingest.listening.stations import Station


@click.command("probe")
@click.argument("source")
@click.option(
    "--config",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="A stations file, in which SOURCE is a station's name.",
)
@click.option(
    "--header",
    "headers",
    multiple=True,
    metavar="'NAME: VALUE'",
    help="A header to send, such as the Referer of the station's player (repeatable).",
)
@click.option("--proxy", metavar="URL", help="An HTTP proxy, or '' for none.")
@click.option("--encoding", metavar="NAME", help="The code page of titles, such as cp1251.")
@click.option("--no-verify-tls", is_flag=True, help="Accept any certificate.")
@click.option(
    "--seconds",
    type=click.FloatRange(1, 120),
    default=4,
    show_default=True,
    help="How much audio to listen to.",
)
@format_option
@click.option("--store", hidden=True, expose_value=False)  # Scripts pass it to every command.
def command(
    source: str,
    config: Path | None,
    headers: tuple[str, ...],
    proxy: str | None,
    encoding: str | None,
    no_verify_tls: bool,
    seconds: float,
    output_format: str,
) -> None:
    """Listen to SOURCE for a few seconds, and say whether it can be monitored.

    If it cannot, say why and what to try, and exit with status 1. For a web page, list the streams
    that it links to.
    """
    from ingest.listening.probe import probe
    from ingest.listening.stations import make_station, with_access

    station = _named(source, config) if config else make_station("SOURCE", "probe", source)
    if not all(":" in header for header in headers):
        raise click.UsageError("--header takes a name, a colon and a value: 'Referer: https://…'")
    given = {name.strip(): value for name, _, value in (h.partition(":") for h in headers)}
    station = with_access(
        "SOURCE",
        replace(station, verify_tls=station.verify_tls and not no_verify_tls),
        headers=dict(station.headers) | given,
        proxy=station.proxy if proxy is None else proxy,
        encoding=encoding or station.encoding,
    )
    finding = probe(station, seconds=seconds)
    if output_format == "table":
        click.echo("\n".join(map(printable, finding.lines())))
    else:
        write_rows([finding.row()], tuple(finding.row()), output_format)
    if not finding.ok:
        click.get_current_context().exit(1)


def _named(name: str, config: Path) -> Station:
    from ingest.listening.stations import load_stations

    other_keys = top_level_keys(click.get_current_context())
    stations = {station.name: station for station in load_stations(config, other_keys)}
    if name not in stations:
        raise click.UsageError(f"{config} has no such station, only: {', '.join(stations)}")
    return stations[name]
