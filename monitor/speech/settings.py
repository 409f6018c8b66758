"""What the user chooses about the recogniser."""

from __future__ import annotations

from typing import NamedTuple

from ingest.errors import AirtallyError

#: The largest multilingual one with which a core keeps up with a market's worth of stations.
DEFAULT_MODEL = "openai/whisper-base"


class SpeechError(AirtallyError):
    """The recogniser is not installed, or its model cannot be had."""


class SpeechSettings(NamedTuple):
    #: A name on the model hub, or a folder.
    model: str = DEFAULT_MODEL
    #: A code such as `de`. Without one, the language of each passage is detected.
    language: str | None = None
    threads: int = 1
