"""Filters on references' fields, as conditions on rows of details."""

from __future__ import annotations

import re

from sqlalchemy import ColumnElement, Connection, FromClause, or_, select, tuple_

from monitor.log.sql.schema import details
from monitor.model.filters import Filter, terms_of

#: What a key may have in place of other letters or signs than `searchable` has.
_UNSURE = re.compile(r"(?:ae|oe|th|[oldi_\W])+")


def fitting(connection: Connection, wanted: Filter, each: FromClause) -> ColumnElement[bool]:
    """`each` is the table of details, or an alias of it."""
    found = _having(connection, wanted.field, wanted.keys, each)
    return ~found if wanted.excludes else found


def _having(
    connection: Connection, field: str, keys: frozenset[str], each: FromClause
) -> ColumnElement[bool]:
    if field in ("reference", "kind"):
        return each.c[field].in_(sorted(keys))
    names = (field, "title") if field == "artist" else (field,)
    # The database cannot fold text, so it only narrows down the values that are compared here.
    likely = [
        details.c.searchable.like(f"%{_UNSURE.sub('%', key)}%") if key else details.c[field] == ""
        for key in keys
    ]
    rows = connection.execute(select(*(details.c[n] for n in names)).where(or_(*likely)).distinct())
    values = [tuple(r) for r in rows if keys & terms_of(field, dict(zip(names, r, strict=True)))]
    return tuple_(*(each.c[name] for name in names)).in_(values)
