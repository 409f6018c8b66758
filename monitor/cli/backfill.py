"""`airtally backfill`: the past plays of references that were indexed after they aired."""

from __future__ import annotations

import logging
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ingest.limits import duration_in_words
from monitor.cli.archive_options import archive_option
from monitor.cli.match_options import max_gap_option, min_play_option
from monitor.cli.options import format_option, log_option, store_option
from monitor.matching.settings import MatchSettings
from monitor.sheets.rows import write_rows

if TYPE_CHECKING:
    from monitor.history.archive.folder import Archive
    from monitor.history.backfill.pending import Filled
    from monitor.log.access import Log

log = logging.getLogger(__name__)

COLUMNS = ["reference", "added", "corrected"]
#: Less unsearched air than this is what lies between two stretches, and is not worth a warning.
WORTH_SAYING_SECONDS = 5.0


@click.command("backfill")
@click.argument("ids", nargs=-1, metavar="[REFERENCE]...")
@min_play_option
@max_gap_option
@archive_option
@store_option
@log_option
@format_option
def command(
    ids: tuple[str, ...],
    min_play_seconds: float,
    max_gap_seconds: float,
    archive: Path | None,
    store: str | None,
    log_url: str | None,
    output_format: str,
) -> None:
    """Search the archive for references that came after its air, and log their plays.

    Without a REFERENCE it searches for all of them. It returns when the log is complete. A running
    monitor does the same by itself.
    """
    from indexer.index.listing import Listing
    from monitor.history.archive.keeping import find_archive
    from monitor.history.backfill.pending import unsearched_seconds
    from monitor.history.jobs import job_progress
    from monitor.history.searched import audio_indexed_at
    from monitor.log.access import open_log

    settings = MatchSettings(min_play_seconds=min_play_seconds, max_gap_seconds=max_gap_seconds)
    with open_log(store, log_url) as play_log:
        catalogue = Listing(play_log.store.client)
        references = catalogue.get_many(ids) if ids else catalogue.references()
        if unknown := sorted(set(ids) - {reference.id for reference in references}):
            raise click.ClickException(
                f"no reference has the id {unknown[0]!r}: `airtally catalogue list` shows them"
            )
        filled = fill(play_log, find_archive(play_log.store, archive), settings, ids)
        if job_progress(play_log, "backfill"):
            log.info("Waiting for the matchers that search their own archives")
        while job_progress(play_log, "backfill"):
            time.sleep(0.5)
        newest = max(references, key=audio_indexed_at, default=None)
        if newest and (left := unsearched_seconds(play_log, newest)) >= WORTH_SAYING_SECONDS:
            log.warning(
                "%s of monitored air could not be searched for %r, as no archive here holds it. "
                "Reports show that in searched_share",
                *(duration_in_words(round(left)), newest.id),
            )
    if not filled.references:
        log.info("Nothing in the archive was left to search")
    write_filled(filled, ids, output_format)


def fill(
    play_log: Log, archive: Archive, settings: MatchSettings, ids: Sequence[str] = ()
) -> Filled:
    from monitor.cli.air_progress import air_progress
    from monitor.history.backfill.completing import backfill

    with air_progress("Back-fill") as show:
        filled = backfill(play_log, archive, settings, ids, show)
    if filled.references:
        log.info("Back-fill: %s", filled.summary)
    return filled


def write_filled(filled: Filled, ids: Sequence[str], output_format: str) -> None:
    names = sorted({*ids, *filled.added, *filled.corrected})
    cells = ((name, filled.added[name], filled.corrected[name]) for name in names)
    write_rows((dict(zip(COLUMNS, row, strict=True)) for row in cells), COLUMNS, output_format)
