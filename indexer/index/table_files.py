"""Large tables as files in the machine's cache, which all its processes map and so share.

docs/internals/formats.md gives the layout. A file is never changed once it has its name.
"""

from __future__ import annotations

import contextlib
import errno
import hashlib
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

from indexer.index.ledger import Ledger
from indexer.index.table import Table, lay_out
from ingest.disks import sync_to_disk

MAGIC = b"ATix"
VERSION = 2
SUFFIX, PARTIAL_SUFFIX = ".table", ".partial"
#: The store may be on the same disk, and must not be the one to find it full.
SPARE_DISK_BYTES = 1 << 30
#: The file of another store is deleted when no process has opened it for this long.
UNUSED_SECONDS = 30 * 86_400
#: Linux maps this much around each byte that is read.
TOUCH_BYTES = 64 * 1024

_LABEL = struct.Struct("<4sI16s4Q")
_CHECKSUM = struct.Struct("<I")
_LABEL_BYTES = _LABEL.size + _CHECKSUM.size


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
        table = Table(found.first, found.last, found.size, memory[:-_LABEL_BYTES])
        # Reading it in order now is far quicker than look-ups that each wait for the disk.
        memory[::TOUCH_BYTES].max()
        # The compiled loops check no bounds.
        return table if table.arrays[1].max() <= table.size else None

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
                memory = np.frombuffer(mapping, np.uint8)
                ledger = fill(Table(first, last, postings, memory[:-_LABEL_BYTES]))
                sealed = len(ledger)
                added = TableFile(path, ledger.seal(sealed), sealed, first, last, postings)
                label = _LABEL.pack(MAGIC, VERSION, *added[1:])
                mapping[-_LABEL_BYTES:] = label + _CHECKSUM.pack(zlib.crc32(label))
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
    with path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(size - _LABEL_BYTES, 0))
        label, checksum = file.read(_LABEL.size), file.read()
    if checksum != _CHECKSUM.pack(zlib.crc32(label)):
        return None
    magic, version, *fields = _LABEL.unpack(label)
    found = TableFile(path, *fields)
    return found if (magic, version, size) == (MAGIC, VERSION, _file_bytes(found.size)) else None


def _file_bytes(postings: int) -> int:
    return lay_out(postings).total_bytes + _LABEL_BYTES


def _map(descriptor: int, access: int) -> mmap.mmap:
    mapping = mmap.mmap(descriptor, 0, access=access)
    # Look-ups land all over the table, so with small pages each misses the processor's TLB too.
    with contextlib.suppress(AttributeError, OSError):
        mapping.madvise(mmap.MADV_HUGEPAGE)
    return mapping
