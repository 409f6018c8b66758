"""Where a source puts its audio: it is conditioned, dated, recorded and put in the ring."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterable
from typing import Protocol

import numpy as np
from av import AudioFrame, Packet
from av.container import InputContainer

from ingest.audio.conditioner import Conditioner
from ingest.fingerprints.scheme import CHUNK_FRAMES, SAMPLE_RATE, frames_to_seconds
from ingest.listening.air_clock import AirClock, Block, Original, Pcm, Timing
from ingest.listening.ring import Audio, Ring
from ingest.listening.settings import ListenSettings
from ingest.sources.errors import SourceError, Stopped
from ingest.turns import standing_aside

CHUNK_SECONDS = frames_to_seconds(CHUNK_FRAMES)
#: Network packets, the demuxer and the resampler together usually keep less than this back.
TRANSIT_SECONDS = 0.22
SHORTEST_PAUSE_SECONDS = 0.08
HOLDING_PAUSE_SECONDS = 0.25
#: Less than the fingerprinter keeps back, so no chunk ends in the future.
EARLINESS_SECONDS = 0.1
#: Each block wakes the fingerprinter, so what is read for one chunk should fit in one.
BLOCK_SECONDS = 1.2
#: No real source is slower, and resampling a made-up rate could take all memory.
LOWEST_RATE = 4000
MAX_RETIRED_CONTAINERS = 100
CLOCK_STEP_SECONDS = 5.0
_NO_SAMPLES = np.zeros(0, np.float32)


class Recorder(Protocol):
    def write(self, packet: Packet, air_time: float) -> None: ...

    def write_pcm(self, samples: np.ndarray, rate: int, air_time: float) -> None: ...

    def cut(self) -> None: ...


class Feed:
    """One station's audio over all its connections, used from the source's thread.

    A connection calls `begin`, then adds audio and calls `deliver` whenever it has added all that
    has arrived. The listener calls `end` when the connection is over.
    """

    def __init__(
        self,
        ring: Ring,
        settings: ListenSettings,
        stop: threading.Event,
        recorder: Recorder | None = None,
    ) -> None:
        self.settings = settings
        self.stop = stop
        self.title = ""
        #: When the newest audio added came in, as Unix time.
        self.arrival = 0.0
        #: When audio was last added, on the monotonic clock.
        self.progress_time = 0.0
        #: The air time of a sample that completed a chunk. So will one each CHUNK_SECONDS after.
        self.chunk_time = -math.inf
        self.heard_seconds = 0.0
        self.lost_seconds = 0.0
        self.damaged_packets = 0
        self.received_bytes = 0
        self._ring = ring
        self._recorder = recorder
        self._clock = AirClock()
        self._conditioner = Conditioner()
        self._originals: list[tuple[float, Original]] = []
        self._retired: list[InputContainer] = []
        self._conditioned_seconds = 0.0
        self._gathered = _NO_SAMPLES
        # Audio added but not yet in a block.
        self._pending_seconds = 0.0
        self._format: tuple[int, int] | None = None
        self._is_up = False

    @property
    def heard_until(self) -> float:
        return self._clock.heard_until

    @property
    def added_seconds(self) -> float:
        return self._conditioned_seconds + self._pending_seconds

    def begin(self, timing: Timing) -> None:
        self._clock.begin(timing)
        self.progress_time = time.monotonic()

    def add_packet(self, packet: Packet | None, frames: Iterable[AudioFrame]) -> None:
        """Add the frames that a packet decoded to."""
        for frame in frames:
            if (rate := frame.sample_rate) < LOWEST_RATE:
                raise SourceError(f"the sample rate, {rate} Hz, is too low")
            if packet is not None:
                if self._recorder:
                    self._note_format(rate, frame.layout.nb_channels)
                self._originals.append((self._pending_seconds, packet))
                packet = None
            self._pending_seconds += frame.samples / rate
            if len(samples := self._conditioner.push_frame(frame)):
                self._gather(samples)
        if self._clock.is_full:
            self.deliver()

    def add_pcm(self, samples: np.ndarray, rate: int) -> None:
        """Add floats of shape (channels, n)."""
        if self._recorder:
            self._originals.append((self._pending_seconds, Pcm(samples, rate)))
        self._pending_seconds += samples.shape[1] / rate
        self._gather(self._conditioner.push(samples, rate))

    def deliver(self) -> None:
        """Pass on what has been added, unless its air time is not known yet."""
        if self.heard_until > time.time() + CLOCK_STEP_SECONDS and not self._clock.timing.lossless:
            raise SourceError("this machine's clock was set back into time already heard")
        self._gather(self._conditioner.drain())
        self._add_block()
        if self._clock.is_holding:
            self._pass_on(self._clock.observe(self.arrival - self._pending_seconds))

    def skip(self, seconds: float) -> None:
        """Leave a gap for audio that aired but could not be had."""
        self._flush()
        self._clock.skip(seconds)

    def break_off(self) -> None:
        """Leave a gap of unknown length."""
        self.end()
        self.begin(self._clock.timing)

    def interrupt(self, reason: str) -> None:
        """Report an outage, after all the audio that came before it."""
        self.break_off()
        self._is_up = False
        self._ring.put_outage(reason)

    def end(self) -> None:
        try:
            self._flush()
        finally:
            if self._recorder:
                self._recorder.cut()

    def retire(self, container: InputContainer) -> None:
        """Close a container once its packets have been recorded."""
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
        """Let a live source's bytes pile up until they will complete a chunk.

        Waking for each network packet would cost more than the decoding.
        """
        if self._clock.is_holding or not math.isfinite(self.chunk_time):
            self.wait(HOLDING_PAUSE_SECONDS)
            return
        due = self.heard_until + (self.chunk_time - self.heard_until) % CHUNK_SECONDS
        seconds = 0.0 if self._clock.is_paced else due + TRANSIT_SECONDS - time.time()
        self.wait(min(max(seconds, SHORTEST_PAUSE_SECONDS), CHUNK_SECONDS + 0.1))

    def _note_format(self, rate: int, channels: int) -> None:
        if self._format not in (None, (rate, channels)):
            self._originals.append((self._pending_seconds, None))
        self._format = rate, channels

    def _gather(self, samples: np.ndarray) -> None:
        self._gathered = np.concatenate([self._gathered, samples])
        if self._clock.is_paced or len(self._gathered) >= BLOCK_SECONDS * SAMPLE_RATE:
            self._add_block()

    def _add_block(self) -> None:
        samples, self._gathered = self._gathered, _NO_SAMPLES
        if not len(samples):
            return
        self._clock.add(Block(samples, self._originals))
        self._originals = []
        self._pending_seconds -= len(samples) / SAMPLE_RATE
        self._conditioned_seconds += len(samples) / SAMPLE_RATE
        self.progress_time = time.monotonic()

    def _flush(self) -> None:
        self._gather(self._conditioner.flush())
        self._add_block()
        self._originals, self._pending_seconds = [], 0.0
        blocks = self._clock.observe(self.arrival) if self._clock.is_holding else []
        self._pass_on(blocks + self._clock.finish())

    def _pass_on(self, blocks: list[Block]) -> None:
        for block in blocks:
            early = block.air_time + block.seconds - time.time() - EARLINESS_SECONDS
            if early > 0:
                self.wait(early)
            if self._is_up and self._clock.timing.gaps_are_overflows:
                self.lost_seconds += block.gap_seconds
            self._is_up = True
            if self._recorder:
                _record(self._recorder, block)
            audio = Audio(block.samples, block.air_time, block.resumed, self.title)
            if self._clock.timing.lossless:
                with standing_aside():
                    self._ring.put(audio, wait=True)
            else:
                self._ring.put(audio)
            self.heard_seconds += block.seconds
            self.progress_time = time.monotonic()
        while self._retired and not (self._clock.is_holding or self._originals):
            self._retired.pop().close()


def _record(recorder: Recorder, block: Block) -> None:
    if block.resumed:
        recorder.cut()
    for offset, original in block.originals:
        if original is None:
            recorder.cut()
        elif isinstance(original, Pcm):
            recorder.write_pcm(original.samples, original.rate, block.air_time + offset)
        else:
            recorder.write(original, block.air_time + offset)
