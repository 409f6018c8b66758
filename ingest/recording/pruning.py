"""Delete the oldest recordings, to keep a folder within its time and disk budget."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ingest.recording.layout import HOUR_SECONDS, hour_folders, segments_in, station_folders
from ingest.recording.settings import RecordingSettings


class _File(NamedTuple):
    start: float
    path: Path
    size: int
    modified: float


class Pruner:
    """Several processes may prune one folder at once: they all choose the same files."""

    def __init__(self, settings: RecordingSettings) -> None:
        self._settings = settings
        # A week of 300 stations is 600,000 files, so hours that are over are measured once.
        self._past_sizes: dict[tuple[Path, int], int] = {}

    def prune(self, now: float) -> None:
        hours = hour_folders(self._settings.folder)
        excess = self._measure(hours, now) - self._settings.budget_bytes
        # A segment goes only when its end, too, is older than the time to keep.
        expired_before = now - self._settings.keep_seconds - self._settings.segment_seconds
        for hour, folder in hours:
            if excess <= 0 and hour >= expired_before:
                return
            self._past_sizes.pop(_size_key(folder), None)
            for file in sorted(_files_in(folder)):
                if excess <= 0 and file.start >= expired_before:
                    break
                file.path.unlink(missing_ok=True)
                excess -= file.size
            if _is_over(hour, now):
                for emptied in [*station_folders(folder), folder]:
                    with suppress(OSError):
                        emptied.rmdir()

    def _measure(self, hours: list[tuple[float, Path]], now: float) -> int:
        known, self._past_sizes = self._past_sizes, {}
        total = 0
        for hour, folder in hours:
            key = _size_key(folder)
            if key in known:
                size = self._past_sizes[key] = known[key]
            else:
                files = _files_in(folder)
                size = sum(file.size for file in files)
                if _is_over(hour, now) and all(now - file.modified > 600 for file in files):
                    self._past_sizes[key] = size
            total += size
        return total


def _is_over(hour: float, now: float) -> bool:
    """Whether the last segments that began in this hour are surely finished."""
    return now > hour + 1.5 * HOUR_SECONDS


def _size_key(folder: Path) -> tuple[Path, int]:
    """Changes when someone removes or adds a station's folder."""
    try:
        return folder, folder.stat().st_mtime_ns
    except FileNotFoundError:
        return folder, 0


def _files_in(hour_folder: Path) -> list[_File]:
    files = []
    for station_folder in station_folders(hour_folder):
        for segment in segments_in(station_folder):
            with suppress(FileNotFoundError):
                stat = segment.path.stat()
                files.append(_File(segment.start, segment.path, stat.st_size, stat.st_mtime))
    return files
