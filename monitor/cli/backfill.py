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
from monitor.cli.match_options import chosen_matching, matching_options
from monitor.cli.options import format_option, log_option, open_log, store_option
from monitor.matching.settings import MatchSettings
from monitor.model.spans import total_seconds
from monitor.sheets.rows import write_rows

if TYPE_CHECKING:
    from monitor.history.archive.folder import Archive
    from monitor.history.backfill.job import Filled
    from monitor.log import Log

log = logging.getLogger(__name__)

COLUMNS = ["reference", "added", "corrected"]
#: Less unsearched air than this is what lies between two stretches, and is not worth a warning.
WORTH_SAYING_SECONDS = 5.0


@click.command("backfill")
@click.argument("ids", nargs=-1, metavar="[REFERENCE]...")
@matching_options
@archive_option
@store_option
@log_option
@format_option
def command(
    ids: tuple[str, ...],
    archive: Path | None,
    store: str | None,
    log_url: str | None,
    output_format: str,
    **matching: float,
) -> None:
    """Search the archive for references that came after its air, and log their plays.

    Without a REFERENCE it searches for all of them. It returns when the log is complete. It then
    also tells music from speech where that has not been done. A running monitor does the same by
    itself. Matching options that are left out are those of the store's last monitor or import.
    """
    from indexer.index.library import Library
    from indexer.index.listing import Listing
    from monitor.history.archive.keeping import find_archive
    from monitor.history.content.classifying import classify_archive
    from monitor.history.jobs import job_progress
    from monitor.log import promised_matching

    with open_log(store, log_url) as play_log:
        catalogue = Listing(play_log.store.client)
        references = catalogue.get_many(ids) if ids else catalogue.references()
        if unknown := sorted(set(ids) - {reference.id for reference in references}):
            raise click.ClickException(
                f"no reference has the id {unknown[0]!r}: `airtally catalogue list` shows them"
            )
        for each in (each for each in references if not each.has_audio):
            raise click.ClickException(
                f"{each.id!r} has no audio to search for: `airtally transcribe` seeks its phrases"
            )
        settings = chosen_matching(matching, promised_matching(play_log.store))
        filled = fill(play_log, archived := find_archive(play_log.store, archive), ids, settings)
        if not ids:
            classify_archive(play_log, archived)
        if job_progress(play_log, "backfill"):
            log.info("Waiting for the matchers that search their own archives")
        while job_progress(play_log, "backfill"):
            time.sleep(0.5)
        newest = max(references, key=lambda each: each.audio_indexed_at, default=None)
        covered = play_log.coverage(list(play_log.stations())).values()
        left = sum(total_seconds(each.unsearched(newest.recording)) for each in covered if newest)
        if trouble := Library(play_log.store.client).trouble():
            log.error("%s", trouble)
        elif (
            newest
            and left >= WORTH_SAYING_SECONDS
            and settings.warp_percent >= promised_matching(play_log.store).warp_percent
        ):
            log.warning(
                "%s of monitored air could not be searched for %r, as no archive here holds it. "
                "Reports show that in searched_share",
                *(duration_in_words(round(left)), newest.id),
            )
    if not filled.references and not trouble:
        log.info("Nothing in the archive was left to search")
    write_filled(filled, ids, output_format)
    if trouble:
        raise SystemExit(1)


def fill(
    play_log: Log, archive: Archive, ids: Sequence[str] = (), settings: MatchSettings | None = None
) -> Filled:
    from monitor.cli.progress import air_progress
    from monitor.history.backfill.job import backfill
    from monitor.history.learning.retiring import tidy_learned

    tidy_learned(play_log)
    with air_progress("Back-fill") as show:
        filled = backfill(play_log, archive, settings, ids, show)
    if filled.references:
        log.info("Back-fill: %s", filled.summary)
    return filled


def write_filled(filled: Filled, ids: Sequence[str], output_format: str) -> None:
    names = sorted({*ids, *filled.added, *filled.corrected})
    cells = ((name, filled.added[name], filled.corrected[name]) for name in names)
    write_rows((dict(zip(COLUMNS, row, strict=True)) for row in cells), COLUMNS, output_format)
