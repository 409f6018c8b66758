"""A spreadsheet of booked spots, read into windows of Unix time."""

from __future__ import annotations

import logging
from dataclasses import dataclass
from pathlib import Path

from monitor.reports.period import Zone
from monitor.reports.schedules import orders, sheet
from monitor.reports.schedules.bookings import Booking, make_plan
from monitor.reports.schedules.orders import DEFAULT_TOLERANCE_SECONDS, ScheduleError

__all__ = ["Booking", "ScheduleError"]

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True, kw_only=True)
class ScheduleFormat:
    zone: Zone = None
    tolerance_seconds: float = DEFAULT_TOLERANCE_SECONDS
    date_order: str | None = None
    encoding: str | None = None


def read_schedule(path: Path, form: ScheduleFormat) -> list[Booking]:
    told = orders.ScheduleFormat(
        zone=str(form.zone or ""),
        tolerance_seconds=form.tolerance_seconds,
        date_order=form.date_order,
        encoding=form.encoding,
    )
    schedule = sheet.read_schedule(path, told)
    for note in schedule.notes:
        log.warning("%s", note)
    return make_plan(schedule, {}, {}, []).bookings
