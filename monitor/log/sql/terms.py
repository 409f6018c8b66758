"""The index of the fields that people filter by most: for each value, the rows of details."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from sqlalchemy import Connection, bindparam, delete, select

from indexer.reference import EXTRA
from monitor.log.sql.schema import details, storable, terms
from monitor.model.filters import terms_of
from monitor.model.plays import short_digest

#: The user's own fields are in the index too.
INDEXED = ("label", "artist", "advertiser")
#: PostgreSQL takes no more than 2,704 bytes in an index.
_MOST_CHARACTERS = 200


def is_indexed(field: str) -> bool:
    return field in INDEXED or field.startswith(EXTRA)


def stored_term(key: str) -> str:
    key = storable(key)
    return key if len(key) <= _MOST_CHARACTERS else key[:_MOST_CHARACTERS] + short_digest(key)


def add_terms(connection: Connection, rows: Iterable[Mapping[Any, Any]]) -> None:
    """Of new rows of details."""
    _insert(connection, {each for row in rows for each in _terms_in(row)})


def change_terms(connection: Connection, old: Mapping[Any, Any], new: Mapping[Any, Any]) -> None:
    before, after = _terms_in(old), _terms_in(new)
    if gone := [dict(zip(terms.c.keys(), each, strict=True)) for each in before - after]:
        connection.execute(delete(terms).where(*(c == bindparam(c.name) for c in terms.c)), gone)
    _insert(connection, after - before)


def drop_unused_terms(connection: Connection) -> None:
    """After rows of details have been deleted, since new rows may get their ids."""
    is_used = select(details.c.id).where(details.c.id == terms.c.details).exists()
    connection.execute(delete(terms).where(~is_used))


def indexed_fields(connection: Connection) -> Iterator[str]:
    """Those in which anything has a value. It takes one look-up for each."""
    field: str | None = ""
    first = select(terms.c.field).order_by(terms.c.field).limit(1)
    while field := connection.scalar(first.where(terms.c.field > field)):
        yield field


def terms_beginning(connection: Connection, field: str, start: str) -> Iterator[tuple[str, int]]:
    """In order, each with the id of a row of details that has it."""
    first = select(terms.c.term, terms.c.details).where(terms.c.field == field)
    first = first.where(terms.c.term < storable(start) + chr(0x10FFFF)).order_by(terms.c.term)
    following = terms.c.term >= storable(start)
    while row := connection.execute(first.where(following).limit(1)).first():
        yield row.term, row.details
        following = terms.c.term > row.term


def _terms_in(row: Mapping[Any, Any]) -> set[tuple[str, str, int]]:
    named = [(name, row.get(name, "")) for name in (*INDEXED, "title")]
    named += [(EXTRA + name, value) for name, value in row.get("extra", ())]
    # As they are stored, or a row that is read back would have other terms.
    fields = {name: storable(value) for name, value in named}
    return {
        (field, stored_term(key), row["id"])
        for field in fields
        if field != "title" and (fields[field] or field == "artist")
        for key in terms_of(field, fields)
        if key
    }


def _insert(connection: Connection, found: set[tuple[str, str, int]]) -> None:
    """Straight to the driver, since a large catalogue has millions."""
    if not (rows := sorted(found)):
        return
    if connection.dialect.name == "sqlite":
        connection.exec_driver_sql(f"INSERT INTO {terms.name} VALUES (?, ?, ?)", rows)
    else:
        given = "SELECT * FROM unnest(%s::text[], %s::text[], %s::integer[])"
        columns = tuple(map(list, zip(*rows, strict=True)))
        connection.exec_driver_sql(f"INSERT INTO {terms.name} {given}", columns)
