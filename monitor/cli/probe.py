"""`airtally probe`."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ingest.redaction import HIDDEN
from monitor.cli.configuration import top_level_keys
from monitor.cli.options import format_option
from monitor.sheets.rows import printable, write_rows

if TYPE_CHECKING:
    from ingest.listening.finding import ProbeFinding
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
@click.option("--program", metavar="NUMBER|NAME", help="The service of a multiplex to listen to.")
@click.option("--interface", metavar="ADDRESS|NAME", help="Where to join a multicast group.")
@click.option(
    "--write-stations",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Write a new stations file with a station for each service of a multiplex.",
)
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
    program: str | None,
    interface: str | None,
    write_stations: Path | None,
    no_verify_tls: bool,
    seconds: float,
    output_format: str,
) -> None:
    """Listen to SOURCE for a few seconds, and say whether it can be monitored.

    If it cannot, say why and what to try, and exit with status 1. For a web page, list the streams
    that it links to. For a multiplex, list its services and print a stations file for them.
    """
    from ingest.listening.probe import probe
    from ingest.listening.service_list import stations_file
    from ingest.listening.stations import make_station, with_access, with_tuning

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
    station = with_tuning("SOURCE", station, program=program, interface=interface)
    if write_stations and write_stations.exists():
        raise click.UsageError(f"{write_stations} is there already: name a new file")
    finding = probe(station, seconds=seconds)
    if output_format == "table":
        click.echo("\n".join(map(printable, finding.lines())))
    else:
        write_rows([finding.row()], tuple(finding.row()), output_format)
    if write_stations:
        _write_stations(write_stations, station, finding)
        return
    if output_format == "table" and len(finding.services) > 1:
        text = stations_file(station, finding.services, with_secrets=False)
        whole = f"; --write-stations FILE fills in each {HIDDEN}" * (HIDDEN in text)
        click.echo(f"\n# A stations file for them all{whole}\n")
        click.echo("\n".join(map(printable, text.splitlines())))
    if not finding.ok:
        click.get_current_context().exit(1)


def _write_stations(path: Path, station: Station, finding: ProbeFinding) -> None:
    from ingest.listening.service_list import stations_file

    if not finding.services:
        raise click.ClickException(f"{path} was not written: no multiplex was found")
    try:  # It may hold a password.
        with open(path, "x", encoding="utf-8", opener=partial(os.open, mode=0o600)) as file:
            file.write(stations_file(station, finding.services, with_secrets=True))
    except OSError as error:
        raise click.ClickException(f"cannot write {path}: {error.strerror}") from None
    click.echo(f"Wrote {path}, with a station for each service.", err=True)


def _named(name: str, config: Path) -> Station:
    from ingest.listening.stations import load_stations

    other_keys = top_level_keys(click.get_current_context())
    stations = {station.name: station for station in load_stations(config, other_keys)}
    if name not in stations:
        raise click.UsageError(f"{config} has no such station, only: {', '.join(stations)}")
    return stations[name]
