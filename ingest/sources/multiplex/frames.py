"""Cutting a service's audio into frames, and decoding them into a sink."""

from __future__ import annotations

import contextlib
import functools
import io
from collections.abc import Sequence
from fractions import Fraction

import av
from av.container import InputContainer

from ingest.audio.decoding import open_stream
from ingest.audio.mp3.frames import Frames, read_header, split_frames
from ingest.audio.mp3.low_band import LowBandDecoder
from ingest.sources.sink import Sink

#: The codecs whose frames describe themselves, and FFmpeg's format for a run of such frames.
FORMATS = {"mp3": "mp3", "aac": "aac", "aac_latm": "loas", "ac3": "ac3", "eac3": "eac3"}
_RUN_FRAMES = 50


def describe(codec: str, data: bytes) -> InputContainer | None:
    """A container whose track says what the audio is, as the recorder needs to be told."""
    with contextlib.suppress(av.FFmpegError):
        container = open_stream(io.BytesIO(data), FORMATS[codec])
        if any(each.codec_context and each.sample_rate for each in container.streams.audio):
            return container
        container.close()
    return None


class FrameDecoder:
    """It is handed its bytes, so it knows at each unit exactly how much audio came before."""

    def __init__(self, sink: Sink, container: InputContainer) -> None:
        self._sink = sink
        self._container = container
        self._track = container.streams.audio[0]
        self._codec = self._track.codec_context
        self._codec.thread_count = 1
        self._may_be_mp3 = self._codec.codec.canonical_name == "mp3"
        self._run: Frames | None = None
        self.frame_seconds = 0.0
        self.restart()

    def restart(self) -> None:
        """What comes next does not follow on."""
        self._parser = av.CodecContext.create(self._codec.name, "r")
        self._codec.flush_buffers()
        self._low_band = LowBandDecoder()
        #: Of a frame that the parser has yet to hand over.
        self.held_bytes = 0

    def close(self) -> None:
        self._sink.retire(self._container)

    def cut(self, data: bytes) -> Sequence[av.Packet | Frames]:
        if self._may_be_mp3 and not self.held_bytes and (run := _as_mp3(data)):
            return [run]
        packets = self._parser.parse(data) if data else []
        self.held_bytes += len(data) - sum(packet.size for packet in packets)
        return packets

    def add(self, packet: av.Packet | Frames) -> float:
        """Returns its seconds, which are none if it is damaged."""
        if isinstance(packet, Frames):
            return self._gather(packet)
        if self._may_be_mp3 and (run := _as_mp3(bytes(packet))):
            return self._gather(run)
        try:
            frames = self._codec.decode(packet)
        except av.FFmpegError:
            return 0.0
        if not frames or not (rate := frames[0].sample_rate):
            return 0.0
        if self._run:
            self.flush()
        samples = frames[0].samples * len(frames)
        packet.stream, packet.duration = self._track, samples
        packet.time_base = _tick(rate)
        self._sink.add_packet(packet, frames)
        self.frame_seconds = samples / rate
        return self.frame_seconds

    def flush(self) -> None:
        """MP3 frames are gathered, as their low band is cheap only for many at once."""
        run, self._run = self._run, None
        if run:
            samples, rate, damaged = self._low_band.decode(run)
            self._sink.damaged_packets += damaged
            self._sink.add_low_band(samples, rate, run)

    def _gather(self, run: Frames) -> float:
        if self._run and self._run.shape == run.shape and len(self._run.frames) < _RUN_FRAMES:
            self._run.frames.extend(run.frames)
        else:
            self.flush()
            self._run = run
        self.frame_seconds = run.shape.frame_seconds
        return run.seconds


def _as_mp3(data: bytes) -> Frames | None:
    """If it is nothing but whole frames whose low band can be decoded alone."""
    header = read_header(data)
    run = header and split_frames(data, header[1], len(data))
    return run if run and run.size == len(data) else None


@functools.lru_cache(maxsize=32)
def _tick(rate: int) -> Fraction:
    return Fraction(1, rate)
