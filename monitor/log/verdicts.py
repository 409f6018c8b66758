"""Where the verdicts of kept schedules are stored, and what tells whether they still hold.

Each part is stored with a digest of all that it was worked out from, and is found only by that
digest. So nothing has to tell this table of a change. Rows are deleted only to free their space,
and so that what was forgotten or has expired is gone here too.
"""

from __future__ import annotations

import logging
import time
import zlib
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from sqlalchemy import Connection, delete, func, insert, select

from ingest.limits import DAY_SECONDS
from monitor.log.access import Log
from monitor.log.coverage import read_cutoff
from monitor.log.errors import LogError
from monitor.log.snapshot import Snapshot
from monitor.log.sql.lookups import batches, rows_with
from monitor.log.sql.schema import SCHEDULE, days, details, documents, stations, verdicts
from monitor.model.spans import Span

logger = logging.getLogger(__name__)

#: Of each schedule, the views that were stored last are kept.
MOST_VIEWS = 8


class Part(NamedTuple):
    digest: str
    value: bytes


class _State(NamedTuple):
    """What deletions go by."""

    is_kept: bool
    stations: set[Any]
    cutoff: float


class StoredVerdicts:
    """The parts of one view of a schedule, such as each station's verdicts for one client."""

    def __init__(self, log: Log, schedule: str, view: str = "") -> None:
        """`log` is a snapshot of the whole log. The view without a name is never crowded out."""
        assert isinstance(log, Snapshot)
        self._log, self._schedule = log, schedule
        self._key = {"schedule": schedule, "store": log.follower.location.store_id, "view": view}

    def read(self, digests: Mapping[str, str]) -> dict[str, bytes]:
        """Those of these parts that were stored with these digests, and are not damaged."""
        each = select(verdicts.c.part, verdicts.c.seal, verdicts.c.value).filter_by(**self._key)
        with self._log.follower.reading() as connection:
            return {
                name: value
                for some in batches(digests)
                for name, seal, value in connection.execute(each.where(verdicts.c.part.in_(some)))
                if name in digests and seal == _seal(Part(digests[name], value))
            }

    def write(self, parts: Mapping[str, Part], since: float | None = None) -> None:
        """Once the snapshot has ended, and only if that can be done at once.

        They hold nothing that aired before `since`, and without it nothing that aired.
        """
        if parts:
            with self._log.follower.reading() as connection:
                then = self._state(connection)
            self._log.afterwards.append(lambda: self._try_to_write(parts, since, then))

    def _try_to_write(self, parts: Mapping[str, Part], since: float | None, then: _State) -> None:
        try:
            with self._log.follower.database.writing_at_once() as connection:
                now = self._state(connection)
                has_expired = since is not None and max(since, then.cutoff) < now.cutoff
                if now.is_kept and then.stations <= now.stations and not has_expired:
                    self._replace(connection, parts, since)
        except LogError as error:
            logger.debug("The verdicts of %r were not stored: %s", self._schedule, error)

    def _replace(
        self, connection: Connection, parts: Mapping[str, Part], since: float | None
    ) -> None:
        own, shared = delete(verdicts).filter_by(**self._key), self._key | {"since": since}
        for some in batches(parts):
            connection.execute(own.where(verdicts.c.part.in_(some)))
        rows = [
            shared | {"part": n, "stored_at": time.time(), "seal": _seal(p), "value": p.value}
            for n, p in parts.items()
        ]
        connection.execute(insert(verdicts), rows)
        others = verdicts.c.view.not_in(["", self._key["view"]])
        views = select(verdicts.c.view).filter_by(schedule=self._schedule).where(others)
        latest_first = views.group_by(verdicts.c.view).order_by(-func.max(verdicts.c.stored_at))
        if old := connection.scalars(latest_first).all()[MOST_VIEWS - 1 :]:
            of_schedule = delete(verdicts).filter_by(schedule=self._schedule)
            connection.execute(of_schedule.where(verdicts.c.view.in_(old)))

    def _state(self, connection: Connection) -> _State:
        kept = select(documents.c.key).filter_by(kind=SCHEDULE, key=self._schedule)
        named = set(connection.execute(select(stations.c.id, stations.c.name)))
        return _State(connection.scalar(kept) is not None, named, read_cutoff(connection))


def _seal(part: Part) -> str:
    return f"{part.digest}-{zlib.crc32(part.value):08x}"


def catalogue_stamp(log: Log) -> object:
    """Of a snapshot of the whole log. No two states of the catalogue have the same."""
    assert isinstance(log, Snapshot)
    return log.catalogue_stamp()


def play_stamps(log: Log, names: Sequence[str], period: Span) -> dict[str, dict[int, int]]:
    """By station and day in UTC, what changes whenever a play that starts on that day does.

    A station is left out if that is not known, as after a change by a user's own SQL.
    """
    first, last = (int(edge // DAY_SECONDS) for edge in period)
    each = select(stations.c.name, days.c.day, days.c.stamp)
    each = each.join(days, days.c.station == stations.c.id)
    each = each.where(stations.c.name.in_(names), days.c.day.between(first, last))
    found: dict[str, dict[int, int]] = {name: {} for name in names}
    with log.follower.reading() as connection:
        for name, day, stamp in connection.execute(each.order_by(days.c.station, days.c.day)):
            found.setdefault(name, {})[day] = stamp
    return {name: stamps for name, stamps in found.items() if None not in stamps.values()}


def details_stamp(log: Log, ids: Collection[str]) -> list[tuple[Any, ...]]:
    """What the plays of these references say of them, which can change while no play does."""
    with log.follower.reading() as connection:
        return sorted(map(tuple, rows_with(connection, details.c.reference, ids)))
