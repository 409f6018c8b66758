"""A song's spins by day, by station and by hour of the week, with how much is known."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from monitor.log import Log, catalogued, totals
from monitor.model.periods import PeriodError, local_time
from monitor.model.plays import SPIN_SECONDS
from monitor.model.spans import Span, subtract, total_seconds
from monitor.reports.scope import Scope, share

MAX_DAYS = 400
#: Every zone's hours begin on a quarter of an hour.
_SLOT_SECONDS = 900


@dataclass(slots=True)
class _Tally:
    spins: int = 0
    #: Summed over stations: the seconds that have passed, and those that were heard and searched.
    seconds: float = 0.0
    known_seconds: float = 0.0

    def cells(self) -> dict[str, Any]:
        known = share(self.known_seconds, self.seconds) if self.seconds > 0 else None
        return {"spins": self.spins, "known_share": known}


def spread_of(
    log: Log,
    scope: Scope,
    references: Sequence[catalogued.LoggedReference],
    spin_seconds: float = SPIN_SECONDS,
) -> dict[str, Any]:
    """Of one reference, or of a song's recordings. Days and hours are in the scope's zone.

    Time is known only if it was searched for all of them.
    """
    if scope.end - scope.start > MAX_DAYS * 86_400:
        raise PeriodError(f"spins are given for up to {MAX_DAYS} days at once")
    query, statuses = replace(scope.query, start=scope.start, end=scope.end), log.statuses()
    times = {
        each.id: totals.play_times(log, replace(query, references=[each.id]), spin_seconds)
        for each in references
    }
    # What has left the catalogue and did not air is no longer one of the song's recordings.
    references = [each for each in references if times[each.id] or not each.removed] or references
    aired = [play for own in times.values() for play in own]
    spins = [(station, start) for station, start, _, counts in aired if counts]
    passed = {n: (scope.start, scope.passed(n, statuses.get(n))) for n in scope.stations}
    known = {name: own.heard for name, own in scope.coverage.items()}
    for audio in {each.audio for each in references if each.seconds}:
        known = {n: subtract(known[n], own.unsearched(audio)) for n, own in scope.coverage.items()}
    spun = {each.id: sum(counts for *_, counts in times[each.id]) for each in references}

    on_station = Counter(station for station, _ in spins)
    stations = {
        name: _Tally(on_station[name], total_seconds([passed[name]]), total_seconds(known[name]))
        for name in scope.stations
    }
    first, last = math.floor(scope.start / _SLOT_SECONDS), math.ceil(scope.end / _SLOT_SECONDS)
    edges = np.arange(first, last + 1, dtype=float) * _SLOT_SECONDS
    by_slot = zip(
        edges.tolist(),
        np.diff(np.searchsorted(sorted(start for _, start in spins), edges)).tolist(),
        _seconds_between(edges, list(passed.values())),
        _seconds_between(edges, [span for spans in known.values() for span in spans]),
        strict=False,
    )
    whole, days = _Tally(), dict[str, _Tally]()
    hours = {(weekday, hour): _Tally() for weekday in range(7) for hour in range(24)}
    for start, count, seconds, known_seconds in by_slot:
        local = local_time(start, scope.zone)
        day = days.setdefault(local.date().isoformat(), _Tally())
        for tally in (whole, day, hours[local.weekday(), local.hour]):
            tally.spins += count
            tally.seconds += seconds
            tally.known_seconds += known_seconds

    ranked = sorted(stations, key=lambda name: -stations[name].spins)
    return {
        "start": scope.start,
        "end": scope.end,
        "plays": len(aired),
        **whole.cells(),
        "recordings": [
            {"reference": name, "plays": len(times[name]), "spins": spun[name]}
            for name in sorted(spun, key=lambda name: -spun[name])
        ],
        "days": [{"date": date, **tally.cells()} for date, tally in days.items()],
        "stations": [{"station": name, **stations[name].cells()} for name in ranked],
        "hours": [{"weekday": d, "hour": h, **tally.cells()} for (d, h), tally in hours.items()],
    }


def _seconds_between(edges: np.ndarray, spans: list[Span]) -> list[float]:
    """How much of the spans, which may overlap, lies between each two edges."""
    edges, origin = edges - edges[0], edges[0]  # Sums of Unix times would lose their fractions.

    def since(moments: list[float]) -> np.ndarray:
        ordered = np.sort(np.array(moments, float)) - origin
        count = np.searchsorted(ordered, edges)
        return count * edges - np.concatenate([[0.0], np.cumsum(ordered)])[count]

    before = since([start for start, _ in spans]) - since([end for _, end in spans])
    return np.round(np.diff(before), 3).tolist()
