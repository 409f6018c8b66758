"""`airtally mentions`: find words in the transcripts."""

from __future__ import annotations

import inspect
import logging
import time

import click

from monitor.cli.options import open_log
from monitor.cli.report_options import Output, output_options
from monitor.cli.request_options import TIME_HELP, request_options
from monitor.requests.mentions import MentionsRequest

log = logging.getLogger(__name__)


@click.command("mentions", help=inspect.getdoc(MentionsRequest), epilog=TIME_HELP)
@request_options(MentionsRequest)
@output_options()
def command(
    *, request: MentionsRequest, output: Output, store: str | None, log_url: str | None
) -> None:
    with open_log(store, log_url) as play_log:
        report = request.report(play_log, time.time())
    output.write(report)
    if not report.rows and request.phrase.sounds and not request.near:
        log.info("A recogniser may have spelled it otherwise: try --near.")
    elif report.rows and output.format == "table":
        log.info("To hear one: airtally clip --station STATION --from CLIP_FROM --to CLIP_TO")
