"""Working out when audio aired from when it arrived.

Audio cannot arrive before it airs, so the best estimate comes from the least delayed arrival.
While arrivals keep beating that estimate (a server's opening burst, or catching up after a
stall), audio is held undated. Once they keep pace with the clock, the newest sample is "now".
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from av import Packet

from ingest.fingerprints.scheme import SAMPLE_RATE

#: Arrivals this far from the expected time are jitter or drift, and cause no gap.
TOLERANCE_SECONDS = 1.0
#: A source that runs further ahead than this, or for longer, is not live and is slowed down.
LONGEST_BURST_SECONDS = 90.0
LONGEST_HOLD_SECONDS = 15.0
#: An arrival must beat the estimate by this much to show that a burst is still coming in.
BURST_GAIN_SECONDS = 0.15
#: Drift is corrected by at most this share of the audio's length.
FASTEST_SLEW = 0.03
SLEW_SECONDS = 4.0
DRIFT_ARRIVALS = 16
#: Packets that identify the place where the previous connection broke off.
LANDMARK_PACKETS = 3


class Pcm(NamedTuple):
    #: Shape (channels, samples).
    samples: np.ndarray
    rate: int


#: Audio as it was received. None marks a change of format.
Original = Packet | Pcm | None


@dataclass(slots=True)
class Block:
    #: Mono float32 at SAMPLE_RATE.
    samples: np.ndarray
    #: Each with its start in seconds after the first sample.
    originals: list[tuple[float, Original]] = field(default_factory=list)
    air_time: float = math.nan
    resumed: bool = False
    #: Time unheard between the previous block and this one.
    gap_seconds: float = 0.0

    @property
    def seconds(self) -> float:
        return len(self.samples) / SAMPLE_RATE


@dataclass(frozen=True, slots=True, kw_only=True)
class Timing:
    """What can be expected of one connection's arrivals."""

    settle_seconds: float = 0.0
    late_seconds: float = TOLERANCE_SECONDS
    #: Slow an early source down, and never drop audio to keep up with it.
    lossless: bool = False
    #: A sound card never pauses, so a gap means that we fell behind, flagged or not.
    gaps_are_overflows: bool = False
    #: For a recording played at real time: how far into it to begin.
    recording_from: float | None = None


class AirClock:
    """Dates one station's blocks, over all its connections. It reads no clock itself."""

    def __init__(self) -> None:
        self.heard_until = -math.inf
        # One more than the landmark, because a hang-up may have cut the last packet short.
        # Each comes with its place in all the audio dated so far, which drift does not move.
        self._last_packets: deque[tuple[float, Packet]] = deque(maxlen=LANDMARK_PACKETS + 1)
        self._dated_seconds = 0.0
        self._held: list[Block] = []
        self._held_seconds = 0.0
        self._best = self._held_since = math.inf
        self.begin(Timing())

    def begin(self, timing: Timing) -> None:
        """Start a connection, whose audio bears no known relation to the previous one's."""
        self.timing = timing
        #: The source is ahead of real time, and its blocks are dated one after another.
        self.is_paced = timing.recording_from is not None
        self._next: float | None = None
        self._floor = self.heard_until
        self._resumed = True
        self._errors: deque[float] = deque(maxlen=DRIFT_ARRIVALS)
        self._slewed = 0.0
        self._forget_hold()

    @property
    def is_holding(self) -> bool:
        return bool(self._held)

    @property
    def is_full(self) -> bool:
        """`observe` must be called before more is added."""
        return self._held_seconds >= (1.0 if self.is_paced else LONGEST_BURST_SECONDS)

    def add(self, block: Block) -> None:
        self._held.append(block)
        self._held_seconds += block.seconds

    def observe(self, arrival: float) -> list[Block]:
        """Note when the newest sample arrived, and return the blocks that can now be dated."""
        estimate = arrival - self._held_seconds
        if self._next is None and self.timing.recording_from is not None:
            self._floor = max(self._floor, arrival)
            self._next = self._floor - self.timing.recording_from
        if self._next is not None and self._is_on_time(estimate - self._next):
            self._errors.append(estimate - self._next + self._slewed)
            return self._release(len(self._held))
        if estimate > self._best + self.timing.late_seconds:
            if self._next is None:  # What came before this stall is complete.
                self._anchor(self._best)
                return self._release(self._observed_blocks) + self.observe(arrival)
            self._best = self._gained_to = math.inf
        return self._hold(estimate, arrival)

    def skip(self, seconds: float) -> None:
        """Pass over audio of a known length that could not be had."""
        if self._next is not None:
            self._next += seconds
        self._resumed = True

    def finish(self) -> list[Block]:
        """End a connection: date what is held as well as can be."""
        if self._best < math.inf:
            self._anchor(self._best)
        return self._release(len(self._held))

    def _is_on_time(self, error: float) -> bool:
        if error < -TOLERANCE_SECONDS and self.timing.lossless:
            self.is_paced = True
        return error <= self.timing.late_seconds and (self.is_paced or error >= -TOLERANCE_SECONDS)

    def _hold(self, estimate: float, arrival: float) -> list[Block]:
        self._observed_blocks = len(self._held)
        self._held_since = min(self._held_since, arrival)
        self._best = min(self._best, estimate)
        if self._best < self._gained_to - BURST_GAIN_SECONDS:
            self._gained_to, self._gained_at = self._best, arrival
        if arrival - self._gained_at >= self.timing.settle_seconds:
            self.is_paced = self.timing.recording_from is not None
            self._anchor(self._best)
        elif (
            self._held_seconds >= LONGEST_BURST_SECONDS
            or arrival - self._held_since >= LONGEST_HOLD_SECONDS
        ):
            self.is_paced = True
            if self._next is None or self._best > self._next:
                self._anchor(self._best)
        else:
            return []
        return self._release(len(self._held))

    def _anchor(self, start: float) -> None:
        """Fix the air time of the first held sample, leaving out what was heard before."""
        repeated = self._repeated_seconds() if self._next is None else None
        if repeated is not None and abs(start + repeated - self.heard_until) < TOLERANCE_SECONDS:
            start = self.heard_until - repeated
        if self.timing.lossless:
            start = max(start, self.heard_until)
        self._floor = max(self.heard_until, start + (repeated or 0.0))
        self._next = start
        self._resumed = True
        self._errors.clear()

    def _repeated_seconds(self) -> float | None:
        """How much of the held audio the previous connection gave too, going by its bytes."""
        if len(self._last_packets) <= LANDMARK_PACKETS:
            return None
        landmark = [bytes(packet) for _, packet in self._last_packets][:LANDMARK_PACKETS]
        starts, contents, position = [], [], 0.0
        for block in self._held:
            for offset, original in block.originals:
                if isinstance(original, Packet):
                    starts.append(position + offset)
                    contents.append(bytes(original))
            position += block.seconds
        places = [
            start
            for at, start in enumerate(starts)
            if contents[at : at + LANDMARK_PACKETS] == landmark
        ]
        if len(places) != 1:  # Silence encodes to the same packet over and over.
            return None
        return places[0] + self._dated_seconds - self._last_packets[0][0]

    def _release(self, count: int) -> list[Block]:
        blocks, self._held = self._held[:count], self._held[count:]
        self._held_seconds = sum(block.seconds for block in self._held)
        self._forget_hold()
        return [block for block in blocks if self._date(block)]

    def _date(self, block: Block) -> bool:
        """Give a block its air time. False if all of that time has been heard already."""
        if self._next is None:
            return False
        block.air_time = self._next + (0.0 if self._resumed else self._slew(block.seconds))
        self._next = block.air_time + block.seconds
        if self._resumed:
            if self._next <= self._floor:
                return False
            _trim(block, self._floor)
            block.resumed, self._resumed = True, False
            if math.isfinite(self.heard_until):
                block.gap_seconds = block.air_time - self.heard_until
        self.heard_until = self._next
        for offset, original in block.originals[-LANDMARK_PACKETS - 1 :]:
            if isinstance(original, Packet):
                self._last_packets.append((self._dated_seconds + offset, original))
        self._dated_seconds += block.seconds
        return True

    def _slew(self, seconds: float) -> float:
        if self.is_paced or not self._errors:
            return 0.0
        rate = (min(self._errors) - self._slewed) / SLEW_SECONDS
        correction = seconds * max(-FASTEST_SLEW, min(FASTEST_SLEW, rate))
        self._slewed += correction
        return correction

    def _forget_hold(self) -> None:
        self._best = self._gained_to = self._gained_at = self._held_since = math.inf
        self._observed_blocks = 0


def _trim(block: Block, air_time: float) -> None:
    if air_time <= block.air_time:
        return
    count = math.ceil((air_time - block.air_time) * SAMPLE_RATE)
    seconds = count / SAMPLE_RATE
    block.samples = block.samples[count:]
    block.air_time += seconds
    # The millisecond keeps a packet that starts at the cut, whichever way that was rounded.
    block.originals = [
        (offset - seconds, original)
        for offset, original in block.originals
        if offset > seconds - 0.001
    ]
