"""Finding what a file has lost, so that damage costs its own time and shifts nothing after it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import BinaryIO

import av
from av.container import InputContainer

from ingest.audio.decoding import NOT_AUDIO, Decoder, audio_track
from ingest.audio.structure import tag_bytes_at
from ingest.errors import AudioError

#: Time stamps jitter by up to a codec block. A larger step forward is audio that was lost.
MIN_GAP_SECONDS = 0.06
#: A step beyond this is a clock that was reset.
MAX_GAP_SECONDS = 600.0
#: Any large file holds a few byte runs that pass for MP3 frames.
CHANCE_PACKETS = 50

#: Bare frames with no clock: FFmpeg counts those it finds, so only bytes tell what was lost.
_CLOCKLESS_FORMATS = {"mp3", "aac", "ac3", "eac3"}


class FramesAndGaps:
    """Iterates over frames, and over a float wherever that many seconds are missing."""

    def __init__(self, container: InputContainer, file: BinaryIO) -> None:
        track = audio_track(container)
        self._container, self._track, self._file = container, track, file
        self.decoder = Decoder()
        self._decoded = itertools.chain(self.decoder.decode(container, track), self.decoder.drain())
        #: What the header says, rightly or not.
        self.declared_seconds = float((track.duration or 0) * (track.time_base or 0))
        self.damaged_seconds = 0.0

    def __iter__(self) -> Iterator[av.AudioFrame | float]:
        if self._container.format.name in _CLOCKLESS_FORMATS and self._file.seekable():
            return self._timed_by_bytes()
        return self._timed_by_stamps()

    def _timed_by_stamps(self) -> Iterator[av.AudioFrame | float]:
        tick = float(self._track.time_base or 0)
        # In a video the sound may start after the picture.
        expected = (self._container.start_time or 0) / av.time_base
        least_gap = MIN_GAP_SECONDS
        for packet, frames in self._decoded:
            if frames is None:
                self.damaged_seconds += (packet.duration or 0) * tick
                least_gap = 0.0
                continue
            for frame in frames:
                if (stamp := frame.pts) is not None:
                    gap = stamp * tick - expected
                    if not -MIN_GAP_SECONDS <= gap <= least_gap:
                        expected += gap
                        if 0 < gap < MAX_GAP_SECONDS:
                            yield gap
                least_gap = MIN_GAP_SECONDS
                expected += frame.samples / frame.sample_rate
                yield frame

    def _timed_by_bytes(self) -> Iterator[av.AudioFrame | float]:
        good_end = good_bytes = good_packets = refused = refused_bytes = 0
        for packet, frames in self._decoded:
            if frames is None:
                refused += 1
                refused_bytes += packet.size
                continue
            size, position = packet.size, packet.pos
            if position is None:
                position = good_end
            # The MP3 decoder skips zeros before a frame without complaint.
            swollen = size * good_packets > good_bytes + 2 * good_packets
            if swollen and not memoryview(packet)[0]:
                zeros = size - len(bytes(packet).lstrip(b"\0"))
                size, position = size - zeros, position + zeros
            if position > good_end and good_packets and frames:
                tags = tag_bytes_at(self._file, good_end)
                lost = round((position - good_end - tags) * good_packets / good_bytes)
                if (lost := max(lost, 0 if tags else refused)) > 0:
                    gap = lost * frames[0].samples / frames[0].sample_rate
                    self.damaged_seconds += gap
                    yield gap
            good_end, refused = position + size, 0
            good_bytes += size
            good_packets += 1
            yield from frames
        if good_packets < CHANCE_PACKETS and refused_bytes > good_bytes:
            raise AudioError(NOT_AUDIO)
