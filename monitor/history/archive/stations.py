"""What this machine's archive holds of each station in the log."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from indexer.reference import Reference
from monitor.history.archive.folder import AirFile, Archive, held_spans
from monitor.log import Coverage, Log, in_full
from monitor.model.spans import Span, intersect, subtract, unite
from monitor.model.stations import Station


class StationArchive(NamedTuple):
    station: Station
    files: list[AirFile]
    #: Of just the monitored time that the files hold.
    coverage: Coverage
    #: The air that is to be searched now.
    within: Sequence[Span] = ((0.0, math.inf),)

    @property
    def spans(self) -> list[Span]:
        return self.coverage.heard

    def lacking(
        self, references: Sequence[Reference], again_until: float = 0.0
    ) -> dict[str, list[Span]]:
        """By recording, the spans that are still to be searched for it, if there are any.

        Those that were indexed together share one list, since a library has very many.
        """
        coverage, again = self.coverage, intersect(self.spans, [(0.0, again_until)])
        coverage.listings.load(key for each in references for key in keys_of(each))
        lacking, shared = {}, dict[float | str, list[Span]]()
        for each in references:
            is_plain = coverage.is_plain(each.recording) and not each.activated
            kind = coverage.listings.since[each.recording] if is_plain else each.id
            if kind not in shared:
                shared[kind] = unite([*again, *intersect(self._unsearched(each), self.within)])
            if shared[kind]:
                lacking[each.recording] = shared[kind]
        return lacking

    def _unsearched(self, reference: Reference) -> list[Span]:
        spans = self.coverage.unsearched(reference.recording)
        if reference.activated:
            return unite([*spans, *self.coverage.searched_sparsely(reference)])
        return spans


def keys_of(reference: Reference) -> list[str]:
    """What a back-fill for it searches for."""
    return [reference.recording, *[in_full(reference.recording)] * bool(reference.activated)]


def read_station_archives(
    log: Log, archive: Archive, stations: Iterable[Station] | None = None
) -> list[StationArchive]:
    """Of those of these stations, or of all, that have any air here."""
    filed = [(each, archive.files(each.names)) for each in stations or log.stations().values()]
    if not (filed := [(station, files) for station, files in filed if files]):
        return []
    first = min(files[0].start for _, files in filed) - 1
    covered, found = log.coverage([station.name for station, _ in filed], first), []
    for station, files in filed:
        coverage = covered[station.name]
        # The name may have passed to another station since it was read.
        if coverage.station and any(held.key == station.key for held in coverage.station.names):
            held = subtract(held_spans(files), coverage.record.unreadable)
            found.append(StationArchive(station, files, coverage.only(held)))
    return [each for each in found if each.spans]
