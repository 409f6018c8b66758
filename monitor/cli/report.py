"""`airtally report`: what aired, what was booked, and what was heard."""

from __future__ import annotations

import gc
import inspect
import pkgutil
import time

import click

from monitor.cli.configuration import with_common_options
from monitor.cli.options import Decorator, open_log, together
from monitor.cli.report_options import Output, output_options
from monitor.cli.request_options import TIME_HELP, request_options
from monitor.requests.reports import AIRPLAY_REPORTS, ReportRequest

_PLAIN = {each.NAME: each for each in AIRPLAY_REPORTS}
_OF_SCHEDULES = ("spots", "affidavit")
#: The others ask the store too, whose server had better load while they do.
_OF_THE_LOG_ALONE = ("airplay", "chart")


class _Reports(click.Group):
    """Only the report that is asked for is loaded."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted([*_PLAIN, *_OF_SCHEDULES])

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in _PLAIN:
            return with_common_options(_plain_command(_PLAIN[cmd_name]))
        if cmd_name in _OF_SCHEDULES:
            return with_common_options(pkgutil.resolve_name(f"monitor.cli.report_spots:{cmd_name}"))
        return None


@click.group(cls=_Reports)
def command() -> None:
    """Report airplay, charts, shares, usage, content and uptime, or check booked spots."""
    # A report makes many small objects and no cycles: looking for cycles only slows it.
    gc.disable()


def report_command(request_type: type[ReportRequest], more_help: str = "") -> Decorator:
    words = f"{inspect.getdoc(request_type)}{more_help}"
    return together(
        click.command(request_type.NAME, help=words, epilog=TIME_HELP),
        request_options(request_type),
    )


def _plain_command(request_type: type[ReportRequest]) -> click.Command:
    @report_command(request_type)
    @output_options(request_type.FORMATS)
    def write(
        *, request: ReportRequest, output: Output, store: str | None, log_url: str | None
    ) -> None:
        with open_log(store, log_url, lazily=request.NAME in _OF_THE_LOG_ALONE) as play_log:
            output.write(request.report(play_log, time.time()))

    assert isinstance(write, click.Command)
    return write
