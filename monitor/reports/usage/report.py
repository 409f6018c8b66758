"""The usage report: the songs that aired, in a collecting society's layout."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from itertools import groupby
from operator import itemgetter
from typing import Any, BinaryIO, Literal

from indexer.reference import DETAILS
from ingest.wording import Given, Message
from monitor.log import Clocks, Log, totals
from monitor.model.periods import local_time
from monitor.reports.output import Report, Written
from monitor.reports.scope import Scope, unsearched_notes
from monitor.reports.usage.audience import Audience, on_stations, plain_isrc, read_figure
from monitor.reports.usage.layout import Layout, LayoutError, Song, find_layout
from monitor.reports.usage.notes import (
    lacking_details,
    notes_on_figures,
    notes_on_names,
    notes_on_songs,
    unconfirmed_names,
    with_faulty_codes,
)
from monitor.reports.usage.report_of_use import file_stem, write_report_of_use

_KINDS = {"date": "date", "period_start": "date", "period_end": "date", "time": "time"}
_KINDS |= dict.fromkeys(("duration", "average_duration"), "duration")
_WHEN: tuple[Literal["date", "time", "band"], ...] = ("date", "time", "band")


@dataclass(slots=True)
class _Use:
    """The plays that make one row."""

    song: Song
    references: set[str]
    plays: int = 0
    seconds: float = 0.0


def usage_report(
    log: Log,
    scopes: Sequence[Scope],
    layout: Layout,
    settings: Sequence[str] = (),
    audience: Audience | None = None,
) -> Report:
    """There is a scope for each time zone.

    `settings` are the values that the layout leaves to the user, each as NAME=VALUE.
    """
    if set(scopes[0].query.kinds) - {layout.kind}:
        cause = f"this layout is of {layout.kind}s only: leave out "
        raise LayoutError(Message(cause, Given("kind")))
    audience, known = audience or Audience(), log.stations()
    if "station" in layout.fields:
        audience = on_stations(audience, {n: known[n].aliases for s in scopes for n in s.stations})
    given, audience = _read_settings(layout, settings, audience)
    aired = [row for scope in scopes for row in _aired(log, scope)]
    songs = {row["id"]: row for row in aired if row["kind"] == layout.kind}
    _check_audience(audience, sum(len(scope.stations) for scope in scopes), layout)
    to_mend = lacking_details(aired, layout)
    unconfirmed = unconfirmed_names(log, [row for row in aired if row["kind"] == layout.kind])
    notes = [
        *notes_on_songs(aired, to_mend, layout.kind),
        *notes_on_names(unconfirmed),
        *([] if songs else [f"no {layout.kind} was logged in this period"]),
        *audience.notes,
        *notes_on_figures(layout, given, audience, songs.values()),
        *(note for scope in scopes for note in scope.unheard_notes()),
        *unsearched_notes(log, scopes, [layout.kind]),
    ]
    fields = {column.heading: column.field for column in layout.columns}

    def rows() -> Iterator[dict[str, Any]]:
        return _rows(log, scopes, layout, songs, given, audience)

    def write_zip(file: BinaryIO) -> Written:
        stem = _prescribed_stem(layout, scopes, given)
        return Written(write_report_of_use(rows(), list(fields), stem, file), f"{stem}.zip")

    return Report(
        name=layout.name,
        columns=list(fields),
        rows=rows(),
        kinds={heading: _KINDS[field] for heading, field in fields.items() if field in _KINDS},
        notes=notes,
        to_mend=sorted([*to_mend, *with_faulty_codes(aired, layout.kind)]),
        unconfirmed=unconfirmed,
        own_formats={"zip": write_zip},
        summary=" ".join(scope.in_words(with_stations=len(scopes) > 1) for scope in scopes),
    )


def _days(scopes: Sequence[Scope]) -> tuple[date, date]:
    """The first and the last."""
    days = [
        local_time(edge, scope.zone).date()
        for scope in scopes
        for edge in (scope.start, max(scope.start, scope.end - 1))
    ]
    return min(days), max(days)


def _read_settings(
    layout: Layout, settings: Sequence[str], audience: Audience
) -> tuple[dict[str, str], Audience]:
    names = {column.given.casefold(): column.given for column in layout.columns if column.given}
    names |= {column.heading.casefold(): column.given for column in layout.columns if column.given}
    given = {}
    for setting in settings:
        name, equals, value = (part.strip() for part in setting.partition("="))
        if equals and name == "tuning_hours" and name in layout.fields:
            hours = read_figure(value, "the tuning hours")
            if others := set(audience.tuning_hours.values()) - {hours}:
                raise LayoutError(
                    f"the tuning hours are given as {hours} and, in the audience figures, as "
                    f"{min(others)}: leave one of them out"
                )
            audience = replace(audience, tuning_hours=audience.tuning_hours | {"": hours})
        elif equals and name.casefold() in names:
            given[names[name.casefold()]] = value
        else:
            known = sorted({*names.values(), *layout.fields & {"tuning_hours"}})
            takes = f"NAME=VALUE with one of {', '.join(known)}" if known else "no values"
            raise LayoutError(f"cannot read {setting!r}: this layout takes {takes}")
    for column in layout.columns:
        if column.one_of and (typed := given.get(column.given)):
            fitting = [each for each in column.one_of if each.casefold() == typed.casefold()]
            if not fitting:
                allowed = ", ".join(column.one_of)
                raise LayoutError(f"the {column.given} {typed!r} is none of {allowed}")
            given[column.given] = fitting[0]
    return given, audience


def _prescribed_stem(layout: Layout, scopes: Sequence[Scope], given: Mapping[str, str]) -> str:
    """The name of SoundExchange's file, without its suffix."""
    if layout != find_layout("soundexchange"):
        raise LayoutError("only SoundExchange prescribes a .zip file: write .xlsx or .csv")
    for name in ("service", "category"):
        if not given.get(name):
            raise LayoutError(Message(f"SoundExchange's file needs the {name}: give ", Given(name)))
    return file_stem(given["service"], *_days(scopes))


def _check_audience(audience: Audience, stations: int, layout: Layout) -> None:
    """A figure that stood in two rows would be paid for twice."""
    if audience.performances and "performances" in layout.fields and layout.fields & set(_WHEN):
        raise LayoutError("performances are for the whole period, and this layout splits it")
    if "station" not in layout.fields:
        if audience.stations - {""}:
            raise LayoutError("this layout adds stations up: give figures with no station")
    elif "" in audience.stations and stations > 1:
        cause = "the audience figures name no station, and the report has several: give "
        sheet = " with a station column"
        raise LayoutError(Message(cause, Given("station"), ", or ", Given("audience"), sheet))


def _aired(log: Log, scope: Scope) -> list[Any]:
    """Each row of details with plays in the period, and how many of those are short."""
    ((_, rows, details),) = totals.tally(
        log, replace(scope.query, kinds=()), ("reference", "recording", *DETAILS)
    )
    return [
        {**details[n]._mapping, "plays": plays, "short": plays - spins}
        for n, plays, _, spins, _ in rows
    ]


def _rows(
    log: Log,
    scopes: Sequence[Scope],
    layout: Layout,
    songs: Mapping[int, Song],
    given: Mapping[str, str],
    audience: Audience,
) -> Iterator[dict[str, Any]]:
    first_day, last_day = _days(scopes)
    period = {"period_start": first_day.isoformat(), "period_end": last_day.isoformat()}
    fixed = {c.heading: given.get(c.given, c.text) for c in layout.columns if not c.field}
    fields = [(column.heading, column.field) for column in layout.columns if column.field]
    for station, uses in _uses(log, scopes, layout, songs):
        hours = audience.tuning_hours.get(station, audience.tuning_hours.get(""))
        for when, use in uses:
            values = {**use.song, **period, **_when(when, layout)} | {
                "station": station,
                "plays": use.plays,
                "seconds": round(use.seconds, 1),
                "duration": _clock(use.seconds),
                "average_duration": _clock(use.seconds / use.plays),
                "tuning_hours": hours,
                "performances": _performances(audience, station, use),
            }
            yield fixed | {heading: values[field] for heading, field in fields}


def _uses(
    log: Log, scopes: Sequence[Scope], layout: Layout, songs: Mapping[int, Song]
) -> Iterator[tuple[str, list[tuple[tuple[int, ...], _Use]]]]:
    """A station at a time, unless the layout adds them up."""
    shown = [name for name in ("artist", "title", "reference", *DETAILS) if name in layout.fields]
    # Two files of one recording are one row, unless too little is known to tell that they are.
    identity = {
        number: (
            *(song[name].casefold() for name in shown),
            song["reference"] if layout.lacking(song) or not song["title"] else "",
        )
        for number, song in songs.items()
    }
    places = {key: place for place, key in enumerate(sorted(set(identity.values())))}
    place_of = {number: places[key] for number, key in identity.items()}
    starts = [int(band[:2]) * 3600 + int(band[3:]) * 60 for band in layout.bands]
    counted = (
        tallies
        for scope in scopes
        for tallies in totals.tally(
            log,
            replace(scope.query, kinds=()),
            fields=(),
            each_of=scope.stations if "station" in layout.fields else None,
            clocks=Clocks({}, scope.zone, starts),
            by=[name for name in _WHEN if name in layout.fields],
        )
    )
    for station, parts in groupby(counted, key=itemgetter(0)):
        rows = (row for _, own, _ in parts for row in own)
        uses: dict[tuple[int, tuple[int, ...]], _Use] = {}
        for number, count, seconds, _, _, *at in rows:
            if number in songs:
                key = place_of[number], tuple(map(int, at))
                use = uses.get(key) or uses.setdefault(key, _Use(songs[number], set()))
                use.references.add(songs[number]["reference"])
                use.plays, use.seconds = use.plays + count, use.seconds + seconds
        order = sorted(uses, key=(lambda key: key[::-1]) if "time" in layout.fields else None)
        yield station, [(key[1], uses[key]) for key in order]


def _when(numbers: tuple[int, ...], layout: Layout) -> dict[str, str]:
    if not numbers:
        return {}
    found = dict(zip((name for name in _WHEN if name in layout.fields), numbers, strict=True))
    band, bands = found.get("band", 0), layout.bands
    until = bands[(band + 1) % len(bands)].replace("00:00", "24:00")
    return {
        "date": (date(1970, 1, 1) + timedelta(found.get("date", 0))).isoformat(),
        "time": _clock(found.get("time", 0)),
        "band": f"{bands[band]}-{until}",
    }


def _performances(audience: Audience, station: str, use: _Use) -> float | None:
    for names in (use.references, [plain_isrc(use.song["isrc"])]) if audience.performances else ():
        for where in (station, ""):
            figures = [audience.performances.get((where, name)) for name in names]
            if any(figure is not None for figure in figures):
                return sum(filter(None, figures))
    return None


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{rest:02}"
