"""Whose is what was filed under a station's name, now that stations may have been renamed.

A name can be given up, by a rename or by `stations forget`, and then be taken again. Each such
time begins a new *tenure* of the name, so that a new station never inherits an old one's air.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import select

from monitor.log import schema
from monitor.log.access import Log


class Tenure(NamedTuple):
    name: str
    #: When the name was last given up before; 0 if never.
    since: float

    @property
    def key(self) -> str:
        return json.dumps(list(self))

    @classmethod
    def of_key(cls, key: str) -> Tenure:
        return cls(*json.loads(key))


class Retirement(NamedTuple):
    at: float
    name: str
    #: None for a station that was forgotten.
    successor: str | None


class Lineage:
    def __init__(self, retirements: Sequence[Retirement] = ()) -> None:
        self._retirements = sorted(retirements, key=lambda each: each.at)

    def tenure(self, name: str, at: float = float("inf")) -> Tenure:
        """The one under which something written at this time is filed."""
        ends = (each.at for each in self._retirements if each.name == name and each.at <= at)
        return Tenure(name, max(ends, default=0.0))

    def owner(self, tenure: Tenure) -> str | None:
        """That station's name today, or None if it was forgotten."""
        name: str | None = tenure.name
        ended = False
        for each in self._retirements:
            if each.name == name and (ended or each.at > tenure.since):
                name, ended = each.successor, True
        return name

    def tenures(self, station: str | None) -> list[Tenure]:
        """All of a station's, the present one last. For None, those of forgotten stations."""
        ended = [self.tenure(each.name, each.at - 1e-4) for each in self._retirements]
        own = [tenure for tenure in ended if self.owner(tenure) == station]
        return own if station is None else [*own, self.tenure(station)]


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
