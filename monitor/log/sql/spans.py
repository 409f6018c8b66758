"""Writing monitored time, dead air and pauses, so that a station's spans never overlap.

Several groups of matchers may read one topic, each with its own catalogue.
Time that one group has not searched would look like time when none of its references aired. So
each group's air time is kept as spans of its own kind, and counts as monitored only once every
group that has taken up the station has searched it.
"""

from __future__ import annotations

import functools
import logging
import math
import time
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any, NamedTuple

from sqlalchemy import Connection, bindparam, delete, exists, func, insert, select, update

from monitor.log.journal.changes import HEARD, PAUSED
from monitor.log.sql.lookups import batches
from monitor.log.sql.schema import documents, spans, stations
from monitor.model.spans import TOUCHING_SECONDS, Span, subtract

log = logging.getLogger(__name__)

#: The kind of document that lists a group, under the kind of its spans.
GROUP = "matcher-group"
#: A group that is this far behind another is worth a warning, once an hour.
BEHIND_SECONDS = 600.0

#: A station's id, a kind of span, and the span.
Heard = tuple[int, str, float, float]

_UNTIL_RESUMED = 1e11
_TOUCHING = TOUCHING_SECONDS + 0.0005
_OF_A_STATION = (spans.c.station == bindparam("of")) & (spans.c.kind == bindparam("of_kind"))
_TOUCHED = (
    _OF_A_STATION & (spans.c.end >= bindparam("earliest")) & (spans.c.start <= bindparam("latest"))
)
_READ = select(spans.c.start, spans.c.end).where(_TOUCHED)
_DELETE = delete(spans).where(_TOUCHED)
_later = spans.alias("later")
_EXTEND = (
    update(spans)
    .where(_OF_A_STATION, spans.c.end == bindparam("old_end"))
    .where(
        ~exists().where(
            _later.c.station == spans.c.station,
            _later.c.kind == spans.c.kind,
            _later.c.end > spans.c.end,
        )
    )
    .values(end=bindparam("new_end"))
)


def add_span(connection: Connection, station: int, kind: str, span: Span) -> None:
    start, end = span
    near = {"of": station, "of_kind": kind}
    near |= {"earliest": start - _TOUCHING, "latest": end + _TOUCHING}
    touched = connection.execute(_READ, near).all()
    if any(first <= start and end <= last for first, last in touched):
        return
    if touched:
        connection.execute(_DELETE, near)
    start, end = min([start, *(s[0] for s in touched)]), max([end, *(s[1] for s in touched)])
    connection.execute(
        insert(spans), {"station": station, "kind": kind, "start": start, "end": end}
    )


def add_spans(connection: Connection, rows: Sequence[dict[str, Any]]) -> None:
    """Rows of another log, which touch only what this one has from elsewhere."""
    for (station, kind), some in groupby(rows, itemgetter("station", "kind")):
        own = list(some)
        near = {"of": station, "of_kind": kind}
        near |= {"earliest": own[0]["start"] - _TOUCHING, "latest": own[-1]["end"] + _TOUCHING}
        if connection.execute(_READ.limit(1), near).first() is None:
            connection.execute(insert(spans), own)
        else:
            for row in own:
                add_span(connection, station, kind, (row["start"], row["end"]))


def extend_spans(connection: Connection, growth: Sequence[Heard]) -> None:
    """Move the ends of many spans at once: (station, kind, old end, new end)."""
    names = ("of", "of_kind", "old_end", "new_end")
    rows = [dict(zip(names, each, strict=True)) for each in growth]
    if rows and connection.execute(_EXTEND, rows).rowcount != len(rows):
        for station, kind, old_end, new_end in growth:
            add_span(connection, station, kind, (old_end, new_end))


def take_back(connection: Connection, station: str, span: Span) -> None:
    """This time no longer counts as heard."""
    number = connection.scalar(select(stations.c.id).where(stations.c.name == station))
    held = spans.c.station == number, spans.c.end > span[0], spans.c.start < span[1]
    for row in connection.execute(select(spans).where(*held, spans.c.kind != PAUSED)).all():
        connection.execute(delete(spans).filter_by(station=number, kind=row.kind, end=row.end))
        for start, end in subtract([(row.start, row.end)], [span]):
            connection.execute(insert(spans), {**row._mapping, "start": start, "end": end})


def set_paused(connection: Connection, station: int, at: float, paused: bool) -> None:
    if paused:
        add_span(connection, station, PAUSED, (at, _UNTIL_RESUMED))
        return
    lasting = spans.c.station == station, spans.c.kind == PAUSED, spans.c.end == _UNTIL_RESUMED
    connection.execute(delete(spans).where(*lasting, spans.c.start >= at))
    connection.execute(update(spans).where(*lasting).values(end=at))


class Group(NamedTuple):
    topic: str
    name: str
    stations: int
    #: The end of the latest air time that it has searched.
    searched_until: float | None


def kind_of_group(topic: str, group: str) -> str:
    return f"{HEARD} {topic} {group}"


def is_of_a_group(kind: str) -> bool:
    return kind.startswith(f"{HEARD} ")


def now_monitored(connection: Connection, added: Sequence[Heard]) -> list[Heard]:
    """The monitored time that these groups' new spans complete."""
    by_kind: dict[str, list[tuple[int, Span]]] = defaultdict(list)
    for station, kind, start, end in added:
        if is_of_a_group(kind):
            by_kind[kind].append((station, (start, end)))
    known = _kinds(connection) if by_kind else []
    monitored = []
    for kind, pieces in by_kind.items():
        if kind not in known:
            connection.execute(insert(documents), {"kind": GROUP, "key": kind, "value": "{}"})
            known.append(kind)
        for other in known:
            if other != kind and _topic(other) == _topic(kind):
                pieces = _also_searched(connection, other, pieces)
        monitored += [(station, HEARD, *span) for station, span in pieces]
    return monitored


def list_groups(connection: Connection) -> list[Group]:
    groups = []
    for kind in _kinds(connection):
        ends = _last_ends(connection, kind)
        _, topic, name = kind.split()
        groups.append(Group(topic, name, len(ends), max(ends.values(), default=None)))
    return groups


def forget_group(connection: Connection, kind: str) -> None:
    """Wait for it no longer. What the others have searched since it stopped becomes monitored."""
    ends = _last_ends(connection, kind)
    connection.execute(delete(documents).where(documents.c.kind == GROUP, documents.c.key == kind))
    others = [other for other in _kinds(connection) if _topic(other) == _topic(kind)]
    since: list[Heard] = []
    for station, stopped in ends.items():
        connection.execute(delete(spans).where(spans.c.station == station, spans.c.kind == kind))
        later = select(spans).where(
            spans.c.station == station, spans.c.kind.in_(others), spans.c.end > stopped
        )
        since += [
            (station, row.kind, max(row.start, stopped), row.end)
            for row in connection.execute(later)
        ]
    for station, _, start, end in now_monitored(connection, since):
        add_span(connection, station, HEARD, (start, end))


def _also_searched(
    connection: Connection, kind: str, pieces: list[tuple[int, Span]]
) -> list[tuple[int, Span]]:
    """The parts of these that a group has searched too, or that came before it had the station."""
    its = spans.c.station == stations.c.id, spans.c.kind == kind
    first = select(spans.c.start).where(*its).order_by(spans.c.end).limit(1).scalar_subquery()
    left = []
    for some in batches(pieces):
        ids, earliest = {station for station, _ in some}, min(start for _, (start, _) in some)
        began = connection.execute(select(stations.c.id, first).where(stations.c.id.in_(ids)))
        settled = {each: [(-math.inf, math.inf if at is None else at)] for each, at in began}
        theirs = select(spans.c.station, spans.c.start, spans.c.end).where(
            spans.c.station.in_(ids), spans.c.kind == kind, spans.c.end > earliest - BEHIND_SECONDS
        )
        for station, start, end in connection.execute(theirs.order_by(spans.c.end)):
            settled[station].append((start, end))
        for station, piece in some:
            missing = subtract([piece], settled[station])
            left += [(station, part) for part in subtract([piece], missing)]
            if missing and missing[-1][1] - settled[station][-1][1] > BEHIND_SECONDS:
                _warn_once(kind.split()[2], int(time.time() / 3600))
    return left


@functools.lru_cache
def _warn_once(group: str, hour: int) -> None:
    log.warning(
        "The matchers of group %s are over %.0f minutes behind, and time counts as monitored only "
        "when they have searched it too. If they are gone for good: airtally groups forget %s",
        group,
        BEHIND_SECONDS / 60,
        group,
    )


def _kinds(connection: Connection) -> list[str]:
    return sorted(connection.scalars(select(documents.c.key).where(documents.c.kind == GROUP)))


def _topic(kind: str) -> str:
    return kind.split()[1]


def _last_ends(connection: Connection, kind: str) -> dict[int, float]:
    last = select(func.max(spans.c.end)).where(
        spans.c.station == stations.c.id, spans.c.kind == kind
    )
    rows = connection.execute(select(stations.c.id, last.scalar_subquery()))
    return {station: end for station, end in rows if end is not None}
