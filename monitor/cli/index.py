"""`airtally index`."""

from __future__ import annotations

import logging
import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from indexer.methods.options import DEFAULT_METHOD, METHOD_HELP, MethodError, canonical_method
from indexer.reference import KINDS
from ingest.fingerprints.scheme import Scheme, frames_to_seconds
from monitor.cli.match_options import filters_option
from monitor.cli.options import check_encoding, jobs_option, library_folder_option, store_option

if TYPE_CHECKING:
    from indexer.index.listing import Listing

log = logging.getLogger(__name__)

#: From this many hours of active references, which take 1.4 GB, the library is suggested.
LARGE_HOURS = 500
_NAMED_GONE = 100
_NAMED_FILES = 5


def _further_methods(_: click.Context, __: click.Parameter, names: tuple[str, ...]) -> list[str]:
    try:
        return sorted({canonical_method(name) for name in names} - {DEFAULT_METHOD})
    except MethodError as error:
        raise click.BadParameter(str(error)) from error


def _suggest_library(catalogue: Listing) -> None:
    from indexer.index.ledger import read_ledger

    frames = int(read_ledger(catalogue.client).live()["frames"].sum(dtype=int))
    if (hours := frames_to_seconds(frames) / 3600) >= LARGE_HOURS:
        log.info(
            "%s hours are in memory now. Songs take a twentieth of that in the library: index them "
            "with --library, or move them with `airtally catalogue move --songs --to library`",
            f"{hours:,.0f}",
        )


@click.command("index")
@click.argument("paths", nargs=-1, required=True, metavar="PATH...")
@click.option(
    "--metadata",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="SHEET",
    help="A sheet with a file column and any of id, title, artist, isrc, kind and so on. "
    "It takes the place of the files' tags, and leaves past plays alone.",
)
@click.option("--kind", type=click.Choice(KINDS), help="What these files are.")
@click.option(
    "--encoding",
    metavar="NAME",
    callback=check_encoding,
    help="The code page of the sheet and of old tags, such as cp1251.",
)
@click.option(
    "--method",
    "methods",
    multiple=True,
    metavar="NAME",
    callback=_further_methods,
    help=f"Also store what a further method needs (repeatable). {METHOD_HELP}",
)
@click.option(
    "--prune", is_flag=True, help="Remove the references whose files have gone from these folders."
)
@click.option(
    "--library", is_flag=True, help="Keep new songs on disk, and in memory only once they air."
)
@library_folder_option
@filters_option
@jobs_option
@store_option
def command(
    *,
    paths: tuple[str, ...],
    metadata: Path | None,
    kind: str | None,
    encoding: str | None,
    methods: list[str],
    prune: bool,
    library: bool,
    library_folder: Path | None,
    filters: Scheme | None,
    jobs: int | None,
    store: str | None,
) -> None:
    """Add audio files, or the folders that hold them, to the catalogue.

    A reference's id is its path below the folder, without the suffix. Unchanged files are not
    read again, so it is cheap to repeat, and safe to interrupt.
    """
    from indexer.catalogue.albums import with_tracks
    from indexer.catalogue.changes import Catalogue
    from indexer.catalogue.checks import find_duplicates
    from indexer.catalogue.files import find_audio, local_path
    from indexer.catalogue.indexing import gone_from, index_files
    from indexer.catalogue.shelving import open_library
    from indexer.store import open_store
    from monitor.cli.progress import file_progress
    from monitor.history.learning.retiring import hand_over
    from monitor.reports.originals import remove_references
    from monitor.sheets.metadata import read_metadata
    from monitor.sheets.rows import some_of

    found = with_tracks(find_audio(paths), encoding)
    for path, cause in found.unreadable:
        log.warning("skipped %s: %s", path, cause)
    if found.passed_over:
        names = ", ".join(path.name for path in found.passed_over[:_NAMED_FILES])
        more = len(found.passed_over) - _NAMED_FILES
        log.info("passed over as not audio: %s%s", names, f" and {more} more" if more > 0 else "")
    if not found.files:
        raise click.ClickException(f"no audio files in {', '.join(paths)}")

    with open_store(store) as opened:
        catalogue = Catalogue(opened.client)
        scheme = filters or catalogue.scheme()
        catalogue.require_scheme(scheme)
        if library or library_folder:
            open_library(opened, library_folder)
        details = {}
        if metadata:
            ids = {each.id: local_path(each.path) for each in catalogue.references()}
            details = read_metadata(metadata, found.files, ids, encoding)
        began = time.time()
        tally = index_files(
            catalogue,
            found.files,
            details=details,
            methods=methods,
            scheme=scheme,
            workers=jobs,
            progress=file_progress,
            kind=kind,
            encoding=encoding,
            prune=prune,
            to_library=library,
        )
        if gone := [each.id for each in gone_from(catalogue, list(map(Path, paths)))]:
            if prune:
                remove_references(opened, gone)
            done = "removed" if prune else "--prune removes their references"
            log.warning("the files of %s have gone: %s", some_of(gone, _NAMED_GONE), done)
        if fresh := sorted(tally.added + tally.replaced):
            hand_over(catalogue, began)
            for twins in find_duplicates(catalogue, fresh):
                log.log(logging.WARNING if twins.is_duplicate else logging.INFO, "%s", twins)
        if tally.added and library_folder and not library:
            log.warning("these songs are active: only --library puts new ones into the library")
        elif tally.added and not library:
            _suggest_library(catalogue)
        elif library and tally.left_active:
            log.info(
                "%d songs were indexed before without --library, and stay active: "
                "`airtally catalogue move ID... --to library` moves them",
                tally.left_active,
            )

    skipped = tally.skipped + len(found.unreadable)
    log.info(
        "%d added, %d replaced, %d updated, %d unchanged, %d skipped",
        *(len(tally.added), len(tally.replaced), tally.updated, tally.unchanged, skipped),
    )
    if skipped:
        raise SystemExit(1)
