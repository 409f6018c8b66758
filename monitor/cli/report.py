"""`airtally report`: what aired, what was booked, and what was heard."""

from __future__ import annotations

import gc
import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ingest.disks import whole_file
from monitor.cli.delivery_options import recordings_option
from monitor.cli.live_options import FiniteRange
from monitor.cli.log_options import TIME_HELP, Selection, selection_options
from monitor.cli.options import open_log
from monitor.cli.report_options import Output, output_options, tell_of
from monitor.cli.schedule_options import NamedSchedule, schedule_options, write_understanding
from monitor.model.plays import SPIN_SECONDS
from monitor.reports.output import FILE_FORMATS
from monitor.schedules.orders import ScheduleFormat

if TYPE_CHECKING:
    from monitor.log import Log
    from monitor.reports.affidavit.content import Affidavit
    from monitor.reports.scope import Scope

log = logging.getLogger(__name__)

_spin_option = click.option(
    "--spin-seconds",
    type=FiniteRange(0, 7200),
    default=SPIN_SECONDS,
    show_default=True,
    metavar="SECONDS",
    help="A spin is a play this long, or of most of a shorter song.",
)

_earlier_audio_option = click.option(
    "--earlier-audio",
    is_flag=True,
    help="Let a booking be met by the audio that its id had before it was replaced.",
)


@click.group()
def command() -> None:
    """Report airplay, charts, usage and uptime, or check booked spots."""
    # A report makes many small objects and no cycles: looking for cycles only slows it.
    gc.disable()


@contextmanager
def _opened(store: str | None, log_url: str | None) -> Iterator[Log]:

    with open_log(store, log_url) as play_log:
        yield play_log


@contextmanager
def _scoped(selection: Selection, **place: Any) -> Iterator[tuple[Log, Scope]]:
    from monitor.reports.scope import find_scope

    with _opened(**place) as play_log:
        yield play_log, find_scope(play_log, selection.query(play_log), selection.zone, time.time())


@command.command(epilog=TIME_HELP)
@_spin_option
@selection_options
@output_options()
def airplay(*, spin_seconds: float, output: Output, **options: Any) -> None:
    """Plays, spins and seconds of each reference on each station.

    The default period runs from the first moment heard until now.
    """
    from monitor.reports.airplay import airplay_report

    with _scoped(**options) as (play_log, scope):
        output.write(airplay_report(play_log, scope, spin_seconds))


@command.command(epilog=TIME_HELP)
@click.option("--top", "--limit", type=click.IntRange(1), metavar="N", help="Only the first N.")
@_spin_option
@selection_options
@output_options()
def chart(
    *, top: int | None, spin_seconds: float, selection: Selection, output: Output, **place: Any
) -> None:
    """Songs ranked by spins, against the period before.

    The default period is the last seven days.
    """
    from monitor.reports.chart import chart_report

    with _opened(**place) as play_log:
        query, zone = selection.query(play_log), selection.zone
        output.write(
            chart_report(play_log, query, zone, time.time(), top=top, spin_seconds=spin_seconds)
        )


@command.command(epilog=TIME_HELP)
@click.option(
    "--for", "society", required=True, metavar="soundexchange|prs|ppl|FILE.toml", help="The layout."
)
@click.option(
    "--set",
    "settings",
    multiple=True,
    metavar="NAME=VALUE",
    help="What the layout leaves to you, such as service, category or tuning_hours. Repeatable.",
)
@click.option(
    "--audience",
    metavar="SHEET",
    help="Your figures: station, reference or isrc, performances, tuning_hours.",
)
@selection_options
@output_options()
def usage(
    *, society: str, settings: Sequence[str], audience: str | None, output: Output, **options: Any
) -> None:
    """The songs that aired, laid out for a collecting society."""
    from monitor.reports.usage.audience import read_audience
    from monitor.reports.usage.layout import find_layout
    from monitor.reports.usage.report import usage_report

    layout, figures = find_layout(society), read_audience(audience) if audience else None
    with _scoped(**options) as (play_log, scope):
        output.write(usage_report(play_log, scope, layout, settings, figures))


@command.command(epilog=TIME_HELP)
@click.option("--by-title", is_flag=True, help="A row for each title, most aired first.")
@selection_options
@output_options()
def unidentified(*, by_title: bool, output: Output, **options: Any) -> None:
    """Long stretches that nothing explains, with the stream's titles.

    --min-seconds is the least length of a stretch here, 60 by default.
    """
    from monitor.reports.unidentified import unidentified_report

    with _scoped(**options) as (play_log, scope):
        output.write(unidentified_report(play_log, scope, by_title=by_title))


@command.command(epilog=TIME_HELP)
@click.option("--each", is_flag=True, help="A row for each outage and each stretch of dead air.")
@selection_options
@output_options()
def uptime(*, each: bool, output: Output, **options: Any) -> None:
    """Outages and dead air by station.

    --min-seconds is the least length of either here.
    """
    from monitor.reports.uptime import uptime_report

    with _scoped(**options) as (play_log, scope):
        output.write(uptime_report(play_log, scope, each=each))


@command.command(epilog=TIME_HELP)
@click.argument("schedule")
@_earlier_audio_option
@schedule_options
@selection_options
@output_options()
def spots(
    *,
    schedule: str,
    form: ScheduleFormat,
    check: bool,
    earlier_audio: bool,
    selection: Selection,
    output: Output,
    **place: Any,
) -> None:
    """Check booked adverts against what aired.

    SCHEDULE is a CSV file, a workbook, or the name of a schedule that the log keeps.

    \b
      station,reference,date,time
      myfm,ads/bank-30s,2026-03-29,08:20
      myfm,ads/bank-30s,2026-03-29,16:00-19:00

    Each spot is as booked, outside its window, cut short, altered, wrong version, missed or not
    monitored. Unbooked airings are extra. The default period is the days of the schedule.
    """
    from monitor.reports.spots.report import spots_report

    named = NamedSchedule.of(schedule, form, selection.zone)
    with _opened(**place) as play_log:
        plan = named.plan(play_log)
        if check:
            return write_understanding(plan, output)
        return output.write(
            spots_report(
                play_log,
                plan,
                replace(selection.query(), earlier_audio=earlier_audio),
                selection.zone,
                time.time(),
            )
        )


@command.command(epilog=TIME_HELP)
@click.argument("schedule")
@click.option("--advertiser", "advertisers", multiple=True, metavar="NAME", help="Repeat for more.")
@click.option(
    "--clips",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="Write each airing's recorded audio there.",
)
@recordings_option
@_earlier_audio_option
@schedule_options
@selection_options
@output_options(FILE_FORMATS | {".pdf": "pdf"}, folders=True)
def affidavit(
    *,
    schedule: str,
    advertisers: Sequence[str],
    clips: Path | None,
    recordings: Path | None,
    form: ScheduleFormat,
    check: bool,
    earlier_audio: bool,
    selection: Selection,
    output: Output,
    **place: Any,
) -> None:
    """Booked against aired, with its value, to attach to an invoice.

    SCHEDULE is as for `report spots`. Each advertiser and station gets its own pages in
    -o FILE.pdf, its own sheet in -o FILE.xlsx, or its own file in -o FOLDER/.
    """
    from monitor.reports.affidavit.content import make_affidavits
    from monitor.reports.affidavit.documents import affidavit_report

    named = NamedSchedule.of(schedule, form, selection.zone)
    with _opened(**place) as play_log:
        plan = named.plan(play_log)
        if check:
            write_understanding(plan, Output("table", None) if output.is_document else output)
            return
        affidavits = make_affidavits(
            play_log,
            plan,
            replace(selection.query(), earlier_audio=earlier_audio),
            time.time(),
            advertisers,
        )
        if output.is_document:
            _write_documents(affidavits, output)
            tell_of(affidavit_report(affidavits))
        else:
            output.write(affidavit_report(affidavits))
        if clips:
            from monitor.reports.affidavit.clips import write_clips

            written, notes = write_clips(play_log, affidavits, clips, recordings)
            for note in notes:
                log.warning("%s", note)
            log.info("Clips written to %s: %d", clips, written)


def _write_documents(affidavits: Sequence[Affidavit], output: Output) -> None:
    from monitor.reports.affidavit.documents import file_stems, write_document

    if output.path is None or not output.is_folder:
        with output.opened() as file:
            write_document(affidavits, output.format, file)
        return
    output.path.mkdir(parents=True, exist_ok=True)
    for each, stem in zip(affidavits, file_stems(affidavits), strict=True):
        path = output.path / f"{stem}.{output.format}"
        with whole_file(path) as file:
            write_document([each], output.format, file)
        click.echo(click.format_filename(path))
