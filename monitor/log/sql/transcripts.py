"""Transcripts as rows of the database. Whatever changes them changes their index here too."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np
from msgspec import structs
from sqlalchemy import Connection, bindparam, delete, func, insert, select

from ingest.limits import DAY_SECONDS
from monitor.log.documents import Document, read_documents
from monitor.log.journal.changes import AirDealtWith, StationRef, TranscriptsKept
from monitor.log.sql import outcomes, schema, word_index
from monitor.log.sql.lookups import batches
from monitor.log.sql.schema import transcripts
from monitor.model.spans import Span, subtract, touching, unite
from monitor.model.spellings import PAUSE_SECONDS
from monitor.model.transcripts import Transcript, Word, words_within

#: No row is longer, and no word begins or ends further than `OVERHANG_SECONDS` outside its row.
LONGEST_SECONDS, OVERHANG_SECONDS = 60.0, 30.0
#: Words this near to a change may share a key of the index with words that have changed.
_NEAR_SECONDS = 2 * OVERHANG_SECONDS + PAUSE_SECONDS
_NEAR_WORDS = 2 * word_index.KEY_BYTES
_BETWEEN_WORDS = "\t"

_rows = transcripts.c
_IN_PERIOD = (
    select(transcripts)
    .where(_rows.station == bindparam("of"), _rows.start > bindparam("earliest"))
    .where(_rows.start < bindparam("last"), _rows.end > bindparam("first"))
    .order_by(_rows.start)
)


class TranscriptExpiry(Document):
    KIND = "transcript expiry"

    #: The words that were transcribed before this time have been deleted.
    before: float


def read_expiry(connection: Connection) -> float:
    return max((e.before for e in read_documents(connection, TranscriptExpiry).values()), default=0)


def read_pieces(connection: Connection, station: int, start: float, end: float) -> list[Transcript]:
    """Those, whole, that reach into the period."""
    period = {"of": station, "earliest": start - LONGEST_SECONDS - 1, "first": start, "last": end}
    return [_transcript(row) for row in connection.execute(_IN_PERIOD, period)]


def keep_pieces(connection: Connection, station: int, pieces: Sequence[Transcript]) -> None:
    """They are in order, and take the place of the words in their spans."""
    expiry = read_expiry(connection)
    cutoff = connection.scalar(select(func.min(schema.feeds.c.retention_cutoff))) or 0.0
    for period in unite((each.span for each in pieces), 3600.0):
        new = [each for each in pieces if period[0] <= each.start < period[1]]
        spans = unite(each.span for each in new)
        around = read_pieces(connection, station, *_widened(period, _NEAR_SECONDS))
        replaced = [each for each in around if touching(spans, *each.span)]
        for some in batches(each.start for each in replaced):
            connection.execute(
                delete(transcripts).where(_rows.station == station, _rows.start.in_(some))
            )
        left = (
            structs.replace(each, start=a, end=b, words=words_within(each.words, a, b))
            for each in replaced
            for a, b in subtract([each.span], spans)
        )
        added = [e for e in (*left, *new) if e.words and e.made_at >= expiry and e.end > cutoff]
        if added:
            connection.execute(insert(transcripts), [_row(station, each) for each in added])
        if replaced:
            _index_again(connection, station, unite([*spans, *(each.span for each in replaced)]))
        else:
            word_index.add_words(connection, station, _with_neighbours(added, around))


def expire_pieces(connection: Connection, before: float) -> None:
    """Delete the words that were transcribed before this time."""
    for station, spans in _delete(connection, _rows.made_at < before).items():
        emptied = _drop_empty_days(connection, station, spans)
        _index_again(connection, station, subtract(spans, emptied))


def expire_air(connection: Connection, cutoff: float) -> None:
    """Delete all about the air that the log no longer has.

    That cutoff moves on each minute. So the index, which holds no words, follows a day at a time.
    """
    everywhere = select(schema.stations.c.id)
    ended = _rows.station.in_(everywhere), _rows.start < cutoff, _rows.end <= cutoff
    for station, spans in _delete(connection, *ended).items():
        _drop_empty_days(connection, station, spans)
    days = schema.outcomes.c
    over = days.station.in_(everywhere), days.day < int(cutoff // DAY_SECONDS)
    connection.execute(delete(schema.outcomes).where(*over))


def forget_speech(connection: Connection, station: int) -> None:
    for table in schema.SPEECH_TABLES:
        connection.execute(delete(table).where(table.c.station == station))


def hand_over_speech(connection: Connection, giver: int, taker: int) -> None:
    for pieces in _days_of_pieces(connection, giver):
        keep_pieces(connection, taker, pieces)
    for stretches in outcomes.read_days(connection, giver):
        outcomes.note_outcomes(connection, taker, stretches)
    forget_speech(connection, giver)


def copy_speech(
    connection: Connection, station: int, name: StationRef
) -> Iterator[TranscriptsKept | AirDealtWith]:
    """For a backup. The words of one change expire within the same hour, and it goes with them."""
    for pieces in _days_of_pieces(connection, station):
        for _, some in groupby(pieces, lambda each: each.made_at // 3600):
            yield TranscriptsKept(name, list(some))
    for stretches in outcomes.read_days(connection, station):
        yield AirDealtWith(name, stretches)


def _days_of_pieces(connection: Connection, station: int) -> Iterator[list[Transcript]]:
    own, after = select(_rows.start).filter_by(station=station).order_by(_rows.start), -1.0
    while (first := connection.scalar(own.where(_rows.start > after).limit(1))) is not None:
        yield (pieces := read_pieces(connection, station, first, first + DAY_SECONDS))
        after = pieces[-1].start


def _delete(connection: Connection, *conditions: Any) -> dict[int, list[Span]]:
    """Returns the spans of the rows, by station."""
    gone = defaultdict(list)
    for station, *span in connection.execute(
        select(_rows.station, _rows.start, _rows.end).where(*conditions)
    ):
        gone[station].append(span)
    if gone:
        connection.execute(delete(transcripts).where(*conditions))
    return {station: unite(spans) for station, spans in gone.items()}


def _drop_empty_days(connection: Connection, station: int, spans: list[Span]) -> list[Span]:
    """Those days of these spans on which no word is left leave the index, and are returned."""
    emptied = []
    for day in sorted({d for s in spans for d in outcomes.days_of(_widened(s, OVERHANG_SECONDS))}):
        whole = day * DAY_SECONDS, (day + 1) * DAY_SECONDS
        near = _rows.start.between(*_widened(whole, LONGEST_SECONDS + OVERHANG_SECONDS))
        if connection.scalar(select(_rows.end).filter_by(station=station).where(near).limit(1)):
            continue
        word_index.remove_day(connection, station, day)
        emptied.append(whole)
    return emptied


def _index_again(connection: Connection, station: int, spans: list[Span]) -> None:
    """Words have gone from these spans."""
    near = unite((_widened(span, _NEAR_SECONDS) for span in spans), 600.0)
    minutes = {m for start, end in near for m in range(int(start // 60), int(end // 60) + 1)}
    if minutes:
        word_index.remove_minutes(connection, station, minutes)
    lots = (read_pieces(connection, station, *_widened(span, 60 + _NEAR_SECONDS)) for span in near)
    word_index.add_words(connection, station, [_words(pieces) for pieces in lots])


def _with_neighbours(added: list[Transcript], old: list[Transcript]) -> Iterator[list[Word]]:
    """The new words, with enough of the old ones around them for the keys that span both."""
    marked = sorted([(e.start, True, e) for e in added] + [(e.start, False, e) for e in old])
    lot: list[Word] = []
    for is_new, some in groupby(marked, lambda each: each[1]):
        words = _words(each[2] for each in some)
        if is_new or len(words) <= 2 * _NEAR_WORDS:
            lot += words
        else:
            yield lot + words[:_NEAR_WORDS]
            lot = words[-_NEAR_WORDS:]
    yield lot


def _words(pieces: Iterable[Transcript]) -> list[Word]:
    return [word for each in pieces for word in each.words]


def _widened(span: Span, seconds: float) -> Span:
    return span[0] - seconds, span[1] + seconds


def _row(station: int, piece: Transcript) -> dict[str, Any]:
    hundredths = np.rint(np.array([word[1:] for word in piece.words]) * 100)
    return structs.asdict(piece) | {
        "station": station,
        "words": _BETWEEN_WORDS.join(word.text for word in piece.words),
        "times": (hundredths - round(piece.start * 100)).astype("<i2").tobytes(),
    }


def _transcript(row: Any) -> Transcript:
    _, start, end, made_at, language, model, texts, stored = row
    times = ((np.frombuffer(stored, "<i2").astype(np.int64) + round(start * 100)) / 100).tolist()
    words = list(map(Word, texts.split(_BETWEEN_WORDS), times[::2], times[1::2]))
    return Transcript(start, end, words, language, model, made_at)
