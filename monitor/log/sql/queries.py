"""Reading plays: by id, by station and period, and by words in their details."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, and_, func, select, tuple_

from indexer.reference import MAX_REFERENCE_SECONDS
from monitor.log.journal.changes import CREDITS
from monitor.log.sql.lookups import batches, fold
from monitor.log.sql.schema import ORIGINS, SCALE, SCALED, details, plays, stations, texts
from monitor.model.events import Play
from monitor.model.spans import Span

#: The longest reference, slowed down, with room to spare.
MAX_PLAY_SECONDS = MAX_REFERENCE_SECONDS * 1.25
#: The plays of more rows of details than this are found sooner by station than by details.
_FEW_DETAILS = 200
_FIRST_WINDOW_SECONDS = 600.0

#: A play's place in the order of the log: its start, end and id.
Place = tuple[float, float, str]


@dataclass(frozen=True, slots=True, kw_only=True)
class PlayQuery:
    """Plays that start in `[start, end)`. An empty field allows everything."""

    stations: Sequence[str] = ()
    start: float = 0.0
    end: float = math.inf
    #: Words that must all be in the details, whatever their case and accents.
    text: str = ""
    references: Sequence[str] = ()
    #: An empty kind among these stands for the references that have none.
    kinds: Sequence[str] = ()
    min_seconds: float = 0.0
    #: A play that a person has checked passes, whatever the matcher made of it.
    min_confidence: float = 0.0
    #: True for only the plays that were rejected, and None for those too.
    rejected: bool | None = False
    #: For finding plays to review. None allows everything.
    below_confidence: float | None = None
    differs: bool | None = None
    checked: bool | None = None


class LoggedPlay(NamedTuple):
    play: Play
    rejected: bool
    #: Whether a person has corrected, added or accepted it. Then nothing automatic changes it.
    checked: bool


PLAY_ROWS = select(
    *(plays.c.id, stations.c.name, plays.c.start, plays.c.end),
    *(plays.c[name] for name in SCALED),
    *(details.c[name] for name in CREDITS),
    *(texts.c.text, plays.c.origin, plays.c.differences, plays.c.inserted),
    *(plays.c.rejected, plays.c.found_as),
).select_from(
    plays.join(stations, stations.c.id == plays.c.station)
    .join(details, details.c.id == plays.c.details)
    .outerjoin(texts, texts.c.id == plays.c.stream_title)
)
_NAMES = ("id", "station", "start", "end", *SCALED, *CREDITS)


def logged_play(row: Sequence[Any]) -> LoggedPlay:
    """From a row of `PLAY_ROWS`."""
    values = dict(zip(_NAMES, row, strict=False))
    for name in SCALED:
        values[name] /= SCALE
    title, origin, differences, inserted, rejected, found_as = row[len(_NAMES) :]
    play = Play(
        **values,
        stream_title=title or "",
        origin=ORIGINS[origin],
        differences=tuple(map(tuple, json.loads(differences))) if differences else (),
        inserted=inserted,
    )
    return LoggedPlay(play, rejected, found_as is not None)


def read_play(connection: Connection, play_id: str) -> LoggedPlay | None:
    row = connection.execute(PLAY_ROWS.where(plays.c.id == play_id)).first()
    return logged_play(row) if row else None


def station_ids(names: Sequence[str]) -> Select[Any]:
    """Of these stations, or of all. Naming them lets the database use the plays' key."""
    every = stations.alias()
    return select(every.c.id).where(*([every.c.name.in_(names)] if names else []))


def conditions(
    connection: Connection, query: PlayQuery, *, by_station: bool = True
) -> list[ColumnElement[bool]]:
    """All that `query` asks for, as conditions on the table of plays alone.

    Without `by_station` its stations are left out, for a caller that takes them one by one.
    """
    found: list[ColumnElement[bool]] = [plays.c.start >= query.start]
    if math.isfinite(query.end):
        found.append(plays.c.start < query.end)
    if query.rejected is not None:
        found.append(plays.c.rejected == query.rejected)
    if query.min_seconds:
        # Half a millisecond, so that the rounding of two times does not cost a play its place.
        found.append(plays.c.end - plays.c.start >= query.min_seconds - 0.0005)
    if query.min_confidence:
        least = math.ceil(round(query.min_confidence * SCALE, 6))
        found.append((plays.c.confidence >= least) | plays.c.found_as.is_not(None))
    if query.below_confidence is not None:
        found.append(plays.c.confidence < math.ceil(round(query.below_confidence * SCALE, 6)))
    for column, wanted in (plays.c.differences, query.differs), (plays.c.found_as, query.checked):
        if wanted is not None:
            found.append(column.is_not(None) if wanted else column.is_(None))

    fitting = _fitting_details(query)
    few = None if fitting is None else connection.scalars(fitting.limit(_FEW_DETAILS + 1)).all()
    if few is not None and len(few) <= _FEW_DETAILS:
        found.append(plays.c.details.in_(few))
        if not query.stations:
            return found
    elif fitting is not None:
        # The sum keeps the database from going through the plays of each row of details.
        found.append((plays.c.details + 0).in_(fitting))
    return [*found, plays.c.station.in_(station_ids(query.stations))] if by_station else found


def _fitting_details(query: PlayQuery) -> Select[Any] | None:
    each = details.alias()
    wanted = [each.c.searchable.contains(w, autoescape=True) for w in fold(query.text).split()]
    wanted += [each.c.reference.in_(query.references)] if query.references else []
    wanted += [each.c.kind.in_(query.kinds)] if query.kinds else []
    return select(each.c.id).where(*wanted) if wanted else None


def read_page(
    connection: Connection,
    query: PlayQuery,
    limit: int,
    *,
    newest_first: bool = False,
    after: Place | None = None,
) -> list[LoggedPlay]:
    """The next `limit` plays in order of start.

    Plays are stored by station, so all that fit would have to be sorted for each page. Instead,
    ever longer windows of time are, until the page is full.
    """
    wanted = conditions(connection, query)
    key, order = plays.primary_key, (plays.c.start, plays.c.end, plays.c.id)
    if after is not None:
        place, last = tuple_(*order), tuple_(*after)
        wanted.append(place < last if newest_first else place > last)
    low, high = query.start, query.end
    if after is not None and newest_first:
        high = min(high, math.nextafter(after[0], math.inf))
    elif after is not None:
        low = max(low, after[0])

    page: list[LoggedPlay] = []
    seconds = _FIRST_WINDOW_SECONDS
    while len(page) < limit:
        edge = _nearest_start(connection, query.stations, low, high, newest_first)
        if edge is None:
            break
        if newest_first:
            window = max(low, edge - seconds), high
            high = window[0]
        else:
            window = low, min(high, edge + seconds)
            low = window[1]
        # The window lies within the period, and SQLite would search by the wider of the two.
        within = [plays.c.start >= window[0], plays.c.start < window[1]]
        within += wanted[2 if math.isfinite(query.end) else 1 :]
        ordered = [column.desc() if newest_first else column for column in order]
        chosen = select(*key).where(*within).order_by(*ordered).limit(limit - len(page)).subquery()
        rows = PLAY_ROWS.join(chosen, and_(*(each == chosen.c[each.name] for each in key)))
        page += map(logged_play, connection.execute(rows.order_by(*ordered)).all())
        seconds *= 4
    return page


def _nearest_start(
    connection: Connection, names: Sequence[str], low: float, high: float, latest: bool
) -> float | None:
    """The first or the last start in a period, found by one look-up for each station."""
    pick = func.max if latest else func.min
    theirs = select(pick(plays.c.start)).where(
        plays.c.station == stations.c.id, plays.c.start >= low, plays.c.start < high
    )
    chosen = [stations.c.name.in_(names)] if names else []
    each = select(theirs.scalar_subquery().label("start")).select_from(stations).where(*chosen)
    return connection.scalar(select(pick(each.subquery().c.start)))


def not_yet_logged(
    connection: Connection, new: Sequence[Play], *, replayed: bool = False
) -> list[Play]:
    """Those of these plays that are no airing which the log has, under any id.

    A play that was rejected, or given to another reference, still stands in the way of its like.
    A live play is its station's only account of that time, unless air may have been `replayed`.
    """
    as_found = details.alias()
    nearby = (
        select(plays.c.start, plays.c.end, details.c.reference, as_found.c.reference)
        .join(details, details.c.id == plays.c.details)
        .outerjoin(as_found, as_found.c.id == plays.c.found_as)
    )
    by_station = defaultdict(list)
    for play in new:
        by_station[play.station].append(play)
    kept: list[Play] = []
    for station, theirs in by_station.items():
        for some in batches(sorted(theirs, key=lambda play: play.start), 1000):
            period = some[0].start - MAX_PLAY_SECONDS, max(play.end for play in some)
            there = plays.c.station.in_(station_ids([station])), plays.c.start.between(*period)
            aired: dict[str, list[Span]] = defaultdict(list)
            checked: dict[str, list[Span]] = defaultdict(list)
            for start, end, reference, found_as in connection.execute(nearby.where(*there)):
                for name in {reference, found_as}:
                    aired[name].append((start, end))
                    checked[name] += [(start, end)] if found_as is not None else []
            for play in some:
                rivals = checked if play.origin == "live" and not replayed else aired
                if play.origin == "manual" or not _repeats(play, rivals[play.reference]):
                    aired[play.reference].append((play.start, play.end))
                    kept.append(play)
    return kept


def _repeats(play: Play, others: list[Span]) -> bool:
    """Whether most of it lies within one of the others."""
    overlaps = (min(play.end, end) - max(play.start, start) for start, end in others)
    return any(2 * overlap > play.end - play.start for overlap in overlaps)
