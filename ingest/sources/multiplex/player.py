"""Playing one service of a multiplex into a sink, with a gap wherever something was lost."""

from __future__ import annotations

import time
from collections.abc import Callable

from av import Packet

from ingest.audio.mp3.frames import Frames
from ingest.sources.errors import SourceError
from ingest.sources.multiplex.demultiplexer import Packets, Tuned
from ingest.sources.multiplex.frames import FORMATS, FrameDecoder, describe
from ingest.sources.multiplex.services import Service
from ingest.sources.multiplex.track import Track, Unit, seconds_between
from ingest.sources.sink import Sink

#: Time stamps that are off by less, with no packet missing, are an encoder's jitter.
JITTER_SECONDS = 0.1
#: A longer step of the time stamps may be a restart, so the arrivals decide when audio resumes.
LONGEST_STEP_SECONDS = 10.0
#: The audio's format is learned from this much, or from twice as much, and so on up to the most.
_DESCRIBING_BYTES = 2048
MAX_DESCRIBING_BYTES = 65536


class ServicePlayer:
    def __init__(self, sink: Sink, on_id3: Callable[[bytes], None]) -> None:
        self._sink = sink
        self._on_id3 = on_id3
        self._service: Service | None = None
        self._problem: SourceError | None = None
        self._track, self._titles = Track(), Track()
        self._decoder: FrameDecoder | None = None
        #: Units, with their arrivals, that wait until the format is known.
        self._waiting: list[tuple[Unit, float]] = []
        self._describe_at = _DESCRIBING_BYTES
        #: The last time stamp, and the audio added since the frame that it is for.
        self._stamp: int | None = None
        self._seconds = 0.0
        #: Audio is missing, and the next time stamp says how much.
        self._is_adrift = False

    def take(self, item: Tuned | Packets) -> None:
        """Call `flush` before the sink delivers."""
        if isinstance(item, Tuned):
            self._retune(item)
            return
        sink = self._sink
        sink.received_bytes += len(item.audio)
        for unit in self._titles.push(item.titles) if item.titles else ():
            self.flush()
            self._on_id3(unit.data)
        losses, units = self._track.losses, self._track.push(item.audio)
        sink.damaged_packets += self._track.losses - losses
        sink.unwatched_seconds = item.unwatched_seconds
        for unit, arrival in zip(units, _arrivals(units, item.arrival), strict=True):
            if self._decoder:
                self._play(self._decoder, unit, arrival)
            else:
                self._describe(unit, arrival)

    def flush(self) -> None:
        if self._decoder:
            self._decoder.flush()

    def fault(self) -> SourceError | None:
        """Why the station is down, if it is."""
        patience = self._sink.settings.stall_seconds
        if self._problem or time.monotonic() - self._sink.progress_time <= patience:
            return self._problem
        if self._service is None:
            return SourceError(f"no tables of a multiplex came for {patience:g} s")
        if self._track.is_scrambled:
            return SourceError(f"service {self._service} of the multiplex is scrambled")
        return SourceError(f"service {self._service} gave no audio for {patience:g} s")

    def close(self) -> None:
        self.flush()
        decoder, self._decoder = self._decoder, None
        if decoder:
            decoder.close()

    def _retune(self, tuned: Tuned) -> None:
        before, service = self._service, tuned.service
        self._sink.note_services(tuned.services, service)
        self._service, self._problem = service, tuned.problem
        if service and service.codec not in FORMATS:
            self._problem = SourceError(
                f"service {service} has the codec {service.codec}, which is not supported"
            )
        if before and (not service or _audio_of(before) != _audio_of(service)):
            self.close()
            self._sink.break_off()
            self._track, self._titles, self._stamp, self._waiting = Track(), Track(), None, []
            self._describe_at = _DESCRIBING_BYTES

    def _describe(self, unit: Unit, arrival: float) -> None:
        if self._problem or not self._service:
            return
        self._waiting.append((unit, arrival))
        data = b"".join(each.data for each, _ in self._waiting)
        if len(data) < self._describe_at and len(self._waiting) < _DESCRIBING_BYTES // 32:
            return
        if container := describe(self._service.codec, data):
            decoder = self._decoder = FrameDecoder(self._sink, container)
            for each in self._waiting:
                self._play(decoder, *each)
        elif len(data) < MAX_DESCRIBING_BYTES and len(data) >= self._describe_at:
            self._describe_at = 2 * len(data)
            return
        self._waiting, self._describe_at = [], _DESCRIBING_BYTES

    def _play(self, decoder: FrameDecoder, unit: Unit, arrival: float) -> None:
        if unit.follows_loss:
            decoder.flush()
            decoder.restart()
            self._is_adrift = True
        # The stamp is for the first frame that begins here, not for one that was begun before.
        begun = decoder.held_bytes > 0
        packets = decoder.cut(unit.data)
        if begun and packets:
            self._add(decoder, packets[0])
            packets = packets[1:]
        if unit.stamp is not None:
            self._place(decoder, unit.stamp)
        elif self._is_adrift:
            self._sink.break_off()
            self._stamp, self._is_adrift = None, False
        self._sink.arrival = arrival
        for packet in packets:
            self._add(decoder, packet)

    def _add(self, decoder: FrameDecoder, packet: Packet | Frames) -> None:
        if not (seconds := decoder.add(packet)) and (seconds := decoder.frame_seconds):
            decoder.flush()
            self._sink.damaged_packets += 1
            self._sink.skip(seconds)
        self._seconds += seconds

    def _place(self, decoder: FrameDecoder, stamp: int) -> None:
        missing = (
            0.0 if self._stamp is None else seconds_between(self._stamp, stamp) - self._seconds
        )
        if self._stamp is not None and (
            self._is_adrift or abs(missing) > JITTER_SECONDS + decoder.frame_seconds
        ):
            decoder.flush()
            if -JITTER_SECONDS < missing < LONGEST_STEP_SECONDS:
                self._sink.skip(max(missing, 0.0))
            else:
                self._sink.break_off()
        self._stamp, self._seconds, self._is_adrift = stamp, 0.0, False


def _arrivals(units: list[Unit], last: float) -> list[float]:
    """Were they all taken to arrive with the last, a gap would date the audio before it late."""
    arrivals, later = [], None
    for unit in reversed(units):
        if unit.stamp is not None:
            step = 0.0 if later is None else seconds_between(unit.stamp, later)
            last, later = last - step * (0 < step < LONGEST_STEP_SECONDS), unit.stamp
        arrivals.append(last)
    return arrivals[::-1]


def _audio_of(service: Service) -> tuple[int, int | None, str]:
    return service.number, service.audio_pid, service.codec
