"""The airplay report: plays and seconds of each reference on each station."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from monitor.log.coverage import read_heard, total_seconds
from monitor.log.plays import PlayLog, PlayQuery
from monitor.log.records import Credits, read_head
from monitor.reports.period import Period, Zone, local_iso

if TYPE_CHECKING:
    import redis

COLUMNS = (
    "station",
    "reference",
    "artist",
    "title",
    "album",
    "label",
    "isrc",
    "plays",
    "seconds",
    "monitored_share",
    "period_start",
    "period_end",
)
_NO_CREDITS = Credits("", "", "", "", "", "")


def close_period(
    client: redis.Redis, stations: Sequence[str], period: Period, now: float
) -> Period:
    """An open start becomes the first moment heard, and time that has yet to pass is left out."""
    end = min(period.end, now) if period.start < now or math.isinf(period.end) else period.end
    start = period.start
    if not start:
        heard = (read_heard(client, station, 0.0, end) for station in stations)
        start = min((spans[0][0] for spans in heard if spans), default=end)
    return Period(start, max(start, end))


def airplay_rows(
    client: redis.Redis, stations: Sequence[str], period: Period, zone: Zone, now: float
) -> Iterator[dict[str, Any]]:
    """Rows by station, most played first. A play belongs, whole, to the period it starts in.

    A station without plays gets one row of zeros, whose share says whether anyone was listening.
    """
    log = PlayLog(client)
    closed = close_period(client, stations, period, now)
    length = closed.end - closed.start
    first, last = local_iso(closed.start, zone), local_iso(closed.end, zone)
    for station in stations:
        heard = total_seconds(read_heard(client, station, closed.start, closed.end))
        # Rounded down, so that 1 means that nothing at all was missed.
        share = math.floor(round(heard / length * 10_000, 6)) / 10_000 if length else 0.0
        query = PlayQuery(stations=[station], start=period.start, end=period.end)
        for credits, plays, seconds in _tally(log, query) or [(_NO_CREDITS, 0, 0.0)]:
            yield {
                "station": station,
                "reference": credits.reference,
                "artist": credits.artist,
                "title": credits.title,
                "album": credits.album,
                "label": credits.label,
                "isrc": credits.isrc,
                "plays": plays,
                "seconds": round(seconds, 1),
                "monitored_share": share,
                "period_start": first,
                "period_end": last,
            }


def _tally(log: PlayLog, query: PlayQuery) -> list[tuple[Credits, int, float]]:
    by_digest: dict[bytes, tuple[int, float]] = {}
    for start, end, digest in map(read_head, log.entries(query)):
        # Taken out and put back, so that the digests end up in order of their last play.
        plays, seconds = by_digest.pop(digest, (0, 0.0))
        by_digest[digest] = plays + 1, seconds + end - start

    # A reference whose credits were corrected during the period is one row, with the latest.
    known = log.credits(by_digest)
    by_reference: dict[str, tuple[Credits, int, float]] = {}
    for digest, (plays, seconds) in by_digest.items():
        if credits := known.get(digest):
            _, earlier_plays, earlier_seconds = by_reference.get(credits.reference, (None, 0, 0.0))
            by_reference[credits.reference] = (
                credits,
                plays + earlier_plays,
                seconds + earlier_seconds,
            )
    return sorted(by_reference.values(), key=lambda row: (-row[1], -row[2], row[0].reference))
