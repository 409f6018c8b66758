"""Trying a stream's address before it is kept."""

from __future__ import annotations

import threading
from typing import Any

from monitor.log import Stream
from monitor.web.operations import ApiRequest, Operations
from monitor.web.shapes import flag, form, many, number, or_null, record, text, whole
from monitor.web.site import Site

operations = Operations()


# It changes nothing, but it makes the server fetch an address, which is the owner's right alone.
@operations.add(
    "POST",
    "/api/probe",
    body=form(
        "source",
        source=text("An http or https address.", maxLength=8000),
        encoding=text("The code page of the stream's titles."),
    ),
    reply=record(
        ok=flag("Whether it can be monitored."),
        problem=text("Why not."),
        advice=text("What to try."),
        hops=many(text(), "The steps from the address to its audio."),
        links=many(text(), "The streams that a web page links to."),
        codec=text(),
        sample_rate=or_null(whole()),
        channels=or_null(whole()),
        bit_rate=or_null(whole()),
        level_db=or_null(number()),
        title=text(),
        burst_seconds=or_null(number()),
        preroll=text("About the advert that a new listener is sent, if one was seen."),
    ),
)
async def probe_source(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Listen to an address for a few seconds, as `airtally probe` does."""
    from ingest.listening.probe import probe

    station = Stream(**asked.body).listened_as("probe")
    stop = threading.Event()
    try:
        return (await site.probing.run(lambda: probe(station, stop=stop))).row()
    finally:
        stop.set()  # A server that is shutting down must not wait for a slow station.
