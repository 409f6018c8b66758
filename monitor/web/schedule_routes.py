"""Checking, keeping and removing schedules."""

from __future__ import annotations

from itertools import islice
from typing import Any

from monitor.requests.schedules import SCHEDULE_FILE, ScheduleFile
from monitor.schedules import kept
from monitor.schedules.bookings import Plan
from monitor.schedules.planning import Planner
from monitor.schedules.wording import order_rows, plan_summary
from monitor.web.operations import ApiRequest, Operations
from monitor.web.requests import query_of, run_request
from monitor.web.shapes import flag, many, record, table, text, whole
from monitor.web.site import Site
from monitor.web.wording import worded

MAX_ORDERS = 1000

_READING = query_of(ScheduleFile, with_body=True)
_KEPT = {
    **{name: text() for name in ("name", "file", "first_day", "last_day", "added_at")},
    "spots": whole(),
    "stations": many(text()),
    "advertisers": many(text()),
}
_UNDERSTOOD = {
    "reading": many(text(), "How the sheet was read, in sentences."),
    "notes": many(text(), "Warnings."),
    "summary": text(),
    "spots": whole(),
    "total": whole("How many rows book anything."),
    "orders": many(table({}), f"The first {MAX_ORDERS} of those. `words` says what each books."),
}

operations = Operations()


@operations.add("GET", "/api/schedules", reply=record(schedules=many(record(**_KEPT))))
def list_schedules(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """The kept schedules."""
    found = site.log.documents(kept.ScheduleSummary)
    return {"schedules": [each.row(name) for name, each in found.items()]}


@operations.add(
    "POST",
    "/api/schedules/check",
    query=_READING,
    upload=SCHEDULE_FILE,
    reply=record(**_UNDERSTOOD),
    read_only=True,
)
async def check_schedule(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Say how a schedule is understood, and keep nothing."""

    def check(request: ScheduleFile) -> dict[str, Any]:
        return _understood(asked, request.plan(site.log))

    return await run_request(site, ScheduleFile, asked, check, site.reporting)


@operations.add("GET", "/api/schedules/{name}", reply=record(**_KEPT | _UNDERSTOOD))
def get_schedule(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """How a kept schedule is understood."""
    log, name = site.log, asked.path["name"]
    plan = Planner(log).plan(kept.kept_schedule(log, name))
    return kept.schedule_summary(log, name).row(name) | _understood(asked, plan)


@operations.add(
    "PUT",
    "/api/schedules/{name}",
    query=_READING | {"replace": flag("Replace a schedule of the same name.")},
    upload=SCHEDULE_FILE,
    reply=record(**_KEPT | _UNDERSTOOD),
)
async def keep_schedule(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Keep a schedule, so that monitors follow its spots."""
    name, replacing = asked.path["name"], bool(asked.flag("replace"))

    def keep(request: ScheduleFile) -> dict[str, Any]:
        plan = request.plan(site.log)
        summary = kept.keep_schedule(site.log, name, plan, replacing=replacing)
        return summary.row(name) | _understood(asked, plan)

    return await run_request(site, ScheduleFile, asked, keep, site.writing_reports)


@operations.add("DELETE", "/api/schedules/{name}", reply=record(removed=text()))
def remove_schedule(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Remove a schedule."""
    kept.remove_schedule(site.log, asked.path["name"])
    return {"removed": asked.path["name"]}


def _understood(asked: ApiRequest, plan: Plan) -> dict[str, Any]:
    return {
        "reading": plan.schedule.reading,
        "notes": [worded(asked.request, note) for note in plan.notes],
        "summary": plan_summary(plan),
        "spots": sum(booking.count for booking in plan.bookings),
        "total": len({id(booking.order) for booking in plan.bookings}),
        "orders": list(islice(order_rows(plan), MAX_ORDERS)),
    }
