"""Where a source puts its audio: it is conditioned, dated, recorded and passed on."""

from __future__ import annotations

import itertools
import math
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Protocol

import numpy as np
from av import AudioFrame, Packet
from av.container import InputContainer

from ingest.audio.conditioner import Conditioner
from ingest.audio.mp3.frames import Frames
from ingest.fingerprints.scheme import CHUNK_FRAMES, SAMPLE_RATE, frames_to_seconds
from ingest.listening.air_clock import AirClock
from ingest.listening.audition import Comparison
from ingest.listening.loops import Loops
from ingest.listening.stretch import Original, Pcm, Stretch
from ingest.recording.recorder import Recorder
from ingest.sources.errors import FloodError, SourceError, Stopped
from ingest.sources.multiplex.services import Service
from ingest.sources.sink import UNLABELLED, Label, Pacing, Role, Sink, SourceSettings
from ingest.turns import rest, standing_aside

CHUNK_SECONDS = frames_to_seconds(CHUNK_FRAMES)
#: Network packets, the demuxer and the resampler together usually keep less than this back.
TRANSIT_SECONDS = 0.22
SHORTEST_PAUSE_SECONDS = 0.08
HOLDING_PAUSE_SECONDS = 0.2
#: Less than the fingerprinter keeps back, so no chunk ends in the future.
EARLINESS_SECONDS = 0.1
#: Each block has a fixed cost, so what is read for one chunk should fit in one.
BLOCK_SECONDS = 1.2
#: No real source is slower, and resampling a made-up rate could take all memory.
LOWEST_RATE = 4000
MAX_RETIRED_CONTAINERS = 100
CLOCK_STEP_SECONDS = 5.0
#: A flood that is over sooner may have been a large burst, and is no outage.
FLOOD_OUTAGE_SECONDS = 2.0
#: More audio than any server's burst holds. Decoding a flood without end would take a whole core.
LONGEST_FLOOD_SECONDS = 360.0
#: A loop may be one connection's own, so another is tried after this long.
LONGEST_LOOPING_SECONDS = 30.0
PREROLL_IS_PLAYING = "the stream is playing an advert for new listeners"
_NO_SAMPLES = np.zeros(0, np.float32)


class Hearer(Protocol):
    """Takes a station's audio and outages, in order. Neither method may wait."""

    def hear(self, audio: Stretch) -> None: ...

    def note_outage(self, reason: str) -> None: ...


class Feed:
    """The `Sink` for one station, over all its connections, used from the source's thread."""

    def __init__(
        self,
        hearer: Hearer,
        settings: SourceSettings,
        stop: threading.Event,
        recorder: Recorder | None = None,
    ) -> None:
        self.settings = settings
        self.stop = stop
        self.program = ""
        self.arrival = self.unwatched_seconds = 0.0
        self.progress_time = 0.0
        #: The air time of a sample that completed a chunk. So will one each CHUNK_SECONDS after.
        self.chunk_time = -math.inf
        self.heard_seconds = 0.0
        self.lost_seconds = 0.0
        self.damaged_packets = 0
        self.received_bytes = 0
        self._hearer = hearer
        self._recorder = recorder
        self._clock = AirClock()
        self._auditions: list[Comparison] = []
        self._loops = Loops()
        self._looping_seconds = 0.0
        self._has_left_out = self._has_told_of_flood = False
        self._conditioner = Conditioner()
        self._originals: list[tuple[float, Original]] = []
        self._retired: list[InputContainer] = []
        self._conditioned_seconds = 0.0
        self._gathered = _NO_SAMPLES
        # Audio added but not yet in a block.
        self._pending_seconds = 0.0
        self._format: tuple[int, int] | None = None
        self._is_up = False
        self._label = UNLABELLED
        # When the label's role runs out, in added seconds.
        self._role_until = math.inf
        self._added_before = 0.0

    @property
    def heard_until(self) -> float:
        return self._clock.heard_until

    @property
    def added_seconds(self) -> float:
        return self._conditioned_seconds + self._pending_seconds

    @property
    def role_seconds(self) -> float:
        left = self._role_until - self.added_seconds
        return left if left > 0 else math.inf

    def begin(self, pacing: Pacing) -> None:
        self._clock.begin(pacing)
        self._looping_seconds, self._has_told_of_flood = 0.0, False
        self.progress_time = time.monotonic()
        self._added_before, self.unwatched_seconds = self.added_seconds, 0.0

    def note(self, hop: str) -> None:
        """Only a probe wants to know."""

    def note_services(self, services: Sequence[Service], chosen: Service | None) -> None:
        """Only a probe wants to know."""

    def label(self, label: Label, seconds: float = math.inf, *, from_start: bool = False) -> None:
        if from_start:
            self._clock.relabel(label)
        elif label != self._label:
            self._gather(self._conditioner.drain())
            self._add_block()
        self._label = label
        self._role_until = (self._added_before if from_start else self.added_seconds) + seconds

    def add_packet(self, packet: Packet | None, frames: Sequence[AudioFrame]) -> None:
        self._expire_role()
        for frame in frames:
            if (rate := frame.sample_rate) < LOWEST_RATE:
                raise SourceError(f"the sample rate, {rate} Hz, is too low")
            if packet is not None:
                if self._recorder:
                    self._note_format(rate, frame.layout.nb_channels)
                    if not packet.duration:  # The recorder tells the time by it.
                        packet.time_base = Fraction(1, rate)
                        packet.duration = sum(each.samples for each in frames)
                self._originals.append((self._pending_seconds, packet))
                packet = None
            self._pending_seconds += frame.samples / rate
            if len(samples := self._conditioner.push_frame(frame)):
                self._gather(samples)
        if self._clock.is_full:
            self.deliver()

    def add_low_band(self, samples: np.ndarray, rate: float, run: Frames | None) -> None:
        self._expire_role()
        if run is not None:
            self._note_format(*run.shape)
            starts = itertools.count(self._pending_seconds, run.shape.frame_seconds)
            self._originals += zip(starts, run.frames, strict=False)
        self._pending_seconds += samples.shape[1] / rate
        self._gather(self._conditioner.push_step(samples, rate))
        if self._clock.is_full:
            self.deliver()

    def add_pcm(self, samples: np.ndarray, rate: int) -> None:
        if self._recorder:
            self._originals.append((self._pending_seconds, Pcm(samples, rate)))
        self._pending_seconds += samples.shape[1] / rate
        self._gather(self._conditioner.push(samples, rate))

    def deliver(self) -> None:
        if self.heard_until > time.time() + CLOCK_STEP_SECONDS and not self._clock.pacing.lossless:
            raise SourceError("this machine's clock was set back into time already heard")
        self._gather(self._conditioner.drain())
        self._add_block()
        if self._clock.is_holding:
            arrival = self.arrival - self._pending_seconds
            self._pass_on(self._clock.observe(arrival, self.unwatched_seconds))
            if self._label.role is Role.PREROLL and not self._clock.is_holding:
                self._go_down(PREROLL_IS_PLAYING)
            self._require_live()

    def skip(self, seconds: float) -> None:
        self._flush()
        self._clock.skip(seconds)

    def break_off(self) -> None:
        self.end()
        self.begin(replace(self._clock.pacing, may_have_preroll=False))

    def interrupt(self, reason: str) -> None:
        self.break_off()
        self._go_down(reason)

    def end(self) -> None:
        try:
            self._flush()
        finally:
            if self._recorder:
                self._recorder.cut()

    def discard_burst(self) -> bool:
        if self._clock.has_dated:
            return False
        self._conditioner.flush()
        self._gathered, self._originals, self._pending_seconds = _NO_SAMPLES, [], 0.0
        self._clock.discard()
        return True

    def audition(self, play: Callable[[Sink], None]) -> Comparison:
        audition = Comparison(play, lambda it, stop: Feed(it, self.settings, stop), self.stop)
        self._auditions = [*(each for each in self._auditions if not each.is_over), audition]
        return audition

    def retire(self, container: InputContainer) -> None:
        if self._recorder and (self._clock.is_holding or self._originals):
            self._retired.append(container)
        else:
            container.close()
        if len(self._retired) > MAX_RETIRED_CONTAINERS:
            raise SourceError("the stream starts afresh too often")

    def wait(self, seconds: float) -> None:
        with standing_aside():
            if self.stop.wait(seconds):
                raise Stopped

    def pause(self) -> None:
        """Waking for each network packet would cost more than the decoding."""
        seconds = HOLDING_PAUSE_SECONDS
        if not self._clock.is_holding and math.isfinite(self.chunk_time):
            due = self.heard_until + (self.chunk_time - self.heard_until) % CHUNK_SECONDS
            seconds = 0.0 if self._clock.is_paced else due + TRANSIT_SECONDS - time.time()
        rest(min(max(seconds, SHORTEST_PAUSE_SECONDS), CHUNK_SECONDS + 0.1), self.stop)
        if self.stop.is_set():
            raise Stopped

    def _go_down(self, reason: str) -> None:
        self._is_up = False
        self._hearer.note_outage(reason)

    def _require_live(self) -> None:
        if self._looping_seconds > LONGEST_LOOPING_SECONDS:
            raise SourceError(self._loop_reason)
        if self._clock.flood_seconds > LONGEST_FLOOD_SECONDS:
            raise FloodError
        since = self._clock.flooded_since
        if since is None:
            self._has_told_of_flood = False
        elif not (self._clock.is_holding or self._has_told_of_flood) and (
            self.arrival - since >= FLOOD_OUTAGE_SECONDS
        ):
            self._has_told_of_flood = True
            self._go_down(str(FloodError()))

    @property
    def _loop_reason(self) -> str:
        seconds = f"{self._loops.seconds:.{int(self._loops.seconds < 3)}f}"
        return f"the stream is stuck in a loop: it repeats the same {seconds} s of audio"

    def _expire_role(self) -> None:
        if self.added_seconds >= self._role_until:
            self.label(Label(self._label.title))

    def _note_format(self, rate: int, channels: int) -> None:
        if self._format not in (None, (rate, channels)):
            self._originals.append((self._pending_seconds, None))
        self._format = rate, channels

    def _gather(self, samples: np.ndarray) -> None:
        if len(samples):
            self._gathered = np.concatenate([self._gathered, samples])
        if self._clock.is_paced or len(self._gathered) >= BLOCK_SECONDS * SAMPLE_RATE:
            self._add_block()

    def _add_block(self) -> None:
        samples, self._gathered = self._gathered, _NO_SAMPLES
        if not len(samples):
            return
        self._clock.add(Stretch(samples, self._originals, self._label))
        self._originals = []
        self._pending_seconds -= len(samples) / SAMPLE_RATE
        self._conditioned_seconds += len(samples) / SAMPLE_RATE
        self.progress_time = time.monotonic()

    def _flush(self) -> None:
        self._gather(self._conditioner.flush())
        self._add_block()
        self._originals, self._pending_seconds = [], 0.0
        blocks = (
            self._clock.observe(self.arrival, self.unwatched_seconds)
            if self._clock.is_holding
            else []
        )
        self._pass_on(blocks + self._clock.finish())

    def _pass_on(self, blocks: list[Stretch]) -> None:
        is_checked = self._clock.pacing.must_be_live
        looping = self._loops.judge(blocks) if is_checked else [False] * len(blocks)
        for block, is_loop in zip(blocks, looping, strict=True):
            if is_loop:
                self._leave_out(block)
                continue
            block.resumed |= self._has_left_out
            self._has_left_out, self._looping_seconds = False, 0.0
            early = block.air_time + block.seconds - time.time() - EARLINESS_SECONDS
            if early > 0:
                self.wait(early)
            if self._is_up and self._clock.pacing.gaps_are_overflows:
                self.lost_seconds += block.gap_seconds
            self._is_up = True
            if self._recorder:
                block.record(self._recorder)
            self._hearer.hear(block)
            for audition in self._auditions:
                audition.hear_station(block)
            self.heard_seconds += block.seconds
            self.progress_time = time.monotonic()
        while self._retired and not (self._clock.is_holding or self._originals):
            self._retired.pop().close()

    def _leave_out(self, looping: Stretch) -> None:
        if not self._looping_seconds:
            self._go_down(self._loop_reason)
        self._has_left_out = True
        self._looping_seconds += looping.seconds
