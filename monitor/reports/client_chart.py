"""A client's chart: its own songs, with their ranks in the whole market if it may see those."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from monitor.log import Log, catalogued
from monitor.model.periods import Zone
from monitor.model.plays import SPIN_SECONDS, PlayQuery
from monitor.reports.market_days import WHOLE_DAYS, market_days
from monitor.reports.output import Report

_RANKS = ("rank", "previous_rank")


def client_chart(
    log: Log, query: PlayQuery, zone: Zone, now: float, chart: Callable[..., Report]
) -> Report:
    """`chart` is `chart_report`, with all but its log and its query given."""
    is_advertiser = log.client and log.client.has_only_adverts
    if is_advertiser and not query.kinds and catalogued.search_references(log, kinds=["advert"]):
        query = replace(query, kinds=["advert"])
    own = chart(log, query)
    if (market := log.market()) is log:
        note = "the ranks are among your own songs and adverts, and not in the whole market"
        return replace(own, notes=[*own.notes, note])
    rows, ranks = list(own.rows), {}
    note = f"there are no ranks yet, since {WHOLE_DAYS}"
    if days := own.period and market_days(log, own.period, zone, now):
        start, end = days.period.start, days.period.end
        # With filters, the ranks would tell of whichever rival or play the client chose to name.
        whole = PlayQuery(stations=query.stations, start=start, end=end, kinds=query.kinds)
        fixed = {"zone": days.zone, "spin_seconds": SPIN_SECONDS, "top": None}
        names = {row["reference"] for row in rows}
        ranks = {
            name: {each: row[each] for each in _RANKS}
            for row in (chart(market, whole, only=names, **fixed).rows if rows else ())
            for name in row.get("recordings") or [row["reference"]]
        }
        note = f"the ranks are in the whole market on these stations, for the whole of {days}"
        note += ", whatever the filters" * bool(
            query.filters or query.min_seconds or query.min_confidence
        )
    ranked = ({**row, **ranks.get(row["reference"], dict.fromkeys(_RANKS))} for row in rows)
    in_order = sorted(ranked, key=lambda row: row["rank"] or math.inf)
    return replace(own, rows=in_order, notes=[*own.notes, note])
