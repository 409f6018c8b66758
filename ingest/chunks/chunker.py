"""Cuts one station's audio into numbered, dated chunks, and loads the compiled loops for that."""

from __future__ import annotations

import math
import secrets
from collections import deque
from typing import TYPE_CHECKING, Any

import numpy as np

from ingest.audio.mp3.frames import RATES, Frames, Shape
from ingest.audio.mp3.low_band import LowBandDecoder
from ingest.chunks.chunk import SILENT_DB, Chunk, Kind, Opening
from ingest.fingerprints.philips import Block, Fingerprinter, fingerprint
from ingest.fingerprints.scheme import DEFAULT_SCHEME, SAMPLE_RATE, Scheme

if TYPE_CHECKING:
    from ingest.fingerprints.salient import SalientStream


class Chunker:
    def __init__(
        self, station: str, scheme: Scheme = DEFAULT_SCHEME, *, salient: bool = False
    ) -> None:
        #: These say what the next samples pushed are.
        self.stream_title = ""
        self.inserted = False
        self.opening: Opening | None = None
        self._station = station
        self._scheme = scheme
        self._wants_salient = salient
        self._session = secrets.randbits(63)
        self._sequence = 0
        self._start_stretch()

    def carry_on_from(self, earlier: Chunker) -> None:
        """Continue its session, so that a matcher does not take the two for rival listeners."""
        self._session, self._sequence = earlier._session, earlier._sequence

    def push(self, samples: np.ndarray, air_time: float) -> list[Chunk]:
        """Take mono samples at SAMPLE_RATE, the first of which aired at `air_time`."""
        # The newest date wins, so a clock correction also moves the audio still waiting here.
        self._origin = air_time - self._samples_in / SAMPLE_RATE
        self._labels.append((self._samples_in, self.stream_title, self.inserted))
        self._samples_in += len(samples)
        return [self._audio_chunk(block) for block in self._fingerprinter.push(samples)]

    def flush(self) -> list[Chunk]:
        """End an unbroken stretch of audio."""
        chunks = [self._audio_chunk(block) for block in self._fingerprinter.flush()]
        self._start_stretch()
        return chunks

    def notice(self, kind: Kind, air_time: float, reason: str = "") -> Chunk:
        """A chunk without audio, which says why there is none."""
        return self._chunk(air_time, kind=kind, reason=reason)

    def _start_stretch(self) -> None:
        self._fingerprinter = Fingerprinter(self._scheme)
        self._origin = 0.0
        self._labels: deque[tuple[int, str, bool]] = deque()
        self._samples_in: int = 0
        self._samples_out: int = 0
        self._salient: SalientStream | None = None
        if self._wants_salient:
            from ingest.fingerprints import salient

            self._salient = salient.SalientStream()

    def _audio_chunk(self, block: Block) -> Chunk:
        power = float(np.dot(block.samples, block.samples)) / len(block.samples)
        done, self._samples_out = self._samples_out, self._samples_out + len(block.samples)
        while len(self._labels) > 1 and self._labels[1][0] <= (done + self._samples_out) / 2:
            self._labels.popleft()
        _, title, inserted = self._labels[0]
        air_time = self._origin + done / SAMPLE_RATE
        return self._chunk(
            air_time,
            frames=block.frames,
            level_db=max(10 * math.log10(power), SILENT_DB) if 0 < power < math.inf else SILENT_DB,
            resumed=done == 0,
            stream_title=title,
            inserted=inserted,
            opening=self.opening if self.opening and air_time < self.opening.end else None,
            salient=self._salient.push(block.samples) if self._salient else b"",
        )

    def _chunk(self, air_time: float, **contents: Any) -> Chunk:
        self._sequence += 1
        return Chunk(
            station=self._station,
            session=self._session,
            sequence=self._sequence - 1,
            air_time=air_time,
            scheme=self._scheme,
            **contents,
        )


def load_audio_kernels() -> None:
    fingerprint([np.zeros(1, np.float32)])
    LowBandDecoder().decode(Frames([], Shape(RATES[0], 1)))
