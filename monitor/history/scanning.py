"""Drives the matcher over recordings."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from redis import Redis

from indexer.index.listing import Listing
from indexer.reference import Reference
from indexer.search.searcher import Index
from ingest.audio.files import read_audio
from ingest.chunks.chunk import Chunk
from ingest.chunks.chunker import Chunker, load_audio_kernels
from ingest.errors import AudioError
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.matching.explain import Explainer, Explanation
from monitor.matching.kernels import load_kernels
from monitor.matching.matcher import Matcher
from monitor.matching.settings import Confirmer, MatchSettings
from monitor.model.events import PLAY_ENDED
from monitor.model.plays import Play

#: Decoding, fingerprinting and matching take turns this long, so each finds its tables in cache.
TURN_SAMPLES = round(30 * SAMPLE_RATE)


class Scanned(NamedTuple):
    plays: list[Play]
    #: Why the recording was not searched whole. The plays that were found still stand.
    error: AudioError | None


class Explained(NamedTuple):
    explanations: list[Explanation]
    error: AudioError | None


class Scanner:
    """Finds the plays in one recording at a time. Worker processes can be handed one."""

    def __init__(
        self,
        store_url: str,
        settings: MatchSettings,
        confirm: str = "ber",
        device: str = "auto",
        for_log: bool = False,
    ) -> None:
        self.settings = settings
        catalogue = Listing(Redis.from_url(store_url))
        self.index = Index(catalogue, for_log=for_log)
        self._confirmers: Callable[[], Confirmer] | None = None
        if confirm == "salient":
            from indexer.methods.salient.nearest import settle_device
            from monitor.matching.salient import SalientConfirmers

            device = settle_device(device)
            self._confirmers = SalientConfirmers(catalogue, device, forks=True)
        self._arguments = (store_url, settings, confirm, device, for_log)

    def __reduce__(self) -> tuple[Any, ...]:
        return Scanner, self._arguments

    def __call__(self, path: Path) -> Scanned:
        return self.scan(path.stem, read_audio(path, low_band=True))

    def warm(self) -> None:
        """Load the index and the compiled code once, for forked workers to share."""
        self.index.warm()
        load_audio_kernels()
        load_kernels()

    def scan(self, station: str, blocks: Iterable[np.ndarray]) -> Scanned:
        matcher = Matcher(station, self.index, self.settings, self._new_confirmer())
        return self._drive(matcher, station, blocks)

    def explain(self, reference: Reference, path: Path) -> Explained:
        """Why the reference is or is not logged, at each place where it fits the recording."""
        explainer = Explainer(
            path.stem, self.index, reference, self.settings, self._new_confirmer()
        )
        error = self._drive(explainer, path.stem, read_audio(path, low_band=True)).error
        explanations = explainer.explanations()
        # "No fit" would be untrue of audio that was not read.
        return Explained([each for each in explanations if each.place or not error], error)

    def _new_confirmer(self) -> Confirmer | None:
        return self._confirmers() if self._confirmers else None

    def _drive(
        self, matcher: Matcher | Explainer, station: str, blocks: Iterable[np.ndarray]
    ) -> Scanned:
        chunker = Chunker(station, self.index.scheme, salient=self._confirmers is not None)
        errors: list[AudioError] = []
        events = [e for chunk in _chunks(chunker, blocks, errors) for e in matcher.feed(chunk)]
        plays = [event.play for event in events + matcher.finish() if event.type == PLAY_ENDED]
        if not self.index.is_whole:
            errors.append(AudioError("not searched for the songs of a library file that is lost"))
        return Scanned(sorted(plays, key=lambda play: play.start), next(iter(errors), None))


def _chunks(
    chunker: Chunker, blocks: Iterable[np.ndarray], errors: list[AudioError]
) -> Iterator[Chunk]:
    waiting: list[np.ndarray] = []
    pushed = gathered = 0
    try:
        for block in blocks:
            waiting.append(block)
            gathered += len(block)
            if gathered - pushed >= TURN_SAMPLES:
                yield from chunker.push(np.concatenate(waiting), pushed / SAMPLE_RATE)
                waiting, pushed = [], gathered
    except AudioError as error:
        errors.append(error)
    if waiting:
        yield from chunker.push(np.concatenate(waiting), pushed / SAMPLE_RATE)
    yield from chunker.flush()
