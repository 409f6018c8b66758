"""Telling whether a file still holds what was indexed, usually without reading it.

A stamp is ``SIZE:MODIFIED:CHANGED:INODE:DIGEST``. The change time is there because tag editors and
`cp -p` put the modification time back.
"""

from __future__ import annotations

import hashlib
import stat
from pathlib import Path

from ingest.errors import AudioError


def make_stamp(path: Path) -> str:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise AudioError("not a regular file")
        quick = _quick_part(path)
        with open(path, "rb") as file:
            return f"{quick}:{hashlib.file_digest(file, 'sha256').hexdigest()[:32]}"
    except OSError as error:
        raise AudioError((error.strerror or "unreadable").lower()) from error


def renewed_stamp(path: Path, stamp: str) -> str | None:
    """The stamp of `path` now, if it has the content that `stamp` describes."""
    old_quick, _, old_digest = stamp.rpartition(":")
    try:
        quick = _quick_part(path)
        if quick == old_quick:
            return stamp
        if stamped_size(quick) != stamped_size(stamp):
            return None
        new = make_stamp(path)
    except (OSError, AudioError):
        return None
    return new if new.endswith(f":{old_digest}") else None


def stamped_size(stamp: str) -> str:
    return stamp.partition(":")[0]


def _quick_part(path: Path) -> str:
    status = path.stat()
    return f"{status.st_size}:{status.st_mtime_ns}:{status.st_ctime_ns}:{status.st_ino}"
