"""A client's chart: its own songs, with their ranks in the whole market if it may see those."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from monitor.log import Log
from monitor.model.plays import PlayQuery
from monitor.reports.output import Report

_RANKS = ("rank", "previous_rank")


def client_chart(log: Log, query: PlayQuery, chart: Callable[..., Report]) -> Report:
    """`chart` is `chart_report`, with all but its log and its query given."""
    own = chart(log, query)
    if (market := log.market()) is log:
        note = "the ranks are among your own songs and adverts, and not in the whole market"
        return replace(own, notes=[*own.notes, note])
    rows, note = list(own.rows), "the ranks are in the whole market on these stations"
    # With filters, the ranks would tell of whichever label or artist the client chose to name.
    whole, names = replace(query, filters=()), {row["reference"] for row in rows}
    ranks = {
        name: {each: row[each] for each in _RANKS}
        for row in (chart(market, whole, top=None, only=names).rows if rows else ())
        for name in row.get("recordings") or [row["reference"]]
    }
    return replace(
        own,
        rows=({**row, **ranks.get(row["reference"], dict.fromkeys(_RANKS))} for row in rows),
        notes=[*own.notes, note + ", whatever the filters" * bool(query.filters)],
    )
