"""`airtally scan`: the plays in recordings."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ingest.errors import AirtallyError
from monitor.cli.match_options import (
    confirm_option,
    device_option,
    max_gap_option,
    min_play_option,
    warp_option,
)
from monitor.cli.options import format_option, jobs_option, store_option
from monitor.events import Play
from monitor.matching.settings import MatchSettings
from monitor.sheets.rows import write_rows

if TYPE_CHECKING:
    from monitor.history.scanning import Scanned

log = logging.getLogger(__name__)

_OF_THE_LOG = ("stream_title", "origin", "inserted")
COLUMNS = [field.name for field in fields(Play) if field.name not in _OF_THE_LOG]
TABLE_COLUMNS = ["station", "start", "end", "reference", "title", "artist", "speed", "confidence"]


@click.command("scan")
@click.argument(
    "files", metavar="FILE...", nargs=-1, required=True, type=click.Path(readable=False)
)
@min_play_option
@max_gap_option
@warp_option
@confirm_option
@device_option
@jobs_option
@store_option
@format_option
def command(
    files: tuple[str, ...],
    min_play_seconds: float,
    max_gap_seconds: float,
    warp_percent: float,
    confirm: str,
    device: str,
    jobs: int | None,
    store: str | None,
    output_format: str,
) -> None:
    """Find the plays in recordings. Times are seconds from the start of each file."""
    from indexer.pool import Pool
    from indexer.store import open_store
    from monitor.history.scanning import Scanner

    settings = MatchSettings(
        min_play_seconds=min_play_seconds,
        max_gap_seconds=max_gap_seconds,
        warp_percent=warp_percent,
    )
    paths = [Path(name) for name in dict.fromkeys(files)]
    failed: list[Path] = []
    with open_store(store) as opened:
        scanner = Scanner(opened.url, settings, confirm, device)
        if not scanner.index.reference_count:
            log.warning("the catalogue is empty, so nothing can be found: run `airtally index`")
        scanner.warm()
        with Pool(scanner, paths, jobs) as pool:
            rows = _rows(paths, pool, failed)
            write_rows(rows, COLUMNS, output_format, table_columns=TABLE_COLUMNS)
    if failed:
        raise SystemExit(1)


def _rows(
    paths: list[Path], outcomes: Iterable[tuple[Path, Scanned | AirtallyError]], failed: list[Path]
) -> Iterator[dict[str, Any]]:
    """Rows in the order the files were given, whichever worker finishes first."""
    done: dict[Path, list[Play]] = {}
    unprinted = paths[::-1]
    for path, outcome in outcomes:
        done[path], error = ([], outcome) if isinstance(outcome, AirtallyError) else outcome
        if error is not None:
            log.error("%s: %s", path, error)
            failed.append(path)
        while unprinted and unprinted[-1] in done:
            yield from (play.row(live=False) for play in done.pop(unprinted.pop()))
