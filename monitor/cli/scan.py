"""`airtally scan`: the plays in recordings."""

from __future__ import annotations

import difflib
import logging
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from ingest.errors import AirtallyError, AudioError
from monitor.cli.match_options import confirm_option, device_option, matching_options
from monitor.cli.options import format_option, jobs_option, store_option
from monitor.matching.settings import MatchSettings
from monitor.model.plays import PUBLIC_FIELDS
from monitor.sheets.rows import write_rows

if TYPE_CHECKING:
    from indexer.index.listing import Listing
    from indexer.reference import Reference
    from monitor.matching.explain import Explanation

log = logging.getLogger(__name__)

Found = TypeVar("Found")

_OF_THE_LOG = ("stream_title", "origin", "inserted", "words")
COLUMNS = [name for name in PUBLIC_FIELDS if name not in _OF_THE_LOG]
TABLE_COLUMNS = ["station", "start", "end", "reference", "title", "artist", "speed", "confidence"]
_OF_A_PLACE = (
    "start",
    "end",
    "reference_start",
    "speed",
    "pitch",
    "coverage",
    "ber",
    "differences",
)
EXPLAIN_COLUMNS = ["station", "reference", "logged", *_OF_A_PLACE, "evidence", "rule", "reason"]
EXPLAIN_TABLE_COLUMNS = ["station", "start", "end", "reference_start", "evidence", "rule", "reason"]


@click.command("scan")
@click.argument(
    "files", metavar="FILE...", nargs=-1, required=True, type=click.Path(readable=False)
)
@click.option(
    "--explain",
    metavar="REFERENCE",
    help="Instead of the plays, say where this reference fits, how well, "
    "and why it is or is not logged there.",
)
@matching_options
@confirm_option
@device_option
@jobs_option
@store_option
@format_option
def command(
    files: tuple[str, ...],
    explain: str | None,
    confirm: str,
    device: str,
    jobs: int | None,
    store: str | None,
    output_format: str,
    **matching: float,
) -> None:
    """Find the plays in recordings. Times are seconds from the start of each file."""
    from indexer.index.listing import Listing
    from indexer.pool import Pool
    from indexer.store import open_store
    from monitor.history.scanning import Scanner

    paths = [Path(name) for name in dict.fromkeys(files)]
    failed: list[Path] = []
    with open_store(store, create=False) as opened:
        reference = None if explain is None else _reference(Listing(opened.client), explain)
        scanner = Scanner(opened.url, MatchSettings(**matching), confirm, device)
        if not scanner.index.reference_count:
            log.warning("the catalogue is empty, so nothing can be found: run `airtally index`")
        scanner.warm()
        if reference is None:
            with Pool(scanner, paths, jobs) as pool:
                rows = (play.row(live=False) for _, play in _in_order(paths, pool, failed))
                write_rows(rows, COLUMNS, output_format, table_columns=TABLE_COLUMNS)
        else:
            with Pool(partial(scanner.explain, reference), paths, jobs) as places:
                rows = (_row(reference, *each) for each in _in_order(paths, places, failed))
                write_rows(
                    rows, EXPLAIN_COLUMNS, output_format, table_columns=EXPLAIN_TABLE_COLUMNS
                )
    if failed:
        raise SystemExit(1)


def _reference(catalogue: Listing, reference_id: str) -> Reference:
    if reference := catalogue.get(reference_id):
        if not reference.has_audio:
            raise click.ClickException(f"{reference_id!r} has no audio to search for")
        return reference
    ids = [each.id for each in catalogue.references()]
    like = [each for each in ids if reference_id in each] or difflib.get_close_matches(
        reference_id, ids
    )
    hint = f"did you mean {like[0]!r}?" if like else "`airtally catalogue list` shows the ids"
    raise click.ClickException(f"the catalogue has no reference {reference_id!r}: {hint}")


def _row(reference: Reference, path: Path, explanation: Explanation) -> dict[str, Any]:
    place, evidence, rule, reason = explanation
    return (place.row(live=False) if place else {}) | {
        "station": path.stem,
        "reference": reference.id,
        "logged": rule == "logged",
        "evidence": round(evidence),
        "rule": rule,
        "reason": reason,
    }


def _in_order(
    paths: list[Path],
    outcomes: Iterable[tuple[Path, tuple[list[Found], AudioError | None] | AirtallyError]],
    failed: list[Path],
) -> Iterator[tuple[Path, Found]]:
    """What was found, in the order the files were given, whichever worker finishes first."""
    done: dict[Path, list[Found]] = {}
    unprinted = paths[::-1]
    for path, outcome in outcomes:
        done[path], error = ([], outcome) if isinstance(outcome, AirtallyError) else outcome
        if error is not None:
            log.error("%s: %s", path, error)
            failed.append(path)
        while unprinted and unprinted[-1] in done:
            first = unprinted.pop()
            yield from ((first, found) for found in done.pop(first))
