"""The content report: how much of each station's air was music, speech, adverts and silence."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from indexer.reference import READ
from ingest.limits import duration_in_words
from ingest.wording import Message, OnCommandLine
from monitor.history.content.classifying import MOST_IN_A_REPORT, SoundReader
from monitor.history.content.parts import AirDivider, Parts
from monitor.log import Log
from monitor.model.periods import Zone, day_period, local_iso, local_time
from monitor.model.spans import Span, intersect, total_seconds, touching, unite
from monitor.reports.output import Report, moments
from monitor.reports.scope import PERIOD_COLUMNS, Scope, late_recordings, share, unsearched_notes
from monitor.sheets.rows import some_of

COLUMNS = (
    *("monitored_seconds", "music_seconds", "identified_music_seconds", "speech_seconds"),
    *("advert_seconds", "silent_seconds", "unknown_seconds"),
    *("music_share", "speech_share", "advert_share", "silent_share", "unknown_share"),
    *("identified_music_share", "advert_minutes_per_hour", "most_advert_minutes_in_an_hour"),
    *("unnamed_music_seconds", "presumed_advert_seconds", "unsearched_seconds"),
    *("monitored_share", *PERIOD_COLUMNS),
)
DIVISIONS = ("hour", "day")
_IN_A_TABLE = (
    *("monitored_seconds", "music_share", "identified_music_share", "speech_share"),
    *("advert_share", "silent_share", "unknown_share", "advert_minutes_per_hour"),
)
#: Less than this share of the monitored time is worth no note.
_NEGLIGIBLE = 0.001
_BACKFILL = OnCommandLine("run `airtally backfill`", "start a back-fill")


class _Station(NamedTuple):
    name: str
    #: Where its hours begin and end, and a row of `Parts` for each.
    edges: list[float]
    hours: np.ndarray
    unsearched: list[Span]

    @property
    def total(self) -> Parts:
        return Parts(*self.hours.sum(axis=0).tolist())


def content_report(log: Log, scope: Scope, by: str = "station") -> Report:
    """By hour or day, only those have a row of which something was monitored."""
    sounds = SoundReader(log, MOST_IN_A_REPORT)
    divider = AirDivider(log, sounds, replace(scope.query, stations=()))
    late, stations = late_recordings(log, [scope]), []
    # A note names the host reads, of which some are never searched for.
    with_audio = [key for key in late if not key.startswith(READ)]
    for name in scope.stations:
        coverage = scope.coverage[name]
        edges = _hour_edges(coverage.heard, scope.zone)
        unsearched = unite(span for each in with_audio for span in coverage.unsearched(each))
        stations.append(_Station(name, edges, divider.divide(name, coverage, edges), unsearched))
    keys = ("station", by) if by in DIVISIONS else ("station",)
    return Report(
        name="content",
        columns=(*keys, *COLUMNS),
        table_columns=(*keys, *_IN_A_TABLE),
        rows=(row for each in stations for row in _rows(each, scope, by)),
        kinds=moments("hour", *PERIOD_COLUMNS) | {"day": "date"},
        notes=[
            *scope.unheard_notes(),
            *unsearched_notes(log, [scope]),
            *_notes(stations, sounds.left_out),
        ],
    )


def _hour_edges(heard: list[Span], zone: Zone) -> list[float]:
    """Where nothing was heard for hours, those are one."""
    edges: list[float] = []
    for start, end in heard:
        at = max([start, *edges[-1:]])
        while at < end:
            clock = local_time(math.floor(at), zone)
            first = math.floor(at) - 60.0 * clock.minute - clock.second
            edges += [first, at := first + 3600][bool(edges) and edges[-1] >= first :]
    return edges or [0.0, 0.0]


def _rows(station: _Station, scope: Scope, by: str) -> Iterator[dict[str, Any]]:
    if by not in DIVISIONS:
        yield {"station": station.name} | _cells(station, station.hours, scope, (0.0, math.inf))
        return

    def division(hour: int) -> tuple[str, Span]:
        start, end = station.edges[hour : hour + 2]
        if by == "hour":
            return local_iso(start, scope.zone), (start, end)
        period = day_period(day := local_time(start, scope.zone).date(), scope.zone)
        return day.isoformat(), (period.start, period.end)

    # Less is what rounding leaves of a file that ends on the hour.
    monitored = np.flatnonzero(station.hours.sum(axis=1) >= 0.05).tolist()
    for (name, period), hours in groupby(monitored, division):
        cells = _cells(station, station.hours[list(hours)], scope, period)
        yield {"station": station.name, by: name} | cells


def _cells(station: _Station, hours: np.ndarray, scope: Scope, period: Span) -> dict[str, Any]:
    start, end = max(period[0], scope.start), min(period[1], scope.end)
    parts = Parts(*hours.sum(axis=0).tolist())
    heard, identified = parts.monitored, parts.identified_share
    shared = {"music": parts.music, "speech": parts.speech, "advert": parts.advertising}
    shared |= {"silent": parts.silence, "unknown": parts.unknown}
    seconds = shared | {
        "monitored": heard,
        "identified_music": parts.named_music,
        "unnamed_music": parts.unnamed_music,
        "presumed_advert": parts.presumed_adverts,
        "unsearched": total_seconds(intersect(touching(station.unsearched, *period), [period])),
    }
    cells: dict[str, Any] = {
        f"{name}_seconds": round(own + 0.0, 1) for name, own in seconds.items()
    }
    if heard:
        cells |= {f"{name}_share": round(own / heard, 4) for name, own in shared.items()}
        most = np.max(Parts(*hours.T).advertising)
        cells["advert_minutes_per_hour"] = round(60 * parts.advertising / heard, 2)
        cells["most_advert_minutes_in_an_hour"] = round(float(most) / 60, 2)
    cells["identified_music_share"] = None if identified is None else round(identified, 4)
    cells["monitored_share"] = share(heard, end - start)
    cells |= zip(PERIOD_COLUMNS, (local_iso(at, scope.zone) for at in (start, end)), strict=True)
    return {name: cells.get(name) for name in COLUMNS}


def _notes(stations: list[_Station], left_out: float) -> Iterator[str]:
    parts = {each.name: each.total for each in stations}
    least = _NEGLIGIBLE * sum(each.monitored for each in parts.values())

    def in_words(seconds: dict[str, float]) -> str:
        if (total := sum(seconds.values())) <= max(least, 1):
            return ""
        names = some_of([name for name in seconds if seconds[name] >= total / len(seconds) / 100])
        return f"{duration_in_words(round(total))} on {names}"

    if words := in_words({name: each.unknown for name, each in parts.items()}):
        cause = "no play explains it, and no archive here holds it"
        if left_out > least:
            cause = Message("too much has not been classified yet: ", _BACKFILL)
        yield Message(f"it is not known what {words} was, as ", cause)
    if words := in_words({name: each.presumed_adverts for name, each in parts.items()}):
        yield f"{words} counts as adverts only because it is speech that aired again and again"
    if bare := [name for name, each in parts.items() if each.speech and not each.advertising]:
        said = "counts as speech unless it is in the catalogue as an advert, or is a listed repeat"
        yield f"no advert was found on {some_of(bare)}: one {said}"
