"""`airtally backup` and `airtally restore`."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Any

import click

from monitor.cli.options import log_option, store_option
from monitor.model.events import iso_time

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
    from monitor.log.access import open_log
    from monitor.log.backup import write_backup

    with open_log(store, log_url) as play_log:
        log.info("Wrote %s to %s", _contents(write_backup(play_log, file)), file)


@click.command()
@click.argument("file", type=_FILE)
@store_option
@log_option
def restore(file: Path, store: str | None, log_url: str | None) -> None:
    """Read a backup into an empty store: a folder or a Redis, whichever it was made from."""
    from indexer.store import open_store
    from monitor.log.backup import check_backup, restore_backup

    manifest = check_backup(file)
    with open_store(store, restoring=True) as opened:
        restore_backup(file, opened, log_url)
    log.info("Restored %s, as of %s", _contents(manifest), iso_time(manifest["made"]))


def _contents(manifest: dict[str, Any]) -> str:
    def count(name: str) -> str:
        return f"{manifest[name]:,} {name.removesuffix('s' * (manifest[name] == 1))}"

    return f"{count('references')} and {count('plays')} of {count('stations')}"
