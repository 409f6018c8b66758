"""How long a listener waits, and how much it holds."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class ListenSettings:
    #: A source that gives no audio for this long is down.
    stall_seconds: float = 10.0
    #: Audio that has come at its own pace for this long is live, not a burst.
    settle_seconds: float = 1.5
    #: The wait before reconnecting doubles from the first to the longest.
    first_retry_seconds: float = 0.5
    longest_retry_seconds: float = 10.0
    repeat_down_seconds: float = 5.0
    #: More than the longest burst, which enters the ring all at once.
    ring_seconds: float = 120.0
