"""Stations' surveys, and taking in a sheet of audience figures."""

from __future__ import annotations

from typing import Any

from monitor.log import require_stations, station_surveys
from monitor.requests.audience import AUDIENCE_FILE, AudienceRequest
from monitor.web import shapes
from monitor.web.operations import ApiRequest, Operations
from monitor.web.requests import query_of, run_request
from monitor.web.shapes import flag, many, or_null, record, text, whole
from monitor.web.site import Site
from monitor.web.wording import worded

_HOURS = many(or_null(whole()), "The listeners in each hour of the week, from Monday at midnight.")

operations = Operations()


@operations.add(
    "GET",
    "/api/audiences",
    query=shapes.STATIONS,
    reply=record(
        surveys=many(
            record(
                station=text(),
                **{"from": text("Its first day. Empty if it holds for all earlier plays.")},
                listeners=or_null(whole("Its one figure, or the mean of `hours`.")),
                hours=or_null(_HOURS),
            ),
            "By station, oldest first. Each holds until the next.",
        )
    ),
    scope="owner",
)
def list_surveys(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """The audiences that stations have and have had."""
    names = require_stations(site.log, asked.texts("station"))
    found = ((name, each) for name in names for each in station_surveys(site.log, name))
    return {"surveys": [{"station": name} | survey.row() for name, survey in found]}


@operations.add(
    "POST",
    "/api/audiences",
    query=query_of(AudienceRequest, with_body=True),
    upload=AUDIENCE_FILE,
    reply=record(
        stations=many(
            record(
                station=text(),
                audience=whole("The mean of the hours that have a figure."),
                hours_with_figure=whole("Of 168."),
                peak=whole(),
                peak_at=text("Empty if all its figures are the same."),
                changed=flag("False if the station has these figures already."),
                effect=text("Which plays they hold for."),
                hours=_HOURS,
            )
        ),
        notes=many(text(), "What of the sheet is not used."),
    ),
)
async def take_in_audiences(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Give stations the audiences that a sheet has for them."""

    def take_in(request: AudienceRequest) -> dict[str, Any]:
        outcomes, notes = request.take_in(site.log)
        rows = [each.row() for each in outcomes]
        return {"stations": rows, "notes": [worded(asked.request, note) for note in notes]}

    return await run_request(site, AudienceRequest, asked, take_in, site.writing_reports)
