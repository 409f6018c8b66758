"""Which plays are a song's first on their station."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from sqlalchemy import select

from monitor.log.access import Log
from monitor.log.sql.queries import station_ids
from monitor.log.sql.schema import details, plays, references
from monitor.reports.spins import SPINNING_KINDS, is_spin


def first_plays(log: Log, ended: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """Of the data of `play.ended` events. A passage of a few seconds is no first play."""
    ended = [play for play in ended if play.get("kind", "") in SPINNING_KINDS]
    if not ended:
        return []
    log.catch_up()
    with log.reading() as connection:
        songs = select(references.c.id).where(references.c.kind == "song", ~references.c.removed)
        # As in the chart: a reference of no kind counts only while nothing is marked as a song.
        if connection.scalar(songs.limit(1)) is not None:
            ended = [play for play in ended if play.get("kind") == "song"]
        return [play for play in ended if connection.scalar(_first_spin(play)) == play["id"]]


def _first_spin(play: dict[str, Any]) -> Any:
    theirs = select(details.c.id).where(details.c.reference == play["reference"])
    # The sum keeps the database from going through all the plays of the station.
    there = (plays.c.station + 0).in_(station_ids([play["station"]]))
    wanted = plays.c.details.in_(theirs), there, ~plays.c.rejected, is_spin()
    return select(plays.c.id).where(*wanted).order_by(plays.c.start).limit(1)
