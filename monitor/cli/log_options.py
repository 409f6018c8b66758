"""The options of the commands that read the log: which stations, when, and in which time zone."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from ingest.errors import AirtallyError
from monitor.cli.options import format_option, store_option
from monitor.log.status import read_stations
from monitor.reports.period import Period, PeriodError, Zone, find_zone, parse_period

if TYPE_CHECKING:
    import redis

TIME_HELP = """A TIME is 2026-03-29, '2026-03-29 14:30', ISO 8601 with an offset, Unix time, today,
yesterday, or an age such as 90m, 2h or 7d."""
_STATIONS_NAMED = 12

_OPTIONS = (
    click.option("--station", "stations", multiple=True, metavar="NAME", help="Repeat for more."),
    click.option("--date", "day", metavar="DAY", help="One day, or a month such as 2026-03."),
    click.option("--from", "--since", "since", metavar="TIME", help="The start of the period."),
    click.option(
        "--to", "--until", "until", metavar="TIME", help="Its end. A plain date includes that day."
    ),
    click.option(
        "--timezone", metavar="ZONE", help="Such as Europe/Berlin. The default is this machine's."
    ),
    format_option,
    click.option("--excel", is_flag=True, help="CSV with the mark by which Excel knows UTF-8."),
    store_option,
)


@dataclass(frozen=True, slots=True)
class Selection:
    #: Empty for all.
    stations: tuple[str, ...]
    period: Period
    zone: Zone

    def known_stations(self, client: redis.Redis) -> list[str]:
        """The chosen stations. A mistyped name must not pass for a station that aired nothing."""
        known = read_stations(client)
        for name in self.stations:
            if name not in known:
                names = ", ".join(map(repr, known[:_STATIONS_NAMED])) or "none"
                more = " and more" if len(known) > _STATIONS_NAMED else ""
                raise AirtallyError(f"the log has no station {name!r}: it has {names}{more}")
        return list(dict.fromkeys(self.stations)) or known


def log_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds `selection`, `output_format` and `store`."""

    @functools.wraps(command)
    def with_selection(
        *,
        stations: tuple[str, ...],
        day: str | None,
        since: str | None,
        until: str | None,
        timezone: str | None,
        excel: bool,
        output_format: str,
        **others: Any,
    ) -> None:
        try:
            zone = find_zone(timezone)
            period = parse_period(day=day, since=since, until=until, zone=zone)
        except PeriodError as error:
            raise click.UsageError(str(error)) from error
        if excel and output_format == "jsonl":
            raise click.UsageError("--excel writes CSV: leave out --format jsonl")
        if excel:
            sys.stdout.write("\ufeff")
        selection = Selection(stations, period, zone)
        command(selection=selection, output_format="csv" if excel else output_format, **others)

    decorated: Callable[..., None] = with_selection
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated
