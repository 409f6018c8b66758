"""The files that were imported: so that none is read twice, and a play's audio can be found."""

from __future__ import annotations

import hashlib
import os
from collections import defaultdict
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import NamedTuple

from ingest.errors import AirtallyError
from ingest.limits import DAY_SECONDS
from monitor.log import Document, Log
from monitor.model.filters import key_of
from monitor.model.spans import Span
from monitor.model.stations import Station

_SAMPLE_BYTES = 1 << 16


class ImportedFile(NamedTuple):
    start: float
    end: float
    size: int
    digest: str
    #: The path's bytes as Latin-1, which JSON can hold whatever they are.
    stored_path: str
    #: A sound copy of a damaged file may well have the same size.
    damaged: bool = False

    @classmethod
    def of(cls, path: Path, span: Span, size: int, *, damaged: bool) -> ImportedFile:
        start, end = (round(time, 3) for time in span)
        return cls(start, end, size, _digest(path, size), _stored(path), damaged)

    @property
    def path(self) -> Path:
        return Path(os.fsdecode(self.stored_path.encode("latin-1")))

    def moved_to(self, path: Path) -> ImportedFile:
        return self._replace(stored_path=_stored(path))

    def is_there(self) -> bool:
        """A logger may have added to the file, but some write other air under the same name."""
        return bool(self.digest) and _digest(self.path, self.size) == self.digest


class _ImportedDay(Document):
    """Under the number of a day, in the scope of a station's key."""

    KIND, VERSION = "imported", 2

    files: list[ImportedFile]


def read_imported(
    log: Log, station: Station | None, start: float, end: float
) -> list[ImportedFile]:
    """The files that hold any of this period, in order."""
    scopes = [held.key.text for held in station.names] if station else []
    days = (log.documents(_ImportedDay, scope, _days(start, end)).values() for scope in scopes)
    found = {file for kept in days for day in kept for file in day.files}
    return sorted(file for file in found if file.end > start and file.start < end)


def station_meant(log: Log, name: str, paths: Collection[Path]) -> Station | None:
    """The station that these files are for, or None if it is a new one.

    A former name may be used again, so it means the old station only if that has any of the files.
    """
    stations = log.stations()
    if name in stations:
        return stations[name]
    key, own = key_of("station", name), {_stored(path) for path in paths}
    alike = [
        s for s in stations.values() if key in {key_of("station", n) for n in (s.name, *s.aliases)}
    ]
    if alike[1:]:
        names = " or ".join(repr(each.name) for each in alike)
        raise AirtallyError(f"the station {name!r} could be {names}: write its name exactly")
    for station in (each for each in stations.values() if name in each.former_names):
        days = (log.documents(_ImportedDay, held.key.text).values() for held in station.names)
        if any(
            f.stored_path in own and f.is_there() for kept in days for d in kept for f in d.files
        ):
            return station
    return next(iter(alike), None)


def note_imported(log: Log, station: Station, files: Iterable[ImportedFile]) -> None:
    """Each takes the place of what was noted for the same path or audio at the same time."""
    by_day, scope = defaultdict(list), station.key.text
    for file in files:
        for day in _days(file.start, file.end):
            by_day[day].append(file)
    noted = log.documents(_ImportedDay, scope, list(by_day))
    for day, new in by_day.items():
        same = {(file.start, mark) for file in new for mark in (file.stored_path, file.digest)}
        old = noted[day].files if day in noted else []
        kept = [f for f in old if not same & {(f.start, f.stored_path), (f.start, f.digest)}]
        log.keep(day, _ImportedDay(sorted(kept + new)), scope)


def discard_outdated(log: Log, station: Station | None) -> None:
    """What is noted of forgotten stations, and of this one's days whose plays are gone."""
    first_kept, forgotten = log.retention_cutoff() // DAY_SECONDS, log.forgotten_names()
    for held in (*forgotten, *(station.names if station and first_kept else ())):
        for day in log.documents(_ImportedDay, held.key.text):
            if held in forgotten or int(day) < first_kept:
                log.discard(_ImportedDay, day, held.key.text)


def _days(start: float, end: float) -> list[str]:
    return [str(day) for day in range(int(start // DAY_SECONDS), int(end // DAY_SECONDS) + 1)]


def _stored(path: Path) -> str:
    return os.fsencode(path).decode("latin-1")


def _digest(path: Path, size: int) -> str:
    """Of bytes from the middle, since a header is rewritten when its file is closed."""
    try:
        with open(path, "rb") as file:
            file.seek(size // 2)
            sample = file.read(min(_SAMPLE_BYTES, size - size // 2))
    except OSError:
        return ""
    return hashlib.blake2b(sample, digest_size=8).hexdigest()
