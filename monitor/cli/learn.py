"""`airtally learn`: songs and their names, from the archived air alone."""

from __future__ import annotations

import logging
from pathlib import Path

import click

from monitor.cli.archive_options import archive_option
from monitor.cli.options import format_option, log_option, open_log, store_option
from monitor.sheets.rows import write_rows

log = logging.getLogger(__name__)

COLUMNS = ["reference", "change", "artist", "title", "named_by", "seconds", "plays"]


@click.command("learn")
@click.option(
    "--again",
    is_flag=True,
    help="Read the whole archive again, and learn songs that you have removed.",
)
@archive_option
@store_option
@log_option
@format_option
def command(
    again: bool, archive: Path | None, store: str | None, log_url: str | None, output_format: str
) -> None:
    """Add each song that has aired twice to the catalogue, with its past plays.

    A song is named where the stations' titles agree. It takes up only the air that is new since
    the last time, returns when the log is complete, and prints the songs that it has changed.
    `run --learn` does the same by itself.
    """
    from indexer.catalogue.changes import Catalogue
    from monitor.cli.progress import air_progress
    from monitor.history.archive.keeping import find_archive
    from monitor.history.learning.turn import learn
    from monitor.log import catalogued, totals

    with open_log(store, log_url) as play_log:
        air, catalogue = find_archive(play_log.store, archive), Catalogue(play_log.store.client)
        if air.is_empty():
            raise click.ClickException(
                "no archive here holds any air to learn from: first `airtally run` or "
                "`airtally import`, or name the folder with --archive"
            )
        if again:
            catalogue.forget_unwanted()
        with air_progress("Learning") as show:
            learned = learn(play_log, air, afresh=again, on_progress=show)
        songs = {each.id: each for each in catalogue.get_many(learned.changes)}
        counts = totals.reference_plays(play_log, songs)
        total, unnamed = catalogued.count_learned(play_log)
    rows = []
    for name, song in sorted(songs.items(), key=lambda each: (-sum(counts[each[0]]), each[0])):
        values = (
            song.artist,
            song.title,
            song.named_by,
            round(song.seconds, 1),
            sum(counts[name]),
        )
        rows.append(dict(zip(COLUMNS, (name, learned.changes[name], *values), strict=True)))
    log.info("Learning %s", learned.summary)
    if unnamed:
        said = f"{unnamed:,} of the {total:,} learned songs have no name"
        log.info("%s: `airtally catalogue candidates` lists them", said)
    write_rows(rows, COLUMNS, output_format, table_columns=COLUMNS)
