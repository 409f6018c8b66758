"""What is left to search: archived air that was monitored before a reference came."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from indexer.index.listing import Listing
from indexer.reference import Reference
from ingest.limits import duration_in_words
from monitor.history.archive.folder import AirFile, Archive, held_spans
from monitor.history.archive.keeping import find_archive
from monitor.history.lineage import Lineage, read_lineage
from monitor.history.searched import (
    SearchRecord,
    StationSearch,
    audio_indexed_at,
    read_record,
    read_searched,
)
from monitor.history.spans import Span, intersect, subtract, total_seconds
from monitor.log.access import Log


class Pending(NamedTuple):
    references: int
    #: Of air time, for at least one of them.
    seconds: float


@dataclass(slots=True)
class Filled:
    references: list[Reference] = field(default_factory=list)
    seconds: float = 0.0
    #: By reference: new plays, and logged ones that it took over or that grew.
    added: Counter[str] = field(default_factory=Counter)
    corrected: Counter[str] = field(default_factory=Counter)

    @property
    def summary(self) -> str:
        count = len(self.references)
        sought = repr(self.references[0].id) if count == 1 else f"{count:,} references"
        return (
            f"searched {duration_in_words(round(self.seconds))} of air for {sought}; "
            f"plays added: {self.added.total():,}, corrected: {self.corrected.total():,}"
        )


@dataclass(frozen=True, slots=True)
class StationArchive:
    """What this machine has of one station, as of when it was read."""

    station: str
    files: list[AirFile]
    #: The monitored time that the files hold.
    spans: list[Span]
    record: SearchRecord
    search: StationSearch

    def lacking(self, references: Sequence[Reference]) -> dict[str, list[Span]]:
        """By id, the spans still to be searched for those of the references that have any."""
        pairs = (
            (each.id, self.search.unsearched(each.id, audio_indexed_at(each)))
            for each in references
        )
        return {reference_id: spans for reference_id, spans in pairs if spans}


def read_station_archive(
    log: Log, archive: Archive, lineage: Lineage, station: str
) -> StationArchive:
    files, record = archive.files(lineage, station), read_record(log, lineage, station)
    held = subtract(held_spans(files), record.unreadable)
    spans = intersect(log.heard(station, held[0][0], held[-1][1]), held) if held else []
    return StationArchive(station, files, spans, record, StationSearch(record, spans))


def read_station_archives(log: Log, archive: Archive) -> list[StationArchive]:
    log.catch_up()
    lineage = read_lineage(log)
    archives = (read_station_archive(log, archive, lineage, station) for station in log.stations())
    return [archived for archived in archives if archived.spans]


def still_wanted(
    archives: Sequence[StationArchive], references: Sequence[Reference]
) -> list[Reference]:
    """The references that some of this air may not have been searched for, oldest first."""
    complete_for = min((archived.search.complete_for for archived in archives), default=math.inf)
    later = sorted(
        (each for each in references if audio_indexed_at(each) > complete_for), key=audio_indexed_at
    )
    return [each for each in later if any(archived.lacking([each]) for archived in archives)]


def pending_backfill(log: Log, archive: Archive | None = None) -> Pending:
    archives = read_station_archives(log, archive or find_archive(log.store))
    wanted = still_wanted(archives, Listing(log.store.client).references() if archives else [])
    if not wanted:
        return Pending(0, 0.0)
    left = (archived.search.unsearched("", audio_indexed_at(wanted[-1])) for archived in archives)
    return Pending(len(wanted), sum(map(total_seconds, left)))


def unsearched_seconds(log: Log, reference: Reference) -> float:
    """The monitored time of all stations, archived or not, that was not searched for it."""
    log.catch_up()
    searched, heard = read_searched(log), log.heard_by_station(list(log.stations()), 0, math.inf)
    return sum(
        total_seconds(
            searched.within(station, spans).unsearched(reference.id, audio_indexed_at(reference))
        )
        for station, spans in heard.items()
    )
