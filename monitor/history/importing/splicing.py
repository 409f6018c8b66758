"""Logger files laid end to end on the air's timeline."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ingest.audio.files import TruncatedAudio, read_audio
from ingest.errors import AudioError
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.history.importing.plan import LoggerFile
from monitor.history.scanning import TURN_SAMPLES
from monitor.model.spans import Span

#: A file that misses the last one's end by less than this differs by an encoder's padding, which
#: is trimmed or filled. Up to the next limit, its name was rounded, and it simply follows on.
PADDING_SECONDS = 0.15
ROUNDING_SECONDS = 0.95
#: A few lost packets hide no play.
LEAST_DAMAGE_SECONDS = 0.25


class DatedAudio(NamedTuple):
    air_time: float
    samples: np.ndarray
    #: Whether it carries on from the audio before.
    follows: bool

    @property
    def end(self) -> float:
        return self.air_time + len(self.samples) / SAMPLE_RATE


@dataclass(slots=True)
class FileRead:
    file: LoggerFile
    seconds: float = 0.0
    #: Why it was not read to its end.
    error: str = ""
    #: Air time in it that holds no true audio, and so was not heard.
    damaged: list[Span] = field(default_factory=list)

    @property
    def span(self) -> Span:
        return self.file.start, self.file.start + self.seconds

    @property
    def has_audio(self) -> bool:
        return self.seconds > 0 and self.damaged != [self.span]


class Splicer:
    def __init__(self) -> None:
        #: The air time that the audio has reached.
        self.reached = -np.inf

    def blocks(self, read: FileRead) -> Iterator[DatedAudio]:
        """The next file's audio, less what an earlier one held. Fills in `read` on the way."""
        air_time = read.file.start
        late = air_time - self.reached
        follows, skip = late < ROUNDING_SECONDS, 0
        if late <= -ROUNDING_SECONDS or -PADDING_SECONDS < late < 0:
            skip = round(-late * SAMPLE_RATE)
        elif 0 < late < PADDING_SECONDS:
            yield DatedAudio(self.reached, np.zeros(round(late * SAMPLE_RATE), np.float32), True)
        for samples in _gathered(read):
            dropped = min(skip, len(samples))
            part = DatedAudio(air_time + dropped / SAMPLE_RATE, samples[dropped:], follows)
            skip, air_time = skip - dropped, part.end
            if len(part.samples):
                self.reached, follows = part.end, True
                yield part


def _gathered(read: FileRead) -> Iterator[np.ndarray]:
    waiting: list[np.ndarray] = []
    count, start = 0, read.file.start

    def note_damage(first: float, last: float) -> None:
        if last - first >= LEAST_DAMAGE_SECONDS:
            read.damaged.append((start + first, start + last))

    try:
        for block in read_audio(read.file.path, on_damage=note_damage, low_band=True):
            waiting.append(block)
            count += len(block)
            read.seconds += len(block) / SAMPLE_RATE
            if count >= TURN_SAMPLES:
                yield np.concatenate(waiting)
                waiting, count = [], 0
    except AudioError as error:
        read.error = str(error)
        if not isinstance(error, TruncatedAudio):
            read.damaged, waiting = [read.span], []
    if waiting:
        yield np.concatenate(waiting)
