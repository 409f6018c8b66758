"""The routes of reports and schedules."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any, TypeVar

from aiohttp import web

from monitor.log import Log
from monitor.reports.affidavit.documents import write_document
from monitor.reports.output import FILE_FORMATS, Report, write_report
from monitor.schedules import kept
from monitor.schedules.bookings import Plan
from monitor.schedules.planning import Planner
from monitor.schedules.wording import order_rows, plan_summary
from monitor.sheets.pages import MAX_FILE_BYTES
from monitor.web.parameters import Parameters
from monitor.web.report_requests import (
    READING,
    REPORT_PARAMETERS,
    ReportRequest,
    is_on,
    uploaded_plan,
)
from monitor.web.uploads import UploadLimits, Uploads

Result = TypeVar("Result")

PAGE_ROWS, MAX_PAGE_ROWS = 1000, 10_000
_IN_MEMORY_BYTES, _SEND_BYTES = 16_000_000, 256_000
MEDIA_TYPES = {
    "txt": "text/plain; charset=utf-8",
    "csv": "text/csv; charset=utf-8",
    "jsonl": "application/x-ndjson; charset=utf-8",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "pdf": "application/pdf",
}


def routes(log: Log) -> list[web.RouteDef]:
    api = _ReportApi(log)
    return [
        web.get("/api/reports/{report}", api.report, allow_head=False),
        web.post("/api/reports/{report}", api.report),
        web.get("/api/schedules", api.schedules),
        web.post("/api/schedules/check", api.check),
        web.get("/api/schedules/{name}", api.schedule),
        web.put("/api/schedules/{name}", api.keep),
        web.delete("/api/schedules/{name}", api.remove),
    ]


class _ReportApi:
    def __init__(self, log: Log) -> None:
        self._log = log
        self._uploads = Uploads(UploadLimits(at_once=4))
        # Few at a time, so that readers cannot crowd out the matcher. A view does not queue
        # behind somebody's download of a month.
        self._views = ThreadPoolExecutor(2, thread_name_prefix="report")
        self._files = ThreadPoolExecutor(1, thread_name_prefix="report-file")

    async def report(self, request: web.Request) -> web.StreamResponse:
        name, dot, suffix = request.match_info["report"].partition(".")
        if name not in REPORT_PARAMETERS:
            raise web.HTTPNotFound(text=f"the reports are {', '.join(REPORT_PARAMETERS)}")
        suffixes = [each for each in MEDIA_TYPES if each != "pdf" or name == "affidavit"]
        if dot and suffix not in suffixes:
            raise web.HTTPNotFound(text=f"this report comes as JSON, or as .{', .'.join(suffixes)}")
        asked = ReportRequest(self._log, name, request, paged=not dot)
        if not dot:
            return web.json_response(await self._run(request, lambda sheet: _page(asked, sheet)))
        with SpooledTemporaryFile(_IN_MEMORY_BYTES) as file:
            notes = await self._run(request, lambda s: _write(asked, s, suffix, file), self._files)
            headers = {
                "Content-Type": MEDIA_TYPES[suffix],
                "Content-Disposition": f'attachment; filename="{name}.{suffix}"',
                "Airtally-Notes": str(notes),
            }
            return await _send(request, file, headers)

    async def schedules(self, request: web.Request) -> web.Response:
        Parameters(request, set())
        rows = await self._run(request, lambda _: self._log.documents(kept.ScheduleSummary))
        return web.json_response({"schedules": [each.row(name) for name, each in rows.items()]})

    async def schedule(self, request: web.Request) -> web.Response:
        Parameters(request, set())
        log, name = self._log, request.match_info["name"]

        def read(_: Path | None) -> dict[str, Any]:
            plan = Planner(log).plan(kept.kept_schedule(log, name))
            return kept.schedule_summary(log, name).row(name) | _understood(plan)

        return web.json_response(await self._run(request, read))

    async def check(self, request: web.Request) -> web.Response:
        asked = Parameters(request, READING)
        reply = await self._run(request, lambda s: _understood(uploaded_plan(self._log, asked, s)))
        return web.json_response(reply)

    async def keep(self, request: web.Request) -> web.Response:
        asked, name = Parameters(request, READING | {"replace"}), request.match_info["name"]
        replacing = is_on(asked, "replace")

        def keep(sheet: Path | None) -> dict[str, Any]:
            plan = uploaded_plan(self._log, asked, sheet)
            return kept.keep_schedule(self._log, name, plan, replacing=replacing).row(
                name
            ) | _understood(plan)

        return web.json_response(await self._run(request, keep, self._files))

    async def remove(self, request: web.Request) -> web.Response:
        Parameters(request, set())
        name = request.match_info["name"]
        await self._run(request, lambda _: kept.remove_schedule(self._log, name))
        return web.json_response({"removed": name})

    async def _run(
        self,
        request: web.Request,
        work: Callable[[Path | None], Result],
        pool: ThreadPoolExecutor | None = None,
    ) -> Result:
        """`work` gets the sheet that was sent, if any."""
        run = asyncio.get_running_loop().run_in_executor
        try:
            if request.method not in ("POST", "PUT"):
                return await run(pool or self._views, work, None)
            async with self._uploads.receive(request, MAX_FILE_BYTES) as sheet:
                return await run(pool or self._views, work, sheet)
        except kept.NoScheduleError as error:
            raise web.HTTPNotFound(text=str(error)) from None
        except kept.NameTakenError as error:
            raise web.HTTPConflict(text=str(error)) from None
        except OSError as error:
            raise web.HTTPInsufficientStorage(text=f"cannot make the report: {error}") from None


def _understood(plan: Plan) -> dict[str, Any]:
    return {
        "reading": plan.schedule.reading,
        "notes": plan.notes,
        "summary": plan_summary(plan),
        "spots": sum(booking.count for booking in plan.bookings),
        "total": len({id(booking.order) for booking in plan.bookings}),
        "orders": list(islice(order_rows(plan), PAGE_ROWS)),
    }


def _page(asked: ReportRequest, sheet: Path | None) -> dict[str, Any]:
    limit = asked.parameters.limit(PAGE_ROWS, MAX_PAGE_ROWS)
    first = min(max(0, asked.parameters.cursor(int) or 0), 1 << 40)
    report: Report = asked.report(sheet)
    rows = list(islice(report.rows, first, first + limit + 1))
    return {
        "report": asked.name,
        "columns": report.columns,
        "rows": [{name: row.get(name) for name in report.columns} for row in rows[:limit]],
        "notes": report.notes,
        "summary": report.summary,
        "next": str(first + limit) if len(rows) > limit else None,
    } | ({} if report.counts is None else {"counts": report.counts})


def _write(asked: ReportRequest, sheet: Path | None, suffix: str, file: Any) -> int:
    """Returns how many notes the report has."""
    if asked.name == "affidavit" and suffix in ("pdf", "xlsx"):
        affidavits = asked.affidavits(sheet)
        write_document(affidavits, suffix, file)
        return len(affidavits[0].plan.notes)
    report = asked.report(sheet)
    write_report(report, FILE_FORMATS[f".{suffix}"], file, mark=suffix == "csv")
    return len(report.notes)


async def _send(
    request: web.Request, file: IO[bytes], headers: dict[str, str]
) -> web.StreamResponse:
    """The file is whole before any of it is sent, so a failure is an error reply."""
    response = web.StreamResponse(headers=headers)
    response.content_length = file.seek(0, 2)
    file.seek(0)
    with suppress(ConnectionError):
        await response.prepare(request)
        while part := file.read(_SEND_BYTES):
            await response.write(part)
    return response
