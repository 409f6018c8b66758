"""A piece of a station's audio on its way to being dated, with what it was decoded from."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from av import Packet

from ingest.chunks.chunk import Opening
from ingest.fingerprints.scheme import SAMPLE_RATE
from ingest.recording.recorder import Recorder
from ingest.sources.sink import UNLABELLED, Label


class Pcm(NamedTuple):
    #: Shape (channels, samples).
    samples: np.ndarray
    rate: int


#: Audio as it was received. Bytes are an MP3 frame, and None marks a change of format.
Original = Packet | bytes | Pcm | None
#: The originals that are an encoder's packets.
CODED = (bytes, Packet)


@dataclass(slots=True)
class Stretch:
    #: Mono float32 at SAMPLE_RATE.
    samples: np.ndarray
    #: Each with its start in seconds after the first sample.
    originals: list[tuple[float, Original]] = field(default_factory=list)
    label: Label = UNLABELLED
    air_time: float = math.nan
    resumed: bool = False
    #: Time unheard between the previous stretch and this one.
    gap_seconds: float = 0.0
    #: That of the connection which it came by.
    opening: Opening | None = None

    @property
    def seconds(self) -> float:
        return len(self.samples) / SAMPLE_RATE

    def trim(self, air_time: float) -> None:
        """Leave out what comes before `air_time`."""
        if air_time <= self.air_time:
            return
        count = math.ceil((air_time - self.air_time) * SAMPLE_RATE)
        seconds = count / SAMPLE_RATE
        self.samples = self.samples[count:]
        self.air_time += seconds
        # The millisecond keeps a packet that starts at the cut, whichever way that was rounded.
        self.originals = [
            (offset - seconds, original)
            for offset, original in self.originals
            if offset > seconds - 0.001
        ]

    def record(self, recorder: Recorder) -> None:
        if self.resumed:
            recorder.cut()
        for offset, original in self.originals:
            if original is None:
                recorder.cut()
            elif isinstance(original, Pcm):
                recorder.write_pcm(original.samples, original.rate, self.air_time + offset)
            else:
                recorder.write(original, self.air_time + offset)
