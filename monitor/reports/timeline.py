"""A station's period, divided into plays, unidentified audio, dead air and unmonitored time."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from monitor.history.content.classifying import SoundReader
from monitor.log import Coverage, Log
from monitor.model.periods import Period
from monitor.model.plays import DOUBTFUL_BELOW
from monitor.model.spans import intersect, subtract, total_seconds, unite
from monitor.model.stations import STALE_SECONDS, StationStatus
from monitor.reports.uptime import Unheard

KINDS_OF_TIME = {
    "unidentified": "Audio that is in no play.",
    "talk": "The part of `unidentified` that sounds like speech. A client is given none.",
    "music": "The part of it that sounds like music. The rest is quiet, or not classified.",
    "dead_air": "Silence.",
    "unmonitored": "All that was not heard. The next four divide it by its reason.",
    "outages": "It should have been heard.",
    "paused": "Someone had paused it.",
    "before_start": "Before it was first heard live.",
    "expired": "The log of this time has been deleted.",
}
#: Their seconds add up to the period.
TOTALLED = ("identified", "unidentified", "dead_air", "unmonitored")
#: A timeline classifies up to this much of the latest air for itself, if the log lacks it.
_MOST_UNCLASSIFIED_SECONDS = 3 * 3600.0


def station_timeline(
    log: Log,
    station: str,
    status: StationStatus,
    coverage: Coverage,
    now: float,
) -> dict[str, Any]:
    """Every moment of the period that has passed is of one kind, apart from overlaps of plays."""
    period = Period(*coverage.period)
    start, end = period.start, min(period.end, max(now, status.heard_until))
    if status.state in ("up", "silent") and now - status.heard_until <= STALE_SECONDS:
        # The audio since the last checkpoint is on its way, and is no gap.
        end = min(end, status.heard_until)
    coverage = replace(coverage.only(unite([(start, end)])), period=(start, end))
    plays, heard = _plays(log, station, status, period), coverage.heard
    unexplained = subtract(heard, [(play["start"], play["end"]) for play in plays])
    unidentified = subtract(unexplained, coverage.dead_air)
    dead_air = subtract(unexplained, unidentified)
    spans = {"unidentified": unidentified, "dead_air": dead_air, "unmonitored": coverage.unheard}

    seconds = {"identified": total_seconds(heard) - total_seconds(unexplained)}
    seconds |= {kind: total_seconds(found) for kind, found in spans.items()}
    talk, music = [], []
    # Where others' plays are left out, their sound would show which of them are adverts.
    if not log.client:
        sound = SoundReader(log, _MOST_UNCLASSIFIED_SECONDS).read(coverage)
        talk, music = intersect(unidentified, sound.speech), intersect(unidentified, sound.music)
    return {
        "station": station,
        "until": max(start, end),
        "plays": plays,
        **spans,
        "talk": talk,
        "music": music,
        **Unheard.of(coverage, (start, end))._asdict(),
        "seconds": {kind: round(total, 3) for kind, total in seconds.items()},
    }


def _plays(log: Log, station: str, status: StationStatus, period: Period) -> list[dict[str, Any]]:
    logged = log.overlapping(station, period.start, period.end, rejected=None)
    ids = {each.play.id for each in logged}
    found = [(each.play, False, each.checked) for each in logged if not each.rejected]
    found += [
        (play, True, False)
        for play in status.playing
        if play.id not in ids and play.end > period.start and play.start < period.end
    ]
    shown = ("id", "reference", "title", "artist", "kind", "start", "end", "confidence")
    return [
        {name: getattr(play, name) for name in shown}
        | {"open": is_open, "doubtful": play.confidence < DOUBTFUL_BELOW and not checked}
        for play, is_open, checked in sorted(found, key=lambda each: each[0].start)
    ]
