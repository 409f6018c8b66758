"""A station's period, divided into plays, unidentified audio, dead air and unmonitored time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from monitor.log.coverage import read_dead_air, read_heard, subtract, total_seconds
from monitor.log.plays import PlayLog
from monitor.log.records import entry_id, read_head
from monitor.log.status import STALE_SECONDS, StationStatus
from monitor.reports.period import Period

if TYPE_CHECKING:
    import redis


def station_timeline(
    client: redis.Redis,
    log: PlayLog,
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
    plays = _plays(log, station, status, period)

    heard = read_heard(client, station, start, end)
    unmonitored = subtract([(start, end)], heard)
    unexplained = subtract(heard, [(play["start"], play["end"]) for play in plays])
    unidentified = subtract(unexplained, read_dead_air(client, station, start, end))
    dead_air = subtract(unexplained, unidentified)
    spans = {"unidentified": unidentified, "dead_air": dead_air, "unmonitored": unmonitored}

    seconds = {"identified": total_seconds(heard) - total_seconds(unexplained)}
    seconds |= {kind: total_seconds(found) for kind, found in spans.items()}
    return {
        "station": station,
        "plays": plays,
        **spans,
        "seconds": {kind: round(total, 3) for kind, total in seconds.items()},
    }


def _plays(
    log: PlayLog, station: str, status: StationStatus, period: Period
) -> list[dict[str, Any]]:
    entries = log.overlapping(station, period.start, period.end)
    heads = {entry_id(entry): read_head(entry) for entry in entries}
    known = log.credits(digest for _, _, digest in heads.values())
    found: list[tuple[str, float, float, Any, bool]] = [
        (play_id, start, end, known[digest], False)
        for play_id, (start, end, digest) in heads.items()
        if digest in known
    ]
    found += [
        (play.id, play.start, play.end, play, True)
        for play in status.playing
        if play.id not in heads and play.end > period.start and play.start < period.end
    ]
    return [
        {
            "id": play_id,
            "reference": credits.reference,
            "title": credits.title,
            "artist": credits.artist,
            "start": start,
            "end": end,
            "open": is_open,
        }
        for play_id, start, end, credits, is_open in sorted(found, key=lambda play: play[1])
    ]
