"""Making a file survive a power cut."""

from __future__ import annotations

import contextlib
import os
import sys


def sync_to_disk(descriptor: int) -> None:
    # On macOS `fsync` reaches only the drive's cache. Not every file system there can do better.
    if sys.platform == "darwin":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)
