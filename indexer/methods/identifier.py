"""Names clips against the store's catalogue by any of the five methods, or finds them unknown."""

from __future__ import annotations

import math
import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from indexer.index.listing import Listing
from indexer.methods import method_class
from indexer.methods.interface import Method
from indexer.methods.options import DEFAULT_METHOD, MethodError, SearchOptions, Variant
from indexer.methods.stored import load_recordings, stored_variant
from indexer.methods.timeline import PIECE_SECONDS
from ingest.audio.files import read_audio
from ingest.fingerprints.scheme import SAMPLE_RATE
from ingest.wording import Message, OnCommandLine

#: Only this much of a file is read. Longer recordings are work for `scan`.
MAX_CLIP_SECONDS = 60

#: Less sound than this, such as a click, is never named.
LEAST_HEARD_SECONDS = 0.5


@dataclass(frozen=True, slots=True)
class Identification:
    """The defaults say "unknown"."""

    reference: str | None = None
    reference_start: float | None = None
    score: float = 0.0


class Identifier(ABC):
    """Sees the catalogue as it was when opened."""

    sample_rate: float

    @property
    def is_whole(self) -> bool:
        """Whether it has been able to read the whole catalogue."""
        return True

    @abstractmethod
    def identify(self, samples: np.ndarray) -> Identification: ...

    def identify_file(self, path: str | os.PathLike[str]) -> Identification:
        blocks, left = [], int(MAX_CLIP_SECONDS * self.sample_rate)
        for block in read_audio(path, self.sample_rate):
            blocks.append(block[:left])
            left -= len(block)
            if left <= 0:
                break
        return self.identify(np.concatenate(blocks))


def open_identifier(catalogue: Listing, variant: Variant, options: SearchOptions) -> Identifier:
    if variant.name == DEFAULT_METHOD:
        return _Philips(catalogue)
    return _Further(catalogue, variant, options)


class _Philips(Identifier):
    sample_rate = SAMPLE_RATE

    def __init__(self, catalogue: Listing) -> None:
        from indexer.search.searcher import Index

        self._index = Index(catalogue)
        self._index.warm()
        if not self._index.reference_count:
            advice = OnCommandLine(": add references with `airtally index PATH`")
            raise MethodError(Message("the catalogue is empty", advice))

    @property
    def is_whole(self) -> bool:
        return self._index.is_whole

    def identify(self, samples: np.ndarray) -> Identification:
        from indexer.search.clips import identify_frames
        from ingest.fingerprints.philips import fingerprint

        found = identify_frames(self._index, fingerprint([samples], self._index.scheme))
        return Identification(*found or ())


class _Further(Identifier):
    def __init__(self, catalogue: Listing, variant: Variant, options: SearchOptions) -> None:
        references = catalogue.references()
        variant = stored_variant(references, variant)
        recordings = load_recordings(catalogue, variant, references)
        if not recordings:
            raise MethodError("the catalogue changed while it was read: try again")
        self._ids = list(recordings)
        self._method = method_class(variant.name)(list(recordings.values()), variant.value, options)
        self.sample_rate = self._method.sample_rate

    def identify(self, samples: np.ndarray) -> Identification:
        guess = best_guess(self._method, self._ids, samples)
        if guess is None or not guess.certain:
            return Identification()
        return Identification(
            guess.reference, round(guess.reference_start, 3), round(guess.score, 3)
        )


@dataclass(frozen=True, slots=True)
class Guess:
    """The best place for a clip. It is an answer only if `certain`."""

    reference: str
    reference_start: float
    score: float
    threshold: float

    @property
    def certain(self) -> bool:
        return self.score >= self.threshold


def best_guess(method: Method, ids: Sequence[str], samples: np.ndarray) -> Guess | None:
    """`ids` name the method's recordings. A long clip is tried in pieces, until one is certain."""
    pieces = max(1, math.ceil(len(samples) / method.sample_rate / PIECE_SECONDS))
    piece_samples = max(1, math.ceil(len(samples) / pieces))
    best = None
    for first in range(0, len(samples), piece_samples):
        alignment = method.align(samples[first : first + piece_samples])
        heard_seconds = alignment.heard_frames * method.frame_seconds if alignment else 0.0
        if alignment is None or heard_seconds < LEAST_HEARD_SECONDS:
            continue
        recording, frame = method.timeline.locate(alignment.position, alignment.frames)
        start = frame * method.frame_seconds - first / method.sample_rate * alignment.speed
        threshold = method.chance.threshold(
            spread=alignment.spread,
            clip_seconds=heard_seconds,
            catalogue_seconds=method.timeline.seconds * pieces * alignment.tries,
        )
        guess = Guess(ids[recording], max(start, 0.0), float(alignment.score), threshold)
        if guess.certain:
            return guess
        if best is None or guess.score > best.score:
            best = guess
    return best
