"""A station's period, divided into plays, unidentified audio, dead air and unmonitored time."""

from __future__ import annotations

from typing import Any

from monitor.log import Log
from monitor.model.periods import Period
from monitor.model.spans import subtract, total_seconds
from monitor.model.stations import STALE_SECONDS, StationStatus


def station_timeline(
    log: Log,
    station: str,
    status: StationStatus,
    period: Period,
    now: float,
) -> dict[str, Any]:
    """Every moment of the period that has passed is of one kind, apart from overlaps of plays."""
    start, end = period.start, min(period.end, max(now, status.heard_until))
    if status.state in ("up", "silent") and now - status.heard_until <= STALE_SECONDS:
        # The audio since the last checkpoint is on its way, and is no gap.
        end = min(end, status.heard_until)
    coverage = log.coverage([station], start, end)[station]
    plays, heard = _plays(log, station, status, period), coverage.heard
    unexplained = subtract(heard, [(play["start"], play["end"]) for play in plays])
    unidentified = subtract(unexplained, coverage.dead_air)
    dead_air = subtract(unexplained, unidentified)
    spans = {"unidentified": unidentified, "dead_air": dead_air, "unmonitored": coverage.unheard}

    seconds = {"identified": total_seconds(heard) - total_seconds(unexplained)}
    seconds |= {kind: total_seconds(found) for kind, found in spans.items()}
    return {
        "station": station,
        "plays": plays,
        **spans,
        "seconds": {kind: round(total, 3) for kind, total in seconds.items()},
    }


def _plays(log: Log, station: str, status: StationStatus, period: Period) -> list[dict[str, Any]]:
    logged = log.overlapping(station, period.start, period.end, rejected=None)
    ids = {each.play.id for each in logged}
    found = [(each.play, False) for each in logged if not each.rejected]
    found += [
        (play, True)
        for play in status.playing
        if play.id not in ids and play.end > period.start and play.start < period.end
    ]
    shown = ("id", "reference", "title", "artist", "start", "end")
    return [
        {name: getattr(play, name) for name in shown} | {"open": is_open}
        for play, is_open in sorted(found, key=lambda each: each[0].start)
    ]
