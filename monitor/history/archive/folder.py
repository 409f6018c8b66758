"""The names of things in an archive: ``STATION/START.air``, or ``STATION/START+IMPORTED.air``.

Names and sizes are the whole index, so a crash cannot leave an index and its files in disagreement.
Anything in the folder that is named otherwise is not ours, and is never read or deleted.
"""

from __future__ import annotations

import contextlib
import json
import logging
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from ingest.errors import AirtallyError
from ingest.fingerprints.scheme import CHUNK_FRAMES, frames_to_seconds
from ingest.recording.folder import station_folder_name
from monitor.model.spans import Span, unite
from monitor.model.stations import HeldName

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
LABEL_FILE = "airtally-archive.json"
HEADER_BYTES = 16
BLOCK_BYTES = 576
BLOCK_SECONDS = frames_to_seconds(CHUNK_FRAMES)
#: A file's name and size tell where each block is, to within this.
MAX_DRIFT_SECONDS = 0.3
#: A connection begins with up to this much old audio, which may predate the station's name.
BURST_SECONDS = 120.0

_STATION_NAME = re.compile(r"[\w-]*-[0-9a-f]{12}")
_STAMP = r"\d{8}T\d{6}\.\d{3}Z"
_FILE_NAME = re.compile(rf"({_STAMP})(?:\+({_STAMP}))?\.air")


class ArchiveError(AirtallyError):
    """The archive cannot be read or written."""


@dataclass(frozen=True, slots=True, order=True)
class AirFile:
    start: float
    path: Path
    size: int
    #: When it was imported; None for air that was heard live.
    imported: float | None

    @property
    def end(self) -> float:
        """To within a block: the last may not be full, and the station's clock may drift."""
        return self.start + max(self.size - HEADER_BYTES, 0) // BLOCK_BYTES * BLOCK_SECONDS

    @property
    def filed_at(self) -> float:
        """A time at which its station surely had the name that it is filed under."""
        last_block = self.end - BLOCK_SECONDS - MAX_DRIFT_SECONDS
        return self.imported or min(last_block, self.start + BURST_SECONDS)

    @property
    def kept_since(self) -> float:
        return self.end if self.imported is None else self.imported


class Archive:
    """One machine's archive. It writes to the first folder, and reads them all."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self.folders = list(dict.fromkeys(folders))
        for folder in self.folders:
            _has_label(folder)

    @property
    def folder(self) -> Path:
        return self.folders[0]

    def prepare(self) -> None:
        """Make the folder ready to be written to, or say why it cannot be."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if not _has_label(self.folder):
                (self.folder / LABEL_FILE).write_text(json.dumps({"version": FORMAT_VERSION}))
        except OSError as error:
            raise ArchiveError(
                f"cannot keep an archive in {self.folder}: {error.strerror}"
            ) from error
        if not os.access(self.folder, os.W_OK | os.X_OK):
            raise ArchiveError(f"cannot keep an archive in {self.folder}: it is not writable")

    def files(self, names: Iterable[HeldName]) -> list[AirFile]:
        """What was filed under these names while they were held, in order of air."""
        return sorted(
            file
            for name, since, until in names
            for folder in self.folders
            for file in files_in(folder / station_folder_name(name))
            if since < file.filed_at <= until
        )

    def all_files(self) -> list[AirFile]:
        """Those of every station in the folder that is written to."""
        return [file for station in _station_folders(self.folder) for file in files_in(station)]

    def is_empty(self) -> bool:
        return not any(map(_station_folders, self.folders))

    def path_for(self, station: str, start: float, imported: float | None = None) -> Path:
        name = _stamp(start) + ("" if imported is None else f"+{_stamp(imported)}")
        return self.folder / station_folder_name(station) / f"{name}.air"

    @contextlib.contextmanager
    def locked(self, job: str) -> Iterator[None]:
        """Be the only process that does `job` here."""
        with contextlib.ExitStack() as stack:
            for folder in sorted(self.folders):
                lock = FileLock(folder / f"{job}.lock")
                try:
                    stack.enter_context(lock.acquire(blocking=False))
                except Timeout:
                    log.info("Waiting for the `%s` that is at work on %s", job, folder)
                    stack.enter_context(lock)
                except OSError:
                    continue  # It can still be read, and two at once only waste time.
            yield


def held_spans(files: Iterable[AirFile]) -> list[Span]:
    """The air time that files hold, by their names and sizes, and a little more."""
    return unite(
        (file.start - MAX_DRIFT_SECONDS, file.end + MAX_DRIFT_SECONDS)
        for file in files
        if file.end > file.start
    )


def delete_files(files: Iterable[AirFile]) -> None:
    for file in files:
        try:
            file.path.unlink(missing_ok=True)
        except OSError as error:
            raise ArchiveError(f"cannot delete {file.path}: {error.strerror}") from error


def _station_folders(folder: Path) -> list[Path]:
    return [Path(entry.path) for entry in _entries(folder) if _STATION_NAME.fullmatch(entry.name)]


def files_in(station_folder: Path) -> Iterator[AirFile]:
    for entry in _entries(station_folder):
        if match := _FILE_NAME.fullmatch(entry.name):
            with contextlib.suppress(FileNotFoundError, ValueError):
                start, imported = (
                    datetime.fromisoformat(text).timestamp() if text else None
                    for text in match.groups()
                )
                yield AirFile(start or 0.0, Path(entry.path), entry.stat().st_size, imported)


def _stamp(unix_seconds: float) -> str:
    moment = datetime.fromtimestamp(round(unix_seconds, 3), UTC)
    return f"{moment:%Y%m%dT%H%M%S}.{moment.microsecond // 1000:03d}Z"


def _has_label(folder: Path) -> bool:
    try:
        label = dict(json.loads((folder / LABEL_FILE).read_bytes()))
    except (OSError, ValueError, TypeError):  # A full disk can leave the file empty.
        return False
    if label.get("version") != FORMAT_VERSION:
        raise ArchiveError(
            f"{folder} holds an archive of format {label.get('version')!r}; "
            f"this release reads format {FORMAT_VERSION}"
        )
    return True


def _entries(folder: Path) -> list[os.DirEntry[str]]:
    try:
        return list(os.scandir(folder))
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise ArchiveError(f"cannot read {folder}: {error.strerror}") from error
