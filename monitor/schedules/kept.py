"""The schedules that the log keeps."""

from __future__ import annotations

import re
import time
from dataclasses import replace
from typing import Any, Self

from msgspec import structs

from ingest.wording import Given, OnCommandLine
from monitor.log import Document, Log
from monitor.model.periods import iso_time, machine_zone_name
from monitor.schedules.bookings import Plan
from monitor.schedules.of_clients import is_advertiser
from monitor.schedules.orders import Schedule, ScheduleError
from monitor.sheets.rows import some_of

MAX_NAME_CHARACTERS = 200
#: How a note ends that says how else the sheet could be read.
_ADVICE = re.compile(r"; if [^;]*, give --.*")


class NoScheduleError(ScheduleError):
    """No schedule is kept under this name."""


class NameTakenError(ScheduleError):
    """Another schedule is kept under this name."""


class ScheduleSummary(Document):
    """A list, or a monitor that looks for changes, reads only this."""

    KIND, VERSION = "schedule-summary", 2

    file: str
    spots: int
    stations: list[str]
    advertisers: list[str]
    first_day: str
    last_day: str
    #: Gives its place among schedules that want the same airing, which a revision keeps.
    added_at: str
    replaced_at: str | None = None

    @property
    def changed_at(self) -> str:
        return self.replaced_at or self.added_at

    def seen_by(self, log: Log, key: str) -> Self | None:
        """Without the name of its file, which may be named for others too."""
        from monitor.schedules.planning import KeptPlans  # It imports this module.

        is_likely = all(is_advertiser(log, each) for each in self.advertisers)
        if is_likely and log.client and log.client.advertisers and KeptPlans.of(log).is_own(key):
            return structs.replace(self, file="")
        return None

    def row(self, name: str) -> dict[str, Any]:
        return {"name": name} | {field: getattr(self, field) for field in self.__struct_fields__}


class _KeptOrders(Document):
    """It holds the orders, not the sheet, so that a later release never reads it another way.

    Names stay as written: an advert or a station that is added afterwards is still found.
    """

    KIND, VERSION = "schedule", 3

    schedule: Schedule

    @classmethod
    def from_earlier(cls, stored: dict[str, Any]) -> dict[str, Any]:
        if "schedule" in stored:  # Version 2 only lacks how it was read.
            return stored
        edges = ("start", "end", "start_offset", "end_offset")
        for order in stored["orders"]:
            order["lots"] = [{"count": count, "days": days} for count, *days in order["lots"]]
            order["hours"] = [dict(zip(edges, hours, strict=True)) for hours in order["hours"]]
        return {"schedule": stored | {"name": ""}}


def keep_schedule(log: Log, name: str, plan: Plan, *, replacing: bool = False) -> ScheduleSummary:
    if not name or name != name.strip() or not name.isprintable() or name in (".", ".."):
        raise ScheduleError(f"{name!r} cannot name a schedule: use printable text")
    if len(name) > MAX_NAME_CHARACTERS:
        raise ScheduleError(f"a schedule's name may have {MAX_NAME_CHARACTERS} characters at most")
    earlier, now = log.document(ScheduleSummary, name), iso_time(time.time())
    if earlier and not replacing:
        advice = "give ", Given("replace"), ", or another ", OnCommandLine("--name", "name")
        raise NameTakenError(f"a schedule is kept as {name!r}: ", *advice)
    # A monitor on another machine must read the same hours.
    schedule = replace(
        plan.schedule,
        zone=plan.schedule.zone or machine_zone_name(),
        notes=tuple(map(str, plan.schedule.notes)),
        unread_rates=tuple(map(str, plan.schedule.unread_rates)),
    )
    days = [day for order in schedule.orders for lot in order.lots for day in lot.days]
    summary = ScheduleSummary(
        file=schedule.name,
        spots=sum(booking.count for booking in plan.bookings),
        stations=sorted({booking.station for booking in plan.bookings}),
        advertisers=sorted({plan.advertiser(booking) for booking in plan.bookings} - {""}),
        first_day=min(days).isoformat(),
        last_day=max(days).isoformat(),
        added_at=earlier.added_at if earlier else now,
        replaced_at=now if earlier else None,
    )
    log.keep_together(name, _KeptOrders(schedule), summary)
    return summary


def remove_schedule(log: Log, name: str) -> None:
    schedule_summary(log, name)
    log.discard_together(name, _KeptOrders, ScheduleSummary)


def schedule_summary(log: Log, name: str) -> ScheduleSummary:
    if (summary := log.document(ScheduleSummary, name)) is None:
        raise no_schedule(log, name)
    return summary


def kept_schedule(log: Log, name: str) -> Schedule:
    if (kept := log.document(_KeptOrders, name)) is None:
        raise no_schedule(log, name)
    # No parameter can change how it was read.
    advice = "; if that is wrong, replace the schedule"
    notes = tuple(_ADVICE.sub(advice, note) for note in kept.schedule.notes)
    return replace(kept.schedule, name=name, notes=notes, is_kept=True)


def no_schedule(log: Log, name: str) -> NoScheduleError:
    kept = some_of(log.documents(ScheduleSummary)) or "none"
    return NoScheduleError(f"no schedule is kept as {name!r}: the log has {kept}")
