"""`airtally catalogue`."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from indexer.reference import ANY_OWN_FIELD, DETAILS, KINDS, SPOT_SECONDS, Reference, own_cells
from monitor.cli.options import (
    check_encoding,
    format_option,
    library_folder_option,
    log_option,
    note_option,
    open_log,
    read_fields,
    store_option,
)
from monitor.sheets.rows import write_rows

if TYPE_CHECKING:
    from indexer.catalogue.changes import Catalogue
    from monitor.log import Log

log = logging.getLogger(__name__)

_FIRST_COLUMNS = ("id", "title", "artist", "album", "label", "isrc", "seconds", "methods", "path")
COLUMNS = (
    *_FIRST_COLUMNS,
    *(name for name in DETAILS if name not in _FIRST_COLUMNS),
    "named_by",
    "in_library",
)
TABLE_COLUMNS = ("id", "title", "artist", "album", "seconds", "kind", "named_by")
_OWN_IN_A_TABLE = 4
#: They follow the user's own fields, since programs rely on the order of CSV columns.
_READ_COLUMNS = ("has_audio", "phrases")
_PHRASE_COLUMNS = ("id", "phrase")
_FIELDS = (*DETAILS, ANY_OWN_FIELD)


@contextlib.contextmanager
def _open_catalogue(store: str | None) -> Iterator[Catalogue]:
    from indexer.catalogue.changes import Catalogue
    from indexer.store import open_store

    with open_store(store, create=False) as opened:
        yield Catalogue(opened.client)


@click.group("catalogue")
def command() -> None:
    """Add, list, correct, rename, move, remove or count the references."""


@command.command("list")
@format_option
@store_option
def list_references(output_format: str, store: str | None) -> None:
    """Print every reference."""
    with _open_catalogue(store) as catalogue:
        _write_references(catalogue.every_reference(), output_format)


def _write_references(references: Sequence[Reference], output_format: str) -> None:
    from indexer.methods.options import DEFAULT_METHOD

    own = dict.fromkeys(sorted({name for each in references for name in own_cells(each.extra)}), "")
    rows = (
        asdict(each)
        | {"methods": [DEFAULT_METHOD, *each.methods] * each.has_audio, "named_by": each.named_by}
        | {"has_audio": each.has_audio, "phrases": list(each.phrases)}
        | (own | own_cells(each.extra))
        for each in references
    )
    shown = (*TABLE_COLUMNS, *[*own][:_OWN_IN_A_TABLE])
    shown += ("phrases",) * any(each.phrases for each in references)
    of_reads = _READ_COLUMNS * any(not each.has_audio for each in references)
    write_rows(rows, (*COLUMNS, *own, *of_reads), output_format, table_columns=shown)


@command.command()
@click.argument("reference", metavar="ID")
@click.argument("assignments", nargs=-1, metavar="[FIELD=VALUE]...")
@click.option(
    "--phrase",
    "phrases",
    multiple=True,
    metavar="TEXT",
    help="Words that a read has, such as the brand. Any one of several is enough.",
)
@click.option("--kind", type=click.Choice(KINDS), help="[default: advert]")
@format_option
@store_option
@log_option
def add(
    *,
    reference: str,
    assignments: tuple[str, ...],
    phrases: tuple[str, ...],
    kind: str | None,
    output_format: str,
    store: str | None,
    log_url: str | None,
) -> None:
    """Add a reference that has no audio, such as an advert that the presenter reads aloud.

    \b
      airtally catalogue add reads/bank --phrase 'Blue Heron Bank' advertiser='Blue Heron'

    Transcripts are searched for its phrases. With none, its plays are added only by ear.
    """
    from indexer.catalogue.reads import draft_reference
    from monitor.log import add_reference

    details = read_fields([*assignments, *[f"kind={kind}"] * bool(kind)], _FIELDS)
    draft_reference(reference, phrases, details)  # Bad input makes no store.
    with open_log(store, log_url, create=True) as play_log:
        added = add_reference(play_log, reference, phrases, details)
        _warn_of_phrases(play_log, added)
    _write_references([added], output_format)


@command.command("phrases")
@click.argument("reference", metavar="ID")
@click.option("--add", "added", multiple=True, metavar="TEXT", help="Search for this too.")
@click.option("--remove", "removed", multiple=True, metavar="TEXT", help="Withdraw this.")
@note_option
@format_option
@store_option
@log_option
def edit_phrases(
    *,
    reference: str,
    added: tuple[str, ...],
    removed: tuple[str, ...],
    note: str,
    output_format: str,
    store: str | None,
    log_url: str | None,
) -> None:
    """Print or change the phrases of a reference that has no audio.

    Reads that were found by a withdrawn phrase go back to review, unless a person has checked them.
    """
    from indexer.catalogue.reads import require_without_audio, tidy_phrases
    from monitor.log import set_phrases

    with open_log(store, log_url) as play_log:
        found = require_without_audio(play_log.store.client, reference)
        kept = {each.casefold(): each for each in found.phrases}
        for phrase in tidy_phrases(removed):
            if kept.pop(phrase.casefold(), None) is None:
                raise click.ClickException(f"{reference!r} has no phrase {phrase!r}")
        if added or removed:
            found = set_phrases(play_log, reference, [*kept.values(), *added], note)
            _warn_of_phrases(play_log, found)
    write_rows(
        ({"id": found.id, "phrase": p} for p in found.phrases), _PHRASE_COLUMNS, output_format
    )


def _warn_of_phrases(play_log: Log, reference: Reference) -> None:
    from monitor.log import notes_on_phrases

    for note in notes_on_phrases(play_log, reference):
        log.warning("%s", note)


@command.command()
@format_option
@store_option
@log_option
def candidates(output_format: str, store: str | None, log_url: str | None) -> None:
    """Print the learned songs that have no name, with what stations called them.

    The most played come first, with a row for each candidate. To choose one:

    \b
      airtally catalogue set learned/1a2b3c4d artist='Ada Vale' title='Night Bus'
    """
    from monitor.history.learning.naming import CANDIDATE_COLUMNS, candidate_rows

    with open_log(store, log_url) as play_log:
        write_rows(candidate_rows(play_log), CANDIDATE_COLUMNS, output_format)


_sheet_option = click.option(
    "--sheet",
    "--metadata",
    type=click.Path(dir_okay=False, path_type=Path),
    metavar="FILE",
    help="Take the changes from a spreadsheet, a row for each reference.",
)
_encoding_option = click.option(
    "--encoding", metavar="NAME", callback=check_encoding, help="The sheet's code page."
)


@command.command("set")
@click.argument("reference", required=False, metavar="ID")
@click.argument("assignments", nargs=-1, metavar="FIELD=VALUE...")
@_sheet_option
@_encoding_option
@click.option(
    "--earlier-audio", is_flag=True, help="Reach plays of audio that the id once had too."
)
@note_option
@format_option
@store_option
@log_option
def set_fields(
    *,
    reference: str | None,
    assignments: tuple[str, ...],
    sheet: Path | None,
    encoding: str | None,
    earlier_audio: bool,
    note: str,
    output_format: str,
    store: str | None,
    log_url: str | None,
) -> None:
    """Correct references' details, in past plays and reports too.

    \b
      airtally catalogue set songs/first-light isrc=ZZXYZ2600001 kind=song
      airtally catalogue set songs/first-light extra.genre=Folk
      airtally catalogue set --sheet corrections.xlsx

    A sheet has an id column and a column for each field. An empty cell changes nothing.
    """
    from monitor.log import set_details
    from monitor.sheets.metadata import read_corrections_sheet

    if bool(sheet) == bool(reference) or (reference and not assignments):
        raise click.UsageError("give an id and FIELD=VALUE, or a sheet with --sheet")
    if sheet:
        details = read_corrections_sheet(sheet, encoding)
    else:
        details = {reference or "": read_fields(assignments, _FIELDS)}
    with open_log(store, log_url) as play_log:
        rows = set_details(play_log, details, note=note, earlier_audio=earlier_audio)
    write_rows((each._asdict() for each in rows), ("id", "changed", "plays"), output_format)


@command.command()
@click.argument("old", required=False)
@click.argument("new", required=False)
@_sheet_option
@_encoding_option
@note_option
@format_option
@store_option
@log_option
def rename(
    *,
    old: str | None,
    new: str | None,
    sheet: Path | None,
    encoding: str | None,
    note: str,
    output_format: str,
    store: str | None,
    log_url: str | None,
) -> None:
    """Give a reference, with its past plays, another id. A sheet has the columns old and new."""
    from monitor.log import rename_references
    from monitor.sheets.metadata import read_renames_sheet

    if bool(sheet) == bool(old) or (old and new is None):
        raise click.UsageError("give the old id and the new one, or a sheet with --sheet")
    new_ids = read_renames_sheet(sheet, encoding) if sheet else {old or "": new or ""}
    with open_log(store, log_url) as play_log:
        counts = rename_references(play_log, new_ids, note=note)
    rows = ({"old": old, "new": new, "plays": counts[old]} for old, new in new_ids.items())
    write_rows(rows, ("old", "new", "plays"), output_format)


@command.command()
@click.argument("ids", nargs=-1, required=True, metavar="ID...")
@store_option
def remove(ids: tuple[str, ...], store: str | None) -> None:
    """Remove references. Their plays stay in the log."""
    from indexer.store import open_store
    from monitor.reports.originals import remove_references

    with open_store(store, create=False) as opened:
        removed = set(remove_references(opened, ids))
    unknown = [name for name in ids if name not in removed]
    for name in unknown:
        log.warning("no reference has the id %r: `airtally catalogue list` shows them", name)
    log.info("%d removed", len(removed))
    if unknown:
        raise SystemExit(1)


@command.command()
@click.argument("ids", nargs=-1, metavar="ID...")
@click.option("--to", "place", type=click.Choice(["library", "active"]), required=True)
@click.option("--songs", is_flag=True, help="Move every song that can be, in place of ids.")
@library_folder_option
@store_option
def move(
    ids: tuple[str, ...], place: str, songs: bool, library_folder: Path | None, store: str | None
) -> None:
    """Move songs to the library on disk, or make them active for good."""
    from indexer.catalogue.shelving import move_to_active, move_to_library, open_library
    from indexer.catalogue.upkeep import tidy_library
    from indexer.index.library import Library
    from indexer.index.listing import Listing
    from indexer.store import open_store

    if bool(ids) == songs:
        raise click.UsageError("give ids, or --songs")
    with open_store(store, create=False) as opened:
        catalogue, to_library = Listing(opened.client), place == "library"
        references = catalogue.get_many(dict.fromkeys(ids)) if ids else catalogue.references()
        unknown = sorted(set(ids) - {each.id for each in references})
        without_audio = {each.id for each in references if not each.has_audio}
        unfit = [each.id for each in references if ids and to_library and not each.fits_library]
        if to_library or library_folder:
            open_library(opened, library_folder)
        if to_library:
            moved, unread = move_to_library(catalogue, references), 0
        else:
            moved = move_to_active(catalogue, references, for_good=True)
            unread = sum(each.in_library for each in references) - len(moved)
        tidy_library(Library(opened.client))
    for name in unknown:
        log.warning("no reference has the id %r: `airtally catalogue list` shows them", name)
    for name in unfit:
        if name in without_audio:
            log.warning("%r has no audio, so there is nothing to move", name)
            continue
        log.warning(
            "%r stays active: the library cannot find adverts, jingles, or what lasts up to %g s",
            *(name, SPOT_SECONDS),
        )
    log.info("%d moved", len(moved))
    if unknown or unfit or unread:
        raise SystemExit(1)


@command.command()
@library_folder_option
@format_option
@store_option
def check(library_folder: Path | None, output_format: str, store: str | None) -> None:
    """Read the library's files whole, and print those that are missing or damaged."""
    from indexer.catalogue.shelving import open_library
    from indexer.catalogue.upkeep import check_library
    from indexer.index.library import Library
    from indexer.store import open_store

    with open_store(store, create=False) as opened:
        if library_folder:
            open_library(opened, library_folder)
        checked = list(check_library(Library(opened.client)))
    faulty = [each._asdict() for each in checked if each.fault]
    log.info("%d of the library's %d files are sound", len(checked) - len(faulty), len(checked))
    if faulty:
        write_rows(faulty, ("file", "fault"), output_format)
        log.warning(
            "Their songs count as not searched for. Put the files back and check again, "
            "or index those songs again"
        )
        raise SystemExit(1)


@command.command()
@format_option
@store_option
def stats(output_format: str, store: str | None) -> None:
    """Print how much the catalogue holds."""
    with _open_catalogue(store) as catalogue:
        row = catalogue.stats()
    write_rows([row], list(row), output_format)
