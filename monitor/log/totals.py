"""Counts and sums over the log, which the database works out."""

from __future__ import annotations

import functools
import operator
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

from msgspec import convert
from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    bindparam,
    case,
    cast,
    exists,
    func,
    literal,
    select,
)

from indexer.reference import LEARNED
from indexer.store.journal_entries import ListedReference
from ingest.limits import DAY_SECONDS
from monitor.log.access import Log
from monitor.log.journal.changes import HEARD
from monitor.log.pairs import audio_key
from monitor.log.songs import MAY_SHARE_A_SONG
from monitor.log.sql.lookups import batches, fitting_text, rows_with
from monitor.log.sql.queries import FEW_DETAILS, conditions, station_ids
from monitor.log.sql.schema import SCALE, details, plays, references, spans, stations
from monitor.model.periods import Zone, local_time
from monitor.model.plays import SPIN_SECONDS, PlayQuery

_DAY = int(DAY_SECONDS)
_IS_LEARNED = references.c.recording.startswith(LEARNED)


class StationTotals(NamedTuple):
    plays: int
    monitored_seconds: float
    #: The first and the last moment heard, or None.
    first: float | None
    last: float | None


class Clocks(NamedTuple):
    """How to read a play's start on its station's clocks, within a period."""

    zones: Mapping[str, Zone]
    default: Zone
    start: float
    end: float
    #: The second of the day at which each band begins. The last runs on past midnight.
    bands: Sequence[int]


class Tallies(NamedTuple):
    station: str
    #: Most played first: the id of a row of details, its plays, seconds, spins and last start,
    #: and then whatever else they were divided by.
    rows: Sequence[Any]
    #: By id, those rows of details. `audio` is the key of the audio that the reference has now.
    details: Mapping[int, Any]


class LoggedReference(ListedReference, frozen=True):
    removed: bool = True

    @property
    def audio(self) -> str:
        return audio_key(self.id, self.recording)

    @property
    def learned(self) -> bool:
        return self.recording.startswith(LEARNED)


def count_plays(log: Log, query: PlayQuery) -> int:
    with log.follower.reading() as connection:
        every = select(func.count()).select_from(plays)
        return connection.scalar(every.where(*conditions(connection, query))) or 0


def play_times(
    log: Log, query: PlayQuery, spin_seconds: float = SPIN_SECONDS
) -> list[tuple[str, float, float, bool]]:
    """Each play's station, start and end, and whether it is a spin."""
    with log.follower.reading() as connection:
        names = {number: name for name, number in _station_numbers(connection).items()}
        each = select(plays.c.station, plays.c.start, plays.c.end, _is_spin(spin_seconds))
        rows = connection.execute(each.where(*conditions(connection, query))).all()
    return [(names[station], start, end, bool(spun)) for station, start, end, spun in rows]


def play_credits(log: Log, query: PlayQuery) -> list[tuple[str, float, float, str, str, str]]:
    """Each play's station, start and end, and its reference, title and kind."""
    credits = details.c.reference, details.c.title, details.c.kind
    each = select(stations.c.name, plays.c.start, plays.c.end, *credits).select_from(plays)
    each = each.join(stations, stations.c.id == plays.c.station)
    each = each.join(details, details.c.id == plays.c.details)
    with log.follower.reading() as connection:
        return list(connection.execute(each.where(*conditions(connection, query))))


def tally(
    log: Log,
    query: PlayQuery,
    fields: Sequence[str],
    each_of: Sequence[str] | None = None,
    spin_seconds: float = SPIN_SECONDS,
    clocks: Clocks | None = None,
    by: Sequence[Literal["date", "time", "band"]] = (),
) -> Iterator[Tallies]:
    """For `each_of` these stations in turn, so that a month fits into little memory; or for all.

    A `date` is in days since 1970, a `time` in seconds of the day, and a `band` its number.
    """
    has_it = references.c.id == details.c.reference
    audio = func.coalesce(func.nullif(references.c.recording, ""), "id " + references.c.id)
    described = select(*(details.c[name] for name in (*fields, "id")), audio.label("audio"))
    described, known = described.outerjoin(references, has_it), dict[int, Any]()
    with log.follower.reading() as connection:
        wanted = conditions(connection, query, by_station=each_of is None)
        wanted += [plays.c.station == bindparam("station")] * (each_of is not None)
        local = _local_seconds(connection, clocks) if clocks else literal(0)
        times = {"date": local // _DAY, "time": local % _DAY}
        when = (
            [times[n] if n in times else _band(local, clocks.bands) for n in by] if clocks else []
        )
        spun = case((_is_spin(spin_seconds), 1))
        each = select(plays.c.details, plays.c.start, plays.c.end, spun.label("spun"))
        each = each.add_columns(*(time.label(name) for time, name in zip(when, by, strict=True)))
        play = each.where(*wanted).subquery().c
        count, seconds, last = func.count(), func.sum(play.end - play.start), func.max(play.start)
        further = [play[name] for name in by]
        totals = select(play.details, count, seconds, func.count(play.spun), last, *further)
        totals = totals.group_by(play.details, *further).order_by(
            count.desc(), seconds.desc(), last
        )
        numbers = _station_numbers(connection)
        for station in [""] if each_of is None else each_of:
            rows = connection.execute(totals, {"station": numbers.get(station)}).all()
            for some in batches({row[0] for row in rows}.difference(known)):
                new = connection.execute(described.where(details.c.id.in_(some)))
                known |= {row.id: row for row in new}
            yield Tallies(station, rows, known)


def count_spins(log: Log, query: PlayQuery, spin_seconds: float) -> Sequence[Any]:
    """For each row of details: its id, reference, kind and spins."""
    with log.follower.reading() as connection:
        counts = (
            select(plays.c.details, func.count().label("spins"))
            .where(*conditions(connection, query), _is_spin(spin_seconds))
            .group_by(plays.c.details)
            .subquery()
        )
        named = select(details.c.id, details.c.reference, details.c.kind, counts.c.spins)
        return connection.execute(named.join(counts, counts.c.details == details.c.id)).all()


def read_details(log: Log, ids: Collection[int]) -> list[Any]:
    """These rows of details, oldest first."""
    with log.follower.reading() as connection:
        return sorted(rows_with(connection, details.c.id, ids), key=lambda row: row.id)


def spread_of_spins(
    log: Log,
    both: PlayQuery,
    ids: Collection[int],
    clocks: Clocks,
    compared: Sequence[str],
    spin_seconds: float,
    song_of: Mapping[str, str],
) -> dict[str, Sequence[int]]:
    """By reference, for the period of `clocks`: its stations, its adds, and its spins by band.

    `both` spans the period before too. An add is a `compared` station that had no spin in that.
    The recordings of one song are counted together, under the reference that `song_of` gives.
    """
    with log.follower.reading() as connection:
        few = len(ids) <= FEW_DETAILS
        wanted = conditions(connection, both, by_station=not few or bool(both.stations))
        band = _band(_local_seconds(connection, clocks), clocks.bands)
        each = (
            select(plays.c.details, plays.c.station)
            .add_columns(case((plays.c.start >= clocks.start, band)).label("band"))
            .where(*wanted, _is_spin(spin_seconds), *[plays.c.details.in_(ids)] * few)
            .subquery()
        )
        bands = range(len(clocks.bands))
        # Stations cannot be added up over recordings, so these come back one station at a time.
        shares = details.c.reference.in_(select(references.c.id).where(MAY_SHARE_A_SONG))
        apart = case((shares, each.c.station), else_=0) if song_of else literal(0)
        on_station = (
            select(
                details.c.reference,
                each.c.station,
                apart.label("apart"),
                func.count(each.c.band).label("spins"),
                func.count().label("in_both"),
                *(func.count(case((each.c.band == n, 1))).label(f"band{n}") for n in bands),
            )
            .join(details, details.c.id == each.c.details)
            .group_by(details.c.reference, each.c.station)
            .subquery()
        ).c
        had_a_past = on_station.station.in_(station_ids(compared) if compared else [])
        adds = func.count(case(((on_station.spins == on_station.in_both) & had_a_past, 1)))
        by_band = (func.sum(on_station[f"band{n}"]) for n in bands)
        keys, spun = (on_station.reference, on_station.apart), on_station.spins > 0
        totals = select(*keys, func.count(case((spun, 1))), adds, *by_band)
        rows = connection.execute(totals.where(spun | (on_station.apart > 0)).group_by(*keys)).all()
    parts = defaultdict[tuple[str, int], list[Sequence[int]]](list)
    for reference, station, *counts in rows:
        parts[song_of.get(reference, reference), station].append(list(map(int, counts)))
    spread: dict[str, Sequence[int]] = {}
    for (song, _), (sums, *others) in parts.items():
        if others:  # It is an add only if none of the recordings had been spun there.
            spun_there, added, *in_bands = zip(sums, *others, strict=True)
            sums = [max(spun_there), min(added), *map(sum, in_bands)]
        spread[song] = list(map(operator.add, spread[song], sums)) if song in spread else sums
    return spread


def first_spin(log: Log, station: str, reference: str) -> str | None:
    theirs = select(details.c.id).where(details.c.reference == reference)
    # The sum keeps the database from going through all the plays of the station.
    there = (plays.c.station + 0).in_(station_ids([station]))
    wanted = plays.c.details.in_(theirs), there, ~plays.c.rejected, _is_spin(SPIN_SECONDS)
    with log.follower.reading() as connection:
        return connection.scalar(select(plays.c.id).where(*wanted).order_by(plays.c.start).limit(1))


def has_songs(log: Log) -> bool:
    """Whether any file is marked as a song. Until then, a reference of no kind counts as one."""
    marked = exists().where(details.c.kind == "song", ~details.c.recording.startswith(LEARNED))
    with log.follower.reading() as connection:
        return bool(connection.scalar(select(marked)))


def station_totals(log: Log, station: str) -> StationTotals:
    ids = station_ids([station])
    heard = select(
        func.sum(spans.c.end - spans.c.start), func.min(spans.c.start), func.max(spans.c.end)
    ).where(spans.c.station.in_(ids), spans.c.kind == HEARD)
    with log.follower.reading(air_time=True) as connection:
        count = connection.scalar(select(func.count()).where(plays.c.station.in_(ids)))
        seconds, first, last = connection.execute(heard).one()
    return StationTotals(count or 0, seconds or 0.0, first, last)


def reference_plays(log: Log, ids: Collection[str]) -> dict[str, tuple[int, int]]:
    """How many plays each id has: of its present audio, and of audio that it had earlier."""
    query = (
        select(details.c.reference, details.c.earlier_audio, func.count())
        .join(plays, plays.c.details == details.c.id)
        .group_by(details.c.reference, details.c.earlier_audio)
    )
    counts: dict[tuple[str, bool], int] = {}
    with log.follower.reading() as connection:
        for some in batches(ids):
            rows = connection.execute(query.where(details.c.reference.in_(some)))
            counts |= {(name, earlier): count for name, earlier, count in rows}
    return {name: (counts.get((name, False), 0), counts.get((name, True), 0)) for name in ids}


def earlier_recordings(log: Log, ids: Collection[str]) -> set[tuple[str, str]]:
    """Each of these ids with each recording that it once had, and that has been replaced."""
    with log.follower.reading() as connection:
        rows = rows_with(connection, details.c.reference, ids, details.c.earlier_audio)
    return {(row.reference, row.recording) for row in rows if row.recording}


def aired_spots(log: Log, query: PlayQuery, longest_seconds: float) -> set[str]:
    """The references no longer than this, or of a campaign, that have a play in the query."""
    is_spot = (references.c.seconds <= longest_seconds) | (references.c.campaign != "")
    spots = details.c.reference.in_(select(references.c.id).where(is_spot))
    with log.follower.reading() as connection:
        # The sum makes the database look for a play by its details, and not by its station.
        there = (plays.c.station + 0).in_(station_ids(query.stations))
        wanted = conditions(connection, query, by_station=False)
        aired = exists().where(plays.c.details == details.c.id, there, *wanted)
        return set(connection.scalars(select(details.c.reference).where(spots, aired)))


def last_played(log: Log, ids: Collection[str]) -> dict[str, float]:
    theirs = select(plays.c.start).where(plays.c.details == details.c.id, ~plays.c.rejected)
    latest = theirs.order_by(plays.c.start.desc()).limit(1).scalar_subquery()
    with log.follower.reading() as connection:
        rows = connection.execute(
            select(details.c.reference, latest).where(details.c.reference.in_(ids))
        )
        return dict(sorted((name, start) for name, start in rows if start is not None))


def read_references(log: Log, ids: Collection[str]) -> dict[str, LoggedReference]:
    """Those that have left the catalogue too. Of some, only the details of their plays are left."""
    with log.follower.reading() as connection:
        found = {row.id: row._mapping for row in rows_with(connection, references.c.id, ids)}
        others = rows_with(connection, details.c.reference, set(ids) - found.keys())
    for row in sorted(others, key=lambda row: row.id):
        found[row.reference] = {**row._mapping, "id": row.reference, "seconds": 0.0, "added": 0.0}
    fields = {name: {str(key): row[key] for key in row} for name, row in found.items()}
    return convert(fields, dict[str, LoggedReference])


def search_references(
    log: Log,
    text: str = "",
    kinds: Sequence[str] = (),
    *,
    newest_first: bool = False,
    learned: bool | None = None,
) -> list[str]:
    """The ids of those in the catalogue that have all these words in their details."""
    wanted = [~references.c.removed, *[references.c.kind.in_(kinds)] * bool(kinds)]
    if learned is not None:
        wanted.append(_IS_LEARNED if learned else ~_IS_LEARNED)
    if fits := fitting_text(details.c.searchable, text):
        fitting = select(details.c.reference).where(~details.c.earlier_audio, *fits)
        wanted.append(references.c.id.in_(fitting))
    order = [*[references.c.added.desc()] * newest_first, references.c.id]
    with log.follower.reading() as connection:
        return list(connection.scalars(select(references.c.id).where(*wanted).order_by(*order)))


def removed_learned(log: Log) -> set[str]:
    """The ids of the learned songs that have left the catalogue."""
    with log.follower.reading() as connection:
        gone = select(references.c.id).where(_IS_LEARNED, references.c.removed)
        return set(connection.scalars(gone))


def count_learned(log: Log) -> tuple[int, int]:
    """How many learned songs the catalogue has, and how many of them have no name."""
    counts = select(func.count(), func.count(case((references.c.named_by == "", 1))))
    with log.follower.reading() as connection:
        songs, unnamed = connection.execute(counts.where(_IS_LEARNED, ~references.c.removed)).one()
    return songs, unnamed


def listed_recordings(log: Log, kinds: Sequence[str] = ()) -> dict[str, str]:
    """The catalogue's ids, by their recording."""
    query = select(references.c.recording, references.c.id).where(~references.c.removed)
    with log.follower.reading() as connection:
        return dict(
            connection.execute(query.where(*[references.c.kind.in_(kinds)] * bool(kinds))).all()
        )


def _is_spin(seconds: float) -> ColumnElement[bool]:
    """A play of at least `seconds`, or of most of a song that is shorter than that."""
    aired = plays.c.end - plays.c.start
    # A play's coverage tells its song's length, even once the catalogue has other audio for it.
    of_a_shorter_song = aired * plays.c.speed < seconds * plays.c.coverage
    return (aired >= seconds - 0.0005) | ((plays.c.coverage > SCALE // 2) & of_a_shorter_song)


def _station_numbers(connection: Connection) -> dict[str, int]:
    return dict(connection.execute(select(stations.c.name, stations.c.id)).all())


def _local_seconds(connection: Connection, clocks: Clocks) -> ColumnElement[int]:
    """A play's start in whole seconds since 1970 on its station's clocks."""
    numbers, by_zone = _station_numbers(connection), defaultdict(list)
    for station, zone in clocks.zones.items():
        by_zone[zone].append(numbers.get(station))
    start = clocks.start or connection.scalar(select(func.min(plays.c.start))) or 0.0
    offset = functools.partial(_offset, start=start, end=clocks.end)
    own = [(plays.c.station.in_(ids), offset(zone)) for zone, ids in by_zone.items()]
    others = offset(clocks.default)
    # In a cast SQLite cuts the fraction off, and PostgreSQL rounds.
    whole = plays.c.start if connection.dialect.name == "sqlite" else func.floor(plays.c.start)
    return cast(whole, BigInteger) + (case(*own, else_=others) if own else others)


def _band(local: ColumnElement[int], starts: Sequence[int]) -> ColumnElement[Any]:
    before = [(local % _DAY < start, (n - 1) % len(starts)) for n, start in enumerate(starts)]
    return case(*before, else_=len(starts) - 1)


def _offset(zone: Zone, start: float, end: float) -> ColumnElement[int]:
    def ahead(moment: float) -> int:
        offset = local_time(moment, zone).utcoffset()
        return int(offset.total_seconds()) if offset else 0

    earlier = []
    for day in range(int(start), int(end) + 1, _DAY):
        low, high = day, day + _DAY
        if ahead(low) != ahead(high):
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if ahead(middle) == ahead(low) else (low, middle)
            earlier.append((plays.c.start < float(high), ahead(low)))
    last = ahead(max(range(int(start), int(end) + 1, _DAY), default=start) + _DAY)
    return case(*earlier, else_=last) if earlier else literal(last)
