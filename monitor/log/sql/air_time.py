"""Writing monitored time and dead air, so that a station's spans never overlap."""

from __future__ import annotations

from collections.abc import Sequence

from sqlalchemy import Connection, bindparam, delete, exists, insert, select, update

from monitor.log.sql.schema import spans
from monitor.model.spans import TOUCHING_SECONDS, Span

_TOUCHING = TOUCHING_SECONDS + 0.0005
_OF_A_STATION = (spans.c.station == bindparam("of")) & (spans.c.kind == bindparam("of_kind"))
_TOUCHED = (
    _OF_A_STATION & (spans.c.end >= bindparam("earliest")) & (spans.c.start <= bindparam("latest"))
)
_READ = select(spans.c.start, spans.c.end).where(_TOUCHED)
_DELETE = delete(spans).where(_TOUCHED)
_later = spans.alias("later")
_EXTEND = (
    update(spans)
    .where(_OF_A_STATION, spans.c.end == bindparam("old_end"))
    .where(
        ~exists().where(
            _later.c.station == spans.c.station,
            _later.c.kind == spans.c.kind,
            _later.c.end > spans.c.end,
        )
    )
    .values(end=bindparam("new_end"))
)


def add_span(connection: Connection, station: int, kind: str, span: Span) -> None:
    start, end = span
    near = {"of": station, "of_kind": kind}
    near |= {"earliest": start - _TOUCHING, "latest": end + _TOUCHING}
    touched = connection.execute(_READ, near).all()
    if any(first <= start and end <= last for first, last in touched):
        return
    if touched:
        connection.execute(_DELETE, near)
    start, end = min([start, *(s[0] for s in touched)]), max([end, *(s[1] for s in touched)])
    connection.execute(
        insert(spans), {"station": station, "kind": kind, "start": start, "end": end}
    )


def extend_spans(connection: Connection, growth: Sequence[tuple[int, str, float, float]]) -> None:
    """Move the ends of many spans at once: (station, kind, old end, new end)."""
    names = ("of", "of_kind", "old_end", "new_end")
    rows = [dict(zip(names, each, strict=True)) for each in growth]
    if rows and connection.execute(_EXTEND, rows).rowcount != len(rows):
        for station, kind, old_end, new_end in growth:
            add_span(connection, station, kind, (old_end, new_end))
