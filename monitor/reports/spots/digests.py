"""A digest of all that a station's verdicts follow from. It takes no booking and few plays."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Collection, Sequence
from dataclasses import fields, replace

from msgspec import structs

from ingest.limits import DAY_SECONDS
from monitor.log import catalogued, details_stamp, play_stamps
from monitor.model.plays import MAX_PLAY_SECONDS, LoggedPlay, PlayQuery
from monitor.model.spans import Span
from monitor.model.stations import UNSETTLED_SECONDS
from monitor.reports.spots.doubts import TELLING_SECONDS, StationRecord, short_gaps
from monitor.reports.spots.grounds import Grounds
from monitor.reports.spots.verdicts import EDGE_SECONDS
from monitor.schedules.outline import KeptOutline, StationOutline
from monitor.schedules.packing import digest_of

#: Every other field of the grounds goes into each station's digest as it is.
_NOT_AS_THEY_ARE = "log", "reader", "outline", "query", "aired", "records", "elsewhere"
_UNBOOKED = StationOutline("", [])
#: No play is found at less than half its speed.
_MOST_STRETCH = 2.0


def station_digests(grounds: Grounds, kept: KeptOutline, now: float) -> dict[str, str]:
    """The grounds must be of a snapshot. A station is left out if its plays have no stamp."""
    log, outline, query = grounds.log, grounds.outline, grounds.query
    ids = set(query.references).union(*outline.adverts.values())
    readers = [log, grounds.reader] if grounds.reader.client else [log]
    shared = digest_of(
        [getattr(grounds, f.name) for f in fields(grounds) if f.name not in _NOT_AS_THEY_ARE],
        (replace(query, stations=()), grounds.uncompared, grounds.reader.client),
        (outline.known, outline.terms, outline.adverts, outline.rivals),
        [(details_stamp(each, ids), catalogued.read_references(each, ids)) for each in readers],
    )
    longest = max((each.seconds for each in outline.known.values()), default=0.0)
    margin = _MOST_STRETCH * longest + TELLING_SECONDS + UNSETTLED_SECONDS
    last_plays, digests = _last_plays(grounds, margin), {}
    for name, plays in _plays(grounds, ids, now).items():
        booked, record = kept.stations.get(name, _UNBOOKED), grounds.records[name]
        present = _present(record, query, booked.moments, last_plays.get(name, 0.0), margin)
        gone = [play for play in grounds.checked_and_gone if play.station == name]
        digests[name] = digest_of(shared, name, booked.digest, plays, present, gone)
    return digests


def _plays(grounds: Grounds, ids: Collection[str], now: float) -> dict[str, object]:
    """By station, the stamps of its days.

    Today's changes with every song. So the plays of `ids` take its place, where no others count.
    """
    log, query, today = grounds.log, grounds.query, int(now // DAY_SECONDS)
    reach = query.start - 2 * MAX_PLAY_SECONDS, query.end + MAX_PLAY_SECONDS
    stamps, began = play_stamps(log, query.stations, reach), today * DAY_SECONDS
    own: dict[str, list[LoggedPlay]] = {
        name: []
        for name, days in stamps.items()
        if today in days and not any(grounds.uncompared.values())
        if not short_gaps(grounds.records[name], began - 2 * EDGE_SECONDS, math.inf)
    }
    theirs = PlayQuery(stations=[*own], references=[*ids], start=began, end=began + DAY_SECONDS)
    for each in log.find_all(theirs) if own else ():
        own[each.play.station].append(each)
    return {
        name: [own.get(name, stamp) if day == today else stamp for day, stamp in days.items()]
        for name, days in stamps.items()
    }


def _edge(record: StationRecord, query: PlayQuery) -> float:
    """Where the heard air of a station that is being heard ends for now, if within the period."""
    is_hearing = record.status and record.status.is_hearing(record.now)
    start, end = record.unheard[-1] if record.unheard else (0.0, 0.0)
    is_last = query.start - MAX_PLAY_SECONDS < start and end >= query.end + MAX_PLAY_SECONDS
    return start if is_hearing and is_last else math.inf


def _last_plays(grounds: Grounds, margin: float) -> dict[str, float]:
    """By station, when the last weighed play ended, if that may be near its edge."""
    edges = {name: _edge(record, grounds.query) for name, record in grounds.records.items()}
    if not (moving := [name for name, edge in edges.items() if edge < math.inf]):
        return {}
    since = min(edges.values()) - margin
    lately = replace(grounds.query, stations=moving, start=since - MAX_PLAY_SECONDS)
    plays = (each.play for each in grounds.log.find_all(lately, ending_after=since))
    return dict(sorted((play.station, play.end) for play in plays))


def _present(
    record: StationRecord,
    query: PlayQuery,
    moments: Sequence[float],
    last_play: float,
    margin: float,
) -> object:
    """The record without what moves on every second while no verdict does.

    The clock and the end of the heard air count only by how many of the bookings' moments they
    have passed, unless one of those, or a play, lies within `margin` before them.
    """
    cutoff = min(max(record.retention_cutoff, query.start), query.end)
    now, status, edge = record.now, record.status, _edge(record, query)
    record = replace(record, retention_cutoff=cutoff, now=0.0)
    if status is None:
        return record, bisect_right(moments, now)
    passed = bisect_right(moments, max(now, status.heard_until))
    fronts = [status.heard_until, edge] if edge < math.inf else [status.heard_until]
    is_calm = bisect_left(moments, min(fronts) - margin) == bisect_right(moments, max(now, *fronts))

    def open_ended(spans: Sequence[Span]) -> list[Span]:
        return [(math.inf if a == edge else a, math.inf if b == edge else b) for a, b in spans]

    if is_calm and last_play < edge - margin < math.inf:
        unsearched = {name: open_ended(spans) for name, spans in record.unsearched.items()}
        record = replace(record, unheard=open_ended(record.unheard), unsearched=unsearched)
    playing = [p for p in status.playing if p.reference in query.references and p.start < query.end]
    plain = structs.replace(status, updated=0.0, level_db=None, stream_title="", playing=playing)
    plain = structs.replace(plain, heard_until=0.0) if is_calm else plain
    return replace(record, status=plain), passed, is_calm, status.is_monitored(now)
