"""Finding words in the transcripts. The index says where to look, and the words decide."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from ingest.limits import DAY_SECONDS
from monitor.log.access import Log
from monitor.log.sql import schema
from monitor.log.sql.outcomes import days_of
from monitor.log.sql.transcripts import LONGEST_SECONDS, OVERHANG_SECONDS, read_pieces
from monitor.log.sql.word_index import IndexSearch, Place
from monitor.log.transcripts import station_numbers
from monitor.model.spans import Span
from monitor.model.spellings import PHRASE_SECONDS, Phrase, passages
from monitor.model.transcripts import Word

CONTEXT_WORDS, CONTEXT_SECONDS = 12, 15.0
#: A short name sounds like many words. After this many minutes, only its letters are looked for.
MOST_NEAR_MINUTES = 5000

_pieces, _station = schema.transcripts.c, schema.stations.c.id
_FIRST, _LAST = (
    pick(select(pick(_pieces.start)).where(_pieces.station == _station).scalar_subquery())
    for pick in (func.min, func.max)
)
_FIRST_AND_LAST = select(_FIRST, _LAST).select_from(schema.stations)


class Mention(NamedTuple):
    station: str
    before: list[Word]
    words: list[Word]
    after: list[Word]
    is_exact: bool
    language: str

    @property
    def span(self) -> Span:
        return self.words[0].start, self.words[-1].end


class FoundMentions(NamedTuple):
    #: The latest first.
    mentions: list[Mention]
    #: Whether there are earlier ones, beyond the limit.
    has_more: bool
    #: Near spellings were looked for only from this time on. None if throughout.
    near_since: float | None


def find_mentions(
    log: Log,
    phrase: Phrase,
    stations: Sequence[str],
    period: Span,
    limit: int,
    *,
    near: bool = False,
) -> FoundMentions:
    """The latest that begin in the period. Those that begin at one moment are never parted."""
    found: list[Mention] = []
    near_since, near_minutes = None, 0
    with log.follower.reading() as connection:
        names = {number: name for name, number in station_numbers(connection, stations).items()}
        index = IndexSearch(connection, names, phrase)
        for day in reversed(_days_with_words(connection, period)):
            places = index.by_letters(day)
            if near and near_minutes > MOST_NEAR_MINUTES:
                near, near_since = False, (day + 1) * DAY_SECONDS
            elif near:
                near_minutes += len(sounding := index.by_sounds(day) - places)
                places |= sounding
            for minute, numbers in _latest_first(places, period):
                own = (
                    each
                    for number in numbers
                    for each in _mentions_in(
                        connection, phrase, number, names[number], minute, near
                    )
                    if period[0] <= each.span[0] < period[1]
                )
                found += sorted(own, key=lambda each: (each.span, each.station), reverse=True)
                last = found[limit - 1].span[0] if len(found) > limit else None
                if last is not None and found[-1].span[0] < last:
                    return FoundMentions([m for m in found if m.span[0] >= last], True, near_since)
    return FoundMentions(found, False, near_since)


def _days_with_words(connection: Connection, period: Span) -> range:
    start, end = connection.execute(_FIRST_AND_LAST).one()
    if start is None:
        return range(0)
    reach = LONGEST_SECONDS + OVERHANG_SECONDS
    return days_of((max(period[0], start - reach), min(period[1], end + reach)))


def _latest_first(places: Iterable[Place], period: Span) -> Iterator[tuple[int, list[int]]]:
    """Each minute with its stations."""
    within = [each for each in places if period[0] - 60 < each[1] * 60 < period[1]]
    for minute, some in groupby(sorted(within, key=itemgetter(1), reverse=True), itemgetter(1)):
        yield minute, [station for station, _ in some]


def _mentions_in(
    connection: Connection, phrase: Phrase, station: int, name: str, minute: int, near: bool
) -> Iterator[Mention]:
    start, margin = minute * 60.0, OVERHANG_SECONDS + CONTEXT_SECONDS
    pieces = read_pieces(connection, station, start - margin, start + 60 + PHRASE_SECONDS + margin)
    words = [word for each in pieces for word in each.words]
    for offset, passage in passages(words):
        if passage[-1].start < start or passage[0].start >= start + 60:
            continue
        for first, last, is_exact in phrase.find(passage, near=near):
            if passage[first].start // 60 != minute:
                continue
            said = list(passage[first : last + 1])
            before = passage[max(0, first - CONTEXT_WORDS) : first]
            after = passage[last + 1 : last + 1 + CONTEXT_WORDS]
            yield Mention(
                name,
                [word for word in before if word.start > said[0].start - CONTEXT_SECONDS],
                said,
                [word for word in after if word.start < said[-1].start + CONTEXT_SECONDS],
                is_exact,
                next(each.language for each in pieces if words[offset + first] in each.words),
            )
