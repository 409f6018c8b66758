"""`airtally backup` and `airtally restore`."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import click

from monitor.cli.options import library_folder_option, log_option, open_log, store_option
from monitor.model.periods import iso_time

if TYPE_CHECKING:
    from indexer.index.volumes import VolumeError
    from monitor.log import Manifest

log = logging.getLogger(__name__)

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command()
@click.argument("file", type=_FILE)
@store_option
@log_option
def backup(file: Path, store: str | None, log_url: str | None) -> None:
    """Write the catalogue, the log and the settings to FILE. Monitors may keep running.

    Recordings, the archive and the event streams are not in it.
    """
    from monitor.log import write_backup

    faults: list[VolumeError] = []
    with open_log(store, log_url) as play_log:
        log.info("Wrote %s to %s", _contents(write_backup(play_log, file, faults.append)), file)
    for fault in faults:
        log.error("%s, so the backup is not whole: keep an older one as well", fault)
    if faults:
        raise SystemExit(1)


@click.command()
@click.argument("file", type=_FILE)
@click.option(
    "--keep-log",
    is_flag=True,
    help="Keep the log that is in the store's folder or at --log, and restore only the rest.",
)
@library_folder_option
@store_option
@log_option
def restore(
    file: Path, keep_log: bool, library_folder: Path | None, store: str | None, log_url: str | None
) -> None:
    """Read a backup into an empty store: a folder or a Redis, whichever it was made from."""
    from indexer.catalogue.upkeep import check_library
    from indexer.index.library import Library
    from indexer.store import open_store
    from monitor.log import check_backup, restore_backup

    manifest = check_backup(file)
    with open_store(store, restoring=True) as opened:
        sound = restore_backup(
            file, manifest, opened, log_url, keep_log=keep_log, library_folder=library_folder
        )
        faulty = [each for each in check_library(Library(opened.client), sound) if each.fault]
    restored = "the catalogue and the settings" if keep_log else _contents(manifest)
    log.info("Restored %s, as of %s", restored, iso_time(manifest.made))
    if keep_log:
        log.warning("Changes to the catalogue since then are undone: index and rename again")
    for path, fault in faulty:
        log.error(
            "the library's file %s %s, as it was when the backup was made. Its songs count as not "
            "searched for until you put a sound copy there, or index them again",
            *(path, fault),
        )
    if faulty:
        raise SystemExit(1)


def _contents(manifest: Manifest) -> str:
    def count(name: str) -> str:
        number = getattr(manifest, name)
        return f"{number:,} {name.removesuffix('s' * (number == 1))}"

    return f"{count('references')} and {count('plays')} of {count('stations')}"
