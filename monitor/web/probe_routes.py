"""Trying a stream's address before it is kept."""

from __future__ import annotations

import threading
from typing import Any

from aiohttp import web

from ingest.redaction import redact_like
from monitor.log import Stream, read_streams
from monitor.web.operations import ApiRequest, Operations
from monitor.web.shapes import flag, form, many, number, or_null, record, text, whole
from monitor.web.site import Site
from monitor.web.station_routes import STREAM_FIELDS
from monitor.web.wording import worded

operations = Operations()


# It changes nothing, but it makes the server fetch an address, which is the owner's right alone.
@operations.add(
    "POST",
    "/api/probe",
    body=form(
        station=text("A station whose kept address and secrets fill in what is absent or hidden."),
        **STREAM_FIELDS,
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
        services=many(
            record(program=whole(), name=text(), codec=text(), video=flag(), scrambled=flag()),
            "Those of a multiplex that have audio.",
        ),
        program=or_null(whole("The service that was listened to.")),
    ),
)
async def probe_source(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Listen to an address for a few seconds, and say whether it can be monitored."""
    from ingest.listening.probe import probe

    fields, kept = dict(asked.body), Stream("")
    if name := fields.pop("station", ""):
        kept = (await site.requests.run(read_streams, site.log)).get(name, kept)
    if not kept.source and "source" not in fields:
        lacking = f"the store has no address for {name!r}" if name else "source is missing"
        raise web.HTTPBadRequest(text=lacking)
    station = kept.edited("", fields).listened_as("")
    stop = threading.Event()
    try:
        found = await site.probing.run(lambda: probe(station, stop=stop))
    finally:
        stop.set()  # A server that is shutting down must not wait for a slow station.
    # A page's links can repeat a token of its own address, which the caller has not shown to know.
    has_kept_secrets = station.source != fields.get("source", "").strip()
    links = [
        redact_like(each, station.source) if has_kept_secrets else each for each in found.links
    ]
    return found.row() | {"advice": worded(asked.request, found.advice), "links": links}
