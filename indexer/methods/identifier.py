"""Names clips against the store's catalogue, by any of the five methods."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from indexer.index.listing import Listing
from indexer.methods import method_class
from indexer.methods.guess import best_guess
from indexer.methods.options import DEFAULT_METHOD, MethodError, SearchOptions, Variant
from indexer.methods.stored import load_recordings, stored_variant
from ingest.audio.files import read_audio
from ingest.fingerprints.scheme import SAMPLE_RATE

#: Only this much of a file is read. Longer recordings are work for `scan`.
MAX_CLIP_SECONDS = 60


@dataclass(frozen=True, slots=True)
class Identification:
    """The defaults say "unknown"."""

    reference: str | None = None
    reference_start: float | None = None
    score: float = 0.0


class Identifier(ABC):
    """Sees the catalogue as it was when opened."""

    sample_rate: float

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
            raise MethodError("the catalogue is empty: add references with `airtally index PATH`")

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
