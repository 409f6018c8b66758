"""Whose is what was filed under a station's name, now that stations may have been renamed.

A name can be given up, by a rename or by `stations forget`, and then be taken again. Each such
time begins a new *era* of the name, so that a new station never inherits an old one's air.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import select

from monitor.log.access import Log
from monitor.log.sql import schema


class Era(NamedTuple):
    name: str
    #: When the name was last given up before; 0 if never.
    since: float

    @property
    def key(self) -> str:
        return json.dumps(list(self))

    @classmethod
    def of_key(cls, key: str) -> Era:
        return cls(*json.loads(key))


class Retirement(NamedTuple):
    at: float
    name: str
    #: None for a station that was forgotten.
    successor: str | None


class Lineage:
    def __init__(self, retirements: Sequence[Retirement] = ()) -> None:
        self._retirements = sorted(retirements, key=lambda each: each.at)

    def era(self, name: str, at: float = float("inf")) -> Era:
        """The one under which something written at this time is filed."""
        ends = (each.at for each in self._retirements if each.name == name and each.at <= at)
        return Era(name, max(ends, default=0.0))

    def owner(self, era: Era) -> str | None:
        """That station's name today, or None if it was forgotten."""
        name: str | None = era.name
        ended = False
        for each in self._retirements:
            if each.name == name and (ended or each.at > era.since):
                name, ended = each.successor, True
        return name

    def eras(self, station: str | None) -> list[Era]:
        """All of a station's, the present one last. For None, those of forgotten stations."""
        ended = [self.era(each.name, each.at - 1e-4) for each in self._retirements]
        own = [era for era in ended if self.owner(era) == station]
        return own if station is None else [*own, self.era(station)]


def read_lineage(log: Log) -> Lineage:
    table = schema.corrections.c
    query = select(table.at, table.before, table.after).where(table.about == "station")
    with log.reading() as connection:
        rows = [(at, *map(json.loads, sides)) for at, *sides in connection.execute(query)]
    return Lineage(
        [
            Retirement(at, before["name"], after and after["name"])
            for at, before, after in rows
            if "name" in before
        ]
    )
