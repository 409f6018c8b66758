"""Reading the play log: by id, by station and period, and by words in the credits."""

from __future__ import annotations

import heapq
import json
import math
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any

from indexer.reference import MAX_REFERENCE_SECONDS
from monitor.events import Play
from monitor.log import keys
from monitor.log.records import Credits, decode_play, entry_bound, entry_id, read_head
from monitor.log.status import read_stations

if TYPE_CHECKING:
    import redis

#: The longest reference, slowed down, with room to spare.
MAX_PLAY_SECONDS = MAX_REFERENCE_SECONDS * 1.25
_MAX_BATCH = 2000
#: A search that fits more than this share of a large log's credits finds its plays sooner by
#: walking the stations than by opening one range for each of the credits.
_BROAD_SHARE = 0.05
_FEW_CREDITS = 200


@dataclass(frozen=True, slots=True, kw_only=True)
class PlayQuery:
    """Plays that start in `[start, end)`. An empty field allows everything."""

    stations: Sequence[str] = ()
    start: float = 0.0
    end: float = math.inf
    #: Words that must all be in the credits, whatever their case and accents.
    text: str = ""
    references: Sequence[str] = ()


class PlayLog:
    def __init__(self, client: redis.Redis) -> None:
        self._client = client
        # Credits are named by their digest, so these never go stale.
        self._credits: dict[bytes, Credits] = {}
        self._searchable: dict[bytes, str] = {}

    def get(self, play_id: str) -> Play | None:
        plays = self._load_ids([play_id])
        return plays[0] if plays else None

    def find(self, query: PlayQuery, *, newest_first: bool = False) -> Iterator[Play]:
        entries = self.entries(query, newest_first=newest_first)
        while batch := list(islice(entries, _MAX_BATCH)):
            yield from self.load(batch)

    def entries(
        self,
        query: PlayQuery,
        *,
        newest_first: bool = False,
        after: bytes | None = None,
        expected: int = _MAX_BATCH,
    ) -> Iterator[bytes]:
        """Entries in order of start. `after` is the last entry of the previous page.

        `expected` is how many the caller will take: it only sizes the first read.
        """
        low, high = _bounds(query.start, query.end)
        if after is not None and newest_first:
            high = min(high, b"(" + after)
        elif after is not None and after >= low[1:]:
            low = b"(" + after

        digests = self._matching_digests(query)
        if digests is not None and (not digests or (not query.stations and self._few(digests))):
            return self._merge(map(keys.by_credits, digests), low, high, newest_first, expected)
        stations = dict.fromkeys(query.stations) or read_stations(self._client)
        entries = self._merge(map(keys.by_station, stations), low, high, newest_first, expected)
        if digests is None:
            return entries
        return (entry for entry in entries if read_head(entry)[2] in digests)

    def entries_by_station(
        self, stations: Sequence[str], start: float, end: float
    ) -> dict[str, Iterator[bytes]]:
        names = [keys.by_station(station) for station in stations]
        ranges = self._ranges(names, *_bounds(start, end), False, _MAX_BATCH)
        return dict(zip(stations, ranges, strict=True))

    def overlapping(self, station: str, start: float, end: float) -> list[bytes]:
        """Entries of the plays that were on air at any time in the period."""
        query = PlayQuery(stations=[station], start=start - MAX_PLAY_SECONDS, end=end)
        return [entry for entry in self.entries(query) if read_head(entry)[1] > start]

    def load(self, entries: Sequence[bytes]) -> list[Play]:
        return self._load_ids([entry_id(entry) for entry in entries])

    def credits(self, digests: Iterable[bytes]) -> dict[bytes, Credits]:
        """Credits by digest, without any that retention has just deleted."""
        wanted = set(digests)
        missing = [digest for digest in wanted if digest not in self._credits]
        for first in range(0, len(missing), _MAX_BATCH):
            batch = missing[first : first + _MAX_BATCH]
            stored: Any = self._client.hmget(keys.CREDITS, batch)
            rows = json.loads(b"[%b]" % b",".join(text or b"null" for text in stored))
            for digest, row in zip(batch, rows, strict=True):
                if row is not None:
                    self._credits[digest] = Credits._make(row)
        return {digest: self._credits[digest] for digest in wanted if digest in self._credits}

    def _load_ids(self, ids: list[str]) -> list[Play]:
        names = [play_id.encode(errors="replace") for play_id in ids]
        stored: Any = self._client.hmget(keys.PLAYS, names) if names else []
        found = [
            (play_id, record, read_head(record)[2])
            for play_id, record in zip(ids, stored, strict=True)
            if record is not None
        ]
        credits = self.credits(digest for _, _, digest in found)
        return [
            decode_play(play_id, record, credits[digest])
            for play_id, record, digest in found
            if digest in credits
        ]

    def _few(self, digests: set[bytes]) -> bool:
        return len(digests) <= max(_FEW_CREDITS, _BROAD_SHARE * len(self._credits))

    def _matching_digests(self, query: PlayQuery) -> set[bytes] | None:
        words, references = _fold(query.text).split(), set(query.references)
        if not words and not references:
            return None
        digests: Any = self._client.hkeys(keys.CREDITS)
        matching = set()
        for digest, credits in self.credits(digests).items():
            if references and credits.reference not in references:
                continue
            text = self._searchable.get(digest)
            if text is None:
                text = self._searchable[digest] = _fold("\n".join(credits))
            if all(word in text for word in words):
                matching.add(digest)
        return matching

    def _merge(
        self, names: Iterable[str], low: bytes, high: bytes, reverse: bool, expected: int
    ) -> Iterator[bytes]:
        """Many sorted ranges as one, reading little more of each than the caller takes."""
        sets = list(names)
        size = max(2, expected // max(1, len(sets)))
        return iter(heapq.merge(*self._ranges(sets, low, high, reverse, size), reverse=reverse))

    def _ranges(
        self, sets: Sequence[str], low: bytes, high: bytes, reverse: bool, size: int
    ) -> list[Iterator[bytes]]:
        """The first `size` entries of all ranges come in one round trip, the rest when needed."""
        first, last = (high, low) if reverse else (low, high)

        def read(client: redis.Redis, name: str, begin: bytes, count: int) -> Any:
            command = client.zrevrangebylex if reverse else client.zrangebylex
            return command(name, begin, last, 0, count)

        def continued(name: str, batch: list[bytes], count: int) -> Iterator[bytes]:
            yield from batch
            while len(batch) == count:
                count = min(count * 4, _MAX_BATCH)
                batch = read(self._client, name, b"(" + batch[-1], count)
                yield from batch

        pipeline = self._client.pipeline(transaction=False)
        for name in sets:
            read(pipeline, name, first, size)
        batches = zip(sets, pipeline.execute(), strict=True)
        return [continued(name, batch, size) for name, batch in batches]


def _bounds(start: float, end: float) -> tuple[bytes, bytes]:
    return b"[" + entry_bound(start), b"(" + entry_bound(end)


def _fold(text: str) -> str:
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold().replace("’", "'"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
