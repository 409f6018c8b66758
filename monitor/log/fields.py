"""What references have in their fields, for checking the filters that users give."""

from __future__ import annotations

from collections.abc import Sequence

from sqlalchemy import select

from monitor.log.access import Log
from monitor.log.sql.queries import details_conditions
from monitor.log.sql.schema import details
from monitor.model.filters import Filter, in_words
from monitor.model.plays import PlayQuery


def notes_on_filters(log: Log, filters: Sequence[Filter]) -> list[str]:
    """A mistyped name must not pass for one that did not air."""
    singly = (Filter(each.field, (value,)) for each in filters for value in each.values if value)
    notes = [
        f"no reference has the {each}: check its spelling, since this says nothing of what aired"
        for each in singly
        if not _is_met(log, [each])
    ]
    if filters and not notes and not _is_met(log, filters):
        return [f"no reference has {in_words(filters)}, so this says nothing of what aired"]
    return notes


def _is_met(log: Log, filters: Sequence[Filter]) -> bool:
    with log.follower.reading() as connection:
        wanted = details_conditions(connection, PlayQuery(filters=filters))
        return connection.scalar(select(details.c.id).where(*wanted).limit(1)) is not None
