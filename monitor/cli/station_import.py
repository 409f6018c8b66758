"""`airtally stations add` and `import`, and the same import at the start of `run`."""

from __future__ import annotations

import contextlib
import gc
import logging
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from monitor.cli.options import (
    FiniteRange,
    check_encoding,
    format_option,
    log_option,
    note_option,
    open_log,
    read_fields,
    store_option,
)
from monitor.cli.progress import file_progress
from monitor.sheets.rows import write_rows

if TYPE_CHECKING:
    from monitor.log import Log
    from monitor.requests.stations import Outcome
    from monitor.sheets.stations import ListedStation

log = logging.getLogger(__name__)

COLUMNS = (
    *("line", "station", "source", "result", "changed"),
    *("probe", "ok", "problem", "advice", "note"),
)
_FIELDS = ("timezone", "aliases", "program", "market", "format", "audience")

no_probe_option = click.option("--no-probe", is_flag=True, help="Do not listen to it first.")


@click.command()
@click.argument("name")
@click.argument("source")
@click.argument("assignments", nargs=-1, metavar="[FIELD=VALUE]...")
@click.option("--replace", is_flag=True, help="Change the address of a station that has another.")
@no_probe_option
@note_option
@format_option
@store_option
@log_option
def add(name: str, source: str, assignments: tuple[str, ...], **options: Any) -> None:
    """Keep a station in the store, after a probe of its http or https address.

    The fields are timezone, aliases, program, market, format and audience. A station that cannot
    be heard just now is added too, with a warning.

    \b
      airtally stations add wxyz https://host/live timezone=America/New_York market=Boston
    """
    from monitor.requests.stations import ImportOptions, import_stations
    from monitor.sheets.stations import ListedStation, split_aliases

    if any("://" in each.partition("=")[0] for each in assignments):
        raise click.UsageError("give one NAME and one SOURCE. A name with spaces needs quotes")
    fields: dict[str, Any] = read_fields(assignments, _FIELDS)
    fields["aliases"] = split_aliases(fields.get("aliases", ""))
    rows = [ListedStation(name=name, source=source.strip(), **fields)]
    with open_log(options["store"], options["log_url"], create=True) as play_log:
        trial = ImportOptions(probe="none", dry_run=True, exact_names=True)
        (outcome,) = import_stations(play_log, rows, trial)
        if {"source", "program"} & set(outcome.changed) and not options["replace"]:
            raise click.ClickException(
                f"the store has another address for {outcome.station!r}: give --replace"
            )
        if not outcome.problem:
            chosen = ImportOptions(
                probe="none" if options["no_probe"] else "all",
                exact_names=True,
                note=options["note"],
            )
            (outcome,) = import_stations(play_log, rows, chosen)
    cause = ". ".join(filter(None, [outcome.problem, outcome.advice.rstrip(".")]))
    if outcome.result == "left out":
        way_out = f". So {outcome.note}, unless you give --no-probe" if outcome.note else ""
        raise click.ClickException(f"{outcome.station or 'NAME'}: {cause}{way_out}")
    if outcome.problem:
        log.warning("%s is kept, but cannot be heard now: %s", outcome.station, cause)
    _print([outcome], options["output_format"])


@click.command("import")
@click.argument("sheet")
@click.option("--encoding", callback=check_encoding, metavar="NAME", help="The file's code page.")
@no_probe_option
@click.option("--skip-failed", is_flag=True, help="Leave out the stations that cannot be heard.")
@click.option(
    "--deadline",
    type=FiniteRange(min=1),
    default=300,
    show_default=True,
    metavar="SECONDS",
    help="How long all the probes may take.",
)
@click.option("--dry-run", is_flag=True, help="Say what would happen, and save nothing.")
@note_option
@format_option
@store_option
@log_option
def import_sheet(sheet: str, **options: Any) -> None:
    """Add or update the stations of a sheet or a playlist, with a probe of each.

    SHEET is CSV, a workbook (FILE#TAB for one tab), or an M3U, PLS or XSPF list. Its columns are
    name and source, and any of timezone, aliases, program, market, format and audience. An empty
    cell changes nothing. The exit status is 1 if a row has a mistake or a stream was not heard.
    """
    rows = read_rows(sheet, options["encoding"])
    with open_log(options["store"], options["log_url"], create=True) as play_log:
        outcomes = _import(
            play_log,
            rows,
            probe="none" if options["no_probe"] else "all",
            skip_failed=options["skip_failed"],
            dry_run=options["dry_run"],
            deadline_seconds=options["deadline"],
            note=options["note"],
        )
    _print(outcomes, options["output_format"])
    _conclude(outcomes, dry_run=options["dry_run"])
    if any(each.problem for each in outcomes):
        click.get_current_context().exit(1)


def read_rows(sheet: str, encoding: str | None = None) -> list[ListedStation]:
    from monitor.sheets.stations import read_station_list

    if "://" in sheet:
        raise click.UsageError("the list must be a file on this machine: download it first")
    found = read_station_list(sheet, encoding)
    for note in found.notes:
        log.warning("%s: %s", sheet, note)
    return found.stations


def import_before_listening(play_log: Log, rows: Sequence[ListedStation]) -> None:
    """Only new addresses are probed, so that a restart is no longer for it."""
    outcomes = _import(play_log, rows, probe="new")
    for each in outcomes:
        if said := each.problem or each.note:
            place = f"line {each.line}, " if each.line else ""
            log.warning("%s%s (%s): %s", place, each.station or "no name", each.result, said)
    _conclude(outcomes)
    gc.collect()  # A monitor freezes what it has when it starts, and would keep the probes' audio.


def _import(play_log: Log, rows: Sequence[ListedStation], **chosen: Any) -> list[Outcome]:
    from monitor.requests.stations import ImportOptions, import_stations

    with contextlib.ExitStack() as stack:
        advance = None

        def on_progress(done: int, total: int) -> None:
            nonlocal advance
            if advance is None:
                log.info("Probing %d stream%s", total, "" if total == 1 else "s")
                advance = stack.enter_context(file_progress(total, "streams"))
            else:
                advance()

        return import_stations(play_log, rows, ImportOptions(**chosen), on_progress)


def _print(outcomes: Sequence[Outcome], output_format: str) -> None:
    if output_format != "table":
        write_rows([each.row() for each in outcomes], COLUMNS, output_format)
        return
    # The failures come last, where they stay on the screen.
    rows = [
        each.row() | {"why": "; ".join(filter(None, [each.problem, _changes(each), each.note]))}
        for each in sorted(outcomes, key=lambda each: bool(each.problem))
    ]
    place = ["line"] * any(each.line for each in outcomes)
    write_rows(rows, (*place, "station", "result", "probe", "why"), output_format)


def _changes(outcome: Outcome) -> str:
    return f"new {', '.join(outcome.changed)}" if outcome.changed else ""


def _conclude(outcomes: Sequence[Outcome], *, dry_run: bool = False) -> None:
    from monitor.requests.stations import summary
    from monitor.sheets.rows import some_of

    sys.stdout.flush()
    advised: dict[str, list[str]] = {}
    for each in outcomes:
        if each.advice:
            advised.setdefault(each.advice, []).append(each.station)
    for advice, names in advised.items():
        log.info("%s: %s", some_of(names, 5), advice)
    log.info("%s", summary(outcomes, dry_run=dry_run))
