"""Reading audio files."""

from __future__ import annotations

import os
from collections.abc import Iterator

import av
import numpy as np

from ingest.audio.conditioner import Conditioner
from ingest.errors import AudioError
from ingest.fingerprints.scheme import SAMPLE_RATE


def read_audio(path: str | os.PathLike[str], rate: float = SAMPLE_RATE) -> Iterator[np.ndarray]:
    conditioner = Conditioner(rate)
    try:
        with av.open(f"file:{path}") as container:
            for frame in container.decode(audio=0):
                if len(block := conditioner.push_frame(frame)):
                    yield block
    except av.FFmpegError as error:
        raise AudioError(error.strerror) from error
    yield conditioner.flush()


class TruncatedAudio(AudioError):
    """The file ends before its audio does."""
