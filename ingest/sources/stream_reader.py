"""From a stream's bytes to audio and titles in a sink."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import av
from av.container import InputContainer

from ingest.audio.decoding import Decoder, audio_track, open_stream
from ingest.audio.tags import details_of, read_id3
from ingest.errors import AudioError
from ingest.sources.byte_stream import ByteStream, OggLink
from ingest.sources.errors import NotMultiplexError, SourceError
from ingest.sources.http.pages import is_text, refuse_page
from ingest.sources.mp3_reader import Mp3Reader
from ingest.sources.multiplex.alone import TransportReader
from ingest.sources.multiplex.frames import FORMATS
from ingest.sources.multiplex.packets import PACKET_BYTES, is_transport
from ingest.sources.sink import LONGEST_PATCH_SECONDS, Label, Sink, title_of
from ingest.turns import taking_turn

#: This many damaged packets in a row mean that the stream has changed to another codec.
MAX_DAMAGED_IN_A_ROW = 200
#: FFmpeg finds the end of a bare FLAC frame only once it has seen this many more.
_FLAC_LOOKAHEAD_FRAMES = 9


class StreamReader:
    """Successive calls of `read` carry on one stream, as segments do."""

    def __init__(
        self, sink: Sink, encoding: str | None, on_title: Callable[[str], None] | None = None
    ) -> None:
        self._sink = sink
        self._encoding = encoding
        self._on_title = on_title or (lambda title: sink.label(Label(title)))
        self._decoder, self._mp3 = Decoder(), Mp3Reader(sink)
        self._last_frame: av.AudioFrame | None = None
        self._damaged_in_a_row = 0
        self._comment_title = ""
        self._latm_format: tuple[int, av.AudioLayout, bytes | None] | None = None
        #: Audio that has arrived but that the demuxer is keeping back.
        self.lookahead_seconds = 0.0

    def read(self, pull: Callable[[], bytes], start: bytes = b"") -> None:
        """Decode `start` and all that `pull` returns, until it returns nothing or raises."""
        stream = ByteStream(pull, start)
        try:
            for tag in stream.take_tags():
                self.take_id3(tag)
            head = stream.peek(3 * PACKET_BYTES)
            if not head:
                raise SourceError("the stream ended before any audio")
            if is_transport(stream):
                self._read_transport(stream, is_segment=bool(start))
            elif is_text(head):
                refuse_page(head)
                raise SourceError("got text instead of audio")
            elif self._sink.program:
                raise NotMultiplexError
            elif head.startswith(b"OggS"):
                while stream.peek(1):
                    self.restart()
                    self._read_container(OggLink(stream), "ogg")
            elif head[4:8] == b"ftyp":
                self._read_container(stream, "mov")
            elif self._mp3.recognises(stream):
                with taking_turn():
                    has_ended = self._mp3.read(stream)
                if not has_ended:
                    self._read_container(stream, "mp3")
            else:
                self._read_container(stream, None)
        finally:
            # Why the bytes stopped matters more than what FFmpeg made of that.
            stream.raise_failure()

    def restart(self) -> None:
        """What comes next was encoded apart from what came before."""
        self._decoder.restart()
        self._mp3.restart()

    def take_id3(self, tag: bytes) -> None:
        # Most tags in segments hold only a time stamp.
        has_text = any(frame in tag for frame in (b"TIT2", b"TPE1", b"TT2", b"TP1"))
        if has_text and tag.startswith(b"ID3"):
            self._on_title(_id3_title(tag, self._encoding))

    def _read_transport(self, stream: ByteStream, *, is_segment: bool) -> None:
        """Segments come whole or not at all, and FFmpeg carries their decoding on across them."""
        reader = TransportReader(stream, self._sink)
        with taking_turn():
            service = reader.find_service()
            if service and service.codec in FORMATS and not is_segment:
                return reader.play(self.take_id3)
        return self._read_container(stream, "mpegts", service.audio_pid if service else None)

    def _read_container(self, file: Any, format_name: str | None, pid: int | None = None) -> None:
        try:
            container = open_stream(file, format_name)
        except av.FFmpegError:
            raise SourceError("the data is not audio in a format that can be streamed") from None
        try:
            with taking_turn():
                self._read_packets(container, pid)
        finally:
            self._sink.retire(container)

    def _read_packets(self, container: InputContainer, pid: int | None) -> None:
        try:
            chosen = (
                each for each in container.streams.audio if each.id == pid and each.codec_context
            )
            track = audio_track(container) if pid is None else next(chosen)
        except (AudioError, StopIteration):
            raise SourceError("the stream has no audio that can be decoded") from None
        if container.format.name == "ogg":  # Each link's comments are its title.
            title = title_of(details_of(track.metadata, self._encoding))
            if title != self._comment_title:
                self._on_title(title)
            self._comment_title = title
        self._carry_format_on(track.codec_context)
        add_packet = self._sink.add_packet
        is_bare_flac = container.format.name == "flac"
        for packet, frames in self._decoder.decode(container, track, self.take_id3):
            if frames is None:
                self._patch()
            elif frames:
                self._last_frame, self._damaged_in_a_row = frames[-1], 0
                if is_bare_flac:
                    self.lookahead_seconds = _FLAC_LOOKAHEAD_FRAMES * _seconds(frames[0])
                add_packet(packet, frames)
        if self._decoder.failure:
            raise SourceError("the stream is too damaged to be read")

    def _carry_format_on(self, codec: av.AudioCodecContext) -> None:
        """LATM states its format only now and then, so a short segment may not."""
        if codec.name != "aac_latm":
            return
        if codec.sample_rate:
            self._latm_format = codec.sample_rate, codec.layout, codec.extradata
        elif self._latm_format:
            codec.sample_rate, codec.layout, codec.extradata = self._latm_format

    def _patch(self) -> None:
        self._damaged_in_a_row += 1
        if self._damaged_in_a_row >= MAX_DAMAGED_IN_A_ROW:
            self._damaged_in_a_row = 0
            raise SourceError(f"{MAX_DAMAGED_IN_A_ROW} packets in a row could not be decoded")
        like = self._last_frame
        if like is None:  # Joining in mid-frame is no fault of the station's.
            return
        self._sink.damaged_packets += 1
        if self._damaged_in_a_row * _seconds(like) > LONGEST_PATCH_SECONDS:
            return
        silence = av.AudioFrame(like.format.name, like.layout, like.samples)
        silence.sample_rate, silence.time_base = like.sample_rate, like.time_base
        for plane in silence.planes:
            plane.update(bytes(plane.buffer_size))
        self._sink.add_packet(None, [silence])


def _seconds(frame: av.AudioFrame) -> float:
    return frame.samples / frame.sample_rate


@functools.lru_cache(maxsize=32)
def _id3_title(tag: bytes, encoding: str | None) -> str:
    return title_of(read_id3(tag, encoding))
