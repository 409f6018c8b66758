"""A request's parameters, turned into the report that they ask for."""

from __future__ import annotations

import time
from dataclasses import replace
from pathlib import Path

from aiohttp import web

from monitor.log import Log
from monitor.model.periods import find_zone
from monitor.model.plays import MAX_PLAY_SECONDS, SPIN_SECONDS
from monitor.reports.affidavit.content import Affidavit, make_affidavits
from monitor.reports.affidavit.documents import affidavit_report
from monitor.reports.airplay import airplay_report
from monitor.reports.chart import chart_report
from monitor.reports.output import Report
from monitor.reports.scope import find_scope
from monitor.reports.spots.report import PENDING, spots_report
from monitor.reports.spots.verdicts import SpotVerdict
from monitor.reports.unidentified import unidentified_report
from monitor.reports.uptime import uptime_report
from monitor.reports.usage.audience import read_audience
from monitor.reports.usage.layout import SOCIETIES, find_layout
from monitor.reports.usage.report import usage_report
from monitor.schedules.bookings import Plan
from monitor.schedules.kept import kept_schedule
from monitor.schedules.orders import (
    DATE_ORDERS,
    DEFAULT_TOLERANCE_SECONDS,
    GRIDS,
    MAX_TOLERANCE_MINUTES,
    ScheduleFormat,
)
from monitor.schedules.planning import Planner
from monitor.schedules.sheet import read_schedule
from monitor.web.parameters import Parameters
from monitor.web.play_routes import play_query

FILTERS = {"station", "date", "from", "to", "timezone", "kind", "min_seconds", "min_confidence"}
#: What each report takes besides the filters.
REPORT_PARAMETERS = {
    "airplay": {"spin_seconds"},
    "chart": {"spin_seconds", "top"},
    "usage": {"for", "set"},
    "unidentified": {"by_title"},
    "uptime": {"each"},
    "spots": {"schedule", "verdict", "earlier_audio"},
    "affidavit": {"schedule", "advertiser", "earlier_audio"},
}
#: How to read a schedule that is sent as the body.
READING = {
    *("filename", "timezone", "tolerance", "date_order", "year", "encoding"),
    *("sheet", "column", "fill", "daypart", "day_start", "week_start", "grid"),
}
SENT = {"spots": READING, "affidavit": READING, "usage": {"filename"}}


class ReportRequest:
    def __init__(self, log: Log, name: str, request: web.Request, *, paged: bool) -> None:
        known = FILTERS | REPORT_PARAMETERS[name] | ({"limit", "cursor"} if paged else set())
        if request.method == "POST":
            if name not in SENT:
                raise web.HTTPMethodNotAllowed("POST", ["GET"], text="this report takes no sheet")
            known = known - {"schedule"} | SENT[name]
        self.name, self.parameters = name, Parameters(request, known)
        self._log = log
        query, self._zone = play_query(self.parameters)
        self._query = replace(query, earlier_audio=is_on(self.parameters, "earlier_audio"))

    def report(self, sheet: Path | None) -> Report:
        log, asked, query, zone = self._log, self.parameters, self._query, self._zone
        spin_seconds = _number(asked, "spin_seconds", MAX_PLAY_SECONDS, SPIN_SECONDS)
        if self.name == "affidavit":
            return affidavit_report(self.affidavits(sheet))
        if self.name == "spots":
            verdicts = _choices(asked, "verdict", (*SpotVerdict, PENDING))
            return spots_report(log, self._plan(sheet), query, zone, time.time(), verdicts)
        if self.name == "chart":
            top = int(asked.number("top", 1_000_000)) or None
            return chart_report(log, query, zone, time.time(), top=top, spin_seconds=spin_seconds)
        scope = find_scope(log, query, zone, time.time())
        if self.name == "airplay":
            return airplay_report(log, scope, spin_seconds)
        if self.name == "unidentified":
            return unidentified_report(log, scope, by_title=is_on(asked, "by_title"))
        if self.name == "uptime":
            return uptime_report(log, scope, each=is_on(asked, "each"))
        # Only by name: a path would let a reader open the monitor's files.
        if asked.text("for") not in SOCIETIES:
            raise web.HTTPBadRequest(text=f"for must be one of {', '.join(SOCIETIES)}")
        audience = read_audience(sheet, asked.text("filename") or "the sheet") if sheet else None
        return usage_report(
            log, scope, find_layout(asked.text("for")), asked.texts("set"), audience
        )

    def affidavits(self, sheet: Path | None) -> list[Affidavit]:
        advertisers = self.parameters.texts("advertiser")
        return make_affidavits(self._log, self._plan(sheet), self._query, time.time(), advertisers)

    def _plan(self, sheet: Path | None) -> Plan:
        if sheet:
            return uploaded_plan(self._log, self.parameters, sheet)
        if not (name := self.parameters.text("schedule")):
            raise web.HTTPBadRequest(text="name a kept schedule with ?schedule=, or POST a sheet")
        return Planner(self._log).plan(kept_schedule(self._log, name))


def uploaded_plan(log: Log, asked: Parameters, sheet: Path | None) -> Plan:
    assert sheet is not None
    year = int(asked.number("year", 2198))
    if 0 < year < 1971:
        raise web.HTTPBadRequest(text="year must have four digits, such as 2026")
    minutes = _number(asked, "tolerance", MAX_TOLERANCE_MINUTES, DEFAULT_TOLERANCE_SECONDS / 60)
    form = ScheduleFormat(
        zone=str(find_zone(asked.text("timezone") or "UTC")),
        tolerance_seconds=minutes * 60,
        date_order=next(iter(_choices(asked, "date_order", DATE_ORDERS)), None),
        year=year or None,
        encoding=asked.text("encoding") or None,
        sheets=tuple(asked.texts("sheet")),
        columns=tuple(asked.texts("column")),
        fills=tuple(asked.texts("fill")),
        dayparts=tuple(asked.texts("daypart")),
        day_start=asked.text("day_start"),
        week_start=asked.text("week_start"),
        grid=next(iter(_choices(asked, "grid", GRIDS)), ""),
    )
    return Planner(log).plan(read_schedule(sheet, form, asked.text("filename") or "the sheet"))


def is_on(asked: Parameters, name: str) -> bool:
    return bool({"1", "true"} & {*_choices(asked, name, ("1", "true", "0", "false"))})


def _choices(asked: Parameters, name: str, allowed: tuple[str, ...]) -> list[str]:
    if not set(asked.texts(name)) <= set(allowed):
        raise web.HTTPBadRequest(text=f"{name} must be one of {', '.join(allowed)}")
    return asked.texts(name)


def _number(asked: Parameters, name: str, most: float, default: float) -> float:
    return asked.number(name, most) if asked.text(name) else default
