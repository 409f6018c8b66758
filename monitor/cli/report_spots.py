"""`airtally report spots` and `affidavit`: a schedule, held against what aired."""

from __future__ import annotations

import logging
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import click

from ingest.disks import whole_file
from monitor.cli.delivery_options import recordings_option
from monitor.cli.options import open_log
from monitor.cli.report import report_command
from monitor.cli.report_options import Output, output_options, tell_of
from monitor.cli.schedules import check_option, write_understanding
from monitor.requests.schedules import AffidavitRequest, SpotsRequest

if TYPE_CHECKING:
    from monitor.log import Log
    from monitor.reports.affidavit.content import Affidavit

log = logging.getLogger(__name__)

_SCHEDULE_HELP = """

SCHEDULE is a CSV file, a workbook, or the name of a schedule that the log keeps.

\b
  station,reference,date,time
  myfm,ads/bank-30s,2026-03-29,08:20
  myfm,ads/bank-30s,2026-03-29,16:00-19:00"""


@report_command(SpotsRequest, _SCHEDULE_HELP)
@check_option
@output_options()
def spots(
    *, request: SpotsRequest, check: bool, output: Output, store: str | None, log_url: str | None
) -> None:
    with open_log(store, log_url) as play_log:
        if check:
            write_understanding(request.plan(play_log), output)
        else:
            output.write(request.report(play_log, time.time()))


@report_command(AffidavitRequest, f" With -o FOLDER/ each gets its own file.{_SCHEDULE_HELP}")
@click.option(
    "--clips",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="Write each airing's recorded audio there.",
)
@recordings_option
@check_option
@output_options(AffidavitRequest.FORMATS, folders=True)
def affidavit(
    *,
    request: AffidavitRequest,
    clips: Path | None,
    recordings: Path | None,
    check: bool,
    output: Output,
    store: str | None,
    log_url: str | None,
) -> None:
    from monitor.reports.affidavit.documents import affidavit_report

    with open_log(store, log_url) as play_log:
        if check:
            shown = Output("table", None) if output.is_document else output
            write_understanding(request.plan(play_log), shown)
            return
        affidavits = request.affidavits(play_log, time.time())
        if output.is_document:
            _write_documents(play_log, affidavits, output, recordings)
            tell_of(affidavit_report(affidavits, is_one_file=not output.is_folder))
        else:
            output.write(affidavit_report(affidavits))
        if clips:
            from monitor.reports.affidavit.clips import write_clips

            written, notes = write_clips(play_log, affidavits, clips, recordings)
            for note in notes:
                log.warning("%s", note)
            log.info("Clips written to %s: %d", clips, written)


def _write_documents(
    play_log: Log, affidavits: Sequence[Affidavit], output: Output, recordings: Path | None
) -> None:
    from monitor.reports.affidavit.documents import file_stems, write_document

    def write(some: Sequence[Affidavit], file: BinaryIO) -> None:
        if output.format != "zip":
            write_document(some, output.format, file)
            return
        from monitor.reports.affidavit.clips import write_archive

        for note in write_archive(play_log, some, recordings, file):
            log.warning("%s", note)

    if output.path is None or not output.is_folder:
        with output.opened() as file:
            write(affidavits, file)
        return
    output.path.mkdir(parents=True, exist_ok=True)
    for each, stem in zip(affidavits, file_stems(affidavits), strict=True):
        path = output.path / f"{stem}.{output.format}"
        with whole_file(path) as file:
            write([each], file)
        click.echo(click.format_filename(path))
