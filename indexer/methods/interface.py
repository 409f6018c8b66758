"""What every further method provides."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from indexer.methods.chance import ChanceLevel
from indexer.methods.options import SearchOptions
from indexer.methods.timeline import Timeline


@dataclass(frozen=True, slots=True, kw_only=True)
class Placement:
    """The place in the catalogue that a clip resembles most, whether or not it came from there."""

    #: The timeline frame under the clip's first, and how many frames the clip spans.
    position: int
    frames: int
    #: Those of them that are not silent.
    heard_frames: int
    #: About 0 for unrelated audio, and 1 for the same.
    score: float
    #: The standard deviation of the same clip's scores at places all over the catalogue.
    spread: float
    #: How many speeds were tried, and the one that fitted.
    tries: int = 1
    speed: float = 1.0


class Method(ABC):
    """The class fingerprints recordings; an instance searches the recordings it was given."""

    #: Raised whenever `extract` would give other bytes for the same audio.
    version: ClassVar[int]
    sample_rate: ClassVar[float]
    frame_seconds: ClassVar[float]
    chance: ClassVar[ChanceLevel]
    timeline: Timeline

    @staticmethod
    @abstractmethod
    def extract(blocks: Iterable[np.ndarray], setting: int) -> bytes:
        """What to store of one recording. `setting` is the variant's value."""

    @abstractmethod
    def __init__(self, recordings: Sequence[bytes], setting: int, options: SearchOptions) -> None:
        """Prepare to search what `extract` returned for each recording."""

    @abstractmethod
    def align(self, samples: np.ndarray) -> Placement | None:
        """The best place for at most PIECE_SECONDS of audio, or None if nothing resembles it."""
