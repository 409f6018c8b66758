"""Put packets, unchanged, into a kind of file that plays wherever it is cut off."""

from __future__ import annotations

import io
from fractions import Fraction

import av
from av.audio.stream import AudioStream
from av.container import OutputContainer

#: By codec: FFmpeg's name for the container, and its suffix. Matroska takes all the rest.
_CONTAINERS = {
    "aac": ("adts", ".aac"),
    "vorbis": ("ogg", ".ogg"),
    "opus": ("ogg", ".opus"),
    "pcm_s16le": ("wav", ".wav"),
    "pcm_s24le": ("wav", ".wav"),
}
#: A muxer's unfinished page or cluster is lost in a crash, so keep them short.
_OPTIONS = {"ogg": {"page_duration": "500000"}, "matroska": {"cluster_time_limit": "500"}}


def packer_for(packet: av.Packet | bytes) -> Packer:
    if isinstance(packet, bytes):
        return _Frames(".mp3")
    stream = packet.stream
    assert isinstance(stream, AudioStream)
    codec = stream.codec_context.codec.canonical_name
    if codec == "mp3":
        return _Frames(".mp3")
    if codec == "aac" and bytes(packet)[:2] >= b"\xff\xf0":
        return _Frames(".aac")
    if codec == "aac_latm":
        return _Frames(".latm")
    muxer = _Muxer(*_CONTAINERS.get(codec, ("matroska", ".mka")), stream.codec_context.sample_rate)
    muxer.container.add_stream_from_template(stream, opaque=True)
    return muxer


def pcm_packer(channels: int, rate: int) -> Packer:
    """For interleaved 16-bit samples."""
    muxer = _Muxer("wav", ".wav", rate)
    layout = {1: "mono", 2: "stereo"}.get(channels, f"{channels} channels")
    muxer.container.add_stream("pcm_s16le", rate=rate, layout=layout)
    return muxer


def mux_packet(
    container: OutputContainer, data: bytes, position: int, seconds: float, rate: int
) -> int:
    """Add a packet, `position` samples into the only stream. Returns how many samples it has."""
    packet = av.Packet(data)
    packet.stream = container.streams[0]
    packet.time_base = Fraction(1, rate)
    packet.pts = packet.dts = position
    packet.duration = samples = max(1, round(seconds * rate))
    packet.is_keyframe = True
    container.mux_one(packet)
    return samples


class _Frames:
    """MP3, ADTS and LATM frames describe themselves: the file is just one after another."""

    def __init__(self, suffix: str) -> None:
        self.suffix = suffix
        self._frames: list[bytes] = []

    def add(self, data: bytes, seconds: float) -> None:
        self._frames.append(data)

    def take(self) -> bytes:
        frames, self._frames = self._frames, []
        return b"".join(frames)

    def finish(self) -> None:
        """Such a file has no trailer."""


class _Pipe:
    """Having no `seek`, it makes FFmpeg write a header that does not depend on the length."""

    def __init__(self) -> None:
        self.buffer = io.BytesIO()

    def write(self, data: bytes) -> int:
        return self.buffer.write(data)


class _Muxer:
    def __init__(self, container: str, suffix: str, rate: int) -> None:
        self.suffix = suffix
        self._pipe = _Pipe()
        self._rate = rate
        self._position = 0
        options = {"flush_packets": "1", **_OPTIONS.get(container, {})}
        self.container = av.open(self._pipe, "w", container, container_options=options)

    def add(self, data: bytes, seconds: float) -> None:
        self._position += mux_packet(self.container, data, self._position, seconds, self._rate)

    def take(self) -> bytes:
        buffer, self._pipe.buffer = self._pipe.buffer, io.BytesIO()
        return buffer.getvalue()

    def finish(self) -> None:
        self.container.close()


#: `add` takes a packet, and `take` gives the file's next bytes.
Packer = _Frames | _Muxer
