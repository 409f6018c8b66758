"""Finds references' reads in a station's transcripts."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from indexer.reference import Reference
from monitor.log import Find, read_transcripts
from monitor.model.spans import Span, intersect, touching, unite
from monitor.model.transcripts import Word, spoken_text, words_within
from monitor.speech.air import StationAir
from monitor.speech.reads import LONGEST_READ_SECONDS, MOST_GAP_SECONDS, Read, reads_in
from monitor.speech.recogniser import Recogniser
from monitor.speech.spelling import Candidate, Spellings
from monitor.speech.verifying import lead_of_phrase, mentions_among

_CONTEXT_SECONDS = LONGEST_READ_SECONDS + MOST_GAP_SECONDS
_REMEMBERED = 5000
#: Coverage drops a span that is as short as a word.
_AROUND_SECONDS = 1.0


class Found(NamedTuple):
    finds: list[Find]
    #: Reads that may go on in air that has no transcript yet. They are searched again.
    unfinished: list[Span]
    #: Words that are like a phrase, and whose audio was not there to tell. So are these.
    unverified: list[Span]


class ReadFinder:
    def __init__(self) -> None:
        #: Searches overlap, and listening again is what they cost.
        self._leads: dict[object, float] = {}

    def find(
        self,
        air: StationAir,
        recogniser: Recogniser,
        sought: Sequence[tuple[Reference, list[Span]]],
        coming: list[Span],
        booked_seconds: Mapping[str, float],
        keep_lease: Callable[[], bool],
    ) -> Found:
        """The whole of each read that reaches into its reference's spans.

        A reference without spans still keeps the others from taking its name for theirs.
        """
        start = min(spans[0][0] for _, spans in sought if spans) - _CONTEXT_SECONDS
        end = max(spans[-1][1] for _, spans in sought if spans) + _CONTEXT_SECONDS
        recorded, words, languages = air.recorded_words((start, end)), list[Word](), list[str]()
        for piece in read_transcripts(air.log, air.station.name, start, end):
            own = [w for w in piece.words if not touching(recorded, w.middle, w.middle)]
            words += own
            languages += [piece.language] * len(own)

        unverified: list[Span] = []

        def lead(candidate: Candidate) -> float | None:
            key = air.station.key, candidate.phrase, *words[candidate.first : candidate.last]
            if key not in self._leads:
                if len(self._leads) >= _REMEMBERED:
                    del self._leads[next(iter(self._leads))]
                language = languages[candidate.first]
                found = lead_of_phrase(recogniser, air.samples, words, candidate, language)
                keep_lease()
                if found is None:
                    start, end = words[candidate.first].start, words[candidate.last - 1].end
                    unverified.append((start - _AROUND_SECONDS, end + _AROUND_SECONDS))
                    return None
                self._leads[key] = found
            return self._leads[key]

        phrases = {each.id: each.phrases for each, _ in sought}
        spellings = Spellings(words, [phrase for own in phrases.values() for phrase in own])
        candidates = spellings.candidates(phrases)
        finds, unfinished = [], []
        for reference, spans in sought:
            mentions = mentions_among(candidates[reference.id], words, lead) if spans else []
            for read in reads_in(mentions, booked_seconds.get(reference.id, 0.0)):
                first, last = read.span
                if intersect([(first - MOST_GAP_SECONDS, last + MOST_GAP_SECONDS)], coming):
                    unfinished.append(read.span)
                elif touching(spans, first, last):
                    finds.append(_find_of(reference, read, words))
        return Found(finds, unite(unfinished), unite(unverified))


def _find_of(reference: Reference, read: Read, words: Sequence[Word]) -> Find:
    start, end = read.span
    said = spoken_text(words_within(words, start, math.nextafter(end, math.inf)))
    phrases = tuple(sorted({each.phrase for each in read.mentions}))
    return Find(reference, start, end, said, phrases, read.is_sure, read.confidence)
