"""The schedules that the log keeps."""

from __future__ import annotations

import time
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from monitor.log.journal import changes
from monitor.model.events import iso_time
from monitor.model.periods import machine_zone_name
from monitor.schedules.bookings import Plan
from monitor.schedules.orders import Schedule, ScheduleError
from monitor.schedules.stored import from_document, to_document
from monitor.sheets.rows import some_of

if TYPE_CHECKING:
    from monitor.log.access import Log

COLUMNS = ("name", "file", "spots", "stations", "advertisers", "first_day", "last_day", "added_at")
MAX_NAME_CHARACTERS = 200
# Two documents of one name: a list, or a monitor that looks for changes, reads only the small one.
_ORDERS, _SUMMARY = "schedule", "schedule-summary"


class NoScheduleError(ScheduleError):
    """No schedule is kept under this name."""


class NameTakenError(ScheduleError):
    """Another schedule is kept under this name."""


def keep_schedule(log: Log, name: str, plan: Plan, *, replacing: bool = False) -> dict[str, Any]:
    """Returns its row in the list."""
    if not name or name != name.strip() or not name.isprintable() or name in (".", ".."):
        raise ScheduleError(f"{name!r} cannot name a schedule: use printable text")
    if len(name) > MAX_NAME_CHARACTERS:
        raise ScheduleError(f"a schedule's name may have {MAX_NAME_CHARACTERS} characters at most")
    log.catch_up()
    if not replacing and log.document(_SUMMARY, name):
        raise NameTakenError(f"a schedule is kept as {name!r}: give --replace, or another --name")
    # A monitor on another machine must read the same hours.
    schedule = replace(plan.schedule, zone=plan.schedule.zone or machine_zone_name())
    days = [day for order in schedule.orders for lot in order.lots for day in lot.days]
    summary = {
        "file": schedule.name,
        "spots": sum(booking.count for booking in plan.bookings),
        "stations": sorted({booking.station for booking in plan.bookings}),
        "advertisers": sorted({plan.advertiser(booking) for booking in plan.bookings} - {""}),
        "first_day": min(days).isoformat(),
        "last_day": max(days).isoformat(),
        "added_at": iso_time(time.time()),
    }
    _write(log, name, to_document(schedule), summary)
    return {"name": name} | summary


def remove_schedule(log: Log, name: str) -> None:
    schedule_row(log, name)
    _write(log, name, None, None)


def schedule_rows(log: Log) -> list[dict[str, Any]]:
    return [{"name": name} | summary for name, summary in log.documents(_SUMMARY).items()]


def schedule_row(log: Log, name: str) -> dict[str, Any]:
    if (summary := log.document(_SUMMARY, name)) is None:
        raise _no_schedule(log, name)
    return {"name": name} | summary


def kept_schedule(log: Log, name: str) -> Schedule:
    if (document := log.document(_ORDERS, name)) is None:
        raise _no_schedule(log, name)
    return from_document(name, document)


def _no_schedule(log: Log, name: str) -> NoScheduleError:
    kept = some_of(log.documents(_SUMMARY)) or "none"
    return NoScheduleError(f"no schedule is kept as {name!r}: the log has {kept}")


def _write(log: Log, name: str, orders: Any, summary: Any) -> None:
    # An entry for each, since only then does a journal that is kept whole drop the old value.
    # The summary is what counts, so it comes last and goes first.
    documents = [(_ORDERS, orders), (_SUMMARY, summary)]
    for kind, value in documents if summary else reversed(documents):
        log.journal.append([changes.document(kind, name, value)])
    log.catch_up()
