"""Counts and sums over the log, which the database works out."""

from __future__ import annotations

import functools
import time
from collections import defaultdict, deque
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import chain
from typing import Any, Literal, NamedTuple

from msgspec import convert
from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    Text,
    bindparam,
    case,
    cast,
    exists,
    func,
    literal,
    select,
)

from indexer.reference import LEARNED, READ
from indexer.store.journal_entries import ListedReference
from ingest.limits import DAY_SECONDS
from monitor.log.access import Log
from monitor.log.journal.changes import HEARD
from monitor.log.pairs import audio_key
from monitor.log.sql.lookups import batches, fitting_text, rows_with
from monitor.log.sql.queries import (
    USUAL_PLAY_SECONDS,
    conditions,
    details_conditions,
    own_conditions,
    station_ids,
)
from monitor.log.sql.schema import GAP, SCALE, details, listings, plays, references, spans, stations
from monitor.model.filters import Filter
from monitor.model.periods import Zone, local_time
from monitor.model.plays import SPIN_SECONDS, PlayQuery

_DAY = int(DAY_SECONDS)
#: What it takes to find a row of details in the index, and to sort a play, in plays counted there.
_LOOKUP_COST, _SORTING_COST = 20, 6
_MOST_TALLIES = 20_000
#: An airing is one number: its station's id, and below that so many bits for its first second.
SECOND_BITS = 33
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
    #: By id, at least those rows of details, in the order in which they were read. `audio` is the
    #: key of the audio that the reference has now.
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
        return connection.scalar(every.where(*conditions(connection, query, to_count=True))) or 0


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
    with_airings: bool = False,
    complete_for: float | None = None,
) -> Iterator[Tallies]:
    """For `each_of` these stations in turn, so that a month fits into little memory; or for all.

    A `date` is in days since 1970, a `time` in seconds of the day, and a `band` its number.
    `with_airings` adds as a last column what `Audiences.added_up` takes. With the coverage's
    `complete_for`, `audio` is None for what is sure to have been searched for throughout.
    """
    has_it = references.c.id == details.c.reference
    audio: ColumnElement[str] = func.coalesce(
        func.nullif(references.c.recording, ""), "id " + references.c.id
    )
    if complete_for is not None:
        audio = case((~_is_listed_since(references.c.recording, complete_for), audio))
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
        each = each.add_columns(*(part.label(name) for part, name in zip(when, by, strict=True)))
        each = each.add_columns(_airing(connection).label("airing")) if with_airings else each
        play = each.where(*wanted).subquery().c
        count, seconds, last = func.count(), func.sum(play.end - play.start), func.max(play.start)
        further = [play[name] for name in by]
        totals = select(play.details, count, seconds, func.count(play.spun), last, *further)
        if with_airings:
            totals = totals.add_columns(func.aggregate_strings(play.airing, " "))
        totals = totals.group_by(play.details, *further).order_by(
            count.desc(), seconds.desc(), last
        )
        numbers = _station_numbers(connection)
        waiting, at_once = deque([""] if each_of is None else each_of), 1
        while waiting:
            # Ever more stations share a look-up of details, and a first page still needs few.
            counted, held = dict[str, Sequence[Any]](), 0
            while waiting and held < at_once:
                number = numbers.get(station := waiting.popleft())
                counted[station] = rows = connection.execute(totals, {"station": number}).all()
                held += len(rows)
            at_once = min(4 * held + 1, _MOST_TALLIES)
            ids = {row[0] for rows in counted.values() for row in rows}.difference(known)
            for some in batches(sorted(ids)):
                new = connection.execute(described.where(details.c.id.in_(some))).all()
                known |= {row[-2]: row for row in new}
            yield from (Tallies(station, rows, known) for station, rows in counted.items())


def count_spins(log: Log, query: PlayQuery, spin_seconds: float) -> Sequence[Any]:
    """For each row of details that has any: its id, reference, kind and spins."""
    named, spun = (details.c.id, details.c.reference, details.c.kind), _is_spin(spin_seconds)
    with log.follower.reading() as connection:
        rows = connection.scalar(select(func.max(details.c.id))) or 0
        if _is_quicker_by_details(connection, query, rows):
            theirs = select(func.count()).where(
                plays.c.details == details.c.id, *_within_details(query), spun
            )
            described = details_conditions(connection, query)
            each = select(*named, theirs.scalar_subquery()).where(*described)
            # In a WHERE, both databases would count a second time.
            return [row for row in connection.execute(each).all() if row[3]]
        counts = (
            select(plays.c.details, func.count().label("spins"))
            .where(*conditions(connection, query), spun)
            .group_by(plays.c.details)
            .subquery()
        )
        each = select(*named, counts.c.spins).join(counts, counts.c.details == details.c.id)
        return connection.execute(each).all()


def airings(
    log: Log, query: PlayQuery, ids: Collection[int], spin_seconds: float | None
) -> Iterator[list[Any]]:
    """Some at a time, those of these rows of details that aired: id, plays and airings."""
    with log.follower.reading() as connection:
        listed = func.aggregate_strings(_airing(connection), " ")
        each = select(plays.c.details, func.count(), listed).group_by(plays.c.details)
        each = each if spin_seconds is None else each.where(_is_spin(spin_seconds))
        if _is_quicker_by_details(connection, query, len(ids)):
            each = each.where(*_within_details(query))
            queries = [each.where(plays.c.details.in_(some)) for some in batches(sorted(ids))]
        else:
            queries = [each.where(*conditions(connection, query))]
        for result in map(connection.execute, queries):
            found = ([row for row in rows if row[0] in ids] for rows in result.partitions(5000))
            yield from filter(None, found)


def read_details(log: Log, ids: Collection[int]) -> list[Any]:
    """These rows of details, oldest first."""
    with log.follower.reading() as connection:
        return sorted(rows_with(connection, details.c.id, ids), key=lambda row: row.id)


def spread_of_spins(
    log: Log,
    both: PlayQuery,
    song_of: Mapping[int, str],
    clocks: Clocks,
    compared: Sequence[str],
    spin_seconds: float,
) -> dict[str, Sequence[int]]:
    """By song, for the period of `clocks`: its stations, its adds, and its spins by band.

    `song_of` has the ids of the rows of details to count. `both` spans the period before too.
    An add is a `compared` station that had no spin in that.
    """
    parts = defaultdict[str, list[Any]](list)
    with log.follower.reading() as connection:
        numbers = _station_numbers(connection)
        band = _band(_local_seconds(connection, clocks), clocks.bands)
        is_now = plays.c.start >= clocks.start
        # As lists in text, since a song's stations cannot be added up over its recordings.
        lists = (is_now, plays.c.station), (~is_now, plays.c.station), (is_now, band)
        each = select(
            plays.c.details, *(func.aggregate_strings(cast(case(n), Text), " ") for n in lists)
        )
        each = each.where(_is_spin(spin_seconds)).group_by(plays.c.details)
        if _is_quicker_by_details(connection, both, len(song_of)):
            each = each.where(*_within_details(both))
            queries = [each.where(plays.c.details.in_(some)) for some in batches(song_of)]
        else:
            queries = [each.where(*conditions(connection, both))]
        for number, *texts in chain.from_iterable(map(connection.execute, queries)):
            if number in song_of:
                parts[song_of[number]].append([text or "" for text in texts])
    had_a_past = {str(numbers[name]) for name in compared if name in numbers}
    bands, spread = [str(n) for n in range(len(clocks.bands))], dict[str, Sequence[int]]()
    for song, own in parts.items():
        now, before, in_bands = (" ".join(texts).split() for texts in zip(*own, strict=True))
        there = set(now)
        adds = (there & had_a_past).difference(before)
        spread[song] = [len(there), len(adds), *map(in_bands.count, bands)]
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
    filters: Sequence[Filter] = (),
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
        wanted += _fitting_references(connection, filters)
        return list(connection.scalars(select(references.c.id).where(*wanted).order_by(*order)))


def _fitting_references(connection: Connection, filters: Sequence[Filter]) -> list[Any]:
    """By the details that the catalogue has now. Earlier plays may have others."""
    if not filters:
        return []
    columns = {"title", *(each.field.partition(".")[0] for each in filters)} - {"reference"}
    same = (details.c[name] == references.c[name] for name in sorted(columns))
    fits = details_conditions(connection, PlayQuery(filters=filters))
    fitting = select(references.c.id).join(details, details.c.reference == references.c.id)
    return [references.c.id.in_(fitting.where(*same, *fits).correlate(None))]


def count_references(log: Log) -> int:
    with log.follower.reading() as connection:
        return connection.scalar(select(func.count()).where(~references.c.removed)) or 0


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


def listed_recordings(
    log: Log, kinds: Sequence[str] = (), filters: Sequence[Filter] = ()
) -> dict[str, str]:
    """The catalogue's ids, by their recording."""
    query = select(references.c.recording, references.c.id).where(~references.c.removed)
    with log.follower.reading() as connection:
        query = query.where(*_fitting_references(connection, filters))
        return dict(
            connection.execute(query.where(*[references.c.kind.in_(kinds)] * bool(kinds))).all()
        )


def late_recordings(
    log: Log, after: float, kinds: Sequence[str], filters: Sequence[Filter], most: int
) -> dict[str, str]:
    """As `listed_recordings`, of those that came after this time, were ever lost, or lack audio.

    Of each sort it gives the `most` that are latest, which lack the most air.
    """
    key = listings.c.recording
    # Ranges, which the key's index answers.
    sorts = (
        (key, [listings.c.since > after]),
        (func.substr(key, len(GAP) + 1), [key > "gap", key < "gaq"]),
        (key, [key > "read", key < "reae"]),
    )
    wanted = [~references.c.removed, *[references.c.kind.in_(kinds)] * bool(kinds)]
    found = dict[str, str]()
    with log.follower.reading() as connection:
        wanted += _fitting_references(connection, filters)
        for recording, its_own in sorts:
            each = select(references.c.recording, references.c.id).select_from(listings)
            each = each.join(references, references.c.recording == recording)
            latest = each.where(*its_own, *wanted).order_by(listings.c.since.desc()).limit(most)
            found |= dict(connection.execute(latest).all())
    return found


def _is_listed_since(recording: ColumnElement[str], since: float) -> ColumnElement[bool]:
    """Without a gap, and with audio."""
    own, gap = listings.c.recording == recording, listings.c.recording == GAP + recording
    is_listed = exists().where(own, listings.c.since <= since, listings.c.until.is_(None))
    return is_listed & ~exists().where(gap) & ~recording.startswith(READ)


def _is_spin(seconds: float) -> ColumnElement[bool]:
    """A play of at least `seconds`, or of most of a song that is shorter than that."""
    aired = plays.c.end - plays.c.start
    # A play's coverage tells its song's length, even once the catalogue has other audio for it.
    of_a_shorter_song = aired * plays.c.speed < seconds * plays.c.coverage
    return (aired >= seconds - 0.0005) | ((plays.c.coverage > SCALE // 2) & of_a_shorter_song)


def _is_quicker_by_details(connection: Connection, query: PlayQuery, rows: int) -> bool:
    """Whether to look up so many rows of details in the index, or to sort the stations' plays.

    Both give the same answer. The index has the plays of all stations, also those not asked for.
    """
    every = connection.scalar(select(func.count()).select_from(stations)) or 0
    on_each = max(0.0, min(query.end, time.time()) - query.start) / USUAL_PLAY_SECONDS
    by_details = rows * _LOOKUP_COST + every * on_each
    return by_details <= (len(query.stations) or every) * on_each * _SORTING_COST


def _within_details(query: PlayQuery) -> list[ColumnElement[bool]]:
    """For a caller that names the details. The sum keeps the database from going by station."""
    there = (plays.c.station + 0).in_(station_ids(query.stations))
    return [*own_conditions(query), *[there] * bool(query.stations)]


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
    return _first_second(connection) + (case(*own, else_=others) if own else others)


def _first_second(connection: Connection) -> ColumnElement[int]:
    # In a cast SQLite cuts the fraction off, and PostgreSQL rounds.
    whole = plays.c.start if connection.dialect.name == "sqlite" else func.floor(plays.c.start)
    return cast(whole, BigInteger)


def _airing(connection: Connection) -> ColumnElement[str]:
    station = cast(plays.c.station, BigInteger) * (1 << SECOND_BITS)
    return cast(station + _first_second(connection), Text)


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
