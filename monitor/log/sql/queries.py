"""Choosing plays: by station and period, and by their details."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sqlalchemy import (
    ColumnElement,
    Connection,
    FromClause,
    Select,
    and_,
    case,
    func,
    select,
    tuple_,
)

from monitor.log.sql.filtering import Condition, condition_of
from monitor.log.sql.lookups import fitting_text
from monitor.log.sql.rows import AWAITS_REVIEW, PLAY_ROWS, logged_plays
from monitor.log.sql.schema import SCALE, details, is_read, plays, stations
from monitor.log.sql.scoping import is_of_a_client, own_details
from monitor.model.filters import Filter
from monitor.model.plays import TIME_SLACK, LoggedPlay, Place, PlayQuery
from monitor.model.spans import Span

#: The plays of more rows of details than this are found sooner by station than by details.
FEW_DETAILS = 200
_FIRST_WINDOW_SECONDS = 600.0
_USUAL_PLAY_SECONDS = 240
#: What it takes to find the plays of a row of details, in plays that are tested against a filter.
_LOOKUP_COST = 2
# Made once, since an alias copies every column of its table.
_EVERY_STATION, _EACH_DETAILS = stations.alias(), details.alias()
_STATION_IDS = select(_EVERY_STATION.c.id)


def station_ids(names: Sequence[str]) -> Select[Any]:
    """Of these stations, or of all. Naming them lets the database use the plays' key."""
    return _STATION_IDS.where(_EVERY_STATION.c.name.in_(names)) if names else _STATION_IDS


def conditions(
    connection: Connection,
    query: PlayQuery,
    *,
    by_station: bool = True,
    to_count: bool = False,
    filters: Sequence[Condition] | None = None,
) -> list[ColumnElement[bool]]:
    """All that `query` asks for, as conditions on the table of plays alone.

    Without `by_station` its stations are left out, for a caller that takes them one by one.
    `filters` are the query's, from a caller that has looked them up already.
    """
    found, has_own_index = own_conditions(query), bool(query.checked)
    each, filters = _EACH_DETAILS, filters or read_filters(connection, query)
    plain = _plain_details_conditions(query, each)
    described = plain + [condition(each, False) for condition in filters]
    # Filters that many rows fit: if the plays are fewer, each play is tested instead.
    if filters and _outnumber_plays(
        connection, select(each.c.id).where(*described), query, by_station
    ):
        tested = plain + [condition(each, True) for condition in filters]
        theirs = select(each.c.id).where(each.c.id == plays.c.details + 0, *tested)
        found.append(theirs.correlate(plays).exists())
        described = []
    fitting = select(each.c.id).where(*described) if described else None
    few = None if fitting is None else connection.scalars(fitting.limit(FEW_DETAILS + 1)).all()
    if few is None and (own := own_details(connection)) is not None:
        # A client's plays are few among the rest, so they are found sooner by their details.
        few = own if len(own) <= FEW_DETAILS or (by_station and not query.stations) else None
    elif few is not None and len(few) > FEW_DETAILS:
        few = None
    elif few is None and to_count and not query.stations and is_of_a_client(connection):
        return [*found, plays.c.details.in_(select(each.c.id))]
    if few is not None:
        found.append(plays.c.details.in_(few))
        if not query.stations:
            return found
        # The index of their details answers these without a look at the table.
        has_own_index |= to_count or query.below_confidence is not None
    elif fitting is not None and filters:
        found.append(plays.c.details.in_(fitting))
        has_own_index = True
    elif fitting is not None:
        # The sum keeps the database from going through the plays of each row of details.
        found.append((plays.c.details + 0).in_(fitting))
    # Here the sum keeps it from going through all the plays of each station.
    station = plays.c.station + 0 if has_own_index else plays.c.station
    return [*found, station.in_(station_ids(query.stations))] if by_station else found


def own_conditions(query: PlayQuery) -> list[ColumnElement[bool]]:
    """What it asks of a play, apart from its station and its details. The period comes first."""
    found: list[ColumnElement[bool]] = [plays.c.start >= query.start]
    if math.isfinite(query.end):
        found.append(plays.c.start < query.end)
    if query.within:
        found.append(_starts_within(query.within))
    if query.awaiting_review or query.rejected is not False:
        found.append(AWAITS_REVIEW if query.awaiting_review else ~AWAITS_REVIEW)
    if query.rejected is not None and not query.awaiting_review:
        found.append(plays.c.rejected == query.rejected)
    if query.min_seconds:
        found.append(plays.c.end - plays.c.start >= query.min_seconds - TIME_SLACK)
    if query.min_confidence:
        least = scaled(query.min_confidence)
        found.append((plays.c.confidence >= least) | plays.c.found_as.is_not(None))
    if query.below_confidence is not None:
        found.append(plays.c.confidence < scaled(query.below_confidence))
    for column, wanted in (plays.c.differences, query.differs), (plays.c.found_as, query.checked):
        if wanted is not None:
            found.append(column.is_not(None) if wanted else column.is_(None))
    return found


def asks_only_of_counted(query: PlayQuery) -> bool:
    """Whether the kept days have all that it asks of a play."""
    of_review = query.below_confidence, query.differs, query.checked
    return query.rejected is False and not query.awaiting_review and of_review == (None,) * 3


def scaled(confidence: float) -> int:
    """The least stored value that reaches it."""
    return math.ceil(round(confidence * SCALE, 6))


def _starts_within(spans: Sequence[Span]) -> ColumnElement[bool]:
    """A search by halves. The sum keeps the database from seeking each span by itself."""
    start, half = plays.c.start + 0, len(spans) // 2
    if not half:
        return (start >= spans[0][0]) & (start < spans[0][1])
    earlier = start < spans[half][0], _starts_within(spans[:half])
    return case(earlier, else_=_starts_within(spans[half:]))


def details_conditions(
    query: PlayQuery, filters: Sequence[Condition], *, singly: bool = False
) -> list[ColumnElement[bool]]:
    """`filters` are the query's. `singly` is for testing known rows, and not for finding any."""
    return _plain_details_conditions(query, details) + [each(details, singly) for each in filters]


def filter_conditions(
    connection: Connection, filters: Sequence[Filter]
) -> list[ColumnElement[bool]]:
    return [condition_of(connection, each)(details, False) for each in filters]


def read_filters(connection: Connection, query: PlayQuery) -> list[Condition]:
    return [condition_of(connection, each) for each in query.filters]


def _outnumber_plays(
    connection: Connection, fitting: Select[Any], query: PlayQuery, by_station: bool
) -> bool:
    """Whether to test each play of the stations is quicker than to look up these rows' plays."""
    most = FEW_DETAILS
    if by_station:
        every = connection.scalar(select(func.count()).select_from(stations)) or 0
        first = query.start or _nearest_start(connection, (), 0.0, query.end, False) or 0.0
        on_each = max(0.0, min(query.end, time.time()) - first) / _USUAL_PLAY_SECONDS
        rows = connection.scalar(select(func.max(details.c.id))) or 1
        # The index has the rows' plays on all stations, also on those that are not asked for.
        cost = _LOOKUP_COST + every * on_each / rows / 2
        most = max(most, int((len(query.stations) or every) * on_each / cost))
    counted = select(func.count()).select_from(fitting.limit(most + 1).subquery())
    return (connection.scalar(counted) or 0) > most


def _plain_details_conditions(query: PlayQuery, each: FromClause) -> list[ColumnElement[bool]]:
    wanted = fitting_text(each.c.searchable, query.text)
    wanted += [each.c.reference.in_(query.references)] if query.references else []
    wanted += [is_read(each.c.recording)] if query.awaiting_review else []
    wanted += [each.c.kind.in_(query.kinds)] if query.kinds else []
    return wanted


def read_page(
    connection: Connection,
    query: PlayQuery,
    limit: int,
    newest_first: bool,
    after: Place | None,
) -> list[LoggedPlay]:
    """The next `limit` plays in order of start.

    Plays are stored by station, so all that fit would have to be sorted for each page. Instead,
    ever longer windows of time are, until the page is full.
    """
    filters = read_filters(connection, query)
    wanted, following = [] if filters else conditions(connection, query), []
    key, order = plays.primary_key, (plays.c.start, plays.c.end, plays.c.id)
    if after is not None:
        place, last = tuple_(*order), tuple_(*after)
        following.append(place < last if newest_first else place > last)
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
        if filters:  # The quickest way to their plays depends on the window's length.
            aired = (window[0], min(window[1], edge + 1)) if newest_first else (edge, window[1])
            within = conditions(
                connection, replace(query, start=aired[0], end=aired[1]), filters=filters
            )
        within += following
        ordered = [column.desc() if newest_first else column for column in order]
        chosen = select(*key).where(*within).order_by(*ordered).limit(limit - len(page)).subquery()
        rows = PLAY_ROWS.join(chosen, and_(*(each == chosen.c[each.name] for each in key)))
        page += logged_plays(connection.execute(rows.order_by(*ordered)).all())
        # Each window costs a filter its look-ups again, so one that finds nothing takes few.
        seconds *= 32 if filters and not page else 4
    return page


def _nearest_start(
    connection: Connection, names: Sequence[str], low: float, high: float, latest: bool
) -> float | None:
    """The first or the last start in a period, found by one look-up for each station."""
    pick = func.max if latest else func.min
    if len(names) != 1 and (own := own_details(connection)) is not None:
        # A client's latest play may lie far back on each station. An edge too near does no harm.
        its = select(pick(plays.c.start)).where(
            plays.c.details == details.c.id, plays.c.start >= low, plays.c.start < high
        )
        each = select(its.scalar_subquery().label("start")).where(details.c.id.in_(own))
        return connection.scalar(select(pick(each.subquery().c.start)))
    theirs = select(pick(plays.c.start)).where(
        plays.c.station == stations.c.id, plays.c.start >= low, plays.c.start < high
    )
    chosen = [stations.c.name.in_(names)] if names else []
    each = select(theirs.scalar_subquery().label("start")).select_from(stations).where(*chosen)
    return connection.scalar(select(pick(each.subquery().c.start)))
