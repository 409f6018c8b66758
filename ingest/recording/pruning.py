"""Delete the oldest recordings, to keep a folder within its time and disk budget."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ingest.limits import Limit, current_limits
from ingest.recording.folder import (
    BUDGET,
    HOUR_SECONDS,
    KEEP,
    LONGEST_SEGMENT_SECONDS,
    RecordingSettings,
    hour_folders,
    segments_in,
    station_folders,
)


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
        settings = self._settings
        # Another command may have changed them since this one started.
        limits = current_limits(settings.folder, now)
        keep = limits.get(KEEP, Limit(settings.keep_seconds))
        budget = limits.get(BUDGET, Limit(settings.budget_bytes))
        hours = hour_folders(settings.folder)
        excess = self._measure(hours, now) - budget.for_earlier_data(now)
        # A segment goes only when its end, too, is older than the time to keep.
        expired_before = now - keep.value - settings.segment_seconds
        spared_from = now - keep.for_earlier_data(now) - LONGEST_SEGMENT_SECONDS
        for hour, folder in hours:
            if excess <= 0 and hour >= expired_before:
                return
            if excess <= 0 and keep.former and spared_from <= hour < keep.since - HOUR_SECONDS:
                continue
            self._past_sizes.pop(_size_key(folder), None)
            for file in sorted(_files_in(folder)):
                if excess <= 0 and file.start >= expired_before:
                    break
                is_spared = keep.former and spared_from <= file.start and file.modified < keep.since
                if excess > 0 or not is_spared:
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


def recorded_files(folder: Path) -> Iterator[tuple[float, int]]:
    """The start and the size of each recording, oldest first."""
    for _, hour_folder in hour_folders(folder):
        yield from ((file.start, file.size) for file in sorted(_files_in(hour_folder)))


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
