"""The airplay report: plays and seconds of each reference on each station."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

from monitor.log import Log, totals
from monitor.model.plays import SPIN_SECONDS, SPINNING_KINDS
from monitor.model.spans import total_seconds
from monitor.reports.output import Report, moments
from monitor.reports.scope import PERIOD_COLUMNS, Scope, share
from monitor.sheets.rows import FormulaGuard, csv_cells, csv_lines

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
    #: The key of the audio that it has now. None if the log has only its plays.
    audio: str | None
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
        rows=_rows(_read(log, scope, spin_seconds, FormulaGuard())),
        csv=lambda guard: _csv(_read(log, scope, spin_seconds, guard), guard),
        kinds=moments(*PERIOD_COLUMNS),
        shares=("monitored_share", "searched_share"),
    )


def _read(
    log: Log, scope: Scope, spin_seconds: float, guard: FormulaGuard
) -> Iterator[_StationAirplay]:
    """A station at a time, so that a month of hundreds fits into little memory."""
    known, period = dict[int, _Aired](), scope.period_cells
    # "Nothing aired" holds only of the time that was searched for the whole catalogue.
    catalogue = cache(lambda: totals.listed_recordings(log))
    counted = totals.tally(log, scope.query, (*_CREDITS, "kind"), scope.stations, spin_seconds)
    for station, rows, details in counted:
        if len(details) > len(known):
            new = list(islice(details.values(), len(known), None))
            known |= {n: _aired(credits, kind, audio, guard) for *credits, kind, n, audio in new}
            scope.coverage[station].listings.load(filter(None, (row[-1] for row in new)))
        tallies = _merged(
            [(known[n], count, length, spun, at) for n, count, length, spun, at in rows]
        )
        ids = [audio for tally in tallies if (audio := tally[0].audio)]
        lacking = scope.unsearched_seconds(station, ids if tallies else catalogue())
        if tallies:
            lacking = {
                t[0].reference: lacking[t[0].audio] for t in tallies if t[0].audio in lacking
            }
        else:
            tallies = [(_aired([""] * len(_CREDITS), "", None, guard), 0, 0.0, 0, 0.0)]
            lacking = {"": max(lacking.values(), default=0.0)}
        heard = total_seconds(scope.coverage[station].heard)
        left = {
            s: share(max(0.0, heard - s), scope.end - scope.start) for s in set(lacking.values())
        }
        shared = {"monitored_share": scope.monitored_share(station)} | period
        yield _StationAirplay(station, tallies, {n: left[s] for n, s in lacking.items()}, shared)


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


def _csv(parts: Iterable[_StationAirplay], guard: FormulaGuard) -> Iterator[str]:
    """The CSV of `_rows`, several times faster: text that repeats is quoted only once."""
    yield from csv_lines((), COLUMNS)
    for station, tallies, searched, shared in parts:
        head, middle = csv_cells({"station": station}, guard), csv_cells(shared, guard)
        whole = shared["monitored_share"]
        written = {value: f"{middle},{value}" for value in {whole, *searched.values()}}
        yield "".join(
            [
                f"{head},{quoted},{count},{seconds:.1f},{written[searched.get(name, whole)]},"
                f"{spins if kind in SPINNING_KINDS else 0},{kind}\r\n"
                for (name, _, kind, _, quoted), count, seconds, spins, _ in tallies
            ]
        )


def _aired(credits: Sequence[str], kind: str, audio: str | None, guard: FormulaGuard) -> _Aired:
    quoted = csv_cells(dict(zip(_CREDITS, credits, strict=True)), guard)
    return _Aired(credits[0], tuple(credits), kind, audio, quoted)


def _merged(tallies: list[_Tally]) -> list[_Tally]:
    """A reference whose details changed during the period is one row, with the latest."""
    if len({tally[0].reference for tally in tallies}) == len(tallies):
        return tallies
    merged: dict[str, _Tally] = {}
    for aired, count, seconds, spins, last in sorted(tallies, key=lambda tally: tally[4]):
        _, more, longer, spun, _ = merged.get(aired.reference, (None, 0, 0.0, 0, 0.0))
        merged[aired.reference] = aired, count + more, seconds + longer, spins + spun, last
    return sorted(merged.values(), key=lambda tally: (-tally[1], -tally[2], tally[4]))
