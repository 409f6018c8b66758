"""Which air time has been searched for which reference.

References are known here by *when* they came into the catalogue, so the record does not grow with
the catalogue, and a new id changes nothing. Air that aired after that time was searched as it was
heard. For earlier air, each span has a mark: it was searched for all that had come by then.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from indexer.reference import Reference
from indexer.store.journal_entries import Change
from monitor.history.formats import require_version, versioned
from monitor.history.lineage import Era, Lineage, read_lineage
from monitor.history.spans import Span, intersect, subtract, unite
from monitor.log.access import Log
from monitor.log.journal import changes

KIND = "searched"
#: The archive and the log may disagree by this much about where a stretch ends.
SLIVER_SECONDS = 1.0


def audio_indexed_at(reference: Reference) -> float:
    """Since when the catalogue has had this reference with its present audio."""
    return max(reference.added, reference.fingerprinted)


@dataclass(slots=True)
class SearchRecord:
    """What was searched of one station."""

    #: Spans by their mark. No two overlap.
    marked: dict[float, list[Span]] = field(default_factory=dict)
    #: Spans searched out of turn for one reference: by its id, when it came and the spans.
    single: dict[str, tuple[float, list[Span]]] = field(default_factory=dict)
    #: Spans whose fingerprints could not be read, and are not tried again.
    unreadable: list[Span] = field(default_factory=list)

    def for_all(self, came: float) -> list[Span]:
        """The spans searched for every reference that had come by this time."""
        earlier = [span for mark, own in self.marked.items() if mark >= came for span in own]
        return unite([*earlier, (came, math.inf)], SLIVER_SECONDS)

    def for_one(self, reference_id: str, came: float) -> list[Span]:
        since, own = self.single.get(reference_id, (came, []))
        return unite([*self.for_all(came), *(own if since >= came else ())], SLIVER_SECONDS)

    def mark(self, spans: list[Span], came: float) -> None:
        """`spans` have now been searched for all that had come by this time."""
        for mark, old in list(self.marked.items()):
            if mark > came:
                spans = subtract(spans, old)
            elif mark < came:
                self.marked[mark] = subtract(old, spans)
        self.marked[came] = unite([*self.marked.get(came, ()), *spans])
        self._drop_redundant()

    def mark_single(self, spans: list[Span], reference_id: str, came: float) -> None:
        since, own = self.single.get(reference_id, (came, []))
        if since <= came:
            self.single[reference_id] = came, unite([*spans, *(own if since == came else ())])
        self._drop_redundant()

    def forget_before(self, retention_cutoff: float) -> None:
        self.marked = {
            at: subtract(own, [(0.0, retention_cutoff)]) for at, own in self.marked.items()
        }
        self.unreadable = subtract(self.unreadable, [(0.0, retention_cutoff)])
        self._drop_redundant()

    def take_in(self, other: SearchRecord) -> None:
        if not (self.marked or self.single):
            self.marked, self.single = other.marked, other.single
        else:
            for came, spans in other.marked.items():
                self.mark(spans, came)
            for reference_id, (came, spans) in other.single.items():
                self.mark_single(spans, reference_id, came)
        self.unreadable = unite([*self.unreadable, *other.unreadable])

    def _drop_redundant(self) -> None:
        self.marked = {mark: own for mark, own in self.marked.items() if own}
        self.single = {
            reference_id: (came, left)
            for reference_id, (came, own) in self.single.items()
            if (left := subtract(own, self.for_all(came)))
        }

    def to_json(self) -> dict[str, Any]:
        marked = sorted(self.marked.items())
        return versioned(marked=marked, single=self.single, unreadable=self.unreadable)

    @classmethod
    def from_json(cls, value: Mapping[str, Any]) -> SearchRecord:
        require_version(value, "searched air time")
        return cls(
            {came: unite(spans) for came, spans in value["marked"]},
            {name: (came, unite(spans)) for name, (came, spans) in value["single"].items()},
            unite(value["unreadable"]),
        )


class StationSearch:
    """What one station's monitored time in a period was not searched for."""

    def __init__(self, record: SearchRecord, heard: list[Span]) -> None:
        self._record = record
        marked = unite(span for own in record.marked.values() for span in own)
        pieces = [(mark, intersect(own, heard)) for mark, own in record.marked.items()]
        pieces.append((-math.inf, without_slivers(subtract(heard, marked))))
        self._pieces = [(mark, own) for mark, own in pieces if own]
        #: A reference that was added by this time was searched for throughout.
        self.complete_for = min(
            (max(mark, own[0][0]) for mark, own in self._pieces), default=math.inf
        )
        self._known: dict[float, list[Span]] = {}

    def unsearched(self, reference_id: str, added: float) -> list[Span]:
        if added <= self.complete_for:
            return []
        if added not in self._known:
            lacking = unite(span for mark, own in self._pieces if mark < added for span in own)
            self._known[added] = without_slivers(subtract(lacking, [(added, math.inf)]))
        since, own = self._record.single.get(reference_id, (-math.inf, []))
        spans = self._known[added]
        return without_slivers(subtract(spans, own)) if since >= added else spans


class SearchedTime:
    """Every station's record, as of when they were read."""

    def __init__(self, records: Mapping[str, SearchRecord]) -> None:
        self._records = records

    def record(self, station: str) -> SearchRecord:
        return self._records.get(station) or SearchRecord()

    def within(self, station: str, heard: list[Span]) -> StationSearch:
        """For asking about many references. `heard` is the monitored time of a period."""
        return StationSearch(self.record(station), heard)

    def spans(
        self, station: str, reference_id: str, added: float, start: float, end: float
    ) -> list[Span]:
        """The parts of a period that were searched for a reference, if they were monitored."""
        if start >= added:
            return [(start, end)] if start < end else []
        return intersect([(start, end)], self.record(station).for_one(reference_id, added))


def without_slivers(spans: list[Span]) -> list[Span]:
    return [(start, end) for start, end in spans if end - start > SLIVER_SECONDS]


def read_searched(log: Log) -> SearchedTime:
    lineage = read_lineage(log)
    records: dict[str, SearchRecord] = defaultdict(SearchRecord)
    for key, value in log.documents(KIND).items():
        if station := lineage.owner(Era.of_key(key)):
            records[station].take_in(SearchRecord.from_json(value))
    return SearchedTime(records)


def read_record(log: Log, lineage: Lineage, station: str) -> SearchRecord:
    record = SearchRecord()
    for era in lineage.eras(station):
        if value := log.document(KIND, era.key):
            record.take_in(SearchRecord.from_json(value))
    return record


def record_change(lineage: Lineage, station: str, record: SearchRecord) -> Change:
    return changes.document(KIND, lineage.era(station).key, record.to_json())
