"""Record one station, as a series of segments that are each named by their air time."""

from __future__ import annotations

import logging
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import av
import numpy as np

from ingest.recording.disk import SegmentFile, shared_writer
from ingest.recording.durations import packet_seconds
from ingest.recording.folder import RecordingSettings, segment_path
from ingest.recording.packing import Packer, packer_for, pcm_packer

log = logging.getLogger(__name__)

WRITE_EVERY_SECONDS = 0.5
#: A reader tells time by counting samples from a segment's start. When that count and the air
#: time part by this much, a new segment sets it right.
MAX_CLOCK_ERROR_SECONDS = 0.2


@dataclass(slots=True)
class _OpenSegment:
    file: SegmentFile
    packer: Packer
    start: float
    seconds: float = 0.0
    written_seconds: float = 0.0
    size: int = 0


class Recorder:
    """Called by a station's listener, which it never blocks and into which it never raises."""

    def __init__(self, settings: RecordingSettings, station: str) -> None:
        self._settings = settings
        self._station = station
        self._disk = shared_writer(settings)
        self._segment: _OpenSegment | None = None
        self._paused_until = -math.inf
        self._failing_until = -math.inf
        self._last_failure = ""

    def write(self, packet: av.Packet | bytes, air_time: float) -> None:
        """Keep a demuxed packet, or a bare MP3 frame, whose first sample aired at `air_time`."""
        if not (data := bytes(packet)) or air_time < self._paused_until:
            return
        try:
            self._add(data, packet_seconds(packet), air_time, lambda: packer_for(packet))
        except Exception as error:
            self._give_up(error, air_time)

    def write_pcm(self, samples: np.ndarray, rate: int, air_time: float) -> None:
        """Keep a sound card's samples, float or int16 in shape (channels, n), at 16 bits."""
        if not samples.size or air_time < self._paused_until:
            return
        try:
            if samples.dtype.kind == "f":
                samples = np.clip(np.rint(np.nan_to_num(samples) * 32768), -32768, 32767)
            channels, count = samples.shape
            data = samples.T.astype("<i2").tobytes()
            self._add(data, count / rate, air_time, lambda: pcm_packer(channels, rate))
        except Exception as error:
            self._give_up(error, air_time)

    def cut(self) -> None:
        """End the segment: what follows comes after a gap, is in another format, or never comes."""
        segment, self._segment = self._segment, None
        if segment is None:
            return
        try:
            segment.packer.finish()
            self._hand_over(segment)
        except Exception as error:
            self._report(error)

    @property
    def is_failing(self) -> bool:
        """Whether the station's audio is being lost, for want of a disk or of a container."""
        return self._disk.is_failing or time.monotonic() < self._failing_until

    def wait(self) -> None:
        """Block until the audio up to the last `cut` is in its files."""
        self._disk.wait()

    def _add(
        self, data: bytes, seconds: float, air_time: float, make_packer: Callable[[], Packer]
    ) -> None:
        if self._segment and self._segment.file.broken:
            self._pause(air_time)
            return
        if self._segment and self._is_complete(self._segment, air_time):
            self.cut()
        if self._segment is None:
            packer = make_packer()
            path = segment_path(self._settings.folder, self._station, air_time, packer.suffix)
            self._segment = _OpenSegment(SegmentFile(path), packer, air_time)
        segment = self._segment
        segment.packer.add(data, seconds)
        segment.seconds += seconds
        segment.size += len(data)
        if segment.seconds - segment.written_seconds >= WRITE_EVERY_SECONDS:
            self._hand_over(segment)

    def _is_complete(self, segment: _OpenSegment, air_time: float) -> bool:
        return (
            abs(segment.start + segment.seconds - air_time) > MAX_CLOCK_ERROR_SECONDS
            or segment.seconds >= self._settings.segment_seconds
            or segment.size >= self._settings.segment_bytes
        )

    def _hand_over(self, segment: _OpenSegment) -> None:
        segment.written_seconds = segment.seconds
        if data := segment.packer.take():
            self._disk.append(segment.file, data)

    def _pause(self, air_time: float) -> None:
        self.cut()
        self._paused_until = air_time + self._settings.retry_seconds

    def _give_up(self, error: Exception, air_time: float) -> None:
        self._report(error)
        self._pause(air_time)

    def _report(self, error: Exception) -> None:
        self._failing_until = time.monotonic() + 3 * self._settings.retry_seconds
        cause = str(error) or type(error).__name__
        if cause != self._last_failure:
            self._last_failure = cause
            log.error("cannot record %r: %s; monitoring goes on", self._station, cause)
