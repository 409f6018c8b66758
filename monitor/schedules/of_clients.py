"""Whose a kept schedule is. It holds rates, so it is a client's only where that is certain."""

from __future__ import annotations

from dataclasses import replace

from monitor.log import Log, catalogued
from monitor.model.filters import strict_key_of
from monitor.schedules.bookings import Plan
from monitor.schedules.orders import ScheduleFormat
from monitor.schedules.outline import Outline


def is_advertiser(log: Log, name: str) -> bool:
    """Whether the client whose log this is has this advertiser, whole."""
    own = log.client.advertisers if log.client else ()
    key = strict_key_of("advertiser", name)
    return bool(key) and key in {strict_key_of("advertiser", each) for each in own}


def why_withheld(log: Log, outline: Outline) -> str:
    """For the owner's eyes. Empty if every spot is that of the client whose log this is."""
    for name in sorted(outline.advertisers):
        if not is_advertiser(log, name):
            return f"it also books for {name!r}" if name else "some of its rows name no advertiser"
    own = catalogued.read_references(log, outline.references)
    for name, booked in outline.references.items():
        if name not in own or own[name].removed:
            whose = (
                f"the advertiser {booked.advertiser!r}" if booked.advertiser else "no advertiser"
            )
            return f"the catalogue gives its advert {name!r} {whose}"
    if log.client and log.client.stations:
        for name in sorted(outline.own_stations - log.stations().keys()):
            return f"it books the station {name!r}, which the client may not see"
    return ""


def as_shown_to_clients(plan: Plan) -> Plan:
    """Without what was said of the file, whose other tabs and skipped rows may be others'."""
    of_the_file = set(plan.schedule.notes)
    return replace(
        plan,
        schedule=replace(plan.schedule, reading=(), notes=(), form=ScheduleFormat()),
        notes=[note for note in plan.notes if note not in of_the_file],
    )
