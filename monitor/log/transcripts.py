"""What was said on the air, and which air has been dealt with."""

from __future__ import annotations

import contextlib
import math
import time
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import redis
from sqlalchemy import Connection, bindparam, select

from indexer.store.versions import MAY_NOT_WRITE
from monitor.log.access import Log
from monitor.log.journal import keys
from monitor.log.journal.appending import ONCE_SECONDS
from monitor.log.journal.changes import AirDealtWith, Stretch, TranscriptsKept
from monitor.log.journal.location import COPIES, folder_of
from monitor.log.sql import schema
from monitor.log.sql.outcomes import OUTCOMES, RECORD, read_records
from monitor.log.sql.transcripts import LONGEST_SECONDS, OVERHANG_SECONDS, read_expiry, read_pieces
from monitor.model.spans import (
    SLIVER_SECONDS,
    Span,
    intersect,
    subtract,
    total_seconds,
    unite,
    without_slivers,
)
from monitor.model.stations import StationKey
from monitor.model.transcripts import Outcome, Transcript, Word, words_within

#: `expired` air was transcribed, and its words have been deleted. Nothing is known of `pending`.
State = Outcome | Literal["expired", "pending"]
_RECORDED: tuple[State, ...] = (*OUTCOMES, "expired")
#: They would turn the text after them round.
_DIRECTIONS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")
_NUMBERS = select(schema.stations.c.name, schema.stations.c.id).where(
    schema.stations.c.name.in_(bindparam("names"))
)


@dataclass(frozen=True)
class Transcription:
    """What has become of the air that one station was heard for in a period."""

    heard: list[Span]
    _records: np.ndarray
    #: Of each record, its place in `_RECORDED`.
    _states: np.ndarray

    @property
    def pending(self) -> list[Span]:
        """Neither transcribed nor passed over."""
        if not self.heard:
            return []
        starts, ends = self._records["start"], self._records["end"]
        after, before = np.append(-math.inf, ends), np.append(starts, math.inf)
        is_hole = before - after > SLIVER_SECONDS
        holes = list(zip(after[is_hole].tolist(), before[is_hole].tolist(), strict=True))
        return without_slivers(intersect(self.heard, holes))

    def spans(self, *states: State) -> list[Span]:
        numbers = [_RECORDED.index(each) for each in states if each != "pending"]
        own = self._records[np.isin(self._states, numbers)][["start", "end"]].tolist()
        return unite([*intersect(self.heard, own), *(self.pending if "pending" in states else ())])

    def seconds_transcribed(self, span: Span) -> float:
        """Of a short span, without the time whose words have expired."""
        starts, ends = self._transcribed
        near = slice(np.searchsorted(ends, span[0]), np.searchsorted(starts, span[1]))
        return float((np.minimum(ends[near], span[1]) - np.maximum(starts[near], span[0])).sum())

    @cached_property
    def _transcribed(self) -> tuple[np.ndarray, np.ndarray]:
        own = self._records[self._states == _RECORDED.index("transcribed")]
        return own["start"].copy(), own["end"].copy()

    def seconds(self) -> dict[State, float]:
        """It makes no list of spans, so it is quick for months too."""
        # The seconds that were heard before each edge of the heard time.
        edges = np.array(self.heard or [(0.0, 0.0)])
        lengths = np.stack([np.zeros(len(edges)), edges[:, 1] - edges[:, 0]], axis=1)
        first, last = (
            np.interp(self._records[edge], edges.ravel(), lengths.cumsum())
            for edge in ("start", "end")
        )
        sums = np.bincount(self._states, last - first, len(_RECORDED)).astype(float).tolist()
        return dict(zip(_RECORDED, sums, strict=True)) | {"pending": total_seconds(self.pending)}


def add_transcripts(log: Log, key: StationKey, transcripts: Sequence[Transcript]) -> None:
    """Each takes the place of the words in its span, so air that is written twice counts once.

    A word whose middle is outside its transcript's span belongs to another, and is dropped.
    """
    made_at, pieces, later = round(time.time(), 3), list[Transcript](), list[Span]()
    for each in reversed(transcripts):
        words = list(_tidy_words(each))
        for span in subtract(_rounded([each.span]), later):
            pieces += (
                Transcript(*part, words_within(words, *part), each.language, each.model, made_at)
                for part in _cut(span)
            )
        later = unite([*later, *_rounded([each.span])])
    # The database would drop a forgotten station's words, but the journal would keep them.
    if not pieces or key in (each.key for each in log.forgotten_names()):
        return
    done = AirDealtWith(key, [Stretch(*span, "transcribed", made_at) for span in later])
    log.journal.append(TranscriptsKept(key, sorted(pieces, key=lambda each: each.start)), done)
    if log.follower.location.database == COPIES:
        # That entry is deleted when its words expire, and a new copy must still know of the air.
        log.journal.append(done)


def pass_over(log: Log, key: StationKey, spans: Sequence[Span], outcome: Outcome | None) -> None:
    """Say why this air is not transcribed, or with None that it is pending again.

    Air that has been transcribed stays so.
    """
    if outcome == "transcribed":
        raise ValueError("only add_transcripts makes air transcribed")
    if stretches := [Stretch(*span, outcome, 0.0) for span in _rounded(spans)]:
        log.journal.append(AirDealtWith(key, stretches))


def read_transcripts(log: Log, station: str, start: float, end: float) -> list[Transcript]:
    """The pieces that have words and reach into the period, whole and in order."""
    with log.follower.reading() as connection:
        number = station_numbers(connection, [station]).get(station)
        return [] if number is None else read_pieces(connection, number, start, end)


def read_words(log: Log, station: str, start: float, end: float) -> list[Word]:
    pieces = read_transcripts(log, station, start, end)
    return words_within((word for each in pieces for word in each.words), start, end)


def transcription(
    log: Log, stations: Sequence[str], start: float = 0.0, end: float = math.inf
) -> dict[str, Transcription]:
    covered = log.coverage(stations, start, end)
    with log.follower.reading() as connection:
        numbers, expiry = station_numbers(connection, stations), read_expiry(connection)
        stored = read_records(connection, list(numbers.values()), (start, end))
    found = {}
    for name, coverage in covered.items():
        records = stored[numbers[name]] if name in numbers else np.zeros(0, RECORD)
        states = records["outcome"].copy()
        is_expired = (states == OUTCOMES.index("transcribed")) & (records["made_at"] < expiry)
        states[is_expired] = _RECORDED.index("expired")
        found[name] = Transcription(coverage.heard, records, states)
    return found


def has_transcripts(log: Log, station: str | None = None) -> bool:
    """Whether any words are kept, of this station or of any."""
    query = select(schema.transcripts.c.start).limit(1)
    with log.follower.reading() as connection:
        if station is not None:
            query = query.filter_by(station=station_numbers(connection, [station]).get(station))
        return connection.scalar(query) is not None


def wipe_deleted_words(log: Log, *, unless_within: float = 0.0) -> None:
    """Out of the files in which SQLite and the embedded Redis note each change.

    That rewrites all of Redis's data, which is left alone if that was done within so many seconds.
    """
    log.check()
    log.follower.database.drop_old_pages()
    client: Any = log.store.client
    lately = keys.once("wiped")
    with contextlib.suppress(*MAY_NOT_WRITE, redis.ResponseError):
        if folder_of(log.store) and time.time() - float(client.get(lately) or 0) >= unless_within:
            client.bgrewriteaof()
            client.set(lately, time.time(), ex=ONCE_SECONDS)


def station_numbers(connection: Connection, names: Sequence[str]) -> dict[str, int]:
    return dict(connection.execute(_NUMBERS, {"names": list(names)}).all())


def _rounded(spans: Sequence[Span]) -> list[Span]:
    if not all(0 <= at < math.inf for span in spans for at in span):
        raise ValueError(f"a span of air has a start and an end in Unix time, unlike {spans}")
    return unite((round(float(start), 3), round(float(end), 3)) for start, end in spans)


def _cut(span: Span) -> Iterator[Span]:
    start, end = span
    while start < end:
        stop = min(end, round(start + LONGEST_SECONDS, 3))
        yield start, stop
        start = stop


def _tidy_words(transcript: Transcript) -> Iterator[Word]:
    """A recogniser may write anything. What is stored is plain text on one line, and in order."""
    earliest = 0.0
    for word in words_within(transcript.words, *transcript.span):
        plain = (
            " " if unicodedata.category(c) in ("Cc", "Cs") or c in _DIRECTIONS else c
            for c in word.text
        )
        reach = min(abs(word.end - word.start) / 2, OVERHANG_SECONDS - 1)
        start = max(earliest, round(float(word.middle - reach), 2))
        end = max(start, round(float(word.middle + reach), 2))
        if (start + end) / 2 >= transcript.end:  # Rounding has moved it out.
            start = end = max(earliest, math.ceil(transcript.end * 100 - 1.5) / 100)
        elif (start + end) / 2 < round(transcript.start, 3):
            end = round(end + 0.02, 2)
        if text := " ".join("".join(plain).split()):
            yield Word(text, earliest := start, end)
