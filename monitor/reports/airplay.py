"""The airplay report: plays and seconds of each reference on each station."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from monitor.log.coverage import read_heard_by_station, total_seconds
from monitor.log.plays import PlayLog
from monitor.log.records import Credits, read_head
from monitor.reports.period import Period, Zone, local_iso
from monitor.sheets.rows import csv_lines

if TYPE_CHECKING:
    import redis

_CREDITS_COLUMNS = ("reference", "artist", "title", "album", "label", "isrc")
_PERIOD_COLUMNS = ("monitored_share", "period_start", "period_end")
COLUMNS = ("station", *_CREDITS_COLUMNS, "plays", "seconds", *_PERIOD_COLUMNS)

_NO_CREDITS = Credits("", "", "", "", "", "")
_STATIONS_A_STEP = 50

#: A reference's credits, plays and seconds.
Tally = tuple[Credits, int, float]


@dataclass(frozen=True, slots=True)
class StationAirplay:
    station: str
    #: Most played first. Without any play there is one of zeros, so that the share is shown.
    tallies: list[Tally]
    monitored_share: float
    period_start: str
    period_end: str


def read_airplay(
    client: redis.Redis, stations: Sequence[str], period: Period, zone: Zone, now: float
) -> Iterator[StationAirplay]:
    """A play belongs, whole, to the period it starts in.

    A period with no start begins at the first moment heard. Time yet to pass is left out.
    """
    end = min(period.end, now) if period.start < now or math.isinf(period.end) else period.end
    heard = read_heard_by_station(client, stations, period.start, end)
    start = period.start or min((spans[0][0] for spans in heard.values() if spans), default=end)
    end = max(start, end)
    edges = local_iso(start, zone), local_iso(end, zone)

    log = PlayLog(client)
    for first in range(0, len(stations), _STATIONS_A_STEP):
        some = stations[first : first + _STATIONS_A_STEP]
        entries = log.entries_by_station(some, period.start, period.end)
        totals = {station: _totals(entries[station]) for station in some}
        credits = log.credits(set().union(*totals.values()))
        for station in some:
            share = total_seconds(heard[station]) / (end - start) if end > start else 0.0
            # Rounded down, so that 1 means that nothing at all was missed.
            share = math.floor(round(share * 10_000, 6)) / 10_000
            yield StationAirplay(station, _tallies(totals[station], credits), share, *edges)


def airplay_rows(report: Iterable[StationAirplay]) -> Iterator[dict[str, Any]]:
    for part in report:
        shared = _shared_cells(part)
        for credits, plays, seconds in part.tallies:
            yield shared | credits._asdict() | {"plays": plays, "seconds": round(seconds, 1)}


def airplay_csv(report: Iterable[StationAirplay]) -> Iterator[str]:
    """The CSV of `airplay_rows`, several times faster: text that repeats is quoted only once."""
    yield from csv_lines((), COLUMNS)
    quoted: dict[Credits, str] = {}
    for part in report:
        new = [credits for credits, _, _ in part.tallies if credits not in quoted]
        rows = (credits._asdict() for credits in new)
        quoted.update(zip(new, _quote(rows, _CREDITS_COLUMNS), strict=True))
        shared = [_shared_cells(part)]
        (head,), (tail,) = _quote(shared, ["station"]), _quote(shared, _PERIOD_COLUMNS)
        yield "".join(
            f"{head},{quoted[credits]},{plays},{seconds:.1f},{tail}\r\n"
            for credits, plays, seconds in part.tallies
        )


def _quote(rows: Iterable[dict[str, Any]], columns: Sequence[str]) -> list[str]:
    _, *lines = csv_lines(rows, columns)
    return [line.removesuffix("\r\n") for line in lines]


def _shared_cells(part: StationAirplay) -> dict[str, Any]:
    return {name: getattr(part, name) for name in ("station", *_PERIOD_COLUMNS)}


def _totals(entries: Iterable[bytes]) -> dict[bytes, tuple[int, float]]:
    """Plays and seconds by digest, in order of each one's last play."""
    totals: dict[bytes, tuple[int, float]] = {}
    for start, end, digest in map(read_head, entries):
        plays, seconds = totals.pop(digest, (0, 0.0))
        totals[digest] = plays + 1, seconds + (end - start)
    return totals


def _tallies(
    totals: Mapping[bytes, tuple[int, float]], known: Mapping[bytes, Credits]
) -> list[Tally]:
    # A reference whose credits were corrected during the period is one row, with the latest.
    tallies: dict[str, Tally] = {}
    for digest, (plays, seconds) in totals.items():
        if credits := known.get(digest):
            if earlier := tallies.get(credits.reference):
                plays, seconds = plays + earlier[1], seconds + earlier[2]
            tallies[credits.reference] = credits, plays, seconds
    ordered = sorted(tallies.values(), key=lambda tally: (-tally[1], -tally[2]))
    return ordered or [(_NO_CREDITS, 0, 0.0)]
