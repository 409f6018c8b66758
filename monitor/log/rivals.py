"""Keeps one play where several stores' matchers each found a reference in the same audio.

A matcher weighs only its own store's references against each other. The play that loses here is
rejected with a note, not deleted, so a person can restore it.
"""

from __future__ import annotations

import bisect
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from sqlalchemy import Connection

from indexer.store.journal_entries import signature
from monitor.log.sql.editing import correct_play
from monitor.log.sql.lookups import Lookups
from monitor.log.sql.queries import MAX_PLAY_SECONDS, PLAY_ROWS, LoggedPlay, logged_play
from monitor.log.sql.schema import plays
from monitor.model.events import Play

#: A play is a rival of another when this much of it lies within that one. A crossfade is far less.
WITHIN_SHARE = 0.8
#: With this coverage a play stands within a longer one, as a jingle does over a song.
WHOLE_COVERAGE = 0.9

#: Which of these references the store that is being applied has in its catalogue.
Listed = Callable[[Collection[str]], Collection[str]]


def settle_rivals(
    connection: Connection, lookups: Lookups, rows: Iterable[Mapping[str, Any]], listed: Listed
) -> None:
    """`rows` are the plays that one store has just added."""
    by_station = defaultdict(list)
    for row in rows:
        by_station[row["station"]].append(row)
    for station, added in by_station.items():
        ids = {row["id"] for row in added}
        first, last = min(row["start"] for row in added), max(row["end"] for row in added)
        nearby = PLAY_ROWS.where(
            plays.c.station == station,
            plays.c.start.between(first - MAX_PLAY_SECONDS, last),
            plays.c.end > first,
            ~plays.c.rejected,
        )
        found = list(map(logged_play, connection.execute(nearby.order_by(plays.c.start))))
        earlier = [each for each in found if each.play.id not in ids]
        if earlier:
            new = [each for each in found if each.play.id in ids]
            weighed = listed({each.play.reference for each in earlier})
            for loser, winner in _losses(new, earlier, weighed):
                note = f"another store logged this audio as {winner.reference}, play {winner.id}"
                signed = signature(note, by="monitor")
                correct_play(connection, lookups, signed, loser.id, {"rejected": True}, seed=0)


def _losses(
    new: list[LoggedPlay], earlier: list[LoggedPlay], weighed: Collection[str]
) -> list[tuple[Play, Play]]:
    """Each play that must go, with the one that stays. `earlier` is in order of start."""
    starts = [each.play.start for each in earlier]
    lost: dict[str, tuple[Play, Play]] = {}
    for ours in new:
        low = bisect.bisect_left(starts, ours.play.start - MAX_PLAY_SECONDS)
        pairs = [
            sorted((ours, theirs), key=_standing)
            for theirs in earlier[low : bisect.bisect_left(starts, ours.play.end)]
            if theirs.play.id not in lost
            and (
                theirs.play.reference not in weighed or theirs.play.reference == ours.play.reference
            )
        ]
        beaten = [(a.play, b.play) for a, b in pairs if not a.checked and _is_rival(a.play, b.play)]
        # A play that loses unseats no other.
        own_loss = [pair for pair in beaten if pair[0] is ours.play][:1]
        lost |= {pair[0].id: pair for pair in own_loss or beaten}
    return list(lost.values())


def _standing(logged: LoggedPlay) -> tuple[bool, float]:
    """A person's word first; then the seconds that agree, by how far they beat chance."""
    play = logged.play
    differing = sum(end - start for start, end in play.differences)
    return logged.checked, (play.end - play.start - differing) * (1 - 2 * play.ber)


def _is_rival(weaker: Play, stronger: Play) -> bool:
    shared = min(weaker.end, stronger.end) - max(weaker.start, stronger.start)
    lies_within, holds_it = (
        shared >= WITHIN_SHARE * (each.end - each.start) for each in (weaker, stronger)
    )
    if weaker.reference == stronger.reference:
        return lies_within
    return lies_within and (holds_it or weaker.coverage < WHOLE_COVERAGE)
