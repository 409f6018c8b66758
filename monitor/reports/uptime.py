"""The uptime report: outages and dead air by station."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

from monitor.log import Log
from monitor.model.periods import local_iso
from monitor.model.spans import Span, intersect, total_seconds
from monitor.reports.output import Report, moments
from monitor.reports.scope import PERIOD_COLUMNS, Scope, share

COLUMNS = (
    *("station", "monitored_share", "monitored_seconds"),
    *("outages", "outage_seconds", "longest_outage_seconds"),
    *("dead_airs", "dead_air_seconds", "longest_dead_air_seconds", *PERIOD_COLUMNS),
)
STRETCH_COLUMNS = ("station", "type", "start", "end", "seconds")
#: Air times are not exact enough for less to mean anything.
_LEAST_SECONDS = 0.1


class _Uptime(NamedTuple):
    station: str
    period: Span
    outages: list[Span]
    dead_air: list[Span]


def uptime_report(log: Log, scope: Scope, *, each: bool = False) -> Report:
    """A row for each station, or with `each` for each stretch. `min_seconds` is a stretch's."""
    notes = []
    if scope.query.kinds or scope.query.min_confidence:
        notes.append("uptime does not depend on plays, so their kind and confidence change nothing")
    if (retention_cutoff := log.retention_cutoff()) > scope.start:
        deleted = local_iso(retention_cutoff, scope.zone)
        notes.append(f"the log before {deleted} has been deleted, and counts as an outage")
    found = _read(log, scope)
    if each:
        rows = (row for uptime in found for row in _stretches(uptime, scope))
        kinds = moments("start", "end")
        return Report(name="uptime", columns=STRETCH_COLUMNS, rows=rows, kinds=kinds, notes=notes)
    return Report(
        name="uptime",
        columns=COLUMNS,
        table_columns=[n for n in COLUMNS if n not in ("monitored_seconds", *PERIOD_COLUMNS)],
        rows=(_totals(uptime, scope) for uptime in found),
        kinds=moments(*PERIOD_COLUMNS),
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
        outages, dead_air = (
            [
                (first, last)
                for first, last in intersect(spans, [(start, end)])
                if last - first >= least
            ]
            for spans in (coverage.unheard, coverage.dead_air)
        )
        yield _Uptime(station, (start, end), outages, dead_air)


def _totals(uptime: _Uptime, scope: Scope) -> dict[str, Any]:
    start, end = uptime.period
    heard = total_seconds(scope.coverage[uptime.station].heard)
    row = {
        "station": uptime.station,
        "monitored_share": share(heard, end - start),
        "monitored_seconds": round(heard, 1),
        "period_start": local_iso(start, scope.zone),
        "period_end": local_iso(end, scope.zone),
    }
    for name, spans in (("outage", uptime.outages), ("dead_air", uptime.dead_air)):
        lengths = [last - first for first, last in spans]
        row[f"{name}s"] = len(spans)
        row[f"{name}_seconds"] = round(sum(lengths, 0.0), 1)
        row[f"longest_{name}_seconds"] = round(max(lengths, default=0.0), 1)
    return row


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
