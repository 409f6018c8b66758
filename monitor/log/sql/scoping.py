"""What a client may see of each table. This is the only place that decides it.

On a client's connection every statement gets a WITH clause that puts, under each table's own name,
only the rows and the own fields that the client may see. A query therefore needs no condition of
its own, and cannot forget one. A table that has no rule here is refused, and so are SQL as text
and any change. The one exception is `UNRESTRICTED`.
"""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakSet

from sqlalchemy import (
    ColumnClause,
    Connection,
    TableClause,
    TextClause,
    event,
    func,
    or_,
    select,
)
from sqlalchemy.sql import visitors

from indexer.reference import EXTRA
from monitor.log.errors import OutOfScope
from monitor.log.sql import schema
from monitor.log.sql.lookups import SEARCHED
from monitor.log.sql.terms import INDEXED
from monitor.model.filters import certain_terms_of, strict_key_of
from monitor.model.stations import StationKey

#: The plays of more rows of details than this are found sooner by station than by details.
MOST_DETAILS = 5000
_TABLE_NAME = re.compile(r"\blog_[a-z_]*[a-z](?=(?:_\d+)?\b)")
_PARAMETER = re.compile(r"\{(\w+)\}")
_OPTION = "visible"
#: The options of a statement that has no rule, since one row has many references' plays. Only
#: `airings.py` uses it, and keeps those whose station and details the connection has.
UNRESTRICTED = {"unrestricted": True}
_checked = WeakSet[Any]()
#: By dialect: the JSON of a row's own fields, with only those whose names take the place of NAMES.
_SOME_FIELDS = {
    "sqlite": "SELECT json_group_object(key, value) FROM json_each(t.extra) WHERE key IN (NAMES)",
    "postgresql": (
        "SELECT '{' || coalesce(string_agg(to_json(key)::text || ':' || value::text, ','), '') "
        "|| '}' FROM json_each(t.extra::json) WHERE key IN (NAMES)"
    ),
}
#: By dialect: the lines of `searchable` that come before those of the own fields.
_PLAIN_WORDS = {
    "sqlite": (
        "WITH RECURSIVE line(number, stop) AS (SELECT 0, 0 UNION ALL SELECT number + 1, "
        "stop + instr(substr(t.searchable, stop + 1), char(10)) FROM line "
        f"WHERE number < {len(SEARCHED)}) SELECT substr(t.searchable, 1, max(stop)) FROM line"
    ),
    "postgresql": (
        f"array_to_string((string_to_array(t.searchable, chr(10)))[1:{len(SEARCHED)}], chr(10))"
    ),
}


@dataclass(frozen=True)
class Owned:
    """A client's references, as the log had them at some moment.

    Only the spellings go into the rules, and the database holds them against each row as it is.
    So one that is out of date may show too little, but never too much.
    """

    #: By field, each way in which the log spells one of the client's names.
    spellings: Mapping[str, Sequence[str]]
    #: The ids of its rows of details, for finding its plays quickly. None if they are very many.
    details: Sequence[int] | None


@dataclass(frozen=True)
class Visible:
    #: None for the whole market's references.
    owned: Owned | None
    #: Their ids. None for all.
    stations: Collection[int] | None
    #: The own fields that are shared with it, each as `extra.NAME`.
    fields: Sequence[str] = ()

    @cached_property
    def rules(self) -> dict[str, str]:
        """By table, a condition on its row `t`. `@` begins the name of a table as it is stored."""
        on_station, own = self._on_station, self._own
        its_details = "EXISTS (SELECT 1 FROM @log_details d WHERE {} AND " + own("d") + ")"

        def through_details(condition: str) -> str:
            return its_details.replace("{}", condition) if self.owned else "1 = 1"

        recording = f"replace(replace(t.recording, '{schema.ACTIVE}', ''), '{schema.GAP}', '')"
        keyless = "t.recording = 'id ' || d.reference AND d.reference = substr(t.recording, 4)"
        its_reference = f"SELECT 1 FROM @log_references r WHERE r.id = t.reference AND {own('r')}"
        indexed = [f"'{name}'" for name in INDEXED] + [f"'{EXTRA}' || {n}" for n in self._shared]
        return {
            schema.details.name: own("t"),
            schema.references.name: own("t"),
            schema.terms.name: (
                f"t.field IN ({', '.join(indexed)}) AND {through_details('d.id = t.details')}"
            ),
            schema.former_ids.name: f"EXISTS ({its_reference})",
            schema.listings.name: (
                f"{through_details(f'd.recording = {recording}')} OR {through_details(keyless)}"
            ),
            # What was rejected is not the client's audio, and may be another's.
            schema.plays.name: (
                f"NOT t.rejected AND {on_station('station')} "
                f"AND {through_details('d.id = t.details')}"
            ),
            # A play's stream title may be that of the song before it.
            schema.texts.name: "1 = 0",
            schema.stations.name: on_station("id"),
            schema.station_names.name: f"t.station IS NOT NULL AND {on_station('station')}",
            schema.spans.name: on_station("station"),
            schema.surveys.name: on_station("station"),
            schema.imports.name: on_station("station"),
            schema.feeds.name: "1 = 1",
            # Coverage reads these, which hold only times and checksums. For all others, see
            # `Document.seen_by`.
            schema.documents.name: "t.kind = 'searched'",
        }

    @cached_property
    def values(self) -> dict[str, str]:
        """Those of the rules' parameters."""
        spellings = self.owned.spellings if self.owned else {}
        return {
            f"own_{field}_{number}": spelling
            for field, some in spellings.items()
            for number, spelling in enumerate(some)
        } | {f"shared_{n}": field.removeprefix(EXTRA) for n, field in enumerate(self.fields)}

    def columns(self, table: str, dialect: str) -> str:
        """What is read of a row `t`. The own fields that are not shared are taken out."""
        stored = schema.metadata.tables[table].c
        if "extra" not in stored:
            return "*"
        shared = _SOME_FIELDS[dialect].replace("NAMES", ", ".join(self._shared))
        cut = {"extra": shared if self.fields else "'{}'", "searchable": _PLAIN_WORDS[dialect]}
        return ", ".join(
            f"CASE WHEN t.extra = '{{}}' THEN t.{name} ELSE ({cut[name]}) END AS {name}"
            if name in cut
            else f't."{name}"'
            for name in (each.name for each in stored)
        )

    @property
    def _shared(self) -> list[str]:
        return [f"CAST({{shared_{number}}} AS TEXT)" for number in range(len(self.fields))]

    def _own(self, row: str) -> str:
        if self.owned is None:
            return "1 = 1"
        fitting = [
            f"{row}.{field} IN ({', '.join(f'{{own_{field}_{n}}}' for n in range(len(some)))})"
            for field, some in self.owned.spellings.items()
            if some
        ]
        return f"({' OR '.join(fitting) or '1 = 0'})"

    def _on_station(self, column: str) -> str:
        if self.stations is None:
            return "1 = 1"
        # The sum leaves the choice of an index to the query's own conditions.
        ids = ", ".join(map(str, sorted(self.stations)))
        return f"t.{column} + 0 IN ({ids})" if ids else "1 = 0"


def read_stamp(connection: Connection) -> tuple[Any, ...]:
    """It changes when a row of details is added or corrected."""
    newest = select(func.max(schema.details.c.id)).scalar_subquery()
    corrected = select(func.count()).select_from(schema.corrections).scalar_subquery()
    return tuple(connection.execute(select(newest, corrected)).one())


def read_spellings(connection: Connection, field: str) -> dict[str, list[str]]:
    """The values of a field of the details, by each name that they are certainly of."""
    found: dict[str, list[str]] = {}
    for value in connection.scalars(select(schema.details.c[field]).distinct()).all():
        for key in certain_terms_of(field, value):
            found.setdefault(key, []).append(value)
    return found


def read_owned(
    connection: Connection,
    names: Mapping[str, Sequence[str]],
    spellings_of: Callable[[str], Mapping[str, Sequence[str]]],
) -> Owned:
    spellings = {
        field: sorted(
            {s for name in some for s in spellings_of(field).get(strict_key_of(field, name), ())}
        )
        for field, some in names.items()
    }
    each = schema.details.c
    fitting = [each[field].in_(some) for field, some in spellings.items() if some]
    if not fitting:
        return Owned(spellings, [])
    ids = connection.scalars(select(each.id).where(or_(*fitting)).limit(MOST_DETAILS + 1)).all()
    return Owned(spellings, ids if len(ids) <= MOST_DETAILS else None)


def read_station_ids(connection: Connection, keys: Collection[StationKey]) -> set[int]:
    held, wanted = schema.station_names.c, set(keys)
    rows = connection.execute(select(held.name, held.since, held.station))
    return {number for name, since, number in rows if number and (name, since) in wanted}


def is_of_a_client(connection: Connection) -> bool:
    """Whether it has only some of the references."""
    visible = connection.get_execution_options().get(_OPTION)
    return bool(visible and visible.owned)


def own_details(connection: Connection) -> Sequence[int] | None:
    """For speed alone: on a client's connection its rows of details, unless they are very many."""
    visible = connection.get_execution_options().get(_OPTION)
    return visible.owned.details if visible and visible.owned else None


@contextlib.contextmanager
def restricted(connection: Connection, visible: Visible) -> Iterator[None]:
    """Until the block ends. It leaves nothing behind in the database."""
    dialect = connection.dialect.name
    is_sqlite = dialect == "sqlite"

    def rewrite(*arguments: Any) -> tuple[str, Any]:
        _, _, statement, parameters, context, _ = arguments
        if context.execution_options.get("unrestricted"):
            return statement, parameters
        _require_a_plain_query(context.compiled, visible.rules)
        names = set(_TABLE_NAME.findall(statement))
        _require_rules(names, visible.rules)
        # In PostgreSQL a name means an earlier part of the clause, or else the stored table. So
        # the tables that the rules read come last.
        stored = "main." * is_sqlite
        parts = ", ".join(
            f"{name} AS NOT MATERIALIZED (SELECT {visible.columns(name, dialect)} "
            f"FROM @{name} t WHERE {visible.rules[name]})"
            for name in reversed(visible.rules)
            if name in names
        ).replace("@", stored)
        if not parts:
            return statement, parameters
        if is_sqlite:
            parameters = (*map(visible.values.get, _PARAMETER.findall(parts)), *parameters)
        else:
            parameters = {**parameters, **visible.values}
        parts = _PARAMETER.sub("?" if is_sqlite else r"%(\1)s", parts)
        rest = f", {statement[5:]}" if statement.startswith("WITH ") else f" {statement}"
        return f"WITH {parts}{rest}", parameters

    connection.execution_options(**{_OPTION: visible})
    event.listen(connection, "before_cursor_execute", rewrite, retval=True)
    try:
        yield
    finally:
        event.remove(connection, "before_cursor_execute", rewrite)
        connection.execution_options(**{_OPTION: None})


def is_restricted(connection: Connection) -> bool:
    return connection.get_execution_options().get(_OPTION) is not None


def _require_a_plain_query(compiled: Any, rules: Collection[str]) -> None:
    """Text could name a table in a way that the WITH clause does not reach, such as by a view."""
    if compiled is None or not getattr(compiled.statement, "is_select", False):
        raise OutOfScope("a client's log only answers queries that are built from its tables")
    if compiled in _checked:
        return
    for part in visitors.iterate(compiled.statement):
        is_literal = isinstance(part, ColumnClause) and part.is_literal
        is_text = is_literal and not re.fullmatch(r"\*|\d+", part.name)  # type: ignore[attr-defined]
        if is_text or isinstance(part, TextClause) or getattr(part, "is_dml", False):
            raise OutOfScope("a client's log only answers queries that are built from its tables")
        if isinstance(part, TableClause):
            _require_rules([part.fullname], rules)
    _checked.add(compiled)


def _require_rules(tables: Collection[str], rules: Collection[str]) -> None:
    for name in sorted(tables):
        if name not in rules:
            raise OutOfScope(f"a client may not read {name}")
