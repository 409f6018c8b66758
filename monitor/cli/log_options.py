"""The options of the commands that read the log: which stations, when, and in which time zone."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from indexer.reference import KINDS
from monitor.cli.live_options import FiniteRange
from monitor.cli.options import format_option, log_option, store_option, together
from monitor.model.periods import Period, PeriodError, Zone, find_zone, parse_period
from monitor.model.plays import PlayQuery

if TYPE_CHECKING:
    from monitor.log import Log

TIME_HELP = """A TIME is 2026-03-29, '2026-03-29 14:30', ISO 8601 with an offset, Unix time, today,
yesterday, or an age such as 90m, 2h or 7d."""

_options = together(
    click.option("--station", "stations", multiple=True, metavar="NAME", help="Repeat for more."),
    click.option(
        "--date", "day", metavar="DAY", help="A day, a week such as 2026-W13, or a month."
    ),
    click.option("--from", "--since", "since", metavar="TIME", help="The start of the period."),
    click.option(
        "--to", "--until", "until", metavar="TIME", help="Its end. A plain date includes that day."
    ),
    click.option(
        "--timezone", metavar="ZONE", help="Such as Europe/Berlin. The default is this machine's."
    ),
    click.option(
        "--kind",
        "kinds",
        multiple=True,
        type=click.Choice([*KINDS, "none"]),
        help="Only plays of this kind of reference. Repeat for more.",
    ),
    click.option(
        "--min-seconds",
        "--min-length",
        type=FiniteRange(min=0),
        default=0.0,
        metavar="SECONDS",
        help="Only plays at least this long.",
    ),
    click.option(
        "--min-confidence",
        type=FiniteRange(0, 1),
        default=0.0,
        metavar="0..1",
        help="Only plays at least this sure, and those that a person has checked.",
    ),
    store_option,
    log_option,
)


@dataclass(frozen=True, slots=True)
class Selection:
    #: Empty for all.
    stations: tuple[str, ...]
    period: Period
    zone: Zone
    #: An empty kind stands for the references that have none.
    kinds: tuple[str, ...] = ()
    min_seconds: float = 0.0
    min_confidence: float = 0.0

    def known_stations(self, log: Log) -> list[str]:
        """The chosen stations, or all."""
        from monitor.log import require_stations

        return require_stations(log, self.stations)

    def query(self, log: Log | None = None) -> PlayQuery:
        """With a log, a station that it does not know is refused."""
        return PlayQuery(
            stations=self.known_stations(log) if log and self.stations else self.stations,
            start=self.period.start,
            end=self.period.end,
            kinds=self.kinds,
            min_seconds=self.min_seconds,
            min_confidence=self.min_confidence,
        )


def log_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds `selection`, `output_format`, `store` and `log_url`."""

    @selection_options
    @format_option
    @click.option("--excel", is_flag=True, help="CSV with the mark by which Excel knows UTF-8.")
    @functools.wraps(command)
    def with_format(*, excel: bool, output_format: str, **others: Any) -> None:
        if excel and output_format == "jsonl":
            raise click.UsageError("--excel writes CSV: leave out --format jsonl")
        if excel:
            sys.stdout.write("\ufeff")
        command(output_format="csv" if excel else output_format, **others)

    return with_format


def selection_options(command: Callable[..., None]) -> Callable[..., None]:
    """Adds `selection`, `store` and `log_url`."""

    @functools.wraps(command)
    def with_selection(
        *,
        stations: tuple[str, ...],
        day: str | None,
        since: str | None,
        until: str | None,
        timezone: str | None,
        kinds: tuple[str, ...],
        min_seconds: float,
        min_confidence: float,
        **others: Any,
    ) -> None:
        try:
            zone = find_zone(timezone)
            period = parse_period(day=day, since=since, until=until, zone=zone)
        except PeriodError as error:
            raise click.UsageError(str(error)) from error
        kinds = tuple("" if kind == "none" else kind for kind in kinds)
        selection = Selection(stations, period, zone, kinds, min_seconds, min_confidence)
        command(selection=selection, **others)

    return _options(with_selection)
