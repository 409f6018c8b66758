"""Ties a schedule to a store: its stations, their clocks, and its catalogue."""

from __future__ import annotations

import json
from collections.abc import Collection
from typing import TYPE_CHECKING

from sqlalchemy import select

from indexer.index.listing import Listing
from monitor.log.sql.schema import corrections
from monitor.log.stations import station_zones
from monitor.schedules.bookings import Plan, make_plan
from monitor.schedules.orders import Schedule

if TYPE_CHECKING:
    from monitor.log.access import Log


class Planner:
    """Knows the names as they were when it was made."""

    def __init__(self, log: Log) -> None:
        stations = log.stations()
        self._aliases = {
            name: [*own.aliases, *(old for old in own.former_names if old not in stations)]
            for name, own in stations.items()
        }
        self._zones = station_zones(log)
        self._references = Listing(log.store.client).references()
        self._renamed = _renamed(log, {reference.id for reference in self._references})

    def plan(self, schedule: Schedule) -> Plan:
        return make_plan(schedule, self._aliases, self._zones, self._references, self._renamed)


def _renamed(log: Log, present: Collection[str]) -> dict[str, str]:
    query = select(corrections.c.before, corrections.c.subject).where(
        corrections.c.about == "reference", corrections.c.before.startswith('{"id"')
    )
    with log.reading() as connection:
        rows = connection.execute(query.order_by(corrections.c.at))
        return {json.loads(before)["id"]: now for before, now in rows if now in present}
