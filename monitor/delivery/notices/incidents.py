"""From a station's events to its incidents: each time that it was down or silent."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from monitor.model.events import (
    SILENCE_ENDED,
    SILENCE_STARTED,
    STATION_UP,
    StationEvent,
)
from monitor.model.stations import StationStatus

#: Dead air that turns into an outage ends and begins within a chunk or two.
_AT_ONCE_SECONDS = 2.0
#: A station that comes back only for a moment is still in the same trouble.
_RELAPSE_SECONDS = 60.0


@dataclass(slots=True)
class Incident:
    station: str
    since: float
    silent: bool
    reason: str = ""
    until: float | None = None
    #: Whether a notice has said that it began.
    told: bool = False

    def seconds(self, now: float) -> float:
        return (now if self.until is None else self.until) - self.since


def follow(incidents: list[Incident], event: StationEvent, after_seconds: float) -> None:
    """Bring `incidents` up to date with one event."""
    station, time = event.station, event.time
    last = next((each for each in reversed(incidents) if each.station == station), None)
    if event.type in (STATION_UP, SILENCE_ENDED):
        # A monitor that stops ends the dead air without knowing: only the next one can tell.
        if last and (last.until is None or (last.told and last.silent)):
            last.until = time
        return

    silent, reason = event.type == SILENCE_STARTED, event.reason or ""
    if last and last.until is not None:
        counts = last.told or last.seconds(time) >= after_seconds
        if time - last.until > (_RELAPSE_SECONDS if counts else _AT_ONCE_SECONDS):
            if not counts:
                incidents.remove(last)
            last = None
    if last:
        last.until, last.silent, last.reason = None, silent, reason
    else:
        incidents.append(Incident(station, time, silent, reason))


def forget_harmless(
    incidents: list[Incident],
    statuses: Mapping[str, StationStatus],
    after_seconds: float,
    now: float,
) -> None:
    """Drop those that were short, and those of stations that the log no longer has."""
    incidents[:] = [
        each
        for each in incidents
        if each.station in statuses
        and not (
            each.until is not None
            and not each.told
            and each.seconds(now) < after_seconds
            and now - each.until > _RELAPSE_SECONDS
        )
    ]


def worth_telling(
    incidents: list[Incident],
    statuses: Mapping[str, StationStatus],
    now: float,
    *,
    after_seconds: float,
    silence_seconds: float,
) -> list[Incident]:
    """Those that have lasted long enough and are untold, and those that are surely over."""

    def is_news(incident: Incident) -> bool:
        status = statuses[incident.station]
        if not incident.told and incident.seconds(now) < after_seconds:
            return False
        if incident.until is None:
            # Nobody listens to a station that was taken out or paused, so it is not down.
            return not incident.told and status.state in ("down", "silent")
        # Dead air that goes on takes a while to be seen again.
        proof_seconds = silence_seconds + _AT_ONCE_SECONDS if incident.silent else 0.0
        return status.heard_until - incident.until > proof_seconds

    return [each for each in incidents if is_news(each)]
