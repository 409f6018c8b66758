"""The spins of one reference or one song, for pictures."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from typing import Any

from aiohttp import web

from indexer.reference import details_of
from monitor.log import catalogued, recordings_of_songs
from monitor.model.filters import in_words
from monitor.model.periods import Period
from monitor.reports.scope import find_scope
from monitor.reports.spread import spread_of
from monitor.requests.parameters import parameter
from monitor.requests.reports import by_song, spin_seconds
from monitor.requests.selection import Selection
from monitor.web.catalogue_routes import REFERENCE, find_reference, read_references
from monitor.web.downloads import CSV, file_name, send_csv
from monitor.web.operations import ApiRequest, Operations
from monitor.web.requests import query_of, read_request
from monitor.web.shapes import TIME, many, number, or_null, record, text, whole
from monitor.web.site import Site

COLUMNS = ("by", "date", "station", "weekday", "hour", "spins", "known_share")
_WEEK_SECONDS = 7 * 86_400


@dataclass(frozen=True, kw_only=True)
class SpinsRequest(Selection):
    reference: str = parameter("reference", "Song or advert", "Its id.")
    by: str = by_song()
    spin_seconds: float = spin_seconds()


_FILTERS = query_of(SpinsRequest)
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
        recordings=many(
            record(reference=REFERENCE, plays=whole(), spins=whole()),
            "Those that are counted, most spins first.",
        ),
        days=many(record(date=text(format="date"), **_TALLY)),
        stations=many(record(station=text(), **_TALLY), "Most spins first."),
        hours=many(record(weekday=whole("Monday is 0."), hour=whole(), **_TALLY)),
    ),
    scope="client",
)
def get_spins(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """A reference's spins by day, by station and by hour of the week.

    Without a start, the period is the seven days up to its end.
    """
    if len(asked.texts("reference")) != 1:
        raise web.HTTPBadRequest(text="name one reference with ?reference=")
    request, now = read_request(SpinsRequest, asked), time.time()
    query, reference = request.query(site.log), find_reference(site.log, request.reference)
    query = replace(query, start=query.start or max(1.0, min(query.end, now) - _WEEK_SECONDS))
    scope = find_scope(site.log, query, request.zone, now)
    songs = recordings_of_songs(site.log) if request.by == "song" else {}
    logged = catalogued.read_references(site.log, songs.get(reference["id"], [reference["id"]]))
    # As in the chart, an advert that carries its music's ISRC is no recording of that song.
    alike = [logged[name] for name in sorted(logged) if logged[name].kind == reference["kind"]]
    chosen = [
        each
        for each in alike
        if all(own.fits(details_of(each) | {"reference": each.id}) for own in query.filters)
    ]
    if not chosen:  # Its picture would show a song that nobody played.
        cause = f"{reference['title'] or reference['id']!r} does not have {in_words(query.filters)}"
        raise web.HTTPBadRequest(text=f"{cause}: take that filter off")
    spread = spread_of(site.log, scope, chosen, request.spin_seconds)
    shown = read_references(site.log, list(logged))
    recordings = [row | {"reference": shown[row["reference"]]} for row in spread["recordings"]]
    return {"reference": reference, **spread, "recordings": recordings}


@operations.add("GET", "/api/spins.csv", query=_FILTERS, media=CSV, scope="client")
async def download_spins(site: Site, asked: ApiRequest) -> web.StreamResponse:
    """The same as one table. Where nothing is known, `spins` is empty and not 0."""
    found = await site.requests.run(get_spins, site, asked)
    rows = [
        row | {"by": by, "spins": row["spins"] if row["spins"] or row["known_share"] else None}
        for by in ("day", "station", "hour")
        for row in found[f"{by}s"]
    ]
    request = read_request(SpinsRequest, asked)
    name = file_name(f"spins {request.reference}", request, Period(found["start"], found["end"]))
    return await send_csv(site, asked.request, name, rows, COLUMNS)
