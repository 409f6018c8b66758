"""The airplay report: plays and seconds of each reference on each station."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

from monitor.log import Audiences, Impressions, Log, read_audiences, suggest_values, totals
from monitor.model.plays import SPIN_SECONDS, SPINNING_KINDS
from monitor.model.spans import total_seconds
from monitor.reports.output import Report, moments
from monitor.reports.scope import PERIOD_COLUMNS, Scope, late_recordings, share, unsearched_notes
from monitor.sheets.rows import FormulaGuard, csv_cells, csv_lines, plain_csv

_CREDITS = ("reference", "artist", "title", "album", "label", "isrc")
_SHARED = ("monitored_share", *PERIOD_COLUMNS)
COLUMNS = (
    *("station", *_CREDITS, "plays", "seconds", *_SHARED, "searched_share", "spins", "kind"),
    *("plays_without_audience", "impressions", "advertiser"),
)
_TABLE_FIGURES = ("plays", "spins", "seconds", "monitored_share", "searched_share")


class _Aired(NamedTuple):
    """A reference as some of its plays have it."""

    reference: str
    credits: tuple[str, ...]
    kind: str
    #: The key of the audio that it has now. None if no air can be unsearched for it.
    audio: str | None
    #: The credits as cells of CSV.
    quoted: str
    advertiser: str
    #: The advertiser as the last cell of a line of CSV.
    ending: str


#: What aired; its plays, seconds and spins; the start of its last play; and its `Impressions`.
_Tally = tuple[_Aired, int, float, int, float, int | None, int]


class _StationAirplay(NamedTuple):
    station: str
    #: Most played first. Without any play there is one of zeros, so that the shares are shown.
    tallies: list[_Tally]
    #: Of the references for which it is not the monitored share.
    searched_shares: Mapping[str, float]
    shared: dict[str, Any]


def airplay_report(log: Log, scope: Scope, spin_seconds: float = SPIN_SECONDS) -> Report:
    """A play belongs, whole, to the period it starts in."""
    audiences = read_audiences(log, scope.query.start, scope.query.end, scope.query.stations)
    named = ["station", "reference", "artist", "title"]
    named += ["advertiser"] * bool(suggest_values(log, "advertiser", ""))
    return Report(
        name="airplay",
        columns=COLUMNS,
        table_columns=(*named, *_TABLE_FIGURES, *["impressions"] * bool(audiences)),
        rows=_rows(_read(log, scope, audiences, spin_seconds, FormulaGuard())),
        csv=lambda guard: _csv(_read(log, scope, audiences, spin_seconds, guard), guard),
        kinds=moments(*PERIOD_COLUMNS),
        shares=("monitored_share", "searched_share"),
        notes=[
            *unsearched_notes(log, [scope], scope.query.kinds),
            *audiences.notes(scope.stations, scope.start, scope.end),
        ],
    )


def _read(
    log: Log, scope: Scope, audiences: Audiences, spin_seconds: float, guard: FormulaGuard
) -> Iterator[_StationAirplay]:
    """A station at a time, so that a month of hundreds fits into little memory."""
    known, period = dict[int, _Aired](), scope.period_cells
    references, has_late = set[str](), False
    # "Nothing aired" holds only of the time that was searched for all that the filters allow.
    catalogue = cache(lambda: late_recordings(log, [scope], filters=scope.query.filters))
    counted = totals.tally(
        *(log, scope.query, (*_CREDITS, "kind", "advertiser"), scope.stations, spin_seconds),
        audience_of=audiences.figures if audiences else None,
        complete_for=scope.complete_for,
    )
    for station, rows, details in counted:
        if len(details) > len(known):
            new = list(islice(details.values(), len(known), None))
            known |= {row[-2]: _aired(row[:-2], row[-1], guard) for row in new}
            references.update(row[0] for row in new)
            late = [audio for row in new if (audio := row[-1])]
            scope.coverage[station].listings.load(late)
            has_late |= bool(late)
        if audiences:
            tallies = [(known[i], n, s, spun, at, a, b) for i, n, s, spun, at, a, b in rows]
        else:
            tallies = [(known[i], n, s, spun, at, None, n) for i, n, s, spun, at in rows]
        tallies = _merged(tallies) if len(references) < len(known) else tallies
        if tallies:
            audio_of = {t[0].reference: t[0].audio for t in tallies * has_late if t[0].audio}
            unsearched = scope.unsearched_seconds(station, audio_of.values())
            lacking = {n: unsearched[key] for n, key in audio_of.items() if key in unsearched}
        else:
            tallies = [(_aired([""] * (len(_CREDITS) + 2), None, guard), 0, 0.0, 0, 0.0, None, 0)]
            lacking = {
                "": max(scope.unsearched_seconds(station, catalogue()).values(), default=0.0)
            }
        heard = total_seconds(scope.coverage[station].heard)
        left = {
            s: share(max(0.0, heard - s), scope.end - scope.start) for s in set(lacking.values())
        }
        shared = {"monitored_share": scope.monitored_share(station)} | period
        yield _StationAirplay(station, tallies, {n: left[s] for n, s in lacking.items()}, shared)


def _rows(parts: Iterable[_StationAirplay]) -> Iterator[dict[str, Any]]:
    for station, tallies, searched, shared in parts:
        for aired, count, seconds, spins, _, impressions, left_out in tallies:
            yield {
                "station": station,
                **dict(zip(_CREDITS, aired.credits, strict=True)),
                "plays": count,
                "seconds": round(seconds, 1),
                **shared,
                "searched_share": searched.get(aired.reference, shared["monitored_share"]),
                "spins": spins if aired.kind in SPINNING_KINDS else 0,
                "kind": aired.kind,
                "plays_without_audience": left_out,
                "impressions": impressions,
                "advertiser": aired.advertiser,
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
                f"{spins if kind in SPINNING_KINDS else 0},{kind},"
                f"{left_out},{'' if total is None else total},{last}"
                for (name, _, kind, _, quoted, _, last), count, seconds, spins, _, total, left_out
                in tallies
            ]
        )  # fmt: skip


def _aired(fields: Sequence[str], audio: str | None, guard: FormulaGuard) -> _Aired:
    credits, kind, advertiser = tuple(fields[:-2]), fields[-2], fields[-1]
    ending = f"{advertiser and csv_cells({'advertiser': advertiser}, guard)}\r\n"
    quoted = plain_csv(credits) or csv_cells(dict(zip(_CREDITS, credits, strict=True)), guard)
    return _Aired(credits[0], credits, kind, audio, quoted, advertiser, ending)


def _merged(tallies: list[_Tally]) -> list[_Tally]:
    """A reference whose details changed during the period is one row, with the latest."""
    if len({tally[0].reference for tally in tallies}) == len(tallies):
        return tallies
    merged: dict[str, _Tally] = {}
    for tally in sorted(tallies, key=lambda tally: tally[4]):
        aired, count, seconds, spins, last = tally[:5]
        earlier = merged.get(aired.reference, (aired, 0, 0.0, 0, 0.0, None, 0))
        sums = count + earlier[1], seconds + earlier[2], spins + earlier[3]
        heard = Impressions(*tally[5:]).plus(Impressions(*earlier[5:]))
        merged[aired.reference] = aired, *sums, last, heard.total, heard.left_out
    return sorted(merged.values(), key=lambda tally: (-tally[1], -tally[2], tally[4]))
