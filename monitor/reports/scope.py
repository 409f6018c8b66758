"""What a report covers: its stations, its period, and how much of that was heard."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from indexer.reference import READ
from ingest.wording import Message, OnCommandLine
from monitor.log import Coverage, Log, catalogued, require_stations
from monitor.model.filters import Filter
from monitor.model.periods import Zone, local_iso, local_time, machine_zone_name
from monitor.model.plays import PlayQuery
from monitor.model.spans import total_seconds
from monitor.model.stations import STALE_SECONDS, StationStatus
from monitor.reports.output import Note
from monitor.sheets.rows import some_of

PERIOD_COLUMNS = ("period_start", "period_end")
#: Less than this is lost at any reconnection, and is not worth a warning.
_WORTH_A_NOTE = 0.999
#: A library that is new has too many songs to check each one for a note.
_MOST_CHECKED = 500
#: One would do, but another store that shares the log may have listed it earlier.
_LATEST = 20


@dataclass(frozen=True, slots=True)
class Scope:
    query: PlayQuery
    stations: list[str]
    start: float
    end: float
    coverage: dict[str, Coverage]
    zone: Zone
    now: float

    @property
    def period_cells(self) -> dict[str, str]:
        edges = (local_iso(edge, self.zone) for edge in (self.start, self.end))
        return dict(zip(PERIOD_COLUMNS, edges, strict=True))

    @property
    def complete_for(self) -> float:
        """Every station's air was searched for a recording that has been listed since this time."""
        return min((each.complete_for for each in self.coverage.values()), default=math.inf)

    def in_words(self, *, with_stations: bool = False) -> str:
        zone = self.zone or machine_zone_name() or "this machine's"
        stations = f", for {some_of(self.stations)}" * with_stations
        return f"From {self.local(self.start)} to {self.local(self.end)}, {zone} time{stations}."

    def local(self, moment: float) -> str:
        return f"{local_time(moment, self.zone):%Y-%m-%d %H:%M}"

    def monitored_share(self, station: str) -> float:
        return share(total_seconds(self.coverage[station].heard), self.end - self.start)

    def unsearched_seconds(self, station: str, recordings: Collection[str]) -> dict[str, float]:
        """As exact as a share, which has four decimals."""
        return self.coverage[station].unsearched_seconds(
            recordings, (self.end - self.start) / 20_000
        )

    def passed(self, station: str, status: StationStatus | None) -> float:
        """Until when the period has passed. The audio since the last checkpoint is on its way."""
        heard, end = self.coverage[station].heard, max(self.start, min(self.end, self.now))
        is_live = status and status.is_hearing(self.now)
        return (
            min(end, heard[-1][1])
            if is_live and heard and self.now - heard[-1][1] <= STALE_SECONDS
            else end
        )

    def unheard_notes(self, period: str = "the period") -> list[str]:
        """For a report whose rows have no place to say so."""
        shares = {station: self.monitored_share(station) for station in self.stations}
        partial = [station for station in shares if shares[station] < _WORTH_A_NOTE]
        if not partial or self.end <= self.start:
            return []
        percent = math.floor(1000 * sum(shares.values()) / len(shares)) / 10
        part = f"only {percent:g} %" if percent >= 1 else "under 1 %"
        note = f"{part} of {period} was monitored, so plays may be missing on {some_of(partial)}"
        gaps = f"{period} has gaps, which may explain a change"
        return [Note(note, "" if period == "the period" else gaps)]


def find_scope(log: Log, query: PlayQuery, zone: Zone, now: float) -> Scope:
    """A period with no start begins at the first moment heard. Time yet to pass is left out."""
    stations = require_stations(log, query.stations)
    end = min(query.end, now) if query.start < now or math.isinf(query.end) else query.end
    coverage = log.coverage(stations, query.start, end)
    start = query.start or min((c.heard[0][0] for c in coverage.values() if c.heard), default=end)
    return Scope(query, stations, start, max(start, end), coverage, zone, now)


def late_recordings(
    log: Log,
    scopes: Sequence[Scope],
    kinds: Sequence[str] = (),
    filters: Sequence[Filter] = (),
    most: int = _LATEST,
) -> dict[str, str]:
    """Their ids. Air that was searched for all of these was searched for the whole catalogue."""
    # One that was searched for ahead of its turn says nothing of those before it.
    ahead = {key for s in scopes for each in s.coverage.values() for key in each.record.single}
    after = min(scope.complete_for for scope in scopes)
    return catalogued.late_recordings(log, after, kinds, filters, most + len(ahead))


def unsearched_notes(log: Log, scopes: Sequence[Scope], kinds: Sequence[str] = ()) -> list[str]:
    """A reference that has no row may only not have been searched for. No `kinds` means all."""
    covered = [(scope, station) for scope in scopes for station in scope.stations]
    late = late_recordings(log, scopes, kinds, scopes[0].query.filters, _MOST_CHECKED)
    waiting, at_least = set(late), " at least" * (len(late) >= _MOST_CHECKED)
    for scope, station in covered:
        waiting.difference_update(waiting and scope.unsearched_seconds(station, waiting))
    notes = list[str]()
    for command, are_reads in (("backfill", False), ("transcribe", True)):
        if ids := [late[key] for key in late.keys() - waiting if key.startswith(READ) == are_reads]:
            cause = f"part of the period has not been searched for {some_of(ids)}{at_least}"
            notes.append(Message(cause, OnCommandLine(f": see `airtally {command}`")))
    return notes


def share(seconds: float, of_seconds: float) -> float:
    """Rounded down, so that 1 means that nothing at all was missed."""
    return math.floor(round(seconds / of_seconds * 10_000, 6)) / 10_000 if of_seconds > 0 else 0.0
