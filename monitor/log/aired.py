"""How much air time lies in plays. Where plays overlap, it counts once."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np
from sqlalchemy import bindparam, select

from indexer.reference import is_unnamed_song
from monitor.log.access import Log
from monitor.log.airings import by_details, read_airings
from monitor.log.sql.schema import details, plays, stations
from monitor.model.plays import MAX_PLAY_SECONDS, Play, PlayQuery
from monitor.model.spans import Span

_NAMED, _UNNAMED, _OTHER = range(3)


def seconds_in_plays(log: Log, spans: Mapping[str, Sequence[Span]]) -> dict[str, float]:
    """For each station, how much of its spans any play covers."""
    theirs = select(plays.c.start, plays.c.end).where(
        plays.c.station == bindparam("station"),
        plays.c.start >= bindparam("since"),
        plays.c.start < bindparam("until"),
        ~plays.c.rejected,
    )
    found = dict.fromkeys(spans, 0.0)
    with log.follower.reading() as connection:
        for name, number in connection.execute(select(stations.c.name, stations.c.id)).all():
            if own := spans.get(name):
                period = {"since": own[0][0] - MAX_PLAY_SECONDS, "until": own[-1][1]}
                rows = connection.execute(theirs, period | {"station": number}).all()
                aired = np.fromiter(chain.from_iterable(rows), float).reshape(-1, 2)
                found[name] = _covered(aired, np.array(own))
    return found


def seconds_by_naming(
    log: Log,
    spans: Mapping[str, Sequence[Span]],
    song_kinds: Collection[str],
    on_air: Mapping[str, Sequence[Play]],
) -> list[float]:
    """How much of all these spans lies in named songs, else in unnamed ones, else in other plays.

    The plays that are `on_air` are not in the log yet.
    """

    def part_of(play: Any) -> int:
        is_unnamed = is_unnamed_song(play.title, play.reference)
        return _OTHER if play.kind not in song_kinds else _UNNAMED if is_unnamed else _NAMED

    if not (edges := [time for own in spans.values() for span in own for time in span]):
        return [0.0, 0.0, 0.0]
    query = PlayQuery(stations=list(spans), start=min(edges) - MAX_PLAY_SECONDS, end=max(edges))
    each, seconds = details.c, np.zeros(3)
    credits = select(each.id, each.reference, each.title, each.kind)
    with log.follower.reading() as connection:
        # The rest are named songs.
        rows = connection.execute(credits.where(each.kind.not_in(song_kinds) | (each.title == "")))
        parts = by_details({row.id: part_of(row) for row in rows})
        for some in read_airings(connection, query):
            logged = np.c_[some.start, some.packed["end"], some.numbered(parts)]
            for number, name in some.names.items():
                open_plays = [(*play.span, part_of(play)) for play in on_air.get(name, ())]
                aired = np.r_[logged[some.station == number], np.reshape(open_plays, (-1, 3))]
                for part in _NAMED, _UNNAMED, _OTHER:
                    seconds[part] += _covered(aired[aired[:, 2] <= part, :2], np.array(spans[name]))
    return np.diff(seconds, prepend=0.0).tolist()


def _covered(aired: np.ndarray, spans: np.ndarray) -> float:
    if not (len(aired) and len(spans)):
        return 0.0
    starts, ends = aired[np.argsort(aired[:, 0])].T
    ends = np.maximum.accumulate(ends)
    starts[1:] = np.maximum(starts[1:], ends[:-1])  # Now no two overlap.
    lengths = ends - starts
    until_end = np.cumsum(lengths)
    edges, until = np.c_[starts, ends].ravel(), np.c_[until_end - lengths, until_end].ravel()
    return float(np.diff(np.interp(spans, edges, until)).sum())
