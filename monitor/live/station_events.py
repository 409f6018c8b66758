"""The events that are about a station and not about a play."""

from __future__ import annotations

from monitor.model.events import Event, iso_time


def station_event(kind: str, station: str, time: float, **details: str | float) -> Event:
    return Event(kind, {"station": station, "time": round(time, 3), "at": iso_time(time)} | details)
