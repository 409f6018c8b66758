"""Audience figures. Listening to a station cannot tell them, so they come from the user."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from indexer.codes import plain_code
from monitor.model.audience import number_readings
from monitor.reports.usage.layout import LayoutError
from monitor.schedules.names import find_stations
from monitor.sheets.reading import read_sheet
from monitor.sheets.rows import some_of

_COLUMNS = {
    "station": ("channel", "channel or program name"),
    "reference": ("id",),
    "isrc": (),
    "performances": ("actual total performances", "total performances", "atp"),
    "tuning_hours": ("aggregate tuning hours", "ath"),
}


@dataclass(frozen=True, slots=True)
class Audience:
    """An empty station stands for the report's only one."""

    #: By station, and reference or ISRC.
    performances: dict[tuple[str, str], float] = field(default_factory=dict)
    tuning_hours: dict[str, float] = field(default_factory=dict)
    #: On what of the sheet is not used.
    notes: tuple[str, ...] = ()

    @property
    def stations(self) -> set[str]:
        return {station for station, _ in self.performances} | self.tuning_hours.keys()


def plain_isrc(text: str) -> str:
    return plain_code("isrc", text).upper()


def on_stations(audience: Audience, stations: Mapping[str, Sequence[str]]) -> Audience:
    """Under the names of these stations, which come with their aliases, however it spells them."""
    written = {name: (name,) for name in audience.stations - {""}}
    found = find_stations(list(written.values()), stations)
    names = {"": ""} | {name: found[key] for name, key in written.items() if key in found}
    performances = {
        (names[station], song): figure
        for (station, song), figure in audience.performances.items()
        if station in names
    }
    if len(performances) < sum(station in names for station, _ in audience.performances):
        raise LayoutError("the audience figures give a song twice, under two names of one station")
    hours = {names[name]: figure for name, figure in audience.tuning_hours.items() if name in names}
    notes = audience.notes
    if others := written.keys() - names:
        cause = "no such station is in this report"
        notes += (f"the audience figures of {some_of(others)} are not used: {cause}",)
    return Audience(performances, hours, notes)


def read_audience(path: str | os.PathLike[str], name: str = "") -> Audience:
    """`name` is what messages call the file."""
    name = name or os.fspath(path)
    sheet = read_sheet(path, _COLUMNS, [("performances", "tuning_hours")], name=name)
    known = "the columns are station, id, ISRC, performances and tuning hours"
    unused = f"in the audience figures, {some_of(sheet.ignored)} is not used: {known}"
    audience = Audience(notes=(unused,) if sheet.ignored else ())
    for row in sheet.rows:
        cells, place = row.cells, f"{name}, line {row.line}"
        station, song = cells["station"], cells["reference"] or plain_isrc(cells["isrc"])
        if cells["performances"]:
            if not song:
                raise LayoutError(f"{place}: performances need an id or an ISRC")
            if (station, song) in audience.performances:
                raise LayoutError(f"{place}: the performances of {song!r} are given twice")
            audience.performances[station, song] = read_figure(cells["performances"], place)
        if cells["tuning_hours"]:
            hours = read_figure(cells["tuning_hours"], place)
            if audience.tuning_hours.setdefault(station, hours) != hours:
                raise LayoutError(f"{place}: the station has other tuning hours on an earlier line")
    return audience


def read_figure(text: str, place: str) -> float:
    # In "1,250" and "1.250" the mark may part thousands or decimals.
    readings = set(number_readings(text).values())
    if len(readings) != 1:
        raise LayoutError(f"{place}: cannot read {text!r} as a figure: write it as 1250 or 1250.5")
    figure = float(readings.pop())
    return math.floor(figure) if figure.is_integer() else figure
