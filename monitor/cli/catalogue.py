"""`airtally catalogue`."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from monitor.cli.options import format_option, store_option
from monitor.sheets.rows import write_rows

if TYPE_CHECKING:
    from indexer.catalogue.changes import Catalogue

log = logging.getLogger(__name__)

COLUMNS = ("id", "title", "artist", "album", "label", "isrc", "seconds", "methods", "path")
TABLE_COLUMNS = ("id", "title", "artist", "album", "seconds")


@contextlib.contextmanager
def _open_catalogue(store: str | None) -> Iterator[Catalogue]:
    from indexer.catalogue.changes import Catalogue
    from indexer.store import open_store

    with open_store(store) as opened:
        yield Catalogue(opened.client)


@click.group("catalogue")
def command() -> None:
    """List, remove or count the references."""


@command.command("list")
@format_option
@store_option
def list_references(output_format: str, store: str | None) -> None:
    """Print every reference."""
    from indexer.methods.names import DEFAULT_METHOD

    with _open_catalogue(store) as catalogue:
        references = catalogue.references()
    rows = (asdict(each) | {"methods": [DEFAULT_METHOD, *each.methods]} for each in references)
    write_rows(rows, COLUMNS, output_format, table_columns=TABLE_COLUMNS)


@command.command()
@click.argument("ids", nargs=-1, required=True, metavar="ID...")
@store_option
def remove(ids: tuple[str, ...], store: str | None) -> None:
    """Remove references. Their plays stay in the log."""
    with _open_catalogue(store) as catalogue:
        removed = set(catalogue.remove(ids))
        catalogue.sweep()
    unknown = [name for name in ids if name not in removed]
    for name in unknown:
        log.warning("no reference has the id %r: `airtally catalogue list` shows them", name)
    log.info("%d removed", len(removed))
    if unknown:
        raise SystemExit(1)


@command.command()
@format_option
@store_option
def stats(output_format: str, store: str | None) -> None:
    """Print how much the catalogue holds."""
    with _open_catalogue(store) as catalogue:
        row = catalogue.stats()
    write_rows([row], list(row), output_format)
