"""`airtally correct`: change a logged play, or add one."""

from __future__ import annotations

import logging
from datetime import datetime
from typing import TYPE_CHECKING

import click

from monitor.cli.options import format_option, log_option, note_option, open_log, store_option
from monitor.model.absences import Absence
from monitor.model.periods import PeriodError, Zone, find_zone, local_iso, local_time, parse_period
from monitor.model.plays import LoggedPlay
from monitor.reports.play_rows import COLUMNS, LATER_COLUMNS, TABLE_COLUMNS, play_row
from monitor.sheets.rows import write_rows

if TYPE_CHECKING:
    from monitor.log import Log

log = logging.getLogger(__name__)


@click.command(epilog="A TIME is '2026-03-29 14:30:05', ISO 8601 with an offset, or Unix time.")
@click.argument("play_id", required=False)
@click.option("--reject", is_flag=True, help="It did not air. It leaves every report.")
@click.option("--restore", is_flag=True, help="Take a rejection back.")
@click.option("--accept", is_flag=True, help="It is right as it is.")
@click.option("--undo", is_flag=True, help="Take the play's last correction back.")
@click.option("--reference", metavar="ID", help="What really aired.")
@click.option("--start", metavar="TIME", help="When it really began.")
@click.option("--end", metavar="TIME", help="When it really ended.")
@click.option("--add", is_flag=True, help="Log a play that was heard and missed.")
@click.option(
    "--did-not-air", is_flag=True, help="Say that a reference without audio did not air in a time."
)
@click.option("--station", metavar="NAME", help="With --add or --did-not-air: its name or alias.")
@click.option(
    "--history", is_flag=True, help="List the corrections, of this play or of everything."
)
@note_option
@click.option(
    "--timezone", metavar="ZONE", help="Such as Europe/Berlin. The default is this machine's."
)
@format_option
@store_option
@log_option
def command(
    *,
    play_id: str | None,
    reject: bool,
    restore: bool,
    accept: bool,
    undo: bool,
    reference: str | None,
    start: str | None,
    end: str | None,
    add: bool,
    did_not_air: bool,
    station: str | None,
    history: bool,
    note: str,
    timezone: str | None,
    output_format: str,
    store: str | None,
    log_url: str | None,
) -> None:
    """Correct a play, and print it as it then stands. Nothing automatic overrules a correction.

    \b
      airtally correct PLAY_ID --reject --note "a cover version"
      airtally correct PLAY_ID --reference ads/bank-20s
      airtally correct --add --station myfm --reference ads/bank-30s --start TIME --end TIME
      airtally correct --did-not-air --station myfm --reference reads/bank --start TIME --end TIME

    --did-not-air prints an id, which --undo and --history take as they take a play's.
    """
    from monitor.log import add_by_hand, correct, find_absence, state_absence, undo_absence

    zone = find_zone(timezone)
    first, last = _instant(start, "--start", zone), _instant(end, "--end", zone)
    changes = reject or restore or accept or undo or reference or start or end
    new = "--add" if add else "--did-not-air" * did_not_air
    if add and did_not_air:
        raise click.UsageError("give --add or --did-not-air, not both")
    if new and (play_id or reject or restore or accept or undo or history):
        what = "makes a new play" if add else "is about a time, not a play"
        raise click.UsageError(f"{new} {what}: give only its station, reference and times")
    if new and not (station and reference and start and end):
        raise click.UsageError(f"{new} needs --station, --reference, --start and --end")
    if station and not new:
        raise click.UsageError("a play cannot change its station: reject it, and --add another")
    if reject + restore + accept + undo > 1 or (history and changes):
        raise click.UsageError("give one of --reject, --restore, --accept, --undo and --history")
    if not (new or history or (play_id and changes)):
        raise click.UsageError(
            "give a play's id and what to do with it, such as --reject, --reference or --undo"
        )

    with open_log(store, log_url) as play_log:
        if history:
            _write_history(play_log, play_id, zone, output_format)
            return
        if play_id and find_absence(play_log, play_id):
            if not undo or reference or start or end:
                raise click.UsageError(f"{play_id} says that a read did not air: only --undo fits")
            _write_absence(undo_absence(play_log, play_id, note), zone, output_format)
            return
        if station and reference and first is not None and last is not None:
            if did_not_air:
                said = state_absence(
                    play_log, station=station, reference=reference, start=first, end=last, note=note
                )
                _write_absence(said, zone, output_format)
                return
            play = add_by_hand(
                play_log, station=station, reference=reference, start=first, end=last, note=note
            )
            logged = LoggedPlay(play, rejected=False, checked=True)
        else:
            logged = correct(
                play_log,
                play_id or "",
                rejected=reject if reject or restore or accept else None,
                reference=reference,
                start=first,
                end=last,
                undo=undo,
                note=note,
            )
    play, rejected, _ = logged
    row = play_row(play, zone) | {"seconds": play.end - play.start, "rejected": rejected}
    write_rows(
        [row], (*COLUMNS, "rejected", *LATER_COLUMNS), output_format, table_columns=TABLE_COLUMNS
    )
    if logged.awaits_review:
        log.info("This find awaits review again, and counts nowhere until it is accepted.")
    elif rejected and not undo:
        log.info("This play is rejected. `airtally correct %s --restore` brings it back.", play.id)


def _write_absence(absence: Absence, zone: Zone, output_format: str) -> None:
    times = {name: local_iso(getattr(absence, name), zone) for name in ("start", "end", "at")}
    write_rows([absence._asdict() | times], Absence._fields, output_format)


def _write_history(play_log: Log, subject: str | None, zone: Zone, output_format: str) -> None:
    from monitor.log import MadeCorrection, read_corrections
    from monitor.reports.correction_history import in_words

    made, rows = read_corrections(play_log, subject), []
    for each, what in zip(made, in_words(play_log, made, zone), strict=True):
        when = local_time(datetime.fromisoformat(each.at).timestamp(), zone)
        rows.append(each._asdict() | {"what": what, "when": f"{when:%Y-%m-%d %H:%M:%S %Z}"})
    shown = "when", "by", *(() if subject else ("about", "subject")), "what", "note"
    write_rows(rows, (*MadeCorrection._fields, "what"), output_format, table_columns=shown)


def _instant(text: str | None, option: str, zone: Zone) -> float | None:
    if text is None:
        return None
    try:
        start = parse_period(since=text, zone=zone).start
        # A day as an end includes all of it, whereas an instant ends where it begins.
        if not text.strip() or parse_period(until=text, zone=zone).end - start > 60:
            raise PeriodError(f"{text!r} has no time of day: write '2026-03-29 14:30:05'")
    except PeriodError as error:
        raise click.BadParameter(str(error), param_hint=option) from error
    return start
