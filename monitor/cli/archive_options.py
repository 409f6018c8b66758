"""The options that say where the fingerprints of past air time are kept, and how many."""

from __future__ import annotations

import logging
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from monitor.cli.delivery_options import DURATION, SIZE
from monitor.cli.options import together

if TYPE_CHECKING:
    from indexer.store import Store
    from monitor.history.archive.folder import Archive

log = logging.getLogger(__name__)


def _folder_option(text: str) -> Callable[..., Any]:
    return click.option(
        "--archive",
        type=click.Path(file_okay=False, path_type=Path),
        envvar="AIRTALLY_ARCHIVE",
        show_envvar=True,
        metavar="FOLDER",
        help=text,
    )


archive_option = _folder_option("An archive to read, besides those that the store knows of.")

archive_options = together(
    _folder_option(
        "Keep the air's fingerprints here, for back-fill and repeats. "
        "Without it, `run` and `import` keep them in a store's folder."
    ),
    click.option("--no-archive", is_flag=True, help="Keep no fingerprints."),
    click.option(
        "--archive-keep",
        type=DURATION,
        help="How long to keep them. The folder remembers it; at first 30d.",
    ),
    click.option(
        "--archive-budget",
        type=SIZE,
        help="Disk space for them all. The folder remembers it; at first 20GB.",
    ),
)


learn_option = click.option(
    "--learn",
    is_flag=True,
    help="Learn songs and their names from the air, in the background. It needs an archive.",
)


def archive_to_write(
    options: Mapping[str, Any], store: Store, *, by_default: bool
) -> Archive | None:
    """`by_default` says whether a store's own folder is used when no other is given."""
    from monitor.history.archive.keeping import BUDGET, FOLDER_IN_STORE, KEEP, open_archive

    given = {KEEP: options.get("archive_keep"), BUDGET: options.get("archive_budget")}
    folder = options.get("archive")
    if folder is None and by_default and store.folder:
        folder = store.folder / FOLDER_IN_STORE
    if folder is not None and not options.get("no_archive"):
        return open_archive(store, folder, given, time.time())
    cause = "leave out --no-archive" if folder else "name a folder with --archive"
    if options.get("learn"):
        raise click.UsageError(f"--learn needs an archive to learn from: {cause}")
    if any(given.values()):
        raise click.UsageError(f"--archive-keep and --archive-budget need an archive: {cause}")
    return None
