"""How long a listener waits."""

from __future__ import annotations

from dataclasses import dataclass

from ingest.sources.sink import SourceSettings


@dataclass(frozen=True, slots=True, kw_only=True)
class ListenSettings(SourceSettings):
    #: The wait before reconnecting doubles up to this, unless the server asks for longer.
    longest_retry_seconds: float = 10.0
    repeat_down_seconds: float = 5.0
