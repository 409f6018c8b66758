"""How much air time lies in plays. Where plays overlap, it counts once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from itertools import chain

import numpy as np
from sqlalchemy import bindparam, select

from monitor.log.access import Log
from monitor.log.sql.schema import plays, stations
from monitor.model.plays import MAX_PLAY_SECONDS
from monitor.model.spans import Span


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
                found[name] = _covered(aired, np.array(own)) if rows else 0.0
    return found


def _covered(aired: np.ndarray, spans: np.ndarray) -> float:
    starts, ends = aired[np.argsort(aired[:, 0])].T
    ends = np.maximum.accumulate(ends)
    starts[1:] = np.maximum(starts[1:], ends[:-1])  # Now no two overlap.
    lengths = ends - starts
    until_end = np.cumsum(lengths)
    edges, until = np.c_[starts, ends].ravel(), np.c_[until_end - lengths, until_end].ravel()
    return float(np.diff(np.interp(spans, edges, until)).sum())
