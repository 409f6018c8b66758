"""The airplay report: plays and seconds of each reference on each station."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

from sqlalchemy import Connection, bindparam, case, func, select

from monitor.history.searched import SearchedTime, read_searched
from monitor.log.sql.lookups import batches
from monitor.log.sql.queries import conditions
from monitor.log.sql.schema import details, plays, references
from monitor.model.spans import total_seconds
from monitor.reports.output import Report, moments
from monitor.reports.scope import PERIOD_COLUMNS, Scope, share, station_numbers
from monitor.reports.spins import SPIN_SECONDS, SPINNING_KINDS, is_spin
from monitor.reports.unsearched import unsearched_seconds
from monitor.sheets.rows import csv_cells, csv_lines

if TYPE_CHECKING:
    from monitor.log.access import Log

_CREDITS = ("reference", "artist", "title", "album", "label", "isrc")
_SHARED = ("monitored_share", *PERIOD_COLUMNS)
COLUMNS = ("station", *_CREDITS, "plays", "seconds", *_SHARED, "searched_share", "spins", "kind")
_TABLE_COLUMNS = (
    *("station", "reference", "artist", "title", "plays", "spins", "seconds"),
    *("monitored_share", "searched_share"),
)


class _Aired(NamedTuple):
    """A reference as some of its plays have it."""

    reference: str
    credits: tuple[str, ...]
    kind: str
    added: float
    #: The credits as cells of CSV.
    quoted: str


#: What aired, its plays, seconds and spins, and the start of its last play.
_Tally = tuple[_Aired, int, float, int, float]


class _StationAirplay(NamedTuple):
    station: str
    #: Most played first. Without any play there is one of zeros, so that the shares are shown.
    tallies: list[_Tally]
    #: Of the references for which it is not the monitored share.
    searched_shares: Mapping[str, float]
    shared: dict[str, Any]


def airplay_report(log: Log, scope: Scope, spin_seconds: float = SPIN_SECONDS) -> Report:
    """A play belongs, whole, to the period it starts in."""
    return Report(
        name="airplay",
        columns=COLUMNS,
        table_columns=_TABLE_COLUMNS,
        rows=_rows(_read(log, scope, spin_seconds)),
        csv=_csv(_read(log, scope, spin_seconds)),
        kinds=moments(*PERIOD_COLUMNS),
        shares=("monitored_share", "searched_share"),
    )


def _read(log: Log, scope: Scope, spin_seconds: float) -> Iterator[_StationAirplay]:
    """A station at a time, so that a month of hundreds fits into little memory."""
    searched, known, period = read_searched(log), dict[int, _Aired](), scope.period_cells
    with log.reading() as connection:
        numbers = station_numbers(connection)
        count, seconds = func.count(), func.sum(plays.c.end - plays.c.start)
        spins, last = func.count(case((is_spin(spin_seconds), 1))), func.max(plays.c.start)
        totals = (
            select(plays.c.details, count, seconds, spins, last)
            .where(*conditions(connection, scope.query, by_station=False))
            .where(plays.c.station == bindparam("station"))
            .group_by(plays.c.details)
            .order_by(count.desc(), seconds.desc(), last)
        )

        @cache
        def nothing() -> _Aired:
            # "Nothing aired" holds only of the time that was searched for the whole catalogue.
            newest = select(func.max(references.c.added)).where(~references.c.removed)
            return _aired([""] * len(_CREDITS), "", connection.scalar(newest))

        for station in scope.stations:
            rows = connection.execute(totals, {"station": numbers.get(station)}).all()
            _read_details(connection, known, [row[0] for row in rows if row[0] not in known])
            tallies = [(known[n], count, length, spun, at) for n, count, length, spun, at in rows]
            tallies = _merged(tallies) or [(nothing(), 0, 0.0, 0, 0.0)]
            shared = {"monitored_share": scope.monitored_share(station)} | period
            shares = _searched_shares(searched, scope, station, tallies)
            yield _StationAirplay(station, tallies, shares, shared)


def _searched_shares(
    searched: SearchedTime, scope: Scope, station: str, tallies: list[_Tally]
) -> dict[str, float]:
    heard = total_seconds(scope.heard[station])
    late = [(t[0].reference, t[0].added) for t in tallies if t[0].added > scope.start]
    left = cache(lambda lacking: share(max(0.0, heard - lacking), scope.end - scope.start))
    return {name: left(s) for name, s in unsearched_seconds(searched, scope, station, late).items()}


def _rows(parts: Iterable[_StationAirplay]) -> Iterator[dict[str, Any]]:
    for station, tallies, searched, shared in parts:
        for aired, count, seconds, spins, _ in tallies:
            yield {
                "station": station,
                **dict(zip(_CREDITS, aired.credits, strict=True)),
                "plays": count,
                "seconds": round(seconds, 1),
                **shared,
                "searched_share": searched.get(aired.reference, shared["monitored_share"]),
                "spins": spins if aired.kind in SPINNING_KINDS else 0,
                "kind": aired.kind,
            }


def _csv(parts: Iterable[_StationAirplay]) -> Iterator[str]:
    """The CSV of `_rows`, several times faster: text that repeats is quoted only once."""
    yield from csv_lines((), COLUMNS)
    for station, tallies, searched, shared in parts:
        head, middle = csv_cells([station]), csv_cells(shared.values())
        whole = shared["monitored_share"]
        written = {value: f"{middle},{value}" for value in {whole, *searched.values()}}
        yield "".join(
            [
                f"{head},{quoted},{count},{seconds:.1f},{written[searched.get(name, whole)]},"
                f"{spins if kind in SPINNING_KINDS else 0},{kind}\r\n"
                for (name, _, kind, _, quoted), count, seconds, spins, _ in tallies
            ]
        )


def _read_details(connection: Connection, known: dict[int, _Aired], ids: list[int]) -> None:
    credits = (details.c[name] for name in _CREDITS)
    query = select(details.c.id, details.c.kind, references.c.added, *credits).outerjoin(
        references, references.c.id == details.c.reference
    )
    for some in batches(ids):
        for row in connection.execute(query.where(details.c.id.in_(some))).all():
            known[row[0]] = _aired(row[3:], row[1], row[2])


def _aired(credits: Sequence[str], kind: str, added: float | None) -> _Aired:
    return _Aired(credits[0], tuple(credits), kind, added or 0.0, csv_cells(credits))


def _merged(tallies: list[_Tally]) -> list[_Tally]:
    """A reference whose details changed during the period is one row, with the latest."""
    if len({tally[0].reference for tally in tallies}) == len(tallies):
        return tallies
    merged: dict[str, _Tally] = {}
    for aired, count, seconds, spins, last in sorted(tallies, key=lambda tally: tally[4]):
        _, more, longer, spun, _ = merged.get(aired.reference, (None, 0, 0.0, 0, 0.0))
        merged[aired.reference] = aired, count + more, seconds + longer, spins + spun, last
    return sorted(merged.values(), key=lambda tally: (-tally[1], -tally[2], tally[4]))
