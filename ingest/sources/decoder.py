"""Demuxing and decoding bytes that cannot be trusted and may never end."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import av
from av.audio.stream import AudioStream
from av.container import InputContainer

from ingest.listening.feed import Feed
from ingest.sources.byte_stream import ByteStream, OggLink
from ingest.sources.errors import SourceError
from ingest.sources.http.icy import tidy_title
from ingest.sources.http.playlists import is_text, refuse_page
from ingest.turns import taking_turn

#: FFmpeg gets only file objects, only formats that refer to nothing outside themselves, and no
#: protocol to open anything with.
FORMATS = "mp3,aac,loas,ogg,flac,mpegts,mov,matroska,flv,ac3,eac3,wav,w64,aiff,au"
_OPTIONS = {
    "format_whitelist": FORMATS,
    "protocol_whitelist": "none",
    "formatprobesize": "8192",
    "analyzeduration": "100000",
    # FFmpeg indexes what it reads for seeking, which would grow by a megabyte a station.
    "indexmem": "4096",
    # A WAV header written to a pipe cannot know the length.
    "ignore_length": "1",
}
_READ_BYTES = 16384
_TS_PACKET_BYTES = 188
#: Damaged packets up to this long in a row become silence, which keeps later audio in its place.
LONGEST_PATCH_SECONDS = 0.25
#: This many damaged packets in a row mean that the stream has changed to another codec.
MAX_DAMAGED_IN_A_ROW = 200
#: FFmpeg finds the end of a bare FLAC frame only once it has seen this many more.
_FLAC_LOOKAHEAD_FRAMES = 9


class Decoder:
    """Decodes into a feed. Successive calls carry on one stream, as HLS segments do."""

    def __init__(self, feed: Feed) -> None:
        self._feed = feed
        self._codec: av.AudioCodecContext | None = None
        self._codec_identity: tuple[object, ...] = ()
        self._last_frame: av.AudioFrame | None = None
        self._damaged_in_a_row = 0
        self._title = ""
        #: Audio that has arrived but that the demuxer is keeping back.
        self.lookahead_seconds = 0.0

    def decode(self, pull: Callable[[], bytes], start: bytes = b"") -> None:
        """Decode `start` and all that `pull` returns, until it returns nothing or raises."""
        stream = ByteStream(pull, start)
        try:
            stream.skip_tags()
            head = stream.peek(3 * _TS_PACKET_BYTES)
            if not head:
                raise SourceError("the stream ended before any audio")
            if is_text(head):
                refuse_page(head)
                raise SourceError("got text instead of audio")
            if head.startswith(b"OggS"):
                while stream.peek(1):
                    self.restart()
                    self._decode_container(OggLink(stream), "ogg")
            elif head[::_TS_PACKET_BYTES] == b"GGG":  # FFmpeg mistakes short HLS segments.
                self._decode_container(stream, "mpegts")
            else:
                self._decode_container(stream)
        finally:
            # Why the bytes stopped matters more than what FFmpeg made of that.
            stream.raise_failure()

    def restart(self) -> None:
        """What comes next was encoded apart from what came before."""
        self._codec = None

    def _decode_container(self, file: Any, format_name: str | None = None) -> None:
        try:
            container = av.open(
                file,
                "r",
                format=format_name,
                container_options=_OPTIONS,
                buffer_size=_READ_BYTES,
                metadata_errors="replace",
            )
        except av.FFmpegError:
            raise SourceError("the data is not audio in a format that can be streamed") from None
        try:
            with taking_turn():
                self._decode_packets(container)
        finally:
            self._feed.retire(container)

    def _decode_packets(self, container: InputContainer) -> None:
        stream = next((s for s in container.streams.audio if s.codec_context), None)
        if stream is None:
            raise SourceError("the stream has no audio that can be decoded")
        if container.format.name == "ogg" and (title := _comment_title(stream)) != self._title:
            self._feed.title = self._title = title
        decode = self._codec_for(stream).decode
        add_packet = self._feed.add_packet
        is_bare_flac = container.format.name == "flac"
        while True:
            try:
                for packet in container.demux(stream):
                    if not packet.size:
                        continue
                    try:
                        frames = decode(packet)
                    except av.FFmpegError:
                        self._patch()
                        continue
                    if frames:
                        self._last_frame, self._damaged_in_a_row = frames[-1], 0
                        if is_bare_flac:
                            self.lookahead_seconds = _FLAC_LOOKAHEAD_FRAMES * _seconds(frames[0])
                    add_packet(packet, frames)
                return
            except av.FFmpegError:  # Most demuxers find their place again if asked to go on.
                self._count_damage()

    def _codec_for(self, stream: AudioStream) -> av.AudioCodecContext:
        """Keep the decoder across segments: a new one would lose the overlap between frames."""
        codec = stream.codec_context
        identity = (codec.name, codec.extradata, codec.sample_rate, codec.layout.nb_channels)
        if self._codec is None or identity != self._codec_identity:
            codec.thread_count = 1
            self._codec, self._codec_identity = codec, identity
        return self._codec

    def _patch(self) -> None:
        self._count_damage()
        like = self._last_frame
        if like is None or self._damaged_in_a_row * _seconds(like) > LONGEST_PATCH_SECONDS:
            return
        silence = av.AudioFrame(like.format.name, like.layout, like.samples)
        silence.sample_rate, silence.time_base = like.sample_rate, like.time_base
        for plane in silence.planes:
            plane.update(bytes(plane.buffer_size))
        self._feed.add_packet(None, [silence])

    def _count_damage(self) -> None:
        self._damaged_in_a_row += 1
        if self._last_frame is not None:  # Joining in mid-frame is no fault of the station's.
            self._feed.damaged_packets += 1
        if self._damaged_in_a_row >= MAX_DAMAGED_IN_A_ROW:
            raise SourceError(f"{MAX_DAMAGED_IN_A_ROW} packets in a row could not be decoded")


def _seconds(frame: av.AudioFrame) -> float:
    return frame.samples / frame.sample_rate


def _comment_title(stream: AudioStream) -> str:
    """Ogg stations send their titles as comments at the start of each link."""
    comments = {name.lower(): value for name, value in stream.metadata.items()}
    return tidy_title(" - ".join(filter(None, (comments.get("artist"), comments.get("title")))))
