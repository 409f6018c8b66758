"""Searching the transcripts, and reading a stretch of one. No client may do either."""

from __future__ import annotations

import inspect
import time
from tempfile import SpooledTemporaryFile
from typing import Any

from aiohttp import web

from monitor.log import read_words, require_stations
from monitor.reports import mentions
from monitor.reports.output import FILE_FORMATS, MEDIA_TYPES, write_report
from monitor.requests.clips import ClipRequest
from monitor.requests.mentions import MentionsRequest
from monitor.web import shapes
from monitor.web.clip_routes import MAX_CLIP_HOURS
from monitor.web.downloads import file_name, send_file
from monitor.web.operations import ApiRequest, Operations
from monitor.web.requests import query_of, read_request, run_request
from monitor.web.shapes import TIME, flag, many, number, one_of, record, text, whole
from monitor.web.site import Site
from monitor.web.wording import worded

_IN_MEMORY_BYTES = 16_000_000
_MENTION = record(
    station=text(),
    start=TIME,
    end=TIME,
    started_at=text(format="date-time"),
    local_time=text(format="date-time"),
    text=text("The words, with those around them."),
    words_before=text(),
    words=text("As the recogniser wrote them."),
    words_after=text(),
    exact=flag("False for a near spelling."),
    language=text(),
    clip_from=whole("For `/api/clip`, to hear all of `text`."),
    clip_to=whole(),
)

operations = Operations()


@operations.add(
    "GET",
    "/api/mentions",
    summary=inspect.getdoc(MentionsRequest),
    query=query_of(MentionsRequest) | {"cursor": text("The `next` of the reply before.")},
    reply=record(
        mentions=many(_MENTION, "The latest first."),
        seconds=record(**{state.replace(" ", "_"): number() for state in mentions.STATES})
        | {"description": "The stations' time in the period. Only `transcribed` was searched."},
        summary=text("The period, and how much was searched, in words."),
        notes=many(text(), "Why mentions may be missing."),
        next=shapes.NEXT,
    ),
    scope="owner",
)
async def list_mentions(site: Site, asked: ApiRequest) -> dict[str, Any]:
    def search(request: MentionsRequest) -> dict[str, Any]:
        scope = request.scope(site.log, time.time())
        air = mentions.searched_air(site.log, scope)
        found = request.find(site.log, scope, before=asked.cursor(float))
        notes = *request.notes, *mentions.unsearched_notes(air), *mentions.near_notes(found, scope)
        return {
            "mentions": [mentions.mention_row(each, scope.zone) for each in found.mentions],
            "seconds": {s.replace(" ", "_"): round(air.seconds(s), 1) for s in mentions.STATES},
            "summary": mentions.air_in_words(air, scope),
            "notes": [worded(asked.request, note) for note in notes],
            "next": repr(found.mentions[-1].span[0]) if found.has_more else None,
        }

    return await run_request(site, MentionsRequest, asked, search, site.reporting)


@operations.add(
    "GET",
    "/api/mentions.{format}",
    query=query_of(MentionsRequest),
    in_path={"format": one_of(*(suffix[1:] for suffix in FILE_FORMATS))},
    media=tuple(MEDIA_TYPES[suffix].partition(";")[0] for suffix in FILE_FORMATS),
    scope="owner",
)
async def download_mentions(site: Site, asked: ApiRequest) -> web.StreamResponse:
    """The same as a file, oldest first. The header Airtally-Notes counts the notes."""
    if (suffix := f".{asked.path['format']}") not in FILE_FORMATS:
        raise web.HTTPNotFound(text=f"mentions come as JSON, or as {', '.join(FILE_FORMATS)}")

    def write(request: MentionsRequest) -> tuple[str, int]:
        report = request.report(site.log, time.time())
        write_report(report, FILE_FORMATS[suffix], file, mark=suffix == ".csv")
        return file_name("mentions", request.selection) + suffix, len(report.notes)

    file: Any
    with SpooledTemporaryFile(_IN_MEMORY_BYTES) as file:
        name, notes = await run_request(site, MentionsRequest, asked, write, site.writing_reports)
        headers = {"Content-Type": MEDIA_TYPES[suffix], "Airtally-Notes": str(notes)}
        return await send_file(asked.request, name, file, headers)


@operations.add(
    "GET",
    "/api/transcript",
    query=query_of(ClipRequest),
    reply=record(words=many(record(text=text(), start=TIME, end=TIME))),
    scope="owner",
)
def get_transcript(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """The words that are kept of a station between two times, up to an hour apart."""
    request = read_request(ClipRequest, asked)
    start, end = request.span()
    if end - start > MAX_CLIP_HOURS * 3600:
        raise web.HTTPBadRequest(text="ask for an hour of a transcript at most")
    require_stations(site.log, [request.station])
    return {"words": [word._asdict() for word in read_words(site.log, request.station, start, end)]}
