"""`airtally plays`: the play log."""

from __future__ import annotations

import logging
import sys
from dataclasses import replace

import click

from monitor.cli.options import format_option, open_log
from monitor.cli.request_options import TIME_HELP, request_options
from monitor.reports.play_rows import PlayRows
from monitor.requests.selection import Selection
from monitor.sheets.rows import write_rows


@click.command(epilog=TIME_HELP)
@click.option("--search", default="", metavar="WORDS", help="In title, artist, label and so on.")
@click.option("--reference", "references", multiple=True, metavar="ID", help="Repeat for more.")
@click.option("--limit", type=click.IntRange(1, 10**9), metavar="N", help="Only the latest N.")
@click.option("--rejected", is_flag=True, help="The plays that were rejected, instead.")
@click.option("--awaiting-review", is_flag=True, help="The unsure finds in speech, instead.")
@request_options(Selection)
@format_option
@click.option("--excel", is_flag=True, help="CSV with the mark by which Excel knows UTF-8.")
def command(
    *,
    search: str,
    references: tuple[str, ...],
    limit: int | None,
    rejected: bool,
    awaiting_review: bool,
    request: Selection,
    excel: bool,
    output_format: str,
    store: str | None,
    log_url: str | None,
) -> None:
    """Print the plays that started in a period, oldest first. The default is the whole log."""
    if excel and output_format == "jsonl":
        raise click.UsageError("--excel writes CSV: leave out --format jsonl")
    if excel:
        output_format = "csv"
        sys.stdout.write("\ufeff")
    with open_log(store, log_url, lazily=True) as log:
        from monitor.log import notes_on_ids, require_stations

        require_stations(log, request.stations)
        query = replace(request.query(log), text=search, references=references, rejected=rejected)
        query = replace(query, awaiting_review=awaiting_review)
        if limit is None:
            plays = log.find(query)
        else:
            plays = reversed(list(log.find(query, newest_first=True, limit=limit)))
        table = PlayRows(log, query, request.zone)
        rows = (row | {"seconds": row["end"] - row["start"]} for row in table.of(plays))
        write_rows(rows, table.columns, output_format, table_columns=table.table_columns)
        sys.stdout.flush()
        for note in [*request.notes(log), *notes_on_ids(log, references), *table.notes]:
            logging.getLogger(__name__).warning("%s", note)
