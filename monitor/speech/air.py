"""One station's past air as the transcriber needs it: its audio, and which of it is talk."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import NamedTuple

import numpy as np

from indexer.index.listing import Listing
from ingest.recording.folder import RecordingError
from monitor.history.archive.folder import Archive
from monitor.history.content.sounds import MARGIN_SECONDS, Sounds, read_sounds
from monitor.log import Log, is_recorded_advert, read_classified
from monitor.model.plays import Play
from monitor.model.spans import Span, intersect, subtract, unite, without_slivers
from monitor.model.stations import Station
from monitor.model.transcripts import Outcome
from monitor.reports.proof import NoProofError, find_air
from monitor.speech.recogniser import RATE

logger = logging.getLogger(__name__)

#: A longer jingle may be the bed of a read. The words in a shorter one are its own.
_SUNG_JINGLE_SECONDS = 15.0
#: Finding a place in a long file costs more than decoding this much of it.
_READ_AHEAD_SECONDS = 60.0


class Audio(NamedTuple):
    span: Span
    samples: np.ndarray
    #: What was not recorded, and is silence in `samples`.
    gaps: list[Span]


class StationAir:
    def __init__(self, log: Log, station: Station, archive: Archive, recordings: Path | None):
        self.log, self.station = log, station
        self._archive, self._recordings = archive, recordings
        self._latest: Audio | None = None

    def is_as_named(self) -> bool:
        """Air is read by name. If that has changed meanwhile, what was read may be another's."""
        now = self.log.station(self.station.key)
        return now is not None and now.name == self.station.name

    def read(self, span: Span) -> Audio | None:
        from ingest.recording.clip import mono_samples  # It loads FFmpeg.

        try:
            air = find_air(self.log, self.station.name, span, self._recordings, 1)
            self._latest = Audio(span, mono_samples(air.excerpt, RATE), air.gaps)
        except NoProofError:
            return None
        except RecordingError as error:
            logger.warning("%s: %s", self.station.name, error)
            return None
        return self._latest

    def samples(self, span: Span) -> np.ndarray | None:
        """None unless all of it was recorded."""
        audio = self._latest
        if audio is None or subtract([span], [audio.span]):
            audio = self.read((span[0], span[1] + _READ_AHEAD_SECONDS))
        if audio is None or intersect([span], audio.gaps):
            return None
        first, last = (round((time - audio.span[0]) * RATE) for time in span)
        return audio.samples[first:last]

    def recorded_words(self, span: Span) -> list[Span]:
        """Where whatever is said belongs to a fingerprinted play."""
        return unite(play.span for play in self._plays(span) if _has_own_words(play))

    def divide(self, spans: list[Span], wanted: list[Span]) -> dict[Outcome, list[Span]]:
        """What should become of each part. `wanted` is transcribed even if it sounds like music."""
        plays = self._plays((spans[0][0], spans[-1][1]))
        files = self._archive.files(self.station.names)
        sounds = read_sounds(files, spans, Listing(self.log.store.client).scheme())
        if elsewhere := without_slivers(subtract(spans, sounds.known)):
            sounds = self._with_kept(sounds, elsewhere)
        played = intersect(spans, unite(play.span for play in plays))
        maybe = unite([*sounds.possible_speech, *subtract(spans, sounds.known), *wanted])
        # A presenter talks over songs too, but in a song it takes more to outweigh the singer.
        talk = intersect(spans, unite([*subtract(maybe, played), *_widened(sounds.speech)]))
        talk = subtract(talk, unite(play.span for play in plays if _has_own_words(play)))
        rest = subtract(subtract(spans, talk), played)
        return {
            "transcribed": talk,
            "explained": subtract(played, talk),
            "silent": intersect(rest, sounds.silence),
            "music": subtract(rest, sounds.silence),
        }

    def _with_kept(self, sounds: Sounds, spans: list[Span]) -> Sounds:
        """Another machine, which has the archive, may have told the log what this air is."""
        kept = read_classified(self.log, self.station.name, (spans[0][0], spans[-1][1]))
        more = Sounds(kept.music, kept.speech, kept.silence, _widened(kept.speech)).within(spans)
        return Sounds(*(unite([*own, *other]) for own, other in zip(sounds, more, strict=True)))

    def _plays(self, span: Span) -> list[Play]:
        status = self.log.journal.status(self.station.name)
        logged = (each.play for each in self.log.overlapping(self.station.name, *span))
        return [p for p in (*logged, *(status.playing if status else ())) if not p.is_read]


def _widened(speech: list[Span]) -> list[Span]:
    return unite((start - MARGIN_SECONDS, end + MARGIN_SECONDS) for start, end in speech)


def _has_own_words(play: Play) -> bool:
    is_sung = play.kind == "jingle" and play.seconds <= _SUNG_JINGLE_SECONDS
    return is_sung or is_recorded_advert(play)
