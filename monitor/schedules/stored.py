"""A schedule as the log keeps it.

It holds the orders, not the sheet, so that a later release never reads it another way. Names stay
as written: an advert or a station that is added afterwards is still found.
"""

from __future__ import annotations

from dataclasses import astuple, fields
from datetime import date
from decimal import Decimal
from typing import Any

from monitor.schedules.orders import Hours, Lot, Order, Schedule, ScheduleError

VERSION = 1
_PLAIN = [f.name for f in fields(Order) if f.name not in ("lots", "hours", "rate")]
_WORDS = ("reading", "notes", "unread_rates")


def to_document(schedule: Schedule) -> dict[str, Any]:
    return {
        "version": VERSION,
        "zone": schedule.zone,
        "tolerance_seconds": schedule.tolerance_seconds,
        **{name: list(getattr(schedule, name)) for name in _WORDS},
        "orders": [_dump(order) for order in schedule.orders],
    }


def from_document(name: str, document: dict[str, Any]) -> Schedule:
    if document["version"] > VERSION:
        raise ScheduleError(f"the schedule {name!r} was added by a newer airtally: upgrade")
    return Schedule(
        name=name,
        orders=tuple(map(_load, document["orders"])),
        zone=document["zone"],
        tolerance_seconds=document["tolerance_seconds"],
        **{key: tuple(document[key]) for key in _WORDS},
    )


def _dump(order: Order) -> dict[str, Any]:
    values = {name: getattr(order, name) for name in _PLAIN}
    return {name: value for name, value in values.items() if value} | {
        "lots": [[lot.count, *map(date.isoformat, lot.days)] for lot in order.lots],
        "hours": [astuple(hours) for hours in order.hours],
        "rate": None if order.rate is None else str(order.rate),
    }


def _load(values: dict[str, Any]) -> Order:
    lots = (Lot(tuple(map(date.fromisoformat, days)), count) for count, *days in values["lots"])
    read: dict[str, Any] = {
        "stations": tuple(values["stations"]),
        "codes": tuple(values["codes"]),
        "lots": tuple(lots),
        "hours": tuple(Hours(*hours) for hours in values["hours"]),
        "rate": None if values["rate"] is None else Decimal(values["rate"]),
    }
    return Order(**values | read)
