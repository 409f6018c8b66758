"""Listening for reads that nobody has found, and saying that they did not air."""

from __future__ import annotations

import time
from collections.abc import Iterator
from datetime import date, timedelta
from typing import Any

from aiohttp import web

from monitor.log import (
    count_without_audio,
    find_absence,
    read_absences,
    state_absence,
    undo_absence,
)
from monitor.model.plays import PlayQuery, short_digest
from monitor.requests.clips import ClipRequest
from monitor.requests.selection import Selection
from monitor.schedules.bookings import Plan
from monitor.schedules.kept import ScheduleSummary
from monitor.schedules.orders import ScheduleError
from monitor.web import shapes
from monitor.web.operations import ApiRequest, Operations
from monitor.web.play_routes import AIRING, with_unix_times
from monitor.web.requests import query_of, read_request
from monitor.web.shapes import NOTE, SPAN, TIME, flag, many, number, record, text, whole
from monitor.web.site import Site
from monitor.web.wording import worded

MAX_PAGE = 1000
#: Hours may run on past a schedule's last day, and its zone may be any.
_NEAR = timedelta(3)

_ABSENCE = shapes.named(
    "Absence",
    record(
        **{name: text() for name in ("id", "station", "reference", "note")},
        start=TIME,
        end=TIME,
        at=number("When it was said, in Unix time."),
        undone=flag(),
    ),
)

operations = Operations()


@operations.add(
    "GET",
    "/api/checks",
    query=query_of(Selection)
    | {
        "schedule": text("Only this kept schedule."),
        "limit": shapes.paging(100, MAX_PAGE)["limit"],
    },
    reply=record(
        checks=many(
            record(
                **{name: text() for name in ("id", "station", "reference", "title", "advertiser")},
                phrases=many(text()),
                start=TIME,
                end=TIME,
                schedules=many(text()),
                spots=whole("How many spots that are to check may lie in it."),
                note=text("Why."),
            ),
            "Oldest first.",
        ),
        total=whole(),
        notes=many(text(), "On the schedules that cannot be read."),
    ),
    scope="owner",
)
async def list_checks(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """The windows of kept schedules in which a person has yet to listen for a read."""
    from monitor.reports.spots.checks import windows_to_check  # It loads the model of sounds.

    selection, limit = read_request(Selection, asked), asked.limit(100, MAX_PAGE)
    notes: list[str] = []

    def plans(query: PlayQuery) -> Iterator[Plan]:
        if name := asked.text("schedule"):
            yield site.plans.plan(name)
        elif count_without_audio(site.log):
            for name, kept in site.log.documents(ScheduleSummary).items():
                try:
                    if date.fromisoformat(kept.last_day) + _NEAR >= date.fromtimestamp(query.start):
                        yield site.plans.plan(name)
                except ScheduleError as error:
                    cause = worded(asked.request, error.message)
                    notes.append(f"the schedule {name!r} is left out: {cause}")

    def find() -> dict[str, Any]:
        query = selection.query(site.log)
        windows = windows_to_check(site.log, plans(query), query, time.time())
        rows = [
            each._asdict()
            | {name: getattr(each.reference, name) for name in ("title", "advertiser", "phrases")}
            | {"id": short_digest(each.station, each.reference.id, each.start, each.end)}
            | {"reference": each.reference.id}
            for each in windows[:limit]
        ]
        return {"checks": rows, "total": len(windows), "notes": notes}

    return await site.reporting.run(find)


@operations.add(
    "GET",
    "/api/talk",
    query=query_of(ClipRequest)
    | {"with_music": flag("Also what sounds like music, unless logged.")},
    reply=record(
        stretches=many(SPAN, "In order, and none over two minutes."),
        **{
            name: number("Seconds that are left out.")
            for name in ("in_plays", "music", "silence", "not_heard")
        },
    ),
    scope="owner",
)
async def get_talk(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """The stretches of a station's air that may be talk, and that no play explains."""
    from monitor.reports.spots.checks import talk_in

    request, with_music = read_request(ClipRequest, asked), bool(asked.flag("with_music"))
    return await site.reporting.run(
        lambda: talk_in(site.log, request.station, request.span(), with_music=with_music)._asdict()
    )


@operations.add(
    "GET",
    "/api/absences",
    query={name: query_of(Selection)[name] for name in ("station", "from", "to", "timezone")}
    | {"reference": many(text(), "Only these references.")},
    reply=record(absences=many(_ABSENCE, "In order of start.")),
    scope="owner",
)
def list_absences(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Where people have said that a reference without audio did not air, and not undone that."""
    query = read_request(Selection, asked).query(site.log)
    found = read_absences(
        site.log, asked.texts("reference"), query.stations, query.start, query.end
    )
    return {"absences": [each._asdict() for each in found]}


@operations.add(
    "POST",
    "/api/absences",
    body=AIRING,
    reply=_ABSENCE,
    status=201,
)
def add_absence(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Say that no read began in a time, apart from those that are logged. Its spots are missed."""
    return state_absence(site.log, **with_unix_times(asked.body))._asdict()


@operations.add("DELETE", "/api/absences/{id}", query={"note": NOTE}, reply=_ABSENCE)
def remove_absence(site: Site, asked: ApiRequest) -> dict[str, Any]:
    """Undo that. Its spots are to check again."""
    if find_absence(site.log, asked.path["id"]) is None:
        raise web.HTTPNotFound(text="nobody has said under this id that a read did not air")
    return undo_absence(site.log, asked.path["id"], asked.text("note"))._asdict()
