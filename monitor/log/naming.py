"""What the naming of learned songs reads. No query here grows with the log's age."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence

from sqlalchemy import bindparam, exists, func, select

from indexer.reference import LEARNED
from monitor.log.access import Log
from monitor.log.sql.lookups import rows_with
from monitor.log.sql.rows import PLAY_ROWS, logged_play
from monitor.log.sql.schema import details, listings, plays, references, stations, titles
from monitor.log.sql.titles import read_titles
from monitor.model.plays import SPINNING_KINDS, Play
from monitor.model.spans import Span
from monitor.model.titles import Title

_IS_LEARNED = ~references.c.removed, references.c.recording.startswith(LEARNED)
_LATEST = (
    PLAY_ROWS.where(plays.c.details == bindparam("details"), ~plays.c.rejected)
    .order_by(plays.c.start.desc())
    .limit(bindparam("most"))
)
_LATEST_TITLED = _LATEST.where(exists().where(titles.c.station == plays.c.station))


def last_titles_and_plays(log: Log) -> dict[str, tuple[float, float]]:
    """For each station that has titles: when its last one ended, and its last play began."""
    title = select(func.max(titles.c.end)).where(titles.c.station == stations.c.id)
    play = select(func.max(plays.c.start)).where(plays.c.station == stations.c.id)
    with log.follower.reading() as connection:
        rows = connection.execute(
            select(stations.c.name, title.scalar_subquery(), play.scalar_subquery())
        )
        return {name: (end, start or 0.0) for name, end, start in rows if end is not None}


def learned_since(log: Log, since: float) -> dict[str, float]:
    """The learned songs whose present audio came after this time, each with when it did."""
    later = select(listings.c.recording, listings.c.since).where(listings.c.since > since)
    with log.follower.reading() as connection:
        times = dict(sorted(map(tuple, connection.execute(later))))
        rows = rows_with(connection, references.c.recording, times, *_IS_LEARNED)
    return {row.id: times[row.recording] for row in rows}


def unnamed_learned(log: Log) -> list[str]:
    unnamed = references.c.title == "", references.c.kind.in_(SPINNING_KINDS)
    with log.follower.reading() as connection:
        return list(connection.scalars(select(references.c.id).where(*_IS_LEARNED, *unnamed)))


def latest_plays(
    log: Log, ids: Collection[str], most: int, *, titled: bool = False
) -> dict[str, list[Play]]:
    """By reference, in order of air. With `titled`, only on the stations that have titles."""
    found, query = defaultdict[str, list[Play]](list), _LATEST_TITLED if titled else _LATEST
    with log.follower.reading() as connection:
        for row in rows_with(connection, details.c.reference, ids):
            rows = connection.execute(query, {"details": row.id, "most": most})
            found[row.reference] += (logged_play(each).play for each in rows)
    return {name: sorted(own, key=lambda p: (p.start, p.id))[-most:] for name, own in found.items()}


def titles_near(log: Log, periods: Sequence[tuple[str, Span]]) -> list[list[Title]]:
    """`Log.stream_titles` for many stations and periods at once."""
    with log.follower.reading() as connection:
        numbers = dict(connection.execute(select(stations.c.name, stations.c.id)).all())
        return [read_titles(connection, numbers.get(name, 0), *span) for name, span in periods]
