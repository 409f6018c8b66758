"""Audience figures. Listening to a station cannot tell them, so they come from the user."""

from __future__ import annotations

import math
import os
import re
from dataclasses import dataclass, field

from monitor.reports.usage.layout import LayoutError
from monitor.sheets.reading import read_sheet

_COLUMNS = {
    "station": ("channel", "channel or program name"),
    "reference": ("id",),
    "isrc": (),
    "performances": ("actual total performances", "atp"),
    "tuning_hours": ("aggregate tuning hours", "ath"),
}


@dataclass(frozen=True, slots=True)
class Audience:
    """An empty station stands for the report's only one."""

    #: By station, and reference or ISRC.
    performances: dict[tuple[str, str], float] = field(default_factory=dict)
    tuning_hours: dict[str, float] = field(default_factory=dict)

    @property
    def stations(self) -> set[str]:
        return {station for station, _ in self.performances} | self.tuning_hours.keys()


def plain_isrc(text: str) -> str:
    return re.sub(r"[\s-]", "", text).upper()


def read_audience(path: str | os.PathLike[str], name: str = "") -> Audience:
    """`name` is what messages call the file."""
    name, audience = name or os.fspath(path), Audience()
    for row in read_sheet(path, _COLUMNS, [("performances", "tuning_hours")], name=name).rows:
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
    plain = re.fullmatch(r"[0-9]{1,15}([.,][0-9]+)?", text)
    if not plain or re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", text):
        raise LayoutError(f"{place}: cannot read {text!r} as a figure: write it as 1250 or 1250.5")
    figure = float(text.replace(",", "."))
    return math.floor(figure) if figure.is_integer() else figure
