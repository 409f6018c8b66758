"""The index by which words are found: in which minutes may a station have said this phrase?

It is the same in both databases. Their own text indexes divide words differently, and keep
deleted words until they are rebuilt. This one holds only checksums, and can lose any minute.

A *key* is the checksum of a run of letters or sounds that begins where a word does: either whole
words that are shorter than `KEY_BYTES` together, or that many bytes. Further keys are of the
`KEY_BYTES` letters before a word's end. So however a phrase was divided into words, it has one key
for its start, and if it is long, one for its end.

A row has one station's day, for the keys that begin with one byte, its *shard*. A search reads
one shard of 256. New keys wait in a row of their own, so that one write changes one row.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import Any
from zlib import crc32

import numpy as np
from sqlalchemy import Connection, bindparam, delete, insert, select

from monitor.log.sql.schema import word_index
from monitor.model.spellings import FEWEST_SOUNDS, Phrase, passages, spell
from monitor.model.transcripts import Word

KEY_BYTES = 10
DAY_MINUTES = 1440
#: How many keys of a station may wait. Every search reads them all.
MOST_WAITING = 16_000
#: The shard of the keys that wait, each as `key << 32 | minute`, with minutes counted from 1970.
_WAITING = -1
_SHARDS = range(256)
#: In a shard a key is its lowest 21 bits, followed by the minute of the day.
_MINUTE_BITS, _KEY_MASK = 11, (1 << 21) - 1
_MINUTE_MASK = (1 << _MINUTE_BITS) - 1
#: Where each kind of key begins its checksum.
_LETTERS, _SOUNDS, _LAST_LETTERS = 0, 1, 2

_rows = word_index.c
#: A station's id, and a minute since 1970.
Place = tuple[int, int]


def add_words(connection: Connection, station: int, lots: Iterable[Sequence[Word]]) -> None:
    """Each lot is in order, and lacks no word that was said between its first and its last."""
    added = np.fromiter((each for words in lots for each in _entries(words)), "<u8")
    if not len(added):
        return
    waiting = np.union1d(_take_waiting(connection, station), added)
    if len(waiting) > MOST_WAITING:
        days = _minutes(waiting) // DAY_MINUTES
        for day in np.unique(days).tolist():
            _rewrite_day(connection, station, day, added=waiting[days == day])
    else:
        _keep_waiting(connection, station, waiting)


def remove_minutes(connection: Connection, station: int, minutes: Collection[int]) -> None:
    gone = np.array(sorted(minutes), np.int64)
    waiting = _take_waiting(connection, station)
    _keep_waiting(connection, station, waiting[~np.isin(_minutes(waiting), gone)])
    for day in np.unique(gone // DAY_MINUTES).tolist():
        _rewrite_day(connection, station, day, gone=gone[gone // DAY_MINUTES == day] % DAY_MINUTES)


def remove_day(connection: Connection, station: int, day: int) -> None:
    waiting = _take_waiting(connection, station)
    _keep_waiting(connection, station, waiting[_minutes(waiting) // DAY_MINUTES != day])
    connection.execute(delete(word_index).where(*_of_day(station, day)))


_OF_A_SHARD = select(_rows.station, _rows.entries).where(
    _rows.shard == bindparam("shard"), _rows.station.in_(bindparam("stations"))
)
_OF_A_DAY = _OF_A_SHARD.where(_rows.day == bindparam("day"))


class IndexSearch:
    """The places where a phrase may begin. Nearly all are right, and none is lacking."""

    def __init__(self, connection: Connection, stations: Collection[int], phrase: Phrase) -> None:
        self._connection, self._stations, self._phrase = connection, list(stations), phrase
        wanted = {"shard": _WAITING, "stations": self._stations}
        self._waiting = [
            (station, np.frombuffer(entries, "<u8"))
            for station, entries in connection.execute(_OF_A_SHARD, wanted)
        ]
        self._found_waiting: dict[int, dict[int, set[Place]]] = {}
        self._endings: dict[int, set[Place]] = {}

    def by_letters(self, day: int) -> set[Place]:
        letters = self._phrase.letters
        found = self._places(crc32(letters[:KEY_BYTES], _LETTERS), day)
        if len(letters) <= KEY_BYTES or not found:
            return found
        for each in {day, day + 1} - self._endings.keys():
            self._endings[each] = self._places(crc32(letters[-KEY_BYTES:], _LAST_LETTERS), each)
        ends = self._endings[day] | self._endings.pop(day + 1)
        return {(s, minute) for s, minute in found if {(s, minute), (s, minute + 1)} & ends}

    def by_sounds(self, day: int) -> set[Place]:
        keys = {crc32(each[:KEY_BYTES], _SOUNDS) for each in self._phrase.sounds}
        return {place for key in keys for place in self._places(key, day)}

    def _places(self, key: int, day: int) -> set[Place]:
        if key not in self._found_waiting:
            by_day = self._found_waiting[key] = defaultdict(set)
            for station, entries in self._waiting:
                for minute in _minutes(entries[entries >> 32 == key]).tolist():
                    by_day[minute // DAY_MINUTES].add((station, minute))
        found = set(self._found_waiting[key][day])
        wanted = {"shard": key >> 24, "day": day, "stations": self._stations}
        for station, stored in self._connection.execute(_OF_A_DAY, wanted):
            entries = np.frombuffer(stored, "<u4")
            own = entries[entries >> _MINUTE_BITS == key & _KEY_MASK].tolist()
            found.update((station, day * DAY_MINUTES + (each & _MINUTE_MASK)) for each in own)
        return found


def _entries(words: Sequence[Word]) -> Iterator[int]:
    for _, passage in passages(words):
        texts = [word.text for word in passage]
        minutes = [max(0, int(word.start // 60)) for word in passage]
        for kind, shortest in ((_LETTERS, 1), (_SOUNDS, FEWEST_SOUNDS)):
            run, starts, ends, numbers = spell(texts, by_sound=kind == _SOUNDS)
            for part, (start, number) in enumerate(zip(starts, numbers, strict=True)):
                minute = minutes[number]
                if kind == _LETTERS and ends[part] > KEY_BYTES:
                    last = run[ends[part] - KEY_BYTES : ends[part]]
                    yield crc32(last, _LAST_LETTERS) << 32 | minute
                for later in range(part, len(ends)) if start >= 0 else ():
                    length = min(ends[later] - start, KEY_BYTES)
                    if length >= shortest:
                        yield crc32(run[start : start + length], kind) << 32 | minute
                    if length == KEY_BYTES:
                        break


def _minutes(waiting: np.ndarray) -> np.ndarray:
    return (waiting & 0xFFFFFFFF).astype(np.int64)


def _of_day(station: int, day: int) -> tuple[Any, ...]:
    return _rows.shard.in_(_SHARDS), _rows.day == day, _rows.station == station


def _take_waiting(connection: Connection, station: int) -> np.ndarray:
    own = _rows.shard == _WAITING, _rows.day == 0, _rows.station == station
    stored = connection.scalar(select(_rows.entries).where(*own))
    if stored:
        connection.execute(delete(word_index).where(*own))
    return np.frombuffer(stored or b"", "<u8")


def _keep_waiting(connection: Connection, station: int, waiting: np.ndarray) -> None:
    if len(waiting):
        row = {"shard": _WAITING, "day": 0, "station": station}
        connection.execute(insert(word_index), row | {"entries": waiting.astype("<u8").tobytes()})


def _rewrite_day(
    connection: Connection,
    station: int,
    day: int,
    *,
    added: np.ndarray | None = None,
    gone: np.ndarray | None = None,
) -> None:
    """`added` are keys that waited, and `gone` minutes of the day."""
    stored = connection.execute(select(_rows.shard, _rows.entries).where(*_of_day(station, day)))
    parts = [np.frombuffer(own, "<u4").astype(np.int64) | shard << 32 for shard, own in stored]
    if added is not None:
        keys, minutes = (added >> 32).astype(np.int64), _minutes(added) % DAY_MINUTES
        parts.append(keys >> 24 << 32 | (keys & _KEY_MASK) << _MINUTE_BITS | minutes)
    if not parts:
        return
    entries = np.sort(np.concatenate(parts))
    entries = entries[np.diff(entries, prepend=-1) != 0]
    if gone is not None:
        entries = entries[~np.isin(entries & _MINUTE_MASK, gone)]
    connection.execute(delete(word_index).where(*_of_day(station, day)))
    by_shard = np.split(entries, np.searchsorted(entries >> 32, _SHARDS[1:]))
    rows = [
        {"shard": shard, "day": day, "station": station, "entries": own.astype("<u4").tobytes()}
        for shard, own in enumerate(by_shard)
        if len(own)
    ]
    if rows:
        connection.execute(insert(word_index), rows)
