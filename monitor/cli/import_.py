"""`airtally import`: a station's own recordings, into the log."""

from __future__ import annotations

import logging
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from monitor.cli.archive_options import archive_options, archive_to_write
from monitor.cli.live_options import silence_options
from monitor.cli.match_options import chosen_matching, matching_options
from monitor.cli.options import format_option, jobs_option, log_option, open_log, store_option
from monitor.model.periods import PeriodError, Zone, find_zone, local_iso, parse_period
from monitor.sheets.rows import some_of, write_rows

if TYPE_CHECKING:
    from monitor.history.importing.plan import LoggerFile
    from monitor.history.importing.titles import PastTitles
    from monitor.log import Log

log = logging.getLogger(__name__)

_PASSES = ("first", "second")


@click.command("import")
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@click.option("--station", required=True, metavar="NAME", help="The station that aired them.")
@click.option("--start", metavar="TIME", help="When the file began, such as '2026-07-06 08:00'.")
@click.option(
    "--consecutive",
    is_flag=True,
    help="With --start: each further file begins where the one before ends.",
)
@click.option(
    "--pattern",
    metavar="PATTERN",
    help="Where the start is in each name, such as '%d.%m.%Y_%H%M' or '%Y/%b %d/*%Hh'.",
)
@click.option(
    "--timezone",
    metavar="ZONE",
    help="That of names, titles and --start. The default is the station's, or this machine's.",
)
@click.option(
    "--repeated-hour",
    type=click.Choice(_PASSES),
    help="Which pass of the hour that the clocks repeat is meant, where the files cannot tell.",
)
@click.option(
    "--titles",
    multiple=True,
    metavar="FILE",
    help="What the station said it played: a sheet of times and titles, or Icecast's playlist.log.",
)
@click.option(
    "--titles-of", metavar="NAME", help="The station or mount, if --titles holds those of several."
)
@click.option(
    "--titles-timezone", metavar="ZONE", help="That of a sheet's times, if it is not --timezone."
)
@click.option("--encoding", metavar="NAME", help="The code page of titles, such as cp1251.")
@click.option("--again", is_flag=True, help="Archive imported air again that has left the archive.")
@matching_options
@silence_options
@archive_options
@click.option("--check", is_flag=True, help="Only list the start that each name gives.")
@jobs_option
@store_option
@log_option
@format_option
def command(paths: tuple[str, ...], station: str, **options: Any) -> None:
    """Put recordings into the log under a station's name, as monitored time and plays.

    Each file's start is read from its name or its broadcast WAV header. Air time that the log has
    is left alone, so it is cheap to repeat, and safe to interrupt.

    \b
      airtally import /logger/2026-07 --station myfm --timezone Europe/Berlin
      airtally import show.mp3 --station myfm --start '2026-07-06 08:00'
      airtally import /logger/2026-07 --station myfm --titles playlist.log
    """
    from indexer.catalogue.files import find_audio
    from indexer.index.library import Library
    from indexer.index.listing import Listing
    from monitor.cli.progress import file_progress
    from monitor.history.backfill.job import backfill
    from monitor.history.importing.imported import station_meant
    from monitor.history.importing.importer import Importer, ImportSettings
    from monitor.log import check_name, promised_matching, remember_matching

    _check_usage(options)
    check_name(station)
    audio = find_audio(paths)
    for path, cause in audio.unreadable:
        log.error("%s: %s", path, cause)
    if not audio.files:
        raise click.ClickException(f"no audio files in {', '.join(paths)}")

    with open_log(options["store"], options["log_url"], create=True) as play_log:
        matching = chosen_matching(options, promised_matching(play_log.store))
        others = ("silence_db", "silence_seconds", "jobs", "again")
        given = {name: options[name] for name in others}
        settings = ImportSettings(matching=matching, from_names=not options["start"], **given)
        found = [file.path for file in audio.files]
        if known := station_meant(play_log, station, found):
            if known.name != station:
                log.warning("%r is taken to be the station %r", station, known.name)
            station = known.name
        elif names := list(play_log.stations()):
            log.info("%r is a new station. The log has %s", station, some_of(names))
        zone = find_zone(options["timezone"] or (known.timezone if known else None))
        files = _dated(found, zone, options)
        titles = _read_titles(play_log, station, files, zone, options) if files else None
        if options["check"]:
            rows = ({"file": str(path), "start": local_iso(start, zone)} for start, path in files)
            write_rows(rows, ("start", "file"), options["output_format"])
            raise SystemExit(int(len(files) < len(audio.files)))
        remember_matching(play_log.store, "import", matching)
        archive = archive_to_write(options, play_log.store, by_default=True)
        catalogue = Listing(play_log.store.client)
        version = catalogue.version()
        if not version:
            log.warning(
                "the catalogue is empty: run `airtally learn` next, or `airtally index` and then "
                "`airtally backfill`"
            )
        if archive is None and not options["no_archive"]:
            log.info("Without --archive, this air cannot be searched for later references")
        importer = Importer(play_log, archive, station, settings)
        importer.run(files, file_progress, titles)
        if archive and catalogue.version() != version:
            backfill(play_log, archive, only_active=True)
        if trouble := Library(play_log.store.client).trouble():
            log.error("%s", trouble)

    tally = importer.tally
    failed = len(tally.failed) + len(audio.unreadable) + len(audio.files) - len(files)
    row = {"station": station, "files": tally.files, "known": tally.known, "failed": failed}
    row |= {"seconds": round(tally.seconds, 1), "plays": tally.plays, "corrected": tally.corrected}
    row |= {"titles": tally.titles} if titles or options["titles"] else {}
    write_rows([row], list(row), options["output_format"])
    if failed or trouble:
        raise SystemExit(1)


def _check_usage(options: dict[str, Any]) -> None:
    if options["start"] and options["pattern"]:
        raise click.UsageError("give either --start or --pattern")
    if options["consecutive"] and not options["start"]:
        raise click.UsageError("--consecutive needs --start")
    for name in ("of", "timezone"):
        if options[f"titles_{name}"] and not options["titles"]:
            raise click.UsageError(f"--titles-{name} needs --titles")
    if options["encoding"]:
        from ingest.audio.code_pages import check_encoding

        check_encoding(options["encoding"])
    try:
        find_zone(options["timezone"])
        find_zone(options["titles_timezone"])
    except PeriodError as error:
        raise click.UsageError(str(error)) from error


def _read_titles(
    play_log: Log, name: str, files: list[LoggerFile], zone: Zone, options: dict[str, Any]
) -> PastTitles:
    from monitor.history.importing.title_files import TitleReading
    from monitor.history.importing.titles import PastTitles, period_of

    others = play_log.stations()
    own = others.pop(name, None)
    reading = TitleReading(
        names=[name, *(own.aliases + own.former_names if own else ())],
        other_names=[called for each in others.values() for called in (each.name, *each.aliases)],
        chosen=options["titles_of"],
        zone=find_zone(options["titles_timezone"]) if options["titles_timezone"] else zone,
        encoding=options["encoding"],
        repeated_hour=_passing(options),
        period=period_of(files),
    )
    return PastTitles(options["titles"], files, reading)


def _passing(options: dict[str, Any]) -> int | None:
    return _PASSES.index(options["repeated_hour"]) if options["repeated_hour"] else None


def _dated(paths: list[Path], zone: Zone, options: dict[str, Any]) -> list[LoggerFile]:
    """The files that have a start, in order of air. The others are named."""
    from monitor.history.importing import plan
    from monitor.history.importing.starts import StartError, compile_pattern

    try:
        pattern = compile_pattern(options["pattern"]) if options["pattern"] else None
        start = parse_period(since=options["start"], zone=zone).start if options["start"] else None
    except (PeriodError, StartError) as error:
        raise click.UsageError(str(error)) from error
    if start is None:
        dating = plan.Dating(zone=zone, pattern=pattern, repeated_hour=_passing(options))
        files, problems = plan.date_files(paths, dating, time.time())
        for path, cause in problems:
            log.error("%s: %s", path, cause)
        return files
    if start > time.time() + plan.FUTURE_SECONDS:
        raise click.UsageError(f"--start {options['start']} is in the future: is --timezone right?")
    if len(paths) == 1:
        return [plan.LoggerFile(start, paths[0])]
    if not options["consecutive"]:
        raise click.UsageError(
            f"--start dates one file, and there are {len(paths)}: {paths[0].name}, "
            f"{paths[1].name}{', …' if len(paths) > 2 else ''}. If each begins where the one "
            "before ends, add --consecutive"
        )
    return plan.one_after_another(paths, start, options["jobs"])
