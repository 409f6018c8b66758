"""The files that were imported: so that none is read twice, and a play's audio can be found."""

from __future__ import annotations

import hashlib
import os
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from indexer.store.journal_entries import Change
from ingest.limits import DAY_SECONDS
from monitor.history.formats import require_version, versioned
from monitor.history.lineage import Era, Lineage
from monitor.history.spans import Span
from monitor.log.access import Log
from monitor.log.journal import changes

_SAMPLE_BYTES = 1 << 16


class ImportedFile(NamedTuple):
    start: float
    end: float
    size: int
    digest: str
    #: The path's bytes as Latin-1, which JSON can hold whatever they are.
    stored_path: str

    @classmethod
    def of(cls, path: Path, span: Span, size: int) -> ImportedFile:
        start, end = (round(time, 3) for time in span)
        return cls(start, end, size, _digest(path, size), _stored(path))

    @property
    def path(self) -> Path:
        return Path(os.fsdecode(self.stored_path.encode("latin-1")))

    def moved_to(self, path: Path) -> ImportedFile:
        return self._replace(stored_path=_stored(path))

    def is_there(self) -> bool:
        """A logger may have added to the file, but some write other air under the same name."""
        return bool(self.digest) and _digest(self.path, self.size) == self.digest


def read_imported(
    log: Log, lineage: Lineage, station: str, start: float, end: float
) -> list[ImportedFile]:
    """The files that hold any of this period, in order."""
    found = {
        file
        for era in lineage.eras(station)
        for day in _days(start, end)
        for file in _read_day(log, era, day)
    }
    return sorted(file for file in found if file.end > start and file.start < end)


def imported_changes(log: Log, era: Era, files: Iterable[ImportedFile]) -> list[Change]:
    """Each takes the place of what was noted for the same path or audio at the same time."""
    by_day = defaultdict(list)
    for file in files:
        for day in _days(file.start, file.end):
            by_day[day].append(file)
    noted = []
    for day, new in by_day.items():
        same = {(file.start, mark) for file in new for mark in (file.stored_path, file.digest)}
        kept = [
            file
            for file in _read_day(log, era, day)
            if not same & {(file.start, file.stored_path), (file.start, file.digest)}
        ]
        noted.append(changes.document(_kind(era), day, versioned(files=sorted(kept + new))))
    return noted


def outdated_changes(log: Log, lineage: Lineage, station: str) -> list[Change]:
    """The deletion of what is noted of forgotten stations, and of days whose plays are gone."""
    first_kept = int(log.retention_cutoff() // DAY_SECONDS)
    forgotten = lineage.eras(None)
    return [
        changes.document(_kind(era), day, None)
        for era in [*forgotten, *(lineage.eras(station) if first_kept else ())]
        for day in log.documents(_kind(era))
        if era in forgotten or int(day) < first_kept
    ]


def _read_day(log: Log, era: Era, day: str) -> list[ImportedFile]:
    if (document := log.document(_kind(era), day)) is None:
        return []
    require_version(document, "imported files")
    return [ImportedFile(*values) for values in document["files"]]


def _kind(era: Era) -> str:
    return f"imported {era.key}"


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
