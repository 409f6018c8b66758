"""The times and levels of live monitoring."""

from __future__ import annotations

from dataclasses import dataclass

#: Checkpoints can be a fifth of matching. Beyond this many stations they come less often...
CHECKPOINTED_STATIONS = 40
#: ...down to this many times as seldom.
LONGEST_CHECKPOINT = 2.5


@dataclass(frozen=True, slots=True, kw_only=True)
class LiveSettings:
    #: Dead air is audio below this RMS level, in dBFS, for at least `silence_seconds`.
    silence_db: float = -50.0
    silence_seconds: float = 10.0
    #: How long chunks wait for a store or broker that is away, before the oldest are dropped.
    hold_seconds: float = 300.0
    #: A station of which no chunk of any kind has come for this long is down.
    ingest_timeout: float = 30.0
    #: How often each station is checkpointed when it has no event to publish.
    checkpoint_seconds: float = 2.0
    #: A process that has not shown itself in the store for this long has died.
    lease_seconds: float = 10.0
    #: The kind of span that a Kafka group logs its air time as.
    heard_as: str = ""

    def checkpoint_interval(self, stations: int) -> float:
        stretch = min(max(stations / CHECKPOINTED_STATIONS, 1), LONGEST_CHECKPOINT)
        return self.checkpoint_seconds * stretch


DEFAULTS = LiveSettings()
