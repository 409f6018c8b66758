"""The frame grid and the choice of filters: what two fingerprints must share to be compared."""

from __future__ import annotations

from dataclasses import dataclass

from ingest.errors import SchemeError

SAMPLE_RATE = 5512.5
HOP_SAMPLES = 64
FRAME_SECONDS = HOP_SAMPLES / SAMPLE_RATE
CHUNK_FRAMES = 80
#: The steady word changes slowly: its window is transformed, and a reference's is stored, only
#: every 4th frame.
STEADY_STEP = 4

FREQUENCY_FILTERS = ("hf1", "hf2", "hf3")
TEMPORAL_FILTERS = ("ht1", "ht2", "ht3")


def frames_to_seconds(frames: float) -> float:
    return frames * FRAME_SECONDS


def seconds_to_frames(seconds: float) -> int:
    return round(seconds / FRAME_SECONDS)


@dataclass(frozen=True, slots=True)
class Scheme:
    """The filters of the steady word (Park, Kim and Yang, 2006). HT3 is RASTA."""

    frequency_filter: str = "hf3"
    temporal_filter: str = "ht3"

    def __post_init__(self) -> None:
        for name, known in (
            (self.frequency_filter, FREQUENCY_FILTERS),
            (self.temporal_filter, TEMPORAL_FILTERS),
        ):
            if name not in known:
                raise SchemeError(f"unknown filter {name!r}: expected one of {', '.join(known)}")

    def __str__(self) -> str:
        return f"{self.frequency_filter}+{self.temporal_filter}"

    @classmethod
    def parse(cls, text: str) -> Scheme:
        """Read the form that `str` writes, such as ``hf3+ht3``."""
        frequency, _, temporal = text.lower().partition("+")
        return cls(frequency, temporal)


DEFAULT_SCHEME = Scheme()
