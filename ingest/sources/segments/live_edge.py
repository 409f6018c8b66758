"""Learning when segments appear, without asking more often than the standard allows.

Audio at position p appears at `offset` + p. Each load bounds the offset from both sides: the newest
segment was there, and the next was not. Loads that are a segment apart all say the same, so the
waits are stretched until each load falls in the middle of what is left, and halves it.
"""

from __future__ import annotations

import math

from ingest.sources.sink import TOLERANCE_SECONDS

#: The bounds are this close at the end of the search, so the offset is within half of it.
PRECISION_SECONDS = 0.5
#: Segments differ in length by a frame or two, and loads take unequal time.
JITTER_SECONDS = 0.1
#: The bounds widen as fast as two clocks may drift apart.
DRIFT = 1e-4
#: A better offset is moved to by this share of the audio's length, which leaves no gap.
SLEW = 0.02


class LiveEdge:
    """It reads no clock itself."""

    def __init__(self) -> None:
        self.offset: float | None = None
        #: Audio should be held: the offset is unknown, or has proved too early.
        self.is_in_doubt = True
        self._earliest, self._latest = -math.inf, math.inf
        self._position = -math.inf
        self._observed_at: float | None = None
        self._growths = 0
        self._is_overdue = False

    def observe(self, asked: float, answered: float, position: float, next_seconds: float) -> None:
        """A load showed audio up to `position`, and a further segment would be this long."""
        drift = DRIFT * abs(asked - (self._observed_at or asked))
        self._earliest, self._latest = self._earliest - drift, self._latest + drift
        grown, self._position, self._observed_at = position - self._position, position, asked
        earliest, latest = asked - position - next_seconds, answered - position
        is_late = earliest > self._latest + JITTER_SECONDS
        if grown <= 0:
            self._is_overdue |= is_late
            self._earliest = max(self._earliest, min(earliest, self._latest))
            return
        if is_late or self._is_overdue or latest < self._earliest - JITTER_SECONDS:
            self._earliest, self._latest, self._growths = earliest, latest, 0
        self._is_overdue = False
        self._growths += 1
        self._latest = min(self._latest, latest)
        self._earliest = min(max(self._earliest, earliest), self._latest)
        if self.offset is not None and earliest > self.offset + TOLERANCE_SECONDS:
            self.is_in_doubt = True
        if self._is_narrow and self._growths > 1:
            self._move(grown)

    def give_up_waiting(self) -> None:
        """Make do with the bounds so far, unless the window has never been seen to grow."""
        if self._growths > 1:
            self.offset = self._middle
        self.is_in_doubt = self.offset is None

    def next_load(self, allowed: float, next_seconds: float) -> float:
        """When to load, no sooner than `allowed`."""
        if self._is_overdue or not math.isfinite(self._middle):
            return allowed
        if self._is_narrow:
            aim, slack = self._latest + JITTER_SECONDS, next_seconds / 2
        else:
            aim, slack = self._middle, (self._latest - self._earliest) / 8
        due = aim + self._position + next_seconds
        due += next_seconds * max(math.ceil((allowed - slack - due) / next_seconds), 0)
        return max(due, allowed)

    @property
    def _middle(self) -> float:
        return (self._earliest + self._latest) / 2

    @property
    def _is_narrow(self) -> bool:
        return self._latest - self._earliest <= PRECISION_SECONDS + JITTER_SECONDS

    def _move(self, seconds: float) -> None:
        if self.offset is None or self.is_in_doubt:
            self.offset, self.is_in_doubt = self._middle, False
            return
        error = self._middle - self.offset
        is_far = abs(error) > 2 * TOLERANCE_SECONDS
        self.offset += error if is_far else max(-SLEW * seconds, min(SLEW * seconds, error))
