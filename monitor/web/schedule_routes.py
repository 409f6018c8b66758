"""Checking, keeping and removing schedules."""

from __future__ import annotations

import time
from collections import Counter
from itertools import islice
from typing import Any

from ingest.errors import AirtallyError
from monitor.delivery.subscriptions.kept import notes_on_removal
from monitor.reports.affidavit.content import OUTCOMES, TO_CHECK, UNNAMED, advertisers_of
from monitor.reports.campaign import Money, Tally
from monitor.reports.spots.report import COLUMNS
from monitor.requests.parameters import parameters_of
from monitor.requests.schedules import (
    SCHEDULE_FILE,
    CampaignRequest,
    ScheduleFile,
    ScheduleReading,
)
from monitor.schedules import kept
from monitor.schedules.bookings import Plan, ask_clock
from monitor.schedules.orders import DEFAULT_TOLERANCE_SECONDS, Schedule, ScheduleError
from monitor.schedules.sheet_wide import daypart_hours
from monitor.schedules.wording import order_rows, plan_summary
from monitor.sheets.questions import questions_in, without_advice
from monitor.web import shapes
from monitor.web.operations import ApiRequest, Operations
from monitor.web.requests import query_of, run_request
from monitor.web.shapes import flag, many, number, or_null, record, table, text, whole
from monitor.web.site import Site
from monitor.web.wording import FRONT_END, questions_of, worded

MAX_ORDERS = 1000
PAGE_SPOTS, MAX_PAGE_SPOTS = 100, 10_000

_READING = query_of(ScheduleFile, with_body=True)
_KEPT = {
    **{name: text() for name in ("name", "file", "first_day", "last_day", "added_at")},
    "replaced_at": or_null(text()),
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
    "questions": many(shapes.QUESTION, "What was assumed, and can be told otherwise."),
    "other_notes": many(text(), "Those of `notes` that none of the questions stands for."),
    "parameters": table(many(text()), "Those with which the sheet was read."),
}
_TALLY = {
    "spots": record(
        {TO_CHECK: whole("Only if there are any. Their money is in `unverified`.")},
        **{name: whole() for name in OUTCOMES if name != TO_CHECK},
    ),
    "money": many(
        record(currency=text(), **{name: number() for name in Money._fields[1:]}),
        "For each currency. Empty if there are no rates, or one could not be read.",
    ),
    "unrated": whole("How many spots have no rate, and are in no sum."),
    "impressions": or_null(whole("Of the spots that aired as booked and have an audience figure.")),
    "spots_without_audience": whole("How many aired as booked and have none."),
}

operations = Operations()


@operations.add(
    "GET", "/api/schedules", reply=record(schedules=many(record(**_KEPT))), scope="client"
)
def list_schedules(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """The kept schedules."""
    found = site.log.documents(kept.ScheduleSummary)
    return {"schedules": [each.row(name) for name, each in found.items()]}


@operations.add(
    "POST",
    "/api/schedules/check",
    query=_READING,
    upload=SCHEDULE_FILE,
    reply=record(
        **_UNDERSTOOD, daypart_hours=table(text(), "The hours that each `daypart` is read as.")
    ),
    read_only=True,
    scope="owner",
)
async def check_schedule(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Say how a schedule is understood, and keep nothing."""

    def check(request: ScheduleFile) -> dict[str, Any]:
        is_page = asked.request.headers.get(FRONT_END) == "page"
        try:
            plan = request.plan(site.log)
        except AirtallyError as error:
            if is_page and questions_in([error.message]):
                raise ScheduleError(without_advice(error.message)) from None
            raise
        found = _understood(asked, plan)
        # The page gives the browser's zone unasked.
        if is_page or not request.timezone:
            found["questions"] += questions_of([ask_clock(plan)])
        return found | {"daypart_hours": {each: daypart_hours(each) for each in request.dayparts}}

    return await run_request(site, ScheduleFile, asked, check, site.reporting)


@operations.add("GET", "/api/schedules/{name}", reply=record(**_KEPT | _UNDERSTOOD), scope="client")
def get_schedule(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """How a kept schedule is understood."""
    log, name = site.log, asked.path["name"]
    plan = site.plans.plan(name)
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


@operations.add(
    "DELETE",
    "/api/schedules/{name}",
    reply=record(removed=text(), notes=many(text(), "On the subscriptions that need it.")),
)
def remove_schedule(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Remove a schedule."""
    kept.remove_schedule(site.log, asked.path["name"])
    notes = notes_on_removal(site.log, schedule=asked.path["name"])
    return {"removed": asked.path["name"], "notes": notes}


@operations.add(
    "GET",
    "/api/campaign",
    query=query_of(CampaignRequest) | shapes.paging(PAGE_SPOTS, MAX_PAGE_SPOTS),
    reply=record(
        schedule=record(**_KEPT),
        all_advertisers=many(text(), "The values that `advertiser` may have."),
        in_all=record(**_TALLY),
        advertisers=many(record(name=text(), **_TALLY), "The most failures first."),
        stations=many(record(name=text(), **_TALLY), "The most failures first."),
        days=many(
            record(day=text(format="date"), spots=_TALLY["spots"]), "In `timezone`, and in order."
        ),
        counts=table(whole(), "The rows of the chosen day, or all, by verdict."),
        rows=many(
            record(**{name: {} for name in (*COLUMNS, "timezone", "hours", "windows")}),
            "As in the spots report, with the failures first. `timezone` and `hours` are as "
            "booked, and `windows` counts the stretches of time in which the spot may start.",
        ),
        notes=many(text()),
        unread_rates=whole("Rows whose rate could not be read. With any, there is no affidavit."),
        next=shapes.NEXT,
    ),
    scope="client",
)
async def get_campaign(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """How a kept schedule stands: its money, its days, its stations and its spots."""
    limit = asked.limit(PAGE_SPOTS, MAX_PAGE_SPOTS)
    first = min(max(0, asked.cursor(int) or 0), 1 << 40)

    def follow(request: CampaignRequest) -> dict[str, Any]:
        name, day = request.schedule_name, request.chosen_day
        summary = kept.schedule_summary(site.log, name)
        found = request.campaign(site.log, time.time())
        chosen = list(islice(found.chosen(request.verdicts, day, first), limit + 1))
        return {
            "schedule": summary.row(name),
            "all_advertisers": sorted(n or UNNAMED for n in advertisers_of(found.outline).values()),
            "in_all": _tally(found.in_all()),
            **{
                f"{by}s": [{"name": n or UNNAMED} | _tally(t) for n, t in found.tallies(by).items()]
                for by in ("advertiser", "station")
            },
            "days": [{"day": str(d), "spots": _outcomes(n)} for d, n in found.days().items()],
            "counts": found.counts(day),
            "rows": list(found.rows(chosen[:limit])),
            "notes": [worded(asked.request, note) for note in found.notes],
            "unread_rates": found.outline.unread_rates,
            "next": str(first + limit) if len(chosen) > limit else None,
        }

    return await run_request(site, CampaignRequest, asked, follow, site.reporting)


def _outcomes(spots: Counter[str]) -> dict[str, int]:
    return {name: spots[name] for name in OUTCOMES if spots[name] or name != TO_CHECK}


def _tally(tally: Tally) -> dict[str, Any]:
    return {
        "spots": _outcomes(tally.spots),
        "money": [
            dict(zip(Money._fields, [currency, *map(float, sums)], strict=True))
            for currency, *sums in tally.money
        ],
        "unrated": tally.unrated,
        "impressions": tally.impressions.total,
        "spots_without_audience": tally.impressions.left_out,
    }


def _understood(asked: ApiRequest, plan: Plan) -> dict[str, Any]:
    questions = questions_of(plan.notes)

    def is_asked(note: str) -> bool:
        ids = {each["id"] for each in questions}
        return any(each["id"] in ids for each in questions_of([note]))

    return {
        "reading": plan.schedule.reading,
        "notes": [worded(asked.request, note) for note in plan.notes],
        "summary": plan_summary(plan),
        "spots": sum(booking.count for booking in plan.bookings),
        "total": len({id(booking.order) for booking in plan.bookings}),
        "orders": list(islice(order_rows(plan), MAX_ORDERS)),
        "questions": questions,
        "other_notes": [worded(asked.request, n) for n in plan.notes if not is_asked(n)],
        "parameters": _parameters(plan.schedule),
    }


def _parameters(schedule: Schedule) -> dict[str, list[str]]:
    seconds = schedule.tolerance_seconds
    minutes = "" if seconds == DEFAULT_TOLERANCE_SECONDS else f"{seconds / 60:g}"
    own, found = {"timezone": schedule.zone, "tolerance": minutes}, {}
    for each in parameters_of(ScheduleReading):
        if value := own[each.field] if each.field in own else getattr(schedule.form, each.field):
            found[each.declared.name] = list(value) if each.is_many else [str(value)]
    return found
