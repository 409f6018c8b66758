"""The chart: songs ranked by spins, against the period before."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from sqlalchemy import Connection, case, exists, func, select

from monitor.history.searched import read_searched
from monitor.log.sql import schema
from monitor.log.sql.lookups import batches
from monitor.log.sql.queries import PlayQuery, conditions, station_ids
from monitor.log.sql.schema import details, plays, references
from monitor.log.stations import station_zones
from monitor.model.periods import Period, Zone, period_before
from monitor.model.spans import total_seconds
from monitor.reports.output import Report, moments
from monitor.reports.scope import PERIOD_COLUMNS, Scope, find_scope
from monitor.reports.spins import SPIN_SECONDS, is_spin
from monitor.reports.station_clocks import DAY, band_of, local_seconds
from monitor.reports.unsearched import unsearched_seconds
from monitor.sheets.rows import some_of

if TYPE_CHECKING:
    from monitor.log.access import Log

#: The hour at which each begins, on the station's clocks.
DAYPARTS = {"overnight": 0, "morning": 6, "midday": 10, "afternoon": 15, "evening": 19}
_CREDITS = ("reference", "artist", "title", "label", "isrc")
_COUNTS = ("spins", "previous_spins", "change", "stations", "adds", "new", *DAYPARTS)
COLUMNS = ("rank", "previous_rank", *_CREDITS, *_COUNTS, *PERIOD_COLUMNS)
_TABLE_COLUMNS = (
    *("rank", "previous_rank", "reference", "artist", "title"),
    *("spins", "change", "stations", "adds", *DAYPARTS),
)
#: The plays of more songs than this are found sooner by station than by song.
_FEW_SONGS = 200


def chart_report(
    log: Log,
    query: PlayQuery,
    zone: Zone,
    now: float,
    *,
    top: int | None = None,
    spin_seconds: float = SPIN_SECONDS,
) -> Report:
    """Without a start, the period is the seven days up to its end."""
    end = query.end if math.isfinite(query.end) else max(now, query.start)
    query = replace(query, start=query.start or max(0.0, end - 7 * DAY))
    earlier = period_before(Period(query.start, end), zone)
    scope = find_scope(log, query, zone, now)
    before = find_scope(log, replace(query, start=earlier.start, end=earlier.end), zone, now)

    # The database counts without Python's lock, so the two periods take the time of one.
    with ThreadPoolExecutor(1) as pool:
        counting = pool.submit(_count_spins, log, before.query, spin_seconds)
        counted, counted_before = _count_spins(log, query, spin_seconds), counting.result()
    kinds, notes = _kinds(log, query, counted)
    spins, previous = (_by_reference(each, kinds) for each in (counted, counted_before))
    ranks, previous_ranks = _ranks(spins), _ranks(previous)
    shown = list(ranks)[:top]

    notes += scope.unheard_notes() + before.unheard_notes("the period before")
    if query.start < now < end:
        notes.append("the period is not over, and is compared with the whole of the one before")
    with log.reading() as connection:
        compared = _stations_with_a_past(connection, before)
        songs = _songs(connection, shown, kinds, counted)
        ids = [
            n for n, song, kind, _ in counted + counted_before if song in songs and kind in kinds
        ]
        local = local_seconds(connection, station_zones(log), zone, query.start, end)
        both = replace(query, start=earlier.start)
        spread = _spread(connection, both, query.start, ids, local, compared, spin_seconds)
    newcomers = {song: songs[song].added or 0.0 for song in shown if song not in previous}
    unknown = _never_sought(log, before, newcomers) if compared else newcomers

    def rows() -> Iterator[dict[str, Any]]:
        period = scope.period_cells
        for song in shown:
            *credits, _ = songs[song]
            row = dict.fromkeys(COLUMNS) | dict(zip(_CREDITS, credits, strict=True)) | period
            row |= {"rank": ranks[song], "spins": spins[song]} | spread.get(song, {})
            if song not in unknown:
                row |= {"previous_rank": previous_ranks.get(song), "new": song not in previous}
                yield row | {
                    "previous_spins": previous[song],
                    "change": spins[song] - previous[song],
                }
            else:
                yield row | {"adds": None}

    return Report(
        name="chart",
        columns=COLUMNS,
        table_columns=_TABLE_COLUMNS,
        rows=rows(),
        kinds=moments(*PERIOD_COLUMNS),
        notes=notes,
        summary="From {period_start} to {period_end}, ".format(**scope.period_cells)
        + "against {period_start} to {period_end}.".format(**before.period_cells),
    )


def _count_spins(log: Log, query: PlayQuery, spin_seconds: float) -> list[Any]:
    """For each row of details: its id, reference, kind and spins."""
    with log.reading() as connection:
        counts = (
            select(plays.c.details, func.count().label("spins"))
            .where(*conditions(connection, query), is_spin(spin_seconds))
            .group_by(plays.c.details)
            .subquery()
        )
        named = select(details.c.id, details.c.reference, details.c.kind, counts.c.spins)
        return list(connection.execute(named.join(counts, counts.c.details == details.c.id)).all())


def _kinds(log: Log, query: PlayQuery, counted: list[Any]) -> tuple[Collection[str], list[str]]:
    """The kinds to rank, and what the reader must know about that."""
    unknown = {reference for _, reference, kind, _ in counted if not kind}
    if query.kinds or not unknown:
        return query.kinds or ["song"], []
    advice = "say what they are with `airtally catalogue set ID kind=song`"
    with log.reading() as connection:
        if connection.scalar(select(exists().where(details.c.kind == "song"))):
            return ["song"], [f"left out, having no kind: {some_of(unknown)}; {advice}"]
    return [""], [f"no reference is marked as a song, so those with no kind are ranked; {advice}"]


def _by_reference(counted: list[Any], kinds: Collection[str]) -> Counter[str]:
    spins = Counter[str]()
    for _, reference, kind, count in counted:
        if kind in kinds:
            spins[reference] = spins.get(reference, 0) + count
    return spins


def _ranks(spins: Mapping[str, int]) -> dict[str, int]:
    """In order. Songs with equal spins share a rank."""
    first_with: dict[int, int] = {}
    ordered = sorted(sorted(spins), key=spins.__getitem__, reverse=True)
    return {song: first_with.setdefault(spins[song], n) for n, song in enumerate(ordered, 1)}


def _songs(
    connection: Connection, shown: list[str], kinds: Collection[str], counted: list[Any]
) -> dict[str, Any]:
    """The newest credits that each has in the period, and when it was added."""
    wanted = set(shown)
    ids = sorted(n for n, song, kind, _ in counted if song in wanted and kind in kinds)
    query = select(*(details.c[name] for name in _CREDITS), references.c.added)
    query = query.outerjoin(references, references.c.id == details.c.reference)
    found = (query.where(details.c.id.in_(some)).order_by(details.c.id) for some in batches(ids))
    return {row[0]: row for some in found for row in connection.execute(some).all()}


def _stations_with_a_past(connection: Connection, before: Scope) -> list[str]:
    """A station that is new to us has not added its whole playlist."""
    period = plays.c.start >= before.query.start, plays.c.start < before.query.end
    played = exists().where(plays.c.station == schema.stations.c.id, *period)
    with_plays = set(connection.scalars(select(schema.stations.c.name).where(played)))
    return [name for name in before.stations if before.heard[name] or name in with_plays]


def _never_sought(log: Log, before: Scope, added: Mapping[str, float]) -> Collection[str]:
    """A song that nobody listened for in the period before may well have had spins then."""
    heard = [station for station in before.stations if before.heard[station]]
    searched, left = read_searched(log), dict(added) if heard else {}
    for station in heard:
        lacking = unsearched_seconds(searched, before, station, left.items())
        most = total_seconds(before.heard[station]) / 2
        if not (left := {song: left[song] for song in lacking if lacking[song] > most}):
            break
    return left


def _spread(
    connection: Connection,
    both: PlayQuery,
    start: float,
    ids: list[int],
    local: Any,
    compared: list[str],
    spin_seconds: float,
) -> dict[str, dict[str, int]]:
    """Each song's stations, adds and spins by daypart. `both` spans the period before too."""
    chosen = list(set(ids))
    few = len(chosen) <= _FEW_SONGS
    wanted = conditions(connection, both, by_station=not few or bool(both.stations))
    band = band_of(local, [hour * 3600 for hour in DAYPARTS.values()])
    each = (
        select(plays.c.details, plays.c.station, case((plays.c.start >= start, band)).label("band"))
        .where(*wanted, is_spin(spin_seconds), *[plays.c.details.in_(chosen)] * few)
        .subquery()
    )
    on_station = (
        select(
            details.c.reference,
            each.c.station,
            func.count(each.c.band).label("spins"),
            func.count().label("in_both"),
            *(func.count(case((each.c.band == n, 1))).label(p) for n, p in enumerate(DAYPARTS)),
        )
        .join(details, details.c.id == each.c.details)
        .group_by(details.c.reference, each.c.station)
        .subquery()
    ).c
    had_a_past = on_station.station.in_(station_ids(compared) if compared else [])
    is_add = (on_station.spins == on_station.in_both) & had_a_past
    totals = (
        select(
            on_station.reference,
            func.count(),
            func.count(case((is_add, 1))),
            *(func.sum(on_station[part]) for part in DAYPARTS),
        )
        .where(on_station.spins > 0)
        .group_by(on_station.reference)
    )
    names = ("stations", "adds", *DAYPARTS)
    return {
        song: dict(zip(names, map(int, counts), strict=True))
        for song, *counts in connection.execute(totals)
    }
