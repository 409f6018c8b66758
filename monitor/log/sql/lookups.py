"""The rows that plays point to: stations, details and texts. They are made when first needed."""

from __future__ import annotations

import hashlib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

from sqlalchemy import Connection, Table, case, func, insert, select, update

from indexer.reference import DETAILS
from monitor.log.journal.changes import CREDITS
from monitor.log.sql.database import upsert
from monitor.log.sql.schema import details, references, stations, texts

Item = TypeVar("Item")
Credits = tuple[str, ...]

#: Far fewer than either database takes as the parameters of one statement.
_AT_ONCE = 5000


def batches(items: Iterable[Item], size: int = _AT_ONCE) -> Iterator[list[Item]]:
    listed = list(items)
    return (listed[first : first + size] for first in range(0, len(listed), size))


def digest(*values: object) -> int:
    return int.from_bytes(
        hashlib.blake2b(ascii(values).encode(), digest_size=8).digest(), signed=True
    )


def fold(text: str) -> str:
    """`text` as a search compares it: without case or accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("’", "'"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def searchable(row: Mapping[Any, Any]) -> str:
    return fold("\n".join(row[name] for name in ("reference", *DETAILS) if name != "kind"))


class Lookups:
    """Good for one transaction that writes."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._stations: dict[str, int] = {}

    def forget(self) -> None:
        self._stations.clear()

    def find_station(self, name: str) -> int | None:
        if not self._stations:
            rows = self._connection.execute(select(stations.c.name, stations.c.id))
            self._stations = dict(rows.all())
        if name not in self._stations:
            # It may be stored under a mended spelling.
            return self._connection.scalar(select(stations.c.id).where(stations.c.name == name))
        return self._stations[name]

    def station(self, name: str) -> int:
        found = self.find_station(name)
        if found is None:
            found = self._stations[name] = self._next_id(stations)
            blank = {"timezone": "", "aliases": "[]", "former_names": "[]"}
            self._connection.execute(insert(stations), {"id": found, "name": name, **blank})
        return found

    def texts(self, uses: Iterable[tuple[str, float]]) -> dict[str, int | None]:
        """Each text's id. `uses` says until when on air each is needed."""
        latest: dict[str, float] = {}
        for text, until in uses:
            latest[text] = max(until, latest.get(text, until))
        ids = {text: digest(text) if text else None for text in latest}
        rows = [{"id": ids[each], "text": each, "used_until": latest[each]} for each in ids if each]
        if rows:
            statement = upsert(self._connection, texts)
            new, old = statement.excluded.used_until, texts.c.used_until
            later = {"used_until": case((new > old, new), else_=old)}
            self._connection.execute(
                statement.on_conflict_do_update(index_elements=["id"], set_=later), rows
            )
        return ids

    def details_of(self, all_credits: Iterable[Credits], seed: int) -> dict[Credits, int]:
        """The row for plays that come with these credits. A correction may have changed it."""
        wanted = {digest(*credits): credits for credits in all_credits}
        found = {row.credits: row.id for row in self._rows(details.c.credits, wanted, "id")}
        missing = {key: credits for key, credits in wanted.items() if key not in found}
        listed = {
            row.id: row._mapping
            for row in self._rows(references.c.id, {each[0] for each in missing.values()}, *DETAILS)
        }
        new = [
            {name: listed.get(credits[0], {}).get(name, "") for name in DETAILS}
            | dict(zip(CREDITS, credits, strict=True))
            | {"credits": key, "name": digest(key, seed)}
            for key, credits in missing.items()
        ]
        found |= zip(missing, self.add_details(new), strict=True)
        return {credits: found[key] for key, credits in wanted.items()}

    def take_up(self, listed: Sequence[Mapping[str, Any]], seed: int) -> None:
        """From now on, plays with these references' credits get these very details."""
        wanted = {}
        for reference in listed:
            row = {"reference": reference["id"]} | {name: reference[name] for name in DETAILS}
            wanted[digest(*(row[name] for name in CREDITS))] = row
        outdated = []
        for row in self._rows(details.c.credits, list(wanted), "reference", *DETAILS):
            if all(row._mapping[name] == value for name, value in wanted[row.credits].items()):
                del wanted[row.credits]
            else:
                outdated.append(row.credits)
        self.release(outdated)
        self.add_details(
            [row | {"credits": key, "name": digest(row, seed)} for key, row in wanted.items()]
        )

    def release(self, credits: Iterable[int]) -> None:
        """The rows that have these credits keep their plays, and get no more."""
        for some in batches(credits):
            theirs = update(details).where(details.c.credits.in_(some))
            self._connection.execute(theirs.values(credits=None))

    def add_details(self, rows: Sequence[Mapping[str, Any]]) -> range:
        if not rows:
            return range(0)
        first = self._next_id(details)
        ids = range(first, first + len(rows))
        whole = [
            {"id": number, "earlier_audio": False, "searchable": searchable(row), **row}
            for number, row in zip(ids, rows, strict=True)
        ]
        self._connection.execute(insert(details), whole)
        return ids

    def details_named(self, names: Iterable[int]) -> dict[int, int]:
        return {row.name: row.id for row in self._rows(details.c.name, set(names), "id")}

    def _rows(self, key: Any, values: Iterable[Any], *names: str) -> list[Any]:
        query = select(key, *(key.table.c[name] for name in names))
        found = (self._connection.execute(query.where(key.in_(some))) for some in batches(values))
        return [row for rows in found for row in rows]

    def _next_id(self, table: Table) -> int:
        return (self._connection.scalar(select(func.max(table.c.id))) or 0) + 1
