"""Pairs of stretches of air that hold the same audio."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from monitor.history.repeats.stretches import AirStretch
from monitor.model.spans import Span

_SIDE = np.dtype([("station", "<i4"), ("start", "<f8"), ("end", "<f8")])
PAIR = np.dtype([("earlier", _SIDE), ("later", _SIDE), ("likeness", "<f4")])


class Pair(NamedTuple):
    #: Earlier in the order of the search, which takes the stations in turns.
    earlier: AirStretch
    later: AirStretch
    #: The mean evidence a group.
    likeness: float

    @property
    def turned(self) -> Pair:
        return Pair(self.later, self.earlier, self.likeness)

    def part(self, start: float, end: float) -> Pair:
        """Between these times of `earlier`."""
        (here, first, last), (there, since, until) = self.earlier, self.later
        start, end, scale = max(start, first), min(end, last), (until - since) / (last - first)
        other = AirStretch(there, since + (start - first) * scale, until - (last - end) * scale)
        return Pair(AirStretch(here, start, end), other, self.likeness)

    def within(self, spans_of: Callable[[AirStretch], list[Span]], least: float) -> list[Pair]:
        """Its parts of `least` seconds or more whose two sides both lie in their spans."""
        parts = [self]
        for _ in range(2):
            parts = [
                pair.part(start, end).turned
                for pair in parts
                for start, end in spans_of(pair.earlier)
                if end - start >= least
            ]
        return parts


class PairTable:
    """Very many pairs, to be found by the air that they touch."""

    def __init__(self, stations: Sequence[str] = (), rows: np.ndarray | None = None) -> None:
        self.stations = list(stations)
        self.rows = np.zeros(0, PAIR) if rows is None else rows

    def __iter__(self) -> Iterator[Pair]:
        return iter(self._pairs(self.rows))

    def add(self, pairs: Iterable[Pair]) -> None:
        pairs = list(pairs)
        named = {side.station for pair in pairs for side in pair[:2]}
        self.stations += sorted(named.difference(self.stations))
        number = {name: at for at, name in enumerate(self.stations)}
        rows = [((number[a[0]], *a[1:]), (number[b[0]], *b[1:]), like) for a, b, like in pairs]
        self.rows = np.concatenate([self.rows, np.array(rows, PAIR)])

    def touching(self, stretch: AirStretch) -> list[Pair]:
        """Each is turned so that `earlier` is the side that touches."""
        # Two stations that have been joined keep their numbers.
        is_it, found = np.array([name == stretch.station for name in self.stations], bool), []
        for side in ("earlier", "later"):
            own = self.rows[side]
            near = np.flatnonzero((own["start"] < stretch.end) & (own["end"] > stretch.start))
            pairs = self._pairs(self.rows[near[is_it[own["station"][near]]]])
            found += [pair if side == "earlier" else pair.turned for pair in pairs]
        return found

    def keep_latest(self, seconds: float) -> None:
        """Of each station, those that its last so many seconds of air gave."""
        later, newest = self.rows["later"], np.zeros(len(self.stations))
        np.maximum.at(newest, later["station"], later["end"])
        self.rows = self.rows[later["end"] >= newest[later["station"]] - seconds]

    def _pairs(self, rows: np.ndarray) -> list[Pair]:
        names = self.stations
        return [
            Pair(AirStretch(names[a[0]], *a[1:]), AirStretch(names[b[0]], *b[1:]), likeness)
            for a, b, likeness in rows.tolist()
        ]
