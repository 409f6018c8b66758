"""Filters on references' fields, as conditions on rows of details."""

from __future__ import annotations

import json
import re
from collections.abc import Callable

from sqlalchemy import ColumnElement, Connection, FromClause, Text, cast, func, or_, select

from indexer.reference import EXTRA
from monitor.log.sql.schema import details, terms
from monitor.log.sql.terms import is_indexed, stored_term
from monitor.model.filters import Filter, terms_of

#: Takes the table of details or an alias of it, and whether its rows are tested one at a time.
#: If they are not, the condition lets the database list those that fit from an index.
Condition = Callable[[FromClause, bool], ColumnElement[bool]]

#: What a key may have in place of other letters or signs than `searchable` has.
_UNSURE = re.compile(r"(?:ae|oe|th|[oldi_\W])+")
_MOST_IDS = 5000


def condition_of(connection: Connection, wanted: Filter) -> Condition:
    field, keys = wanted.field, wanted.keys - {""}
    has_value = _having(connection, field, keys)

    def condition(each: FromClause, one_at_a_time: bool) -> ColumnElement[bool]:
        found = [has_value(each, one_at_a_time or wanted.excludes)] if keys else []
        if "" in wanted.keys and field.startswith(EXTRA):
            # In JSON a quote within a text is escaped, so only a name can look like this.
            name = json.dumps(field.removeprefix(EXTRA), ensure_ascii=False)
            named = (
                cast(each.c.extra, Text).contains(f"{s}{name}:", autoescape=True) for s in "{,"
            )
            found.append(~or_(*named))
        elif "" in wanted.keys:
            found.append(func.trim(each.c[field]) == "")
        return ~or_(*found) if wanted.excludes else or_(*found)

    return condition


def _having(connection: Connection, field: str, keys: frozenset[str]) -> Condition:
    if is_indexed(field):
        named = terms.c.field == field, terms.c.term.in_(sorted(map(stored_term, keys)))
        return lambda each, one_at_a_time: _in_index(each, one_at_a_time, *named)
    if field in ("reference", "kind") or not keys:
        return lambda each, _: each.c[field].in_(sorted(keys))
    # The database cannot fold text, so it only narrows down the values that are compared here.
    likely = (details.c.searchable.like(f"%{_UNSURE.sub('%', key)}%") for key in keys)
    own, ids = details.c[field], details.c.id
    each_value = select(own, func.min(ids), func.max(ids)).where(own != "", or_(*likely))
    rows = connection.execute(each_value.group_by(own)).all()
    rows = [row for row in rows if keys & terms_of(field, {field: row[0]})]
    values = [row[0] for row in rows]
    # Without their ids, each further query would read all the details again.
    within = ids.between(min((r[1] for r in rows), default=0), max((r[2] for r in rows), default=0))
    few = connection.scalars(select(ids).where(within, own.in_(values)).limit(_MOST_IDS + 1)).all()
    if len(few) <= _MOST_IDS:
        return lambda each, _: each.c.id.in_(few)
    return lambda each, _: each.c[field].in_(values)


def _in_index(
    each: FromClause, one_at_a_time: bool, *named: ColumnElement[bool]
) -> ColumnElement[bool]:
    theirs = select(terms.c.details).where(*named)
    if one_at_a_time:
        return theirs.where(terms.c.details == each.c.id).correlate(each).exists()
    return each.c.id.in_(theirs)
