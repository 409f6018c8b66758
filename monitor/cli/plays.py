"""`airtally plays`: the play log."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice

import click

from monitor.cli.log_options import TIME_HELP, Selection, log_options
from monitor.cli.options import open_log


@click.command(epilog=TIME_HELP)
@click.option("--search", default="", metavar="WORDS", help="In title, artist, label and so on.")
@click.option("--reference", "references", multiple=True, metavar="ID", help="Repeat for more.")
@click.option("--limit", type=click.IntRange(1, 10**9), metavar="N", help="Only the latest N.")
@click.option("--rejected", is_flag=True, help="The plays that were rejected, instead.")
@log_options
def command(
    *,
    search: str,
    references: tuple[str, ...],
    limit: int | None,
    rejected: bool,
    selection: Selection,
    output_format: str,
    store: str | None,
    log_url: str | None,
) -> None:
    """Print the plays that started in a period, oldest first. The default is the whole log."""
    from monitor.reports.play_rows import COLUMNS, TABLE_COLUMNS, play_row
    from monitor.sheets.rows import write_rows

    with open_log(store, log_url) as log:
        query = replace(selection.query(log), text=search, references=references, rejected=rejected)
        if limit is None:
            plays = log.find(query)
        else:
            plays = reversed(list(islice(log.find(query, newest_first=True), limit)))
        rows = (
            play_row(play, selection.zone) | {"seconds": play.end - play.start} for play in plays
        )
        write_rows(rows, COLUMNS, output_format, table_columns=TABLE_COLUMNS)
