"""Counts and sums over the log."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from sqlalchemy import ColumnElement, case, exists, func, select

from ingest.limits import DAY_SECONDS
from monitor.log.access import Log
from monitor.log.airings import (
    Airings,
    AiringsOf,
    Clocks,
    by_details,
    count_whole_days,
    read_airings,
)
from monitor.log.journal.changes import HEARD
from monitor.log.sql.listings import is_listed_since
from monitor.log.sql.lookups import batches
from monitor.log.sql.queries import conditions, station_ids
from monitor.log.sql.schema import details, plays, references, spans, stations
from monitor.model.plays import SPIN_SECONDS, PlayQuery

_DAY = int(DAY_SECONDS)


class StationTotals(NamedTuple):
    plays: int
    monitored_seconds: float
    #: The first and the last moment heard, or None.
    first: float | None
    last: float | None


class Tallies(NamedTuple):
    station: str
    #: Most played first: the id of a row of details, its plays, seconds, spins and last start,
    #: then whatever else they were divided by, and then the two fields of `Impressions` if asked.
    rows: Sequence[Any]
    #: By id, at least those rows of details, in the order in which they were read. `audio` is the
    #: key of the audio that the reference has now.
    details: Mapping[int, Any]


class _Groups(NamedTuple):
    """Columns, with a row for each group of plays."""

    keys: Sequence[np.ndarray]
    sums: Sequence[np.ndarray]
    last: np.ndarray

    def added_up(self) -> _Groups:
        """With one row for each value of the keys, in their order."""
        if not len(self.last):
            return self
        order = np.lexsort(self.keys[::-1]) if len(self.keys) > 1 else self.keys[0].argsort()
        keys = [each[order] for each in self.keys]
        firsts = np.flatnonzero(np.r_[True, np.any([k[1:] != k[:-1] for k in keys], axis=0)])
        return _Groups(
            [each[firsts] for each in keys],
            [np.add.reduceat(each[order], firsts) for each in self.sums],
            np.maximum.reduceat(self.last[order], firsts),
        )

    @staticmethod
    def joined(parts: Sequence[_Groups]) -> _Groups:
        keys, sums, last = zip(*parts, strict=True)
        columns = ([*map(np.concatenate, zip(*each, strict=True))] for each in (keys, sums))
        return _Groups(next(columns), next(columns), np.concatenate(last)).added_up()


def count_plays(log: Log, query: PlayQuery) -> int:
    with log.follower.reading() as connection:
        count, others = count_whole_days(connection, query)
        for each in others:
            wanted = conditions(connection, each, to_count=True)
            count += connection.scalar(select(func.count()).select_from(plays).where(*wanted)) or 0
    return count


def play_times(
    log: Log, query: PlayQuery, spin_seconds: float = SPIN_SECONDS
) -> list[tuple[str, float, float, bool]]:
    """Each play's station, start and end, and whether it is a spin."""
    found = list[tuple[str, float, float, bool]]()
    for aired in AiringsOf(log, query):
        names = map(aired.names.__getitem__, aired.station.tolist())
        columns = aired.start, aired.packed["end"], aired.are_spins(spin_seconds)
        found += zip(names, *(each.tolist() for each in columns), strict=True)
    return found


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
    audience_of: Callable[[Airings], np.ndarray] | None = None,
    complete_for: float | None = None,
) -> Iterator[Tallies]:
    """For `each_of` these stations in turn, so that a month fits into little memory; or for all.

    A `date` is in days since 1970, a `time` in seconds of the day, and a `band` its number.
    `audience_of` is `Audiences.figures`. With the coverage's `complete_for`, `audio` is None for
    what is sure to have been searched for throughout.
    """
    has_it = references.c.id == details.c.reference
    audio: ColumnElement[str] = func.coalesce(
        func.nullif(references.c.recording, ""), "id " + references.c.id
    )
    if complete_for is not None:
        audio = case((~is_listed_since(references.c.recording, complete_for), audio))
    described = select(*(details.c[name] for name in (*fields, "id")), audio.label("audio"))
    described, known = described.outerjoin(references, has_it), dict[int, Any]()

    def grouped(aired: Airings) -> _Groups:
        # One key sorts quicker than two.
        keys = [aired.station.astype(np.int64) * (each_of is not None) << 32 | aired.details]
        if clocks:
            local = clocks.local_seconds(aired)
            times = {"date": local // _DAY, "time": local % _DAY}
            keys += [times[name] if name in times else clocks.band(local) for name in by]
        # In whole microseconds, a sum does not depend on the order of its parts.
        lengths = np.rint(aired.seconds * 1e6).astype(np.int64)
        sums = [np.ones_like(lengths), lengths, aired.are_spins(spin_seconds).astype(np.int64)]
        if audience_of:
            figures = audience_of(aired)
            sums += [np.maximum(figures, 0), (figures < 0).astype(np.int64)]
        return _Groups(keys, sums, aired.start).added_up()

    def tallies(names: Mapping[int, str], groups: _Groups) -> Iterator[Tallies]:
        (key, *further), (count, lengths, spins, *heard), last = groups
        station, ids = key >> 32, key & 0xFFFFFFFF
        for some in batches(sorted(set(ids.tolist()).difference(known))):
            new = connection.execute(described.where(details.c.id.in_(some))).all()
            known.update({row[-2]: row for row in new})
        if heard:
            heard[0] = np.where(heard[1] < count, heard[0], None)  # type: ignore[call-overload]
        order = np.lexsort((last, -lengths, -count, station))
        columns = (ids, count, lengths / 1e6, spins, last, *further, *heard)
        rows = list(zip(*(each[order].tolist() for each in columns), strict=True))
        for number, name in names.items():
            yield Tallies(name, rows[slice(*station.searchsorted((number, number + 1)))], known)

    with log.follower.reading() as connection:
        if each_of is not None:
            for aired in read_airings(connection, query, each_of):
                yield from tallies(aired.names, grouped(aired))
        elif parts := [grouped(aired) for aired in read_airings(connection, query)]:
            yield from tallies({0: ""}, _Groups.joined(parts))
        else:
            yield Tallies("", [], known)


def count_spins(airings: Iterable[Airings], spin_seconds: float) -> dict[int, int]:
    """By the id of each row of details that has any."""
    counts = np.zeros(0, np.int64)
    for aired in airings:
        more = np.bincount(aired.details[aired.are_spins(spin_seconds)], minlength=len(counts))
        more[: len(counts)] += counts
        counts = more
    ids = np.flatnonzero(counts)
    return dict(zip(ids.tolist(), counts[ids].tolist(), strict=True))


def spread_of_spins(
    now: Iterable[Airings],
    before: Iterable[Airings],
    song_of: Mapping[int, str],
    clocks: Clocks,
    compared: Collection[str],
    spin_seconds: float,
) -> dict[str, Sequence[int]]:
    """By song: its stations, its adds, and its spins by band.

    `song_of` has the ids of the rows of details to count. An add is a `compared` station that had
    no spin `before`.
    """
    songs = {song: number for number, song in enumerate(dict.fromkeys(song_of.values()))}
    numbers = by_details({row: songs[song] for row, song in song_of.items()})

    def spins(airings: Iterable[Airings]) -> Iterator[tuple[Airings, np.ndarray]]:
        """With each pair of a station and a song that they have, as one number."""
        for aired in airings if songs else ():
            aired = aired.where(aired.numbered(numbers) >= 0)
            aired = aired.where(aired.are_spins(spin_seconds))
            yield aired, np.unique(aired.station.astype(np.int64) << 32 | aired.numbered(numbers))

    earlier = np.concatenate([np.zeros(0, np.int64), *(pairs for _, pairs in spins(before))])
    spread, had_a_past = np.zeros((len(songs), 2 + len(clocks.bands)), np.int64), set(compared)
    for aired, pairs in spins(now):
        known = [number for number, name in aired.names.items() if name in had_a_past]
        adds = pairs[np.isin(pairs >> 32, known) & ~np.isin(pairs, earlier, assume_unique=True)]
        for column, each in enumerate((pairs, adds)):
            spread[:, column] += np.bincount(each & 0xFFFFFFFF, minlength=len(songs))
        bands = clocks.band(clocks.local_seconds(aired))
        np.add.at(spread, (aired.numbered(numbers), 2 + bands), 1)
    return dict(zip(songs, spread.tolist(), strict=True))


def first_spin(log: Log, station: str, reference: str) -> float | None:
    """When it began."""
    times = play_times(log, PlayQuery(stations=[station], references=[reference]))
    return min((start for _, start, _, is_spin in times if is_spin), default=None)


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
    last = theirs.order_by(plays.c.start.desc()).limit(1).scalar_subquery()
    with log.follower.reading() as connection:
        rows = connection.execute(
            select(details.c.reference, last).where(details.c.reference.in_(ids))
        )
        return dict(sorted((name, start) for name, start in rows if start is not None))
