"""What has been learned from the air."""

from __future__ import annotations

import time
from typing import Any

from monitor.log import catalogued
from monitor.reports.named_air import named_air
from monitor.web.catalogue_routes import REFERENCE, read_references
from monitor.web.operations import ApiRequest, Operations
from monitor.web.shapes import TIME, flag, many, number, record, whole
from monitor.web.site import Site

NEWEST = 5

operations = Operations()


@operations.add(
    "GET",
    "/api/learning",
    reply=record(
        on=flag("Whether this command learns by itself."),
        songs=whole("The learned songs in the catalogue."),
        unnamed=whole("Those of them that have no name yet."),
        newest=many(REFERENCE, f"The last {NEWEST} that were learned."),
        air=record(
            start=TIME,
            end=TIME,
            monitored=number("Seconds, added up over the stations. The rest are its parts."),
            named_songs=number("Learned or from files."),
            unnamed_songs=number(),
            other_plays=number("Adverts and jingles."),
            dead_air=number(),
            unidentified=number("Talk, and any music that is not in the catalogue."),
        ),
    ),
    scope="owner",
)
async def get_learning(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """The learned songs, and how much of the last 24 hours that were heard is named songs."""
    return await site.reporting.run(_learning, site)


def _learning(site: Site) -> dict[str, Any]:
    log = site.log
    songs, unnamed = catalogued.count_learned(log)
    ids = catalogued.search_references(log, newest_first=True, learned=True)[:NEWEST]
    found = read_references(log, ids)
    return {
        "on": site.settings.learns,
        "songs": songs,
        "unnamed": unnamed,
        "newest": [found[name] for name in ids if name in found],
        "air": named_air(log, time.time())._asdict(),
    }
