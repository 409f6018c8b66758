"""The uptime report: outages and dead air by station."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from monitor.log import Coverage, Log
from monitor.model.periods import local_iso
from monitor.model.spans import Span, intersect, total_seconds, unite
from monitor.reports.output import Report, moments
from monitor.reports.scope import PERIOD_COLUMNS, Scope, share
from monitor.sheets.rows import some_of

COLUMNS = (
    *("station", "monitored_share", "monitored_seconds"),
    *("outages", "outage_seconds", "longest_outage_seconds"),
    *("dead_airs", "dead_air_seconds", "longest_dead_air_seconds", *PERIOD_COLUMNS),
    *("paused_seconds", "before_start_seconds", "expired_seconds", "live_since"),
)
STRETCH_COLUMNS = ("station", "type", "start", "end", "seconds")
#: Air times are not exact enough for less to mean anything.
_LEAST_SECONDS = 0.1
#: A listener takes up to this long to hear a station again, which is part of the pause.
_RESUMING_SECONDS = 15.0
_NOT_IN_A_TABLE = (
    "live_since",
    "monitored_seconds",
    "before_start_seconds",
    "expired_seconds",
    *PERIOD_COLUMNS,
)


class Unheard(NamedTuple):
    """The time that was not heard, by its reason. Only the first is a fault."""

    outages: list[Span]
    paused: list[Span]
    before_start: list[Span]
    expired: list[Span]

    @classmethod
    def of(cls, coverage: Coverage, period: Span) -> Unheard:
        edges = {edge for pause in coverage.pauses for edge in pause}
        outages, paused = list[Span](), list(coverage.paused)
        for start, end in intersect(coverage.not_heard, [period]):
            is_of_a_pause = end - start <= _RESUMING_SECONDS and edges & {start, end}
            if end - start >= _LEAST_SECONDS:
                (paused if is_of_a_pause else outages).append((start, end))
        parts = outages, unite(paused), coverage.before_start, coverage.expired
        return cls(*(intersect(spans, [period]) for spans in parts))


class _Uptime(NamedTuple):
    station: str
    period: Span
    outages: list[Span]
    dead_air: list[Span]
    #: By column, the time in which nobody expected to hear the station.
    left_out: dict[str, float]


def uptime_report(log: Log, scope: Scope, *, each: bool = False) -> Report:
    """A row for each station, or with `each` for each stretch. `min_seconds` is a stretch's."""
    notes = []
    if scope.query.kinds or scope.query.min_confidence:
        notes.append("uptime does not depend on plays, so their kind and confidence change nothing")
    if (retention_cutoff := log.retention_cutoff()) > scope.start:
        deleted = local_iso(retention_cutoff, scope.zone)
        notes.append(f"the log before {deleted} has been deleted, and is left out")
    found = list(_read(log, scope))
    notes += _left_out_notes(found, scope)
    if each:
        rows = (row for uptime in found for row in _stretches(uptime, scope))
        kinds = moments("start", "end")
        return Report(name="uptime", columns=STRETCH_COLUMNS, rows=rows, kinds=kinds, notes=notes)
    return Report(
        name="uptime",
        columns=COLUMNS,
        table_columns=[n for n in COLUMNS if n not in _NOT_IN_A_TABLE],
        rows=(_totals(uptime, scope) for uptime in found),
        kinds=moments(*PERIOD_COLUMNS, "live_since"),
        shares=["monitored_share"],
        notes=notes,
    )


def _read(log: Log, scope: Scope) -> Iterator[_Uptime]:
    statuses, least = log.statuses(), max(scope.query.min_seconds - 0.0005, _LEAST_SECONDS)
    for station in scope.stations:
        coverage = scope.coverage[station]
        # Without a period, a station was not out before anyone had asked for it.
        start = scope.start if scope.query.start or not coverage.heard else coverage.heard[0][0]
        end = max(start, scope.passed(station, statuses.get(station)))
        unheard = Unheard.of(coverage, (start, end))
        outages, dead_air = (
            [
                (first, last)
                for first, last in intersect(spans, [(start, end)])
                if last - first >= least
            ]
            for spans in (unheard.outages, coverage.dead_air)
        )
        left_out = {
            f"{reason}_seconds": total_seconds(getattr(unheard, reason))
            for reason in ("paused", "before_start", "expired")
        }
        yield _Uptime(station, (start, end), outages, dead_air, left_out)


def _left_out_notes(found: list[_Uptime], scope: Scope) -> Iterator[str]:
    """A share of 1 must not pass for a whole period that was heard."""
    never = [name for name in scope.stations if math.isinf(scope.coverage[name].began)]
    if never:
        yield f"nothing has been heard yet of {some_of(never)}"
    for column, when in (
        ("before_start_seconds", "before a station was first heard live"),
        ("paused_seconds", "while a station was paused"),
    ):
        names = [each.station for each in found if each.left_out[column] >= _LEAST_SECONDS]
        if names := [name for name in names if name not in never]:
            yield f"the time {when} is no outage, and is left out of the share: {some_of(names)}"


def _totals(uptime: _Uptime, scope: Scope) -> dict[str, Any]:
    start, end = uptime.period
    heard = total_seconds(scope.coverage[uptime.station].heard)
    row = {
        "station": uptime.station,
        "monitored_share": share(heard, end - start - sum(uptime.left_out.values())),
        "monitored_seconds": round(heard, 1),
        "period_start": local_iso(start, scope.zone),
        "period_end": local_iso(end, scope.zone),
    }
    for name, spans in (("outage", uptime.outages), ("dead_air", uptime.dead_air)):
        lengths = [last - first for first, last in spans]
        row[f"{name}s"] = len(spans)
        row[f"{name}_seconds"] = round(sum(lengths, 0.0), 1)
        row[f"longest_{name}_seconds"] = round(max(lengths, default=0.0), 1)
    row |= {column: round(float(seconds), 1) for column, seconds in uptime.left_out.items()}
    since = scope.coverage[uptime.station].live_since
    return row | {"live_since": local_iso(since, scope.zone) if start < since <= end else None}


def _stretches(uptime: _Uptime, scope: Scope) -> Iterator[dict[str, Any]]:
    found = [(span, "outage") for span in uptime.outages]
    for (start, end), name in sorted(found + [(span, "dead air") for span in uptime.dead_air]):
        yield {
            "station": uptime.station,
            "type": name,
            "start": local_iso(start, scope.zone),
            "end": local_iso(end, scope.zone),
            "seconds": round(end - start, 1),
        }
