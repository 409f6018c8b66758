"""`airtally plays`: the play log."""

from __future__ import annotations

from itertools import islice

import click

from monitor.cli.log_options import TIME_HELP, Selection, log_options

_TABLE_COLUMNS = ("local_time", "station", "reference", "artist", "title", "seconds")


@click.command(epilog=TIME_HELP)
@click.option("--search", default="", metavar="WORDS", help="In title, artist, label and so on.")
@click.option("--reference", "references", multiple=True, metavar="ID", help="Repeat for more.")
@click.option("--limit", type=click.IntRange(1, 10**9), metavar="N", help="Only the latest N.")
@log_options
def command(
    *,
    search: str,
    references: tuple[str, ...],
    limit: int | None,
    selection: Selection,
    output_format: str,
    store: str | None,
) -> None:
    """Print the plays that started in a period, oldest first. The default is the whole log."""
    from indexer.store import open_store
    from monitor.log.plays import PlayLog, PlayQuery
    from monitor.reports.play_rows import COLUMNS, play_row
    from monitor.sheets.rows import write_rows

    with open_store(store) as opened:
        log = PlayLog(opened.client)
        query = PlayQuery(
            stations=selection.known_stations(opened.client) if selection.stations else (),
            start=selection.period.start,
            end=selection.period.end,
            text=search,
            references=references,
        )
        if limit is None:
            plays = log.find(query)
        else:
            plays = reversed(list(islice(log.find(query, newest_first=True), limit)))
        rows = (
            play_row(play, selection.zone) | {"seconds": play.end - play.start} for play in plays
        )
        table_columns = (*_TABLE_COLUMNS, "coverage", "confidence", "id")
        write_rows(rows, COLUMNS, output_format, table_columns=table_columns)
