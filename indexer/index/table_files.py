"""Large tables as files in the machine's cache, which all its processes map and so share.

docs/internals/formats.md gives the layout. A file is never changed once it has its name.
"""

from __future__ import annotations

import contextlib
import errno
import hashlib
import logging
import mmap
import os
import secrets
import shutil
import struct
import time
import zlib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import platformdirs
from filelock import FileLock

from indexer.index.checksum import CHECKSUM_BYTES, checksum
from indexer.index.ledger import Ledger
from indexer.index.table import Table, lay_out
from ingest.disks import sync_to_disk

log = logging.getLogger(__name__)

MAGIC = b"ATix"
VERSION = 3
SUFFIX, PARTIAL_SUFFIX = ".table", ".partial"
#: The store may be on the same disk, and must not be the one to find it full.
SPARE_DISK_BYTES = 1 << 30
#: The file of another store is deleted when no process has opened it for this long.
UNUSED_SECONDS = 30 * 86_400

_LABEL = struct.Struct("<4sI16s4Q")
_CRC = struct.Struct("<I")
_LABEL_BYTES = _LABEL.size + _CRC.size
_AFTER_TABLE_BYTES = CHECKSUM_BYTES + _LABEL_BYTES
#: Later versions keep their labels the same length, so that they can tell each other from damage.
_FORMAT_1_LABEL_BYTES = 16_412


class TableFile(NamedTuple):
    path: Path
    #: Of the ledger's first `sealed` records: all that it had once the table was fetched.
    seal: bytes
    sealed: int
    first: int
    last: int
    size: int

    def is_true_of(self, ledger: Ledger) -> bool:
        return self.sealed <= len(ledger) and ledger.seal(self.sealed) == self.seal


class TableFiles:
    """Every method may raise OSError."""

    def __init__(self, client: Any) -> None:
        self.folder = platformdirs.user_cache_path("airtally") / "index"
        options = client.connection_pool.connection_kwargs
        place = [options.get(name) for name in ("path", "host", "port", "db")]
        place.append(getattr(client.connection_pool, "service_name", None))
        self._store = hashlib.sha256(ascii(place).encode()).hexdigest()[:16]

    def writing(self) -> FileLock:
        """Hold this to add or delete files, so that a table is fetched once on each machine."""
        self.folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.folder.mkdir(mode=0o700, exist_ok=True)
        return FileLock(self.folder / f"{self._store}.lock")

    def __iter__(self) -> Iterator[TableFile]:
        """Those of all stores: one store may go by several addresses, and a seal tells."""
        for path in self.folder.glob(f"*{SUFFIX}"):
            with contextlib.suppress(FileNotFoundError):
                if found := _read_label(path):
                    yield found

    def open(self, found: TableFile) -> Table | None:
        """None if it has just been deleted, or is damaged."""
        try:
            with found.path.open("rb") as file:
                memory = np.frombuffer(_map(file.fileno(), mmap.ACCESS_READ), np.uint8)
        except FileNotFoundError:
            return None
        with contextlib.suppress(OSError):
            os.utime(found.path)
        body = memory[:-_AFTER_TABLE_BYTES]
        # This also reads it in order, which is far quicker than look-ups that wait for the disk.
        if checksum(body) != memory[len(body) : -_LABEL_BYTES].tobytes():
            _discard(found.path)
            return None
        return Table(found.first, found.last, found.size, body)

    def add(
        self, first: int, last: int, postings: int, fill: Callable[[Table], Ledger]
    ) -> TableFile:
        """`fill` fetches the table, and returns the ledger as it then is."""
        path = self.folder / f"{self._store}-{secrets.token_hex(4)}{SUFFIX}"
        partial, size = path.with_suffix(PARTIAL_SUFFIX), _file_bytes(postings)
        # As much again is scratch space meanwhile.
        if shutil.disk_usage(self.folder).free < (needed := 2 * size + SPARE_DISK_BYTES):
            raise OSError(errno.ENOSPC, f"it needs {needed / 1e9:.1f} GB free")
        try:
            with partial.open("w+b") as file:
                # On a full disk, a write to a mapping without room of its own kills the process.
                if hasattr(os, "posix_fallocate"):
                    os.posix_fallocate(file.fileno(), 0, size)
                file.truncate(size)
                mapping = _map(file.fileno(), mmap.ACCESS_WRITE)
                body = np.frombuffer(mapping, np.uint8)[:-_AFTER_TABLE_BYTES]
                ledger = fill(Table(first, last, postings, body))
                sealed = len(ledger)
                added = TableFile(path, ledger.seal(sealed), sealed, first, last, postings)
                label = _LABEL.pack(MAGIC, VERSION, *added[1:])
                mapping[len(body) :] = checksum(body) + label + _CRC.pack(zlib.crc32(label))
                mapping.flush()
                sync_to_disk(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        return added

    def keep_only(self, wanted: Collection[Path]) -> None:
        """A process that has a deleted file mapped goes on using it."""
        for path in [*self.folder.glob(f"*{SUFFIX}"), *self.folder.glob(f"*{PARTIAL_SUFFIX}")]:
            with contextlib.suppress(FileNotFoundError):
                is_unused = time.time() - path.stat().st_mtime > UNUSED_SECONDS
                if path not in wanted and (path.name.startswith(self._store) or is_unused):
                    path.unlink()


def _read_label(path: Path) -> TableFile | None:
    """None if the file is of another version, or is damaged."""
    with path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - _FORMAT_1_LABEL_BYTES, 0))
        end = file.read()
    if _is_label(label := end[-_LABEL_BYTES:]):
        _, version, *fields = _LABEL.unpack_from(label)
        if version != VERSION:
            return None
        if size == _file_bytes((found := TableFile(path, *fields)).size):
            return found
    elif _is_label(end):  # Format 1.
        return None
    _discard(path)
    return None


def _is_label(data: bytes) -> bool:
    is_whole = len(data) >= _LABEL_BYTES and data.startswith(MAGIC)
    return is_whole and data.endswith(_CRC.pack(zlib.crc32(data[: -_CRC.size])))


def _discard(path: Path) -> None:
    log.warning("%s is damaged. Deleting it: the index is made again from Redis", path)
    path.unlink(missing_ok=True)


def _file_bytes(postings: int) -> int:
    return lay_out(postings).total_bytes + _AFTER_TABLE_BYTES


def _map(descriptor: int, access: int) -> mmap.mmap:
    mapping = mmap.mmap(descriptor, 0, access=access)
    # Look-ups land all over the table, so with small pages each misses the processor's TLB too.
    with contextlib.suppress(AttributeError, OSError):
        mapping.madvise(mmap.MADV_HUGEPAGE)
    return mapping
