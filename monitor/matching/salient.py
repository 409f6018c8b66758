"""Confirms the hash index's candidates a second time, by salient regions."""

from __future__ import annotations

import logging
from collections import deque
from functools import cached_property, lru_cache

import numpy as np

from indexer.index.listing import Listing
from indexer.methods.options import Variant
from indexer.methods.salient.alignments import fits
from indexer.methods.salient.nearest import Nearest, choose_nearest
from indexer.methods.salient.prints import SalientPrints
from indexer.methods.stored import load_recordings, stored_variant
from indexer.reference import Reference
from ingest.chunks.chunk import Chunk
from ingest.errors import ChunkError
from ingest.fingerprints.salient import FRAME_SECONDS, IMAGE_SECONDS, read_payload
from monitor.model.plays import Play

log = logging.getLogger(__name__)

RECENT_CHUNKS = 40
CACHED_REFERENCES = 16
#: A play is judged in stretches of up to this many frames (4 s), and one that fits is enough.
STRETCH_FRAMES = 167
LEAST_FRAMES = 20


class SalientConfirmers:
    """What all stations' confirmers share. Call it to get one for a station."""

    def __init__(self, catalogue: Listing, device: str, *, forks: bool = False) -> None:
        """If this process `forks`, the card is opened at first use: CUDA survives no fork."""
        self._catalogue = catalogue
        self._device = device
        if not forks:
            self.nearest = choose_nearest(device)
        self._variant = stored_variant(catalogue.references(), Variant.parse("salient"))
        self.tiles = lru_cache(CACHED_REFERENCES)(self._load_tiles)

    @cached_property
    def nearest(self) -> Nearest:
        return choose_nearest(self._device)

    def __call__(self) -> SalientConfirmer:
        return SalientConfirmer(self)

    def _load_tiles(self, reference: Reference) -> np.ndarray | None:
        # A reference added since the start may have been indexed with another number of tiles.
        stored = [name for name in reference.methods if name.partition(":")[0] == "salient"]
        variant = self._variant
        if stored and str(variant) not in stored:
            variant = Variant.parse(stored[0])
        for data in load_recordings(self._catalogue, variant, [reference]).values():
            return SalientPrints.from_bytes(data, variant.value).tiles.copy()
        log.warning("%s has no salient data: its plays are confirmed by BER alone", reference.id)
        return None


class SalientConfirmer:
    def __init__(self, shared: SalientConfirmers) -> None:
        self._shared = shared
        #: For each chunk, the air times of its images' centres, and their tiles.
        self._recent_air: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=RECENT_CHUNKS)

    def hear(self, chunk: Chunk) -> None:
        if not chunk.salient:
            raise ChunkError(
                f"the chunks of {chunk.station!r} carry no salient regions: "
                "start `airtally ingest` with --confirm salient too"
            )
        lead_seconds, tiles = read_payload(chunk.salient)
        first = chunk.air_time - lead_seconds + IMAGE_SECONDS / 2
        # After a store outage the same chunk is fed again.
        if len(tiles) and not (self._recent_air and self._recent_air[-1][0][0] == first):
            self._recent_air.append((first + FRAME_SECONDS * np.arange(len(tiles)), tiles))

    def confirms(self, reference: Reference, play: Play) -> bool:
        reference_tiles = self._shared.tiles(reference)
        if reference_tiles is None:
            return True
        if not self._recent_air:
            return False
        times, tiles = (np.concatenate(parts) for parts in zip(*self._recent_air, strict=True))
        inside = (times >= play.start + IMAGE_SECONDS / 2) & (times <= play.end - IMAGE_SECONDS / 2)
        if inside.sum() < LEAST_FRAMES:
            return False
        positions = play.reference_start + (times - play.start) * play.speed
        frames = (positions - IMAGE_SECONDS / 2) / FRAME_SECONDS
        stretches = np.array_split(np.flatnonzero(inside), -(-inside.sum() // STRETCH_FRAMES))
        return any(
            fits(
                reference_tiles,
                tiles[stretch],
                frames[stretch],
                speed=play.speed,
                pitch=play.pitch,
                nearest=self._shared.nearest,
            )
            for stretch in reversed(stretches)
        )
