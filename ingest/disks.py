"""Writing a file whole, and making it survive a power cut."""

from __future__ import annotations

import contextlib
import os
import re
import secrets
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ingest.errors import AirtallyError


def sync_to_disk(descriptor: int) -> None:
    # On macOS `fsync` reaches only the drive's cache. Not every file system there can do better.
    if sys.platform == "darwin":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def sync_folder(folder: Path) -> None:
    """Make a new file's name survive too. Not every system can."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextlib.contextmanager
def whole_file(path: Path, mode: int = 0o666) -> Iterator[BinaryIO]:
    """A failure leaves no half file, and spares one that was there."""
    partial = path.with_name(f".airtally-{os.getpid()}-{secrets.token_hex(4)}.part")
    try:
        _delete_abandoned(path)
        try:
            with open(os.open(partial, os.O_RDWR | os.O_CREAT, mode), "w+b") as file:
                _lock(file)
                yield file
                file.flush()
                sync_to_disk(file.fileno())
                partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise AirtallyError(f"cannot write {str(path)!r}: {error.strerror or error}") from error


def _delete_abandoned(path: Path) -> None:
    """The half files of commands that were killed, which took their locks with them."""
    ours = re.compile(rf"\.(airtally-[\w-]+|{re.escape(path.name)}\.\d+)\.part")
    for partial in path.parent.glob(".*.part"):
        if ours.fullmatch(partial.name):
            with contextlib.suppress(OSError), partial.open("r+b") as file:
                if _lock(file):
                    partial.unlink()


def _lock(file: BinaryIO) -> bool:
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (OSError, ImportError):
        return False
    return True
