"""Appending a station's blocks to files that each hold one unbroken stretch of up to an hour."""

from __future__ import annotations

import os
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ingest.fingerprints.scheme import CHUNK_FRAMES, Scheme
from monitor.history.archive.blocks import BLOCK, header
from monitor.history.archive.folder import BLOCK_SECONDS, MAX_DRIFT_SECONDS, Archive, ArchiveError

#: Nothing is written while the disk has less than this free: the log may share it.
RESERVE_BYTES = 200_000_000


class Appender:
    """It keeps no file open, so that a thousand stations need no thousand descriptors."""

    def __init__(self, archive: Archive, station: str, imported: float | None = None) -> None:
        self._archive, self._station, self._imported = archive, station, imported
        self._path: Path | None = None
        self._start, self._count = 0.0, 0

    def write(self, data: bytes, scheme: Scheme, file_blocks: int) -> None:
        """`file_blocks` is the most in a file. After a failure, a new file is begun."""
        blocks = np.frombuffer(data, BLOCK)
        try:
            if not self._archive.folder.exists():
                self._archive.prepare()
            if shutil.disk_usage(self._archive.folder).free < RESERVE_BYTES:
                raise OSError(0, f"the disk has less than {RESERVE_BYTES // 10**6} MB free")
            if self._path is not None and not self._path.exists():
                self._path = None
            for path, is_new, part in self._by_file(blocks, file_blocks):
                if is_new:
                    path.parent.mkdir(exist_ok=True)
                with open(path, "wb" if is_new else "ab") as file:
                    file.write((header(scheme) if is_new else b"") + part.tobytes())
                    if self._imported is not None:  # The log is about to say that it is done.
                        file.flush()
                        os.fsync(file.fileno())
        except OSError as error:
            self._path = None
            raise ArchiveError(
                f"cannot write to the archive in {self._archive.folder}: {error.strerror}"
            ) from error

    def _by_file(self, blocks: np.ndarray, most: int) -> Iterator[tuple[Path, bool, np.ndarray]]:
        while len(blocks):
            is_new = self._path is None or not self._fitting(blocks, most)
            if self._path is None or is_new:
                self._start, self._count = float(blocks["time"][0]), 0
                self._path = self._archive.path_for(self._station, self._start, self._imported)
            path, count = self._path, self._fitting(blocks, most)
            self._count += count
            if blocks["frames"][count - 1] < CHUNK_FRAMES:
                self._path = None
            yield path, is_new, blocks[:count]
            blocks = blocks[count:]

    def _fitting(self, blocks: np.ndarray, most: int) -> int:
        """How many of the blocks carry on the present file."""
        blocks = blocks[: max(most - self._count, 0)]
        expected = self._start + (self._count + np.arange(len(blocks))) * BLOCK_SECONDS
        fits = np.abs(blocks["time"] - expected) <= MAX_DRIFT_SECONDS
        fits[1:] &= blocks["frames"][:-1] == CHUNK_FRAMES
        return len(blocks) if fits.all() else int(fits.argmin())
