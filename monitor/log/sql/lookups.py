"""The rows that plays point to: stations, details and texts. They are made when first needed."""

from __future__ import annotations

import functools
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from sqlalchemy import Connection, Select, Table, bindparam, case, func, insert, or_, select, update

from indexer.codes import search_terms
from indexer.reference import DETAILS
from monitor.log.sql.database import insert_new, upsert
from monitor.log.sql.schema import details, references, station_names, stations, texts
from monitor.log.sql.terms import add_terms
from monitor.model.filters import fold
from monitor.model.plays import CREDITS, short_digest
from monitor.model.stations import StationKey

Item = TypeVar("Item")
#: The values of `CREDITS`.
Credits = tuple[str, ...]

#: Far fewer than either database takes as the parameters of one statement.
_AT_ONCE = 5000
#: Each is a line of `searchable`. The own fields follow, and `scoping.py` cuts them off by that.
SEARCHED = tuple(name for name in ("reference", *DETAILS) if name != "kind")

_STATION_IDS = select(stations.c.name, stations.c.id)
_HOLDER = select(station_names.c.station).filter_by(
    name=bindparam("name"), since=bindparam("since")
)


def batches(items: Iterable[Item], size: int = _AT_ONCE) -> Iterator[list[Item]]:
    listed = list(items)
    return (listed[first : first + size] for first in range(0, len(listed), size))


def rows_with(connection: Connection, column: Any, values: Iterable[Any], *also: Any) -> list[Any]:
    """The rows of a column's table that have one of these values there."""
    query = _rows_query(column, *also)
    found = (connection.execute(query, {"values": some}).all() for some in batches(values))
    return [row for rows in found for row in rows]


@functools.lru_cache
def _rows_query(column: Any, *also: Any) -> Select[Any]:
    """Building a statement takes longer than running it. Conditions that are constants hit here."""
    return select(column.table).where(column.in_(bindparam("values")), *also)


def digest(*values: object) -> int:
    return int.from_bytes(bytes.fromhex(short_digest(*values)), signed=True)


def credits_digest(credits: Credits) -> int:
    """Without a recording, it is the digest that stores before format 4 made."""
    return digest(*(credits if credits[-1] else credits[:-1]))


def credits_in(row: Any) -> Credits:
    return tuple(getattr(row, name) for name in CREDITS)


def searchable(row: Mapping[Any, Any]) -> str:
    texts = (row.get(name, "") for name in SEARCHED)
    return fold("\n".join([*texts, *(value for _, value in row.get("extra", ()))]))


def fitting_text(column: Any, text: str) -> list[Any]:
    """Conditions on a `searchable` column. An ISRC or an ISWC is found however it is typed."""
    return [
        or_(*(column.contains(each, autoescape=True) for each in sorted(spellings)))
        for spellings in search_terms(fold(text))
    ]


def next_key(connection: Connection, name: str) -> StationKey:
    """The key of the next station to take a name that none has now."""
    given_up = select(func.max(station_names.c.until)).where(station_names.c.name == name)
    return StationKey(name, connection.scalar(given_up) or 0.0)


class Lookups:
    """Good for one transaction that writes."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._stations: dict[str, int] = {}

    def forget(self) -> None:
        self._stations.clear()

    def find_station(self, name: str) -> int | None:
        if not self._stations:
            self._stations = dict(self.connection.execute(_STATION_IDS).all())
        if name not in self._stations:
            # It may be stored under a mended spelling.
            return self.connection.scalar(select(stations.c.id).where(stations.c.name == name))
        return self._stations[name]

    def station(self, name: str, *, with_key: bool = True) -> int:
        found = self.find_station(name)
        if found is None:
            found = self._stations[name] = self._next_id(stations)
            row = {"id": found, "name": name, "timezone": "", "aliases": "[]"}
            self.connection.execute(insert(stations), row)
            if with_key:
                self.give_key(next_key(self.connection, name), found)
        return found

    def station_of(self, named: str | StationKey) -> int | None:
        """None for the key of a station that has been forgotten."""
        if isinstance(named, str):
            return self.station(named)
        if row := self.connection.execute(_HOLDER, named._asdict()).first():
            return row[0]
        self.give_key(named, found := self.station(named.name, with_key=False))
        return found

    def give_key(self, key: StationKey, station: int) -> None:
        insert_new(self.connection, station_names, [key._asdict() | {"station": station}])

    def texts(self, uses: Iterable[tuple[str, float]]) -> dict[str, int | None]:
        """Each text's id. `uses` says until when on air each is needed."""
        latest: dict[str, float] = {}
        for text, until in uses:
            latest[text] = max(until, latest.get(text, until))
        ids = {text: digest(text) if text else None for text in latest}
        rows = [{"id": ids[each], "text": each, "used_until": latest[each]} for each in ids if each]
        if rows:
            statement = upsert(self.connection, texts)
            new, old = statement.excluded.used_until, texts.c.used_until
            later = {"used_until": case((new > old, new), else_=old)}
            self.connection.execute(
                statement.on_conflict_do_update(index_elements=["id"], set_=later), rows
            )
        return ids

    def details_of(self, all_credits: Iterable[Credits]) -> dict[Credits, Any]:
        """The row for plays that come with these credits. A correction may have changed it."""
        given = set(all_credits)
        # A matcher that began before the catalogue had keys knows none.
        keyless = rows_with(self.connection, references.c.id, {c[0] for c in given if not c[-1]})
        keys = {row.id: row.recording for row in keyless}
        whole = {each: (*each[:-1], each[-1] or keys.get(each[0], "")) for each in given}
        digests = {each: credits_digest(whole[each]) for each in given}
        found = {r.credits: r for r in self._details_with(set(digests.values()))}
        if missing := {digests[each]: whole[each] for each in given if digests[each] not in found}:
            self.add_details([self._new_details(*pair) for pair in missing.items()])
            found |= {row.credits: row for row in self._details_with(missing)}
        return {each: found[digests[each]] for each in given}

    def _details_with(self, digests: Iterable[int]) -> list[Any]:
        return rows_with(self.connection, details.c.credits, digests)

    def _new_details(self, key: int, credits: Credits) -> dict[str, Any]:
        """The id may have passed to other audio since the matcher read it."""
        name, recording, listed = credits[0], credits[-1], references.c
        same = (listed.recording == recording) & ~listed.removed
        query = select(references).where(
            (listed.id == name) | same if recording else listed.id == name
        )
        fitting = sorted(
            self.connection.execute(query),
            key=lambda row: (row.recording != recording, row.removed, row.id != name, row.id),
        )
        row: dict[str, Any] = dict.fromkeys(DETAILS, "") | dict(zip(CREDITS, credits, strict=True))
        if fitting and fitting[0].recording == recording:
            further = {n: getattr(fitting[0], n) for n in (*DETAILS, "extra") if n not in CREDITS}
            row |= further | {"reference": fitting[0].id}
        is_earlier = bool(fitting) and fitting[0].recording != recording
        return row | {"credits": key, "earlier_audio": is_earlier}

    def release(self, credits: Iterable[int]) -> None:
        """The rows that have these credits keep their plays, and get no more."""
        for some in batches(credits):
            theirs = update(details).where(details.c.credits.in_(some))
            self.connection.execute(theirs.values(credits=None))

    def add_details(self, rows: Sequence[Mapping[str, Any]]) -> None:
        whole = [
            {"id": number, "name": secrets.randbits(63), "earlier_audio": False, "recording": ""}
            | {"searchable": searchable(row), "extra": (), **row}
            for number, row in enumerate(rows, self._next_id(details) if rows else 0)
        ]
        if whole:
            self.connection.execute(insert(details), whole)
            add_terms(self.connection, whole)

    def _next_id(self, table: Table) -> int:
        return (self.connection.scalar(select(func.max(table.c.id))) or 0) + 1
