"""`airtally repeats`: audio that keeps airing and is not in the catalogue."""

from __future__ import annotations

import logging
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from indexer.reference import ANY_OWN_FIELD, DETAILS
from monitor.cli.archive_options import archive_option
from monitor.cli.backfill import fill, write_filled
from monitor.cli.options import format_option, log_option, open_log, read_fields, store_option
from monitor.model.periods import PeriodError, find_zone, iso_time, parse_period
from monitor.sheets.rows import write_rows

if TYPE_CHECKING:
    from monitor.history.repeats.edits import Repeat
    from monitor.log import Log

log = logging.getLogger(__name__)

#: In characters. `repeats show` and the other formats have more.
_TABLE_WORDS = 120


@click.group("repeats")
def command() -> None:
    """Audio of 5 s or more that aired at least three times and is not in the catalogue.

    `airtally clip REPEAT_ID` writes its audio, where there is a recording.
    """


@command.command("list")
@click.option("--station", "stations", multiple=True, metavar="NAME", help="Repeat for more.")
@click.option("--date", "day", metavar="DAY", help="One day, or a month such as 2026-03.")
@click.option("--from", "--since", "since", metavar="TIME", help="Such as 2026-03-29 or 7d.")
@click.option("--to", "--until", "until", metavar="TIME", help="A plain date includes that day.")
@click.option(
    "--timezone", metavar="ZONE", help="That of the period. The default is this machine's."
)
@click.option("--last", is_flag=True, help="Print what the last search found, without searching.")
@click.option("--ignored", is_flag=True, help="List the ignored repeats too.")
@archive_option
@store_option
@log_option
@format_option
def list_(
    stations: tuple[str, ...],
    day: str | None,
    since: str | None,
    until: str | None,
    timezone: str | None,
    last: bool,
    ignored: bool,
    archive: Path | None,
    store: str | None,
    log_url: str | None,
    output_format: str,
) -> None:
    """Search the archive for repeats, and list them, most aired first."""
    from monitor.history.repeats.register import list_repeats

    if last and (stations or day or since or until):
        raise click.UsageError("--last does not search, so it takes no station or period")
    try:
        period = parse_period(day=day, since=since, until=until, zone=find_zone(timezone))
    except PeriodError as error:
        raise click.UsageError(str(error)) from error
    with open_log(store, log_url) as play_log:
        if not last:
            from monitor.cli.progress import air_progress
            from monitor.history.archive.keeping import find_archive
            from monitor.history.repeats.mining import search_repeats
            from monitor.log import require_stations

            require_stations(play_log, stations)
            air = find_archive(play_log.store, archive)
            fill(play_log, air)
            with air_progress("Repeats") as show:
                seconds = search_repeats(play_log, air, stations, (period.start, period.end), show)
            if not seconds:
                log.warning("no archive here holds unidentified air, so nothing was searched")
        repeats = list_repeats(play_log, ignored)
        _write(play_log, repeats, output_format, ignored)


def _write(play_log: Log, repeats: list[Repeat], output_format: str, ignored: bool = False) -> None:
    from monitor.history.repeats.words import COLUMNS, repeat_rows, shortened

    rows = repeat_rows(play_log, repeats)
    wanted = {"ignored": ignored} | {
        name: any(r[name] for r in rows) for name in ("edited", "words")
    }
    if output_format == "table":
        rows = [r | {"words": r["words"] and shortened(r["words"], _TABLE_WORDS)} for r in rows]
    shown = [name for name in COLUMNS if wanted.get(name, True)]
    write_rows(rows, COLUMNS, output_format, table_columns=shown)


@command.command()
@click.argument("repeat_id")
@store_option
@log_option
@format_option
def show(repeat_id: str, store: str | None, log_url: str | None, output_format: str) -> None:
    """List a repeat's airings, with what is said in those that have been transcribed."""
    from monitor.history.repeats.register import get_repeat
    from monitor.history.repeats.words import words_of_airings

    with open_log(store, log_url) as play_log:
        airings = sorted(get_repeat(play_log, repeat_id).airings, key=lambda airing: airing.start)
        said = words_of_airings(play_log, airings)
    rows = [
        each._asdict()
        | {"started_at": iso_time(each.start), "seconds": round(each.seconds, 2), "words": words}
        for each, words in zip(airings, said, strict=True)
    ]
    first = ["station", "started_at", "seconds"]
    shown = first + ["words"] * any(said)
    write_rows(rows, [*first, "start", "end", "words"], output_format, table_columns=shown)


@command.command()
@click.argument("repeat_id")
@click.argument("reference_id")
@click.argument("assignments", nargs=-1, metavar="[FIELD=VALUE]...")
@click.option(
    "--separate", is_flag=True, help="It is a recording of its own, though it looks like a piece."
)
@archive_option
@store_option
@log_option
@format_option
def adopt(
    repeat_id: str,
    reference_id: str,
    assignments: tuple[str, ...],
    separate: bool,
    archive: Path | None,
    store: str | None,
    log_url: str | None,
    output_format: str,
) -> None:
    """Make a repeat a reference, and log its past plays.

    It is refused if that would count an airing twice.

    \b
      airtally repeats adopt r1f0c22ab ads/rival kind=advert advertiser='Rival Bank'
    """
    from monitor.history.archive.keeping import find_archive
    from monitor.history.repeats.adopting import adopt_repeat
    from monitor.reports.originals import keeping_an_airing

    details = read_fields(assignments, (*DETAILS, ANY_OWN_FIELD))
    with open_log(store, log_url) as play_log:
        air = find_archive(play_log.store, archive)
        with keeping_an_airing(play_log, repeat_id, reference_id):
            adopt_repeat(play_log, repeat_id, reference_id, details, air, separate)
        filled = fill(play_log, air, [reference_id])
    write_filled(filled, [reference_id], output_format)


@command.command()
@click.argument("repeat_ids", nargs=-1, required=True, metavar="REPEAT_ID...")
@click.option("--undo", is_flag=True, help="List them again.")
@store_option
@log_option
@format_option
def ignore(
    repeat_ids: tuple[str, ...],
    undo: bool,
    store: str | None,
    log_url: str | None,
    output_format: str,
) -> None:
    """Hide repeats from the list, also when they air again."""
    from monitor.history.repeats.register import get_repeat, ignore_repeat

    with open_log(store, log_url) as play_log:
        repeats = [replace(get_repeat(play_log, name), ignored=not undo) for name in repeat_ids]
        for name in repeat_ids:
            ignore_repeat(play_log, name, not undo)
        _write(play_log, repeats, output_format, ignored=True)


_PLACES = "SECONDS count from the start of `airtally clip REPEAT_ID --margin 0`."


@command.command(epilog=_PLACES)
@click.argument("repeat_id")
@click.option("--start", type=float, metavar="SECONDS", help="Drop what comes before this.")
@click.option("--end", type=float, metavar="SECONDS", help="Drop what comes after this.")
@archive_option
@store_option
@log_option
@format_option
def trim(
    repeat_id: str,
    start: float | None,
    end: float | None,
    archive: Path | None,
    store: str | None,
    log_url: str | None,
    output_format: str,
) -> None:
    """Move a repeat's start or end, in every airing and also in later ones."""
    from monitor.history.archive.keeping import find_archive
    from monitor.history.repeats.editing import trim_repeat
    from monitor.reports.proof import heard_airing

    if start is None and end is None:
        raise click.UsageError("give --start, --end or both")
    with open_log(store, log_url) as play_log:
        heard, air = heard_airing(play_log, repeat_id, None), find_archive(play_log.store, archive)
        repeats = trim_repeat(play_log, repeat_id, start, end, heard, air)
        _write(play_log, repeats, output_format)


@command.command(epilog=_PLACES)
@click.argument("repeat_id")
@click.argument("places", nargs=-1, required=True, type=float, metavar="SECONDS...")
@archive_option
@store_option
@log_option
@format_option
def split(
    repeat_id: str,
    places: tuple[float, ...],
    archive: Path | None,
    store: str | None,
    log_url: str | None,
    output_format: str,
) -> None:
    """Cut a repeat into several, in every airing and also in later ones. The first keeps the id."""
    from monitor.history.archive.keeping import find_archive
    from monitor.history.repeats.editing import split_repeat
    from monitor.reports.proof import heard_airing

    with open_log(store, log_url) as play_log:
        heard, air = heard_airing(play_log, repeat_id, None), find_archive(play_log.store, archive)
        repeats = split_repeat(play_log, repeat_id, places, heard, air)
        _write(play_log, repeats, output_format)


@command.command()
@click.argument("repeat_id")
@click.argument("other_id")
@archive_option
@store_option
@log_option
@format_option
def join(
    repeat_id: str,
    other_id: str,
    archive: Path | None,
    store: str | None,
    log_url: str | None,
    output_format: str,
) -> None:
    """Make two repeats one, with the id of the first.

    They must be pieces of one thing that air one after the other, or the same audio.
    """
    from monitor.history.archive.keeping import find_archive
    from monitor.history.repeats.editing import join_repeats

    with open_log(store, log_url) as play_log:
        repeats = join_repeats(play_log, repeat_id, other_id, find_archive(play_log.store, archive))
        _write(play_log, repeats, output_format)


@command.command("undo")
@click.argument("repeat_id")
@store_option
@log_option
@format_option
def undo_(repeat_id: str, store: str | None, log_url: str | None, output_format: str) -> None:
    """Take back a repeat's latest trim, split or join."""
    from monitor.history.repeats.editing import undo_edit

    with open_log(store, log_url) as play_log:
        repeats = undo_edit(play_log, repeat_id)
        _write(play_log, repeats, output_format)
