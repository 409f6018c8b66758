"""References without audio, and what searches of transcripts tell the log of them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from sqlalchemy import func, select

from indexer.catalogue.reads import add_without_audio, change_phrases, shared_phrases
from indexer.index.listing import Listing
from indexer.reference import Reference
from indexer.store.journal_entries import signature
from monitor.log import catalogued, totals
from monitor.log.access import Log
from monitor.log.journal import changes
from monitor.log.reconcile import UNSURE, Detection
from monitor.log.searches import take_station
from monitor.log.sql import schema
from monitor.model.plays import DOUBTFUL_BELOW, Play, PlayQuery, credits_of, short_digest
from monitor.model.spans import Span, subtract, unite
from monitor.model.stations import StationKey

#: Of a find. Several minutes of talk have fewer.
MAX_WORDS_CHARACTERS = 4000
#: A find that began this long before another may be of the same read.
_REACH_SECONDS = 600.0


class Find(NamedTuple):
    """One whole read, as a transcript has it."""

    reference: Reference
    start: float
    end: float
    words: str
    #: Those of the reference's phrases that it rests on.
    phrases: tuple[str, ...]
    is_sure: bool
    #: From 0 to 1. The log moves it to the side of `DOUBTFUL_BELOW` that `is_sure` says.
    confidence: float | None = None


class FindsOutcome(NamedTuple):
    """How many are new."""

    plays: int
    to_review: int


def add_reference(
    log: Log, name: str, phrases: Iterable[str] = (), details: Mapping[str, str] | None = None
) -> Reference:
    """One without audio. If one of this id was removed, it is back, with its plays."""
    earlier = catalogued.read_references(log, [name]).get(name)
    key = earlier.recording if earlier else ""
    reference = add_without_audio(log.store.client, name, phrases, details or {}, key)
    log.check()
    return reference


def set_phrases(log: Log, name: str, phrases: Iterable[str], note: str = "") -> Reference:
    """The reads that were found by a phrase which it loses go back to review."""
    reference = change_phrases(log.store.client, name, phrases, note)
    log.check()
    return reference


def count_without_audio(log: Log) -> int:
    each = schema.references.c
    with log.follower.reading() as connection:
        counted = select(func.count()).where(schema.is_read(each.recording), ~each.removed)
        return connection.scalar(counted) or 0


def notes_on_phrases(log: Log, reference: Reference) -> list[str]:
    """What a person who has just given them should know."""
    shared = shared_phrases(reference, Listing(log.store.client).without_audio())
    notes = [
        f"duplicate: {other!r} has the phrase {phrase!r} too, so each read that has only those "
        "words goes to review"
        for phrase, other in shared.items()
    ]
    query = PlayQuery(references=[reference.id], awaiting_review=True)
    if count := totals.count_plays(log, query):
        notes.append(f"{count:,} of its finds await review, and count nowhere until accepted")
    if not reference.phrases:
        notes.append(f"{reference.id!r} has no phrases, so only a person can add its plays")
    return notes


def add_finds(
    log: Log,
    key: StationKey,
    finds: Sequence[Find],
    searched: Sequence[Span],
    references: Sequence[Reference],
) -> FindsOutcome:
    """Log these, and that the air has been searched for the phrases that `references` have."""
    name = take_station(log, key).name
    present = Listing(log.store.client).without_audio()
    phrases_at = max((each.audio_indexed_at for each in references), default=0.0)
    spans = unite((round(start, 3), round(end, 3)) for start, end in searched if references)
    # The mark holds for all earlier phrases, so it must not go where one has been left out.
    sought = {each.recording for each in references}
    left_out = [e for e in present if e.phrases and e.recording not in sought]
    if spans and (left_out := [e for e in left_out if e.audio_indexed_at <= phrases_at]):
        coverage = log.coverage([name], spans[0][0], spans[-1][1])[name]
        spans = subtract(
            spans, unite(s for e in left_out for s in coverage.unsearched(e.recording))
        )
    before = _logged_near(log, name, finds)
    if finds or spans:
        found = [
            _detection(key, each, [*present, *_removed_but_logged(log, name, each)])
            for each in finds
        ]
        log.journal.append(
            changes.ReadsFound(signature(by="speech"), key, found, spans, phrases_at)
        )
    after = _logged_near(log, name, finds)
    return FindsOutcome(*(len(new - old) for new, old in zip(after, before, strict=True)))


def _removed_but_logged(log: Log, station: str, find: Find) -> list[Reference]:
    """References that have left the catalogue, and keep a read at the same time as this one."""
    plays = (each.play for each in log.overlapping(station, find.start, find.end))
    ids = {play.reference for play in plays if play.is_read} - {find.reference.id}
    return [
        replace(find.reference, id=name, recording=each.recording, phrases=tuple(each.phrases))
        for name, each in (catalogued.read_references(log, ids) if ids else {}).items()
        if each.removed
    ]


def _detection(key: StationKey, find: Find, present: Sequence[Reference]) -> Detection:
    reference, span = find.reference, (round(find.start, 3), round(find.end, 3))
    phrases = find.phrases or reference.phrases
    # Only a person can tell whose read it is, if two references have the same words.
    is_sure = find.is_sure and not shared_phrases(reference, present).keys() >= set(phrases)
    confidence = (1.0 if is_sure else UNSURE) if find.confidence is None else find.confidence
    low, high = (DOUBTFUL_BELOW, 1.0) if is_sure else (0.0, DOUBTFUL_BELOW - 0.01)
    play = Play(
        id=short_digest(*key, "speech", reference.recording, *map(float, span), phrases, is_sure),
        station=key.name,
        **credits_of(reference),
        start=span[0],
        end=span[1],
        confidence=round(min(max(float(confidence), low), high), 3),
        origin="speech",
        words=" ".join(find.words.split())[:MAX_WORDS_CHARACTERS],
    )
    return Detection(play, phrases=phrases)


def _logged_near(log: Log, station: str, finds: Sequence[Find]) -> list[set[str]]:
    """The ids of the reads that count, and of those that await review."""
    if not finds:
        return [set(), set()]
    start, end = min(each.start for each in finds) - _REACH_SECONDS, max(e.end for e in finds)
    query = PlayQuery(stations=[station], start=start, end=end)
    return [
        {each.play.id for each in log.find_all(own) if each.play.is_read}
        for own in (query, replace(query, awaiting_review=True))
    ]
