"""One reference's spins, for pictures."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import Any

from aiohttp import web

from monitor.log import totals
from monitor.model.plays import MAX_PLAY_SECONDS, SPIN_SECONDS
from monitor.reports.scope import find_scope
from monitor.reports.spread import spread_of
from monitor.web import shapes
from monitor.web.catalogue_routes import REFERENCE, find_reference
from monitor.web.downloads import CSV, send_csv
from monitor.web.operations import ApiRequest, Operations
from monitor.web.play_routes import play_query
from monitor.web.shapes import TIME, many, number, or_null, record, text, whole
from monitor.web.site import Site

COLUMNS = ("by", "date", "station", "weekday", "hour", "spins", "known_share")
_WEEK_SECONDS = 7 * 86_400

_FILTERS = {
    "reference": text() | {"required": True},
    **shapes.STATIONS,
    **shapes.PERIOD,
    "min_confidence": shapes.PLAY_LIMITS["min_confidence"],
    "spin_seconds": number("The least length of a spin.", default=SPIN_SECONDS),
}
_TALLY = {
    "spins": whole(),
    "known_share": or_null(
        number(
            "The share of the stations' time that was monitored, and searched for this reference. "
            "Null if none of that time lies in the period and has passed."
        )
    ),
}

operations = Operations()


@operations.add(
    "GET",
    "/api/spins",
    query=_FILTERS,
    reply=record(
        reference=REFERENCE,
        start=TIME,
        end=TIME,
        plays=whole("With those too short to be spins."),
        **_TALLY,
        days=many(record(date=text(format="date"), **_TALLY)),
        stations=many(record(station=text(), **_TALLY), "Most spins first."),
        hours=many(record(weekday=whole("Monday is 0."), hour=whole(), **_TALLY)),
    ),
)
def get_spins(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """A reference's spins by day, by station and by hour of the week.

    Without a start, the period is the seven days up to its end.
    """
    if len(asked.texts("reference")) != 1:
        raise web.HTTPBadRequest(text="name one reference with ?reference=")
    query, zone = play_query(asked)
    reference, now = find_reference(site.log, asked.text("reference")), time.time()
    query = replace(query, start=query.start or max(1.0, min(query.end, now) - _WEEK_SECONDS))
    given = asked.text("spin_seconds")
    least = asked.number("spin_seconds", MAX_PLAY_SECONDS) if given else SPIN_SECONDS
    scope = find_scope(site.log, query, zone, now)
    found = spread_of(
        site.log, scope, totals.read_references(site.log, [reference["id"]]).popitem()[1], least
    )
    return {"reference": reference, **found}


@operations.add("GET", "/api/spins.csv", query=_FILTERS, media=CSV)
async def download_spins(site: Site, asked: ApiRequest) -> web.StreamResponse:
    """The same as one table. Where nothing is known, `spins` is empty and not 0."""
    found = await site.requests.run(get_spins, site, asked)
    rows = [
        row | {"by": by, "spins": row["spins"] if row["spins"] or row["known_share"] else None}
        for by in ("day", "station", "hour")
        for row in found[f"{by}s"]
    ]
    return await send_csv(site, asked.request, "spins", rows, COLUMNS)
