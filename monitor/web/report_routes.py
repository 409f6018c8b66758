"""Each report, as JSON and as a file."""

from __future__ import annotations

import inspect
import textwrap
import time
from itertools import islice
from tempfile import SpooledTemporaryFile
from typing import Any
from urllib.parse import quote

from aiohttp import web

from monitor.model.periods import local_iso
from monitor.reports import airplay, chart, content, unidentified, uptime
from monitor.reports.affidavit import documents
from monitor.reports.output import MEDIA_TYPES, Report
from monitor.reports.spots import report as spots
from monitor.requests.every_report import REPORTS
from monitor.requests.reports import ReportRequest
from monitor.requests.schedules import AffidavitRequest
from monitor.web import shapes
from monitor.web.downloads import file_name, send_file
from monitor.web.operations import ApiRequest, Operations
from monitor.web.requests import body_of, query_of, run_request
from monitor.web.shapes import Schema, many, one_of, or_null, record, table, text, whole
from monitor.web.site import Site
from monitor.web.wording import worded

PAGE_ROWS, MAX_PAGE_ROWS = 1000, 10_000
_IN_MEMORY_BYTES = 16_000_000
#: In characters. Proxies refuse long headers.
_MOST_CHANGED = 400
#: These have no place for a note, so a mistyped filter would pass for "nothing aired".
_ONLY_ROWS = (".csv", ".jsonl")
#: Those of `usage` are its society's.
_COLUMNS = {
    "airplay": airplay.COLUMNS,
    "chart": (*chart.COLUMNS, *chart.SONG_COLUMNS, *chart.AUDIENCE_COLUMNS),
    "content": ("station", *content.DIVISIONS, *content.COLUMNS),
    "unidentified": (*unidentified.COLUMNS, *unidentified.TITLE_COLUMNS),
    "uptime": (*uptime.COLUMNS, *uptime.STRETCH_COLUMNS),
    "spots": spots.COLUMNS,
    "affidavit": documents.COLUMNS,
}

operations = Operations()


async def no_such_report(request: web.Request) -> web.Response:
    raise web.HTTPNotFound(text=f"the reports are {', '.join(REPORTS)}")


def _add_routes(request_type: type[ReportRequest], upload: str = "") -> None:
    name, about = request_type.NAME, inspect.getdoc(request_type)
    method, named = ("POST", f"{name}_of_sheet") if upload else ("GET", name)
    query, suffixes = query_of(request_type, with_body=bool(upload)), request_type.FORMATS
    shared: dict[str, Any] = {"summary": about, "upload": upload, "read_only": bool(upload)}
    # A sheet is read against the whole catalogue.
    shared["scope"] = "owner" if upload else request_type.SCOPE

    @operations.add(
        method,
        f"/api/reports/{name}",
        name=f"report_{named}",
        query=query | shapes.paging(PAGE_ROWS, MAX_PAGE_ROWS),
        reply=_reply(name),
        **shared,
    )
    async def as_json(site: Site, asked: ApiRequest) -> dict[str, Any]:
        return await run_request(
            site, request_type, asked, lambda request: _page(site, asked, request), site.reporting
        )

    @operations.add(
        method,
        f"/api/reports/{name}.{{format}}",
        name=f"download_{named}",
        query=query,
        in_path={"format": one_of(*(suffix[1:] for suffix in suffixes))},
        media=tuple(MEDIA_TYPES[suffix].partition(";")[0] for suffix in suffixes),
        **shared,
    )
    async def as_file(site: Site, asked: ApiRequest) -> web.StreamResponse:
        if (suffix := f".{asked.path['format']}") not in suffixes:
            raise web.HTTPNotFound(text=f"this report comes as JSON, or as {', '.join(suffixes)}")

        def write(request: ReportRequest) -> tuple[str, Report]:
            if suffix in _ONLY_ROWS and request.filters and (doubts := request.notes(site.log)):
                raise web.HTTPBadRequest(text=doubts[0])
            to_file = site.log, time.time(), suffix, file
            if isinstance(request, AffidavitRequest):
                report = request.write(*to_file, site.settings.recordings)
            else:
                report = request.write(*to_file)
            usual_name = file_name(request.subject, request, report.period) + suffix
            return report.written.name or usual_name, report

        file: Any
        with SpooledTemporaryFile(_IN_MEMORY_BYTES) as file:
            name, report = await run_request(site, request_type, asked, write, site.writing_reports)
            headers = {
                "Content-Type": MEDIA_TYPES[suffix],
                "Airtally-Notes": str(len(report.notes)),
            }
            if changed := "; ".join(report.written.notes):
                headers["Airtally-Changed"] = quote(textwrap.shorten(changed, _MOST_CHANGED))
            return await send_file(asked.request, name, file, headers)


def _reply(name: str) -> Schema:
    row = record({each: {} for each in _COLUMNS[name]}) if name in _COLUMNS else table({})
    return record(
        {"counts": table(whole(), "All rows, by verdict.")},
        report=text(),
        columns=many(text()),
        main_columns=many(text(), "The fewer columns of a table for people."),
        rows=many(row, "Times are ISO 8601."),
        notes=many(text(), "What the reader must know."),
        to_mend=many(
            record(reference=text(), title=text(), needs=many(text())),
            "The songs whose details the report lacks.",
        ),
        summary=text(),
        period_start=or_null(
            text("Where the report has a default period of its own.", format="date-time")
        ),
        next=shapes.NEXT,
    )


def _page(site: Site, asked: ApiRequest, request: ReportRequest) -> dict[str, Any]:
    limit = asked.limit(PAGE_ROWS, MAX_PAGE_ROWS)
    first = min(max(0, asked.cursor(int) or 0), 1 << 40)
    report = request.report(site.log, time.time())
    rows = list(islice(report.rows, first, first + limit + 1))
    return {
        "report": request.NAME,
        "columns": report.columns,
        "main_columns": report.table_columns or report.columns,
        "rows": [{name: row.get(name) for name in report.columns} for row in rows[:limit]],
        "notes": [worded(asked.request, note) for note in report.notes],
        "to_mend": [each._asdict() for each in report.to_mend],
        "summary": report.summary,
        "period_start": report.period and local_iso(report.period.start, request.zone),
        "next": str(first + limit) if len(rows) > limit else None,
    } | ({} if report.counts is None else {"counts": report.counts})


for _each in REPORTS.values():
    _add_routes(_each)
    if _body := body_of(_each):
        _add_routes(_each, _body.declared.body)
