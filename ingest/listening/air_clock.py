"""Working out when audio aired from when it arrived.

Audio cannot arrive before it airs, so the best estimate comes from the least delayed arrival.
While arrivals keep beating that estimate (a server's opening burst, or catching up after a
stall), audio is held undated. Once they keep pace with the clock, the newest sample is "now".
Audio that gains more on the clock than a burst or a stall explains is a flood, and is dropped.
"""

from __future__ import annotations

import math
from collections import deque

from ingest.chunks.chunk import Opening
from ingest.listening.landmarks import Landmarks
from ingest.listening.stretch import Stretch
from ingest.sources.sink import LONGEST_BURST_SECONDS, TOLERANCE_SECONDS, Label, Pacing, Role

#: A source that runs ahead for longer than this is not live. A pipe is then slowed down.
LONGEST_HOLD_SECONDS = 15.0
#: In mid-stream, audio that gains this much more than stalls have lost is a flood.
FLOOD_SECONDS = 2.0
#: A server catches up within this long of a stall, or never.
CATCH_UP_SECONDS = 120.0
#: An arrival must beat the estimate by this much to show that a burst is still coming in.
BURST_GAIN_SECONDS = 0.15
#: Drift is corrected by at most this share of the audio's length.
FASTEST_SLEW = 0.03
SLEW_SECONDS = 4.0
DRIFT_ARRIVALS = 16
#: No reference fits in a shorter burst.
SHORTEST_OPENING_SECONDS = 0.6


class AirClock:
    """Dates one station's blocks, over all its connections. It reads no clock itself."""

    def __init__(self) -> None:
        self.heard_until = -math.inf
        #: Since when audio has been dropped as a flood. It outlasts a connection, so that the next
        #: one's share of the flood is not taken for an opening burst.
        self.flooded_since: float | None = None
        self._landmarks = Landmarks()
        self._has_left_opening = False
        self._held: list[Stretch] = []
        self._held_seconds = 0.0
        self._best = self._held_since = math.inf
        #: What `_best` might have been, had we been looking all the time.
        self._soonest = math.inf
        self.begin(Pacing())

    def begin(self, pacing: Pacing) -> None:
        """Start a connection, whose audio bears no known relation to the previous one's."""
        self.pacing = pacing
        #: The source is ahead of real time, and its blocks are dated one after another.
        self.is_paced = pacing.recording_from is not None
        #: How much audio this connection's present flood has brought.
        self.flood_seconds = 0.0
        #: How far stalls have put the audio back, and the air time at which the last one did.
        self._owed_seconds, self._owed_at = 0.0, -math.inf
        self._next: float | None = None
        self._floor = self.heard_until
        self._resumed = True
        self._errors: deque[float] = deque(maxlen=DRIFT_ARRIVALS)
        self._slewed = self._burst_seconds = 0.0
        self._opening: Opening | None = None
        self._forget_hold()

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    @property
    def has_dated(self) -> bool:
        return self._next is not None

    @property
    def is_full(self) -> bool:
        """`observe` must be called before more is added."""
        return self._held_seconds >= (1.0 if self.is_paced else LONGEST_BURST_SECONDS)

    def add(self, block: Stretch) -> None:
        self._held.append(block)
        self._held_seconds += block.seconds

    def relabel(self, label: Label) -> None:
        """Label all that is held."""
        for block in self._held:
            block.label = label

    def discard(self) -> None:
        """Drop all that is held."""
        self._held, self._held_seconds = [], 0.0
        self._forget_hold()

    def observe(self, arrival: float, unwatched_seconds: float = 0.0) -> list[Stretch]:
        """Note when the newest sample arrived, and return the blocks that can now be dated.

        It may have been there for `unwatched_seconds` by then.
        """
        estimate = arrival - self._held_seconds
        if self._next is None and self.pacing.recording_from is not None:
            self._floor = max(self._floor, arrival)
            self._next = self._floor - self.pacing.recording_from
        if self.flooded_since is not None and self._can_flood:
            if estimate > self._best + self.pacing.late_seconds:
                self._best = self._gained_to = math.inf
            return self._hold(estimate, arrival)
        if self._next is not None and self._is_on_time(estimate - self._next):
            self._errors.append(estimate - self._next + self._slewed)
            return self._release(len(self._held))
        if estimate > self._best + self.pacing.late_seconds:
            if self._next is None:  # What came before this stall is complete.
                self._anchor(self._best)
                complete = self._release(self._observed_blocks)
                return complete + self.observe(arrival, unwatched_seconds)
            self._best = self._gained_to = math.inf
        soonest = estimate - unwatched_seconds
        self._soonest = soonest if estimate < self._best else max(self._soonest, soonest)
        return self._hold(estimate, arrival)

    def skip(self, seconds: float) -> None:
        """Pass over audio of a known length that could not be had."""
        if self._next is not None:
            self._next += seconds
        self._resumed = True

    def finish(self) -> list[Stretch]:
        """End a connection: date what is held as well as can be."""
        if self.flooded_since is not None and self._can_flood:
            self.discard()
        # Last bytes look late if the server hung up while we were not looking.
        if self._best < math.inf and (self._next is None or not self._may_start_at(self._next)):
            self._anchor(self._best)
        return self._release(len(self._held))

    @property
    def _can_flood(self) -> bool:
        # Segments are dated by their source, which notices a flood itself.
        return self.pacing.must_be_live and self.pacing.settle_seconds > 0

    def _is_on_time(self, error: float) -> bool:
        if error < -TOLERANCE_SECONDS and self.pacing.lossless:
            self.is_paced = True
        return error <= self.pacing.late_seconds and (self.is_paced or error >= -TOLERANCE_SECONDS)

    def _may_start_at(self, air_time: float) -> bool:
        """Whether the arrivals allow the held audio to start then."""
        soonest = min(self._soonest, self._best)
        return soonest - TOLERANCE_SECONDS <= air_time <= self._best + TOLERANCE_SECONDS

    def _hold(self, estimate: float, arrival: float) -> list[Stretch]:
        self._observed_blocks = len(self._held)
        self._held_since = min(self._held_since, arrival)
        self._best = min(self._best, estimate)
        is_overdue = (
            self._held_seconds >= LONGEST_BURST_SECONDS
            or arrival - self._held_since >= LONGEST_HOLD_SECONDS
        )
        has_gained = self._best < self._gained_to - BURST_GAIN_SECONDS
        if has_gained:
            self._gained_to, self._gained_at = self._best, arrival
            self._burst_seconds = self._held_seconds
        if arrival - self._gained_at >= self.pacing.settle_seconds:
            self.is_paced = self.pacing.recording_from is not None
            self.flooded_since, self.flood_seconds = None, 0.0
            self._anchor(self._best)
        elif self._can_flood and (has_gained or is_overdue) and self._is_flood(is_overdue):
            self._drop_flood(arrival)
            return []
        elif not is_overdue:
            return []
        elif not self._can_flood:
            self.is_paced = True
            if self._next is None or self._best > self._next:
                self._anchor(self._best)
        elif self._next is None or self._best < self._next:
            self._anchor(self._best)
        # Otherwise it is still catching up after a stall, and follows on from what was heard.
        return self._release(len(self._held))

    def _is_flood(self, is_overdue: bool) -> bool:
        """Whether the held audio has gained more on the clock than live audio can."""
        if self.flooded_since is not None:
            return True
        if self._next is None:
            return is_overdue
        return self._next - self._best > self._owed(self._next) + FLOOD_SECONDS

    def _owed(self, air_time: float) -> float:
        return self._owed_seconds if air_time - self._owed_at < CATCH_UP_SECONDS else 0.0

    def _drop_flood(self, arrival: float) -> None:
        """Go on watching the pace, from the newest sample."""
        if self.flooded_since is None:
            self.flooded_since = arrival
        self.flood_seconds += self._held_seconds
        best, gained_at = self._best + self._held_seconds, self._gained_at
        self.discard()
        self._best = self._gained_to = best
        self._gained_at, self._burst_seconds = gained_at, 0.0

    def _anchor(self, start: float) -> None:
        """Fix the air time of the first held sample, leaving out what was heard before."""
        is_first = self._next is None
        repeated = self._landmarks.repeated_seconds(self._held) if is_first else None
        if repeated is not None and self._may_start_at(self.heard_until - repeated):
            start = self.heard_until - repeated
        if self.pacing.lossless:
            start = max(start, self.heard_until)
        left_out = repeated or 0.0
        if is_first and self.pacing.may_have_preroll:
            # Audio that follows on from live audio, byte for byte, is live too.
            carries_on = repeated is not None and self._has_left_opening
            left_out = max(left_out, self._open(start, carries_on=carries_on))
        if self._next is not None:
            self._owed_seconds = max(self._owed(start) + start - self._next, 0.0)
            self._owed_at = start
        self._floor = max(self.heard_until, start + left_out)
        self._next = start
        self._resumed = True
        self._errors.clear()

    def _open(self, start: float, *, carries_on: bool) -> float:
        """Note the connection's opening. Returns how much of it each listener is sent alike."""
        burst = self.pacing.burst or (start, start + self._burst_seconds)
        if not carries_on and burst[1] - burst[0] >= SHORTEST_OPENING_SECONDS:
            self._opening = Opening(*burst)
        return self._landmarks.same_start_seconds(self._held)

    def _release(self, count: int) -> list[Stretch]:
        blocks, self._held = self._held[:count], self._held[count:]
        self._held_seconds = sum(block.seconds for block in self._held)
        self._forget_hold()
        return [block for block in blocks if self._date(block)]

    def _date(self, block: Stretch) -> bool:
        """Give a block its air time. False for a pre-roll, and for time heard already."""
        if self._next is None:
            return False
        block.air_time = self._next + (0.0 if self._resumed else self._slew(block.seconds))
        self._next = block.air_time + block.seconds
        if block.label.role is Role.PREROLL:
            self._resumed = True
            return False
        if self._resumed:
            if self._next <= self._floor:
                return False
            block.trim(self._floor)
            block.resumed, self._resumed = True, False
            if math.isfinite(self.heard_until):
                block.gap_seconds = block.air_time - self.heard_until
        self.heard_until = self._next
        block.opening = opening = self._opening
        self._has_left_opening = not opening or self._next > opening.end + TOLERANCE_SECONDS
        self._landmarks.note(block)
        return True

    def _slew(self, seconds: float) -> float:
        if self.is_paced or not self._errors:
            return 0.0
        rate = (min(self._errors) - self._slewed) / SLEW_SECONDS
        correction = seconds * max(-FASTEST_SLEW, min(FASTEST_SLEW, rate))
        self._slewed += correction
        return correction

    def _forget_hold(self) -> None:
        self._best = self._gained_to = self._gained_at = self._held_since = self._soonest = math.inf
        self._observed_blocks = 0
