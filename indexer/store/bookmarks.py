"""A note of how far the log has read an embedded store, which holds until the store is written.

The server appends each change to a file before it answers. So while its files are as they were,
it has nothing new to say, and a command that only reads the log need not wait for it to load.
"""

from __future__ import annotations

import contextlib
import os
from pathlib import Path

import msgspec

from indexer.store.versions import LATEST_VERSION

BOOKMARK_FILE = "bookmark.json"
VERSION = 1

#: The name and size of each of the server's files, and when it was written, in nanoseconds.
Files = list[tuple[str, int, int]]


class Bookmark(msgspec.Struct, frozen=True):
    files: Files
    #: What the log needs to go on from here, in a form of its own.
    place: msgspec.Raw
    version: int = VERSION
    #: The latest that its writer knew. An earlier release has to ask the store for its own.
    store_format: int = LATEST_VERSION

    def holds_for(self, folder: Path) -> bool:
        return bool(self.files) and self.files == data_files(folder)


def data_files(folder: Path) -> Files:
    """Empty if they cannot be listed, as when the server replaces them just now."""
    from indexer.store.keeper import DATA_FOLDER  # It does not load on Windows.

    try:
        found = {path.name: path.stat() for path in (folder / DATA_FOLDER).iterdir()}
    except OSError:
        return []
    return sorted((name, each.st_size, each.st_mtime_ns) for name, each in found.items())


def read_bookmark(folder: Path) -> Bookmark | None:
    """Only one that still holds."""
    try:
        found = msgspec.json.decode((folder / BOOKMARK_FILE).read_bytes(), type=Bookmark)
    except (OSError, ValueError, msgspec.DecodeError):
        return None
    is_ours = (found.version, found.store_format) == (VERSION, LATEST_VERSION)
    return found if is_ours and found.holds_for(folder) else None


def write_bookmark(folder: Path, bookmark: Bookmark) -> None:
    """It only saves time, so it may fail, and one that is half written is passed over."""
    path, flags = folder / BOOKMARK_FILE, os.O_WRONLY | os.O_CREAT
    with contextlib.suppress(OSError):
        # A file of its own, so that two writers never mix their bytes.
        path.unlink(missing_ok=True)
        with open(os.open(path, flags | os.O_EXCL, 0o600), "wb") as file:
            file.write(msgspec.json.encode(bookmark))
