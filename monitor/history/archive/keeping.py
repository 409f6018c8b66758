"""Where a store's air is archived, how much of it is kept, and deleting the rest."""

from __future__ import annotations

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from indexer.store import Store
from indexer.store.freeing import write_even_if_full
from ingest.limits import (
    DAY_SECONDS,
    WAIT_SECONDS,
    Limit,
    current_limits,
    duration_in_words,
    read_limits,
    remember_limits,
    size_in_words,
)
from monitor.history.archive.folder import (
    BLOCK_BYTES,
    BLOCK_SECONDS,
    AirFile,
    Archive,
    ArchiveError,
    delete_files,
)
from monitor.log import folder_of

log = logging.getLogger(__name__)

#: Set of the folders that air has been archived in, on any machine.
ARCHIVES = "airtally:history:archives"
FOLDER_IN_STORE = "archive"

KEEP, BUDGET = "archive_seconds", "archive_bytes"
DEFAULT_LIMITS = {KEEP: 30 * DAY_SECONDS, BUDGET: 20e9}
LONGEST_FILE_SECONDS = 3600.0
#: Air is deleted a file at a time, so a file is a small part of either limit.
FILES_IN_A_LIMIT = 20


def find_archive(store: Store, folder: Path | None = None) -> Archive:
    """All of a store's archived air that this machine can read. It may have no folder."""
    if folder is not None and not folder.is_dir():
        raise ArchiveError(f"there is no archive in {folder}")
    noted: Any = store.client.smembers(ARCHIVES)
    known = sorted(Path(os.fsdecode(name)) for name in noted)
    if beside := folder_of(store):
        known = [beside / FOLDER_IN_STORE, *known]
    given = [folder.expanduser().resolve()] if folder else []
    return Archive([*given, *filter(os.path.isdir, known)])


def open_archive(
    store: Store, folder: Path, given: Mapping[str, float | None], now: float
) -> Archive:
    """The archive that writes to `folder`, which remembers the `given` limits."""
    archive = Archive([folder.expanduser().resolve()])
    archive.prepare()
    # A store's own archive is not noted, since it moves and is copied with the store.
    if archive.folder.parent != folder_of(store) or archive.folder.name != FOLDER_IN_STORE:
        write_even_if_full(store.client, [("SADD", ARCHIVES, os.fsencode(archive.folder))])
    # With nothing kept yet, a shorter limit has nothing to wait for.
    at_first = {
        name: (given.get(name) or default) if archive.is_empty() else default
        for name, default in DEFAULT_LIMITS.items()
    }
    try:
        limits = remember_limits(archive.folder, dict(given), at_first, now)
    except OSError as error:
        raise ArchiveError(f"cannot write in {archive.folder}: {error.strerror}") from error
    _announce(limits)
    return Archive([archive.folder, *find_archive(store).folders])


def _announce(limits: Mapping[str, Limit]) -> None:
    in_words = {KEEP: ("keep", duration_in_words), BUDGET: ("budget", size_in_words)}
    for name, (option, words) in in_words.items():
        if (limit := limits.get(name)) and limit.former:
            log.warning(
                "The archive's limit is now %s, no longer %s. In %s that deletes what is beyond "
                "it. To keep that, stop and start again with a larger --archive-%s",
                *(words(limit.value), words(limit.former), duration_in_words(WAIT_SECONDS), option),
            )


def limits_of(archive: Archive) -> dict[str, float]:
    stored = read_limits(archive.folder)
    return {name: stored.get(name, Limit(first)).value for name, first in DEFAULT_LIMITS.items()}


def blocks_in_a_file(limits: Mapping[str, float]) -> int:
    seconds = min(LONGEST_FILE_SECONDS, limits[KEEP] / FILES_IN_A_LIMIT)
    blocks = min(seconds / BLOCK_SECONDS, limits[BUDGET] / FILES_IN_A_LIMIT / BLOCK_BYTES)
    return max(int(blocks), 5)


def prune(archive: Archive, now: float) -> int:
    """Delete what has been kept longest, and return the bytes that are left.

    Processes that prune at once choose the same files.
    """
    stored = current_limits(archive.folder, now)
    keep, budget = (
        stored.get(name, Limit(first)).for_earlier_data(now)
        for name, first in DEFAULT_LIMITS.items()
    )
    files = sorted(archive.all_files(), key=lambda file: (file.kept_since, file.start))
    left = sum(file.size for file in files)
    beyond: list[AirFile] = []
    for file in files:
        if left <= budget and file.kept_since >= now - keep:
            break
        beyond.append(file)
        left -= file.size
    delete_files(beyond)
    return left
