"""Which air time sounded like speech, and which like silence. It outlasts the archive.

They are spans like monitored time, so they are renamed, copied and deleted with it. Spans only
grow, so it does not matter who classifies the same air, or how often.
"""

from __future__ import annotations

from typing import NamedTuple

from sqlalchemy import select

from monitor.log.access import Log
from monitor.log.journal.changes import SpanAdded
from monitor.log.sql.queries import station_ids
from monitor.log.sql.schema import spans
from monitor.model.spans import Span, intersect, subtract, unite
from monitor.model.stations import StationKey


class Classified(NamedTuple):
    """The fields' names are the kinds of span in the log."""

    #: Of all other time, nothing is known.
    classified: list[Span]
    speech: list[Span]
    silence: list[Span]

    @property
    def music(self) -> list[Span]:
        return subtract(self.classified, sorted([*self.speech, *self.silence]))

    def joined(self, other: Classified) -> Classified:
        return Classified(*(unite([*own, *more]) for own, more in zip(self, other, strict=True)))


def add_classified(log: Log, key: StationKey, found: Classified) -> None:
    """As one entry, since classified time without its speech would pass for music."""
    changes = [
        SpanAdded(kind, key, round(start, 3), round(end, 3))
        for kind, own in found._asdict().items()
        for start, end in own
    ]
    if changes:
        log.journal.append(*changes)


def read_classified(log: Log, station: str, period: Span) -> Classified:
    with log.follower.reading() as connection:
        number, each = connection.scalar(station_ids([station])), spans.c

        def of_kind(kind: str) -> list[Span]:
            theirs = each.station == number, each.kind == kind
            within = each.end > period[0], each.start < period[1]
            query = select(each.start, each.end).where(*theirs, *within).order_by(each.end)
            return intersect([(start, end) for start, end in connection.execute(query)], [period])

        return Classified(*map(of_kind, Classified._fields))


def unclassified(log: Log, station: str, heard: list[Span]) -> list[Span]:
    """Quicker than reading the speech as well."""
    theirs = spans.c.station.in_(station_ids([station])), spans.c.kind == Classified._fields[0]
    with log.follower.reading() as connection:
        rows = connection.execute(select(spans.c.start, spans.c.end).where(*theirs))
        return subtract(heard, sorted((start, end) for start, end in rows))
