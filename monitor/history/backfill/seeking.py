"""From references and a stretch of archived air to plays."""

from __future__ import annotations

import functools
from collections.abc import Collection, Sequence

from indexer.catalogue.files import local_path, renewed_stamp
from indexer.index.listing import Listing
from indexer.reference import Reference
from ingest.audio.files import read_audio
from ingest.errors import AudioError
from ingest.fingerprints.scheme import STEADY_STEP
from monitor.history.archive.air import Air, read_air
from monitor.history.archive.folder import AirFile
from monitor.history.backfill.describing import describe
from monitor.history.backfill.weighing import duels_of
from monitor.history.search.claims import find_claims
from monitor.history.search.patterns import Pattern, words_of_audio, words_of_groups
from monitor.history.search.rivals import settle_claims
from monitor.history.search.sieve import SHORT_FRAMES, Sieve
from monitor.log import Detection
from monitor.matching.settings import MatchSettings
from monitor.model.plays import Play

#: Patterns that are kept for another use. One made from a song's audio takes 2 MB.
KEPT_PATTERNS = 256


class Patterns:
    """References as patterns: from their files where those are in reach, or from the store."""

    def __init__(self, catalogue: Listing) -> None:
        self.scheme = catalogue.scheme()
        self._catalogue = catalogue
        self.of_audio = functools.lru_cache(KEPT_PATTERNS)(self._of_audio)
        self._of_id = functools.lru_cache(KEPT_PATTERNS)(self._read)

    def stored(self, reference: Reference) -> Pattern | None:
        """None if it has left the catalogue."""
        words = self._catalogue.words(reference)
        if words is None:
            return None
        return Pattern(words_of_groups(words.groups), reference.audible, words.dips_db)

    def of_play(self, play: Play) -> Pattern | None:
        return self._of_id(play.reference, play.recording)

    def _read(self, reference_id: str, recording: str) -> Pattern | None:
        reference = self._catalogue.get(reference_id)
        return self.stored(reference) if reference and reference.recording == recording else None

    def _of_audio(self, reference: Reference) -> Pattern | None:
        """None unless the file is there, and is still what was indexed."""
        path, stored = local_path(reference.path), self._catalogue.words(reference)
        if not (stored and reference.path and renewed_stamp(path, reference.stamp)):
            return None
        try:
            words = words_of_audio(read_audio(path), self.scheme)
        except AudioError:
            return None
        if abs(words.shape[1] - reference.frames) > 2 * STEADY_STEP:
            return None
        return Pattern(words, reference.audible, stored.dips_db)


class Seeker:
    """Searches air for a batch of references at once."""

    def __init__(
        self, references: Sequence[Reference], patterns: Patterns, settings: MatchSettings
    ) -> None:
        self._patterns, self._settings = patterns, settings
        self._sought: list[tuple[Reference, Pattern]] = []
        for reference in references:
            is_short = reference.frames <= SHORT_FRAMES
            if pattern := (is_short and patterns.of_audio(reference)) or patterns.stored(reference):
                self._sought.append((reference, pattern))
        self._sieve = Sieve([pattern for _, pattern in self._sought])

    @property
    def references(self) -> list[Reference]:
        """Those of the batch that were still in the catalogue."""
        return [reference for reference, _ in self._sought]

    def read(self, files: Sequence[AirFile], start: float, end: float) -> Air:
        return read_air(files, start, end, self._patterns.scheme)

    def weigh(self, play: Play, logged: Sequence[Play], air: Air) -> Detection:
        return Detection(play, duels=duels_of(play, logged, air, self._patterns.of_play))

    def find(self, air: Air, station: str, recordings: Collection[str]) -> list[Play]:
        """The plays of these recordings."""
        claims, references = [], {}
        for number, hits in self._sieve.hits(air.groups):
            reference, pattern = self._sought[number]
            if reference.recording not in recordings:
                continue
            is_long = reference.frames > SHORT_FRAMES
            finer = functools.partial(self._patterns.of_audio, reference) if is_long else None
            for claim in find_claims(air.groups, pattern, hits, self._settings, finer):
                claims.append(claim)
                references[claim.pattern] = reference
        return [
            describe(claim, lead, references[claim.pattern], station, air)
            for claim, lead in settle_claims(claims, self._settings)
        ]
