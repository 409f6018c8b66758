"""A recordings folder: how much it keeps, and the names in it, ``HOUR/STATION/START.SUFFIX``.

The names are the whole index, so a crash cannot leave an index and its audio in disagreement.
Anything in the folder that is named otherwise is not ours, and is never read or deleted.
"""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from ingest.errors import AirtallyError

#: Audio before and after a play in its clip.
CLIP_MARGIN_SECONDS = 5.0
LONGEST_SEGMENT_SECONDS = 300.0
#: A segment runs over its limit by the last block of audio.
SEGMENT_REACH_SECONDS = LONGEST_SEGMENT_SECONDS + 30
#: Recordings are deleted a segment at a time, so a segment is a small part of either limit.
SEGMENTS_IN_A_LIMIT = 20
#: The limits that a folder remembers, and what they are until someone chooses.
KEEP, BUDGET = "keep_seconds", "budget_bytes"
DEFAULT_LIMITS = {KEEP: 7 * 86_400.0, BUDGET: 20e9}

FORMAT_VERSION = "1"
VERSION_FILE = "airtally-recordings-version"
HOUR_SECONDS = 3600

_HOUR_FORMAT = "%Y-%m-%dT%HZ"
_HOUR_NAME = re.compile(r"\d{4}-\d\d-\d\dT\d\dZ")
_STATION_NAME = re.compile(r"[\w-]*-[0-9a-f]{12}")
_SEGMENT_NAME = re.compile(r"(\d{8}T\d{6}\.\d{3}Z)\.(?:mp3|aac|latm|ogg|opus|wav|mka)")


class RecordingError(AirtallyError):
    """Audio cannot be recorded, or is not among the recordings."""


@dataclass(frozen=True, slots=True)
class RecordingSettings:
    folder: Path
    keep_seconds: float
    #: For all stations in the folder together.
    budget_bytes: int
    #: Recording pauses when the disk has less than this free: the play log may share the disk.
    reserve_bytes: int = 500_000_000
    #: How long a station's recording pauses after a failure.
    retry_seconds: float = 5.0

    @property
    def segment_seconds(self) -> float:
        return min(LONGEST_SEGMENT_SECONDS, max(5.0, self.keep_seconds / SEGMENTS_IN_A_LIMIT))

    @property
    def segment_bytes(self) -> int:
        return self.budget_bytes // SEGMENTS_IN_A_LIMIT


@dataclass(frozen=True, slots=True, order=True)
class RecordedSegment:
    """One file of unbroken audio in one format."""

    start: float
    path: Path
    #: False for a user's own file, which may be of any format.
    is_ours: bool = True


def prepare_folder(folder: Path) -> None:
    """Make `folder` ready to record into, or say why it cannot be."""
    check_version(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not (folder / VERSION_FILE).exists():
            (folder / VERSION_FILE).write_text(f"{FORMAT_VERSION}\n")
    except OSError as error:
        raise RecordingError(f"cannot record into {folder}: {error.strerror}") from error
    if not os.access(folder, os.W_OK | os.X_OK):
        raise RecordingError(f"cannot record into {folder}: this user may not write there")


def check_version(folder: Path) -> None:
    try:
        version = (folder / VERSION_FILE).read_text(errors="replace").strip()
    except OSError:
        return
    # A full disk can leave the file empty.
    if version not in ("", FORMAT_VERSION):
        raise RecordingError(
            f"{folder} holds recordings of format {version[:20]!r}; "
            f"this release reads format {FORMAT_VERSION}"
        )


def readable_name(text: str) -> str:
    """What is left of `text` that any file system and shell accepts."""
    return "-".join(re.findall(r"[A-Za-z0-9_]+", text))[:60]


def station_folder_name(station: str) -> str:
    # The digest keeps apart names that differ only in case, accents or punctuation.
    digest = hashlib.sha256(station.encode(errors="surrogatepass")).hexdigest()[:12]
    return f"{readable_name(station) or 'station'}-{digest}"


def segment_path(folder: Path, station: str, start: float, suffix: str) -> Path:
    moment = datetime.fromtimestamp(round(start, 3), UTC)
    name = f"{moment:%Y%m%dT%H%M%S}.{moment.microsecond // 1000:03d}Z{suffix}"
    return folder / moment.strftime(_HOUR_FORMAT) / station_folder_name(station) / name


def hour_folders(folder: Path) -> list[tuple[float, Path]]:
    """Each hour's start and folder, oldest first."""
    return sorted(
        (start, folder / name)
        for name in _names_in(folder)
        if _HOUR_NAME.fullmatch(name) and (start := _unix_time(name)) is not None
    )


def station_folders(hour_folder: Path) -> list[Path]:
    return [hour_folder / name for name in _names_in(hour_folder) if _STATION_NAME.fullmatch(name)]


def segments_in(station_folder: Path) -> Iterator[RecordedSegment]:
    for name in _names_in(station_folder):
        match = _SEGMENT_NAME.fullmatch(name)
        if match and (start := _unix_time(match[1])) is not None:
            yield RecordedSegment(start, station_folder / name)


def find_segments(
    folders: Iterable[Path], station: str, start: float, end: float
) -> list[RecordedSegment]:
    """The segments that may hold audio of `station` between two times, in order."""
    earliest = start - SEGMENT_REACH_SECONDS
    found: list[RecordedSegment] = []
    for folder in folders:
        check_version(folder)
        for hour, hour_folder in hour_folders(folder):
            if earliest - HOUR_SECONDS < hour < end:
                found += segments_in(hour_folder / station_folder_name(station))
    return sorted(segment for segment in found if earliest < segment.start < end)


def _unix_time(name: str) -> float | None:
    try:
        return datetime.fromisoformat(name).timestamp()
    except ValueError:
        return None


def _names_in(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise RecordingError(f"cannot read {folder}: {error.strerror}") from error
