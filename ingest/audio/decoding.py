"""Opening and decoding, for files and streams alike."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from typing import Any

import av
from av.container import InputContainer

from ingest.audio.structure import has_stale_length
from ingest.errors import AudioError

MAX_READ_ERRORS = 100
NOT_AUDIO = "not audio in any known format"
#: For bytes from elsewhere FFmpeg gets only file objects, only formats that refer to nothing
#: outside themselves, and no protocol to open anything with.
STREAM_FORMATS = "mp3,aac,loas,ogg,flac,mpegts,mov,matroska,flv,asf,ac3,eac3,wav,w64,aiff,au"
_STREAM_OPTIONS = {
    "format_whitelist": STREAM_FORMATS,
    "protocol_whitelist": "none",
    "formatprobesize": "8192",
    "analyzeduration": "100000",
    # FFmpeg indexes what it reads for seeking, which would grow by a megabyte a station.
    "indexmem": "4096",
    # A WAV header written to a pipe cannot know the length.
    "ignore_length": "1",
    # It trims the start of the whole stream, but would trim each segment that is opened with it.
    "ignore_editlist": "1",
}
_STREAM_READ_BYTES = 16384
_PLAYLIST_FORMATS = {"hls", "dash", "concat", "imf", "sdp"}

#: A packet and its frames, which are None if it is damaged.
Decoded = tuple[av.Packet, list[av.AudioFrame] | None]


def open_media(
    path: str | os.PathLike[str], part: tuple[int, int] | None = None, *, all_tags: bool = False
) -> InputContainer:
    """Open a local file, or the bytes (first, end) of it. No name is ever taken for a URL."""
    url = f"file:{os.fspath(path)}"
    if part:
        url = f"subfile,,start,{part[0]},end,{part[1]},,:{url}"
    options = {"protocol_whitelist": "file,subfile"} | ({"export_all": "1"} if all_tags else {})
    container = av.open(url, container_options=options, metadata_errors="surrogateescape")
    if container.format.name == "aac" and os.path.isfile(path):
        # Its frames come whole anyway, and the parser would hide how many bytes lay between them.
        container.close()
        options["fflags"] = "+noparse+nofillin"
        container = av.open(
            url, format="aac", container_options=options, metadata_errors="surrogateescape"
        )
    elif container.format.name == "wav" and os.path.isfile(path):
        with open(path, "rb") as file:
            is_stale = has_stale_length(file, part[0] if part else 0)
        if is_stale:
            container.close()
            options["ignore_length"] = "1"
            container = av.open(url, container_options=options, metadata_errors="surrogateescape")
    if container.format.name in _PLAYLIST_FORMATS:
        container.close()
        raise AudioError("a playlist, not an audio file")
    return container


def open_stream(file: Any, format_name: str | None = None) -> InputContainer:
    """Open bytes that cannot be trusted and may never end."""
    return av.open(
        file,
        "r",
        format=format_name,
        container_options=_STREAM_OPTIONS,
        buffer_size=_STREAM_READ_BYTES,
        metadata_errors="surrogateescape",
    )


def audio_track(container: InputContainer) -> av.AudioStream:
    track = container.streams.best("audio")
    if not isinstance(track, av.AudioStream):
        if container.streams.audio:  # Its header may say too little for FFmpeg to rank it.
            track = container.streams.audio[0]
        else:
            raise AudioError("it has no audio track" if container.streams.video else NOT_AUDIO)
    if track.codec_context is None:
        raise AudioError("its audio codec is not supported")
    return track


class Decoder:
    """Decodes past damage. Successive tracks carry on one stream, as segments do."""

    def __init__(self) -> None:
        self._codec: av.AudioCodecContext | None = None
        self._codec_identity: tuple[object, ...] = ()
        #: Why reading stopped before the end, if it did.
        self.failure = ""

    def restart(self) -> None:
        """What comes next was encoded apart from what came before."""
        self._codec = None

    def decode(
        self,
        container: InputContainer,
        track: av.AudioStream,
        on_data: Callable[[bytes], None] | None = None,
    ) -> Iterator[Decoded]:
        """`on_data` gets the packets of data tracks, such as timed ID3."""
        decode = self._codec_for(track).decode
        wanted: list[Any] = [track, *(container.streams.data if on_data else ())]
        for other in container.streams:
            if other not in wanted:
                other.discard = av.stream.Discard.all
        has_data, errors = len(wanted) > 1, 0
        while errors < MAX_READ_ERRORS:
            try:
                for packet in container.demux(wanted):
                    if not packet.size:
                        continue
                    if has_data and on_data and packet.stream_index != track.index:
                        on_data(bytes(packet))
                        continue
                    try:
                        frames, errors = decode(packet), 0
                    except av.FFmpegError:
                        frames = None
                    yield packet, frames
            except av.FFmpegError as error:  # Most demuxers find their place again if asked to.
                self.failure, errors = error.strerror or "unreadable", errors + 1
            else:
                self.failure = ""
                return

    def drain(self) -> Iterator[Decoded]:
        """End the stream with the frames that the codec still holds."""
        codec, self._codec = self._codec, None
        try:
            if codec and (frames := codec.decode(None)):
                yield av.Packet(), frames
        except av.FFmpegError:
            return

    def _codec_for(self, track: av.AudioStream) -> av.AudioCodecContext:
        """Keep the codec across segments: a new one would lose the overlap between frames."""
        codec = track.codec_context
        identity = (codec.name, codec.extradata, codec.sample_rate, codec.layout.nb_channels)
        if self._codec is None or identity != self._codec_identity:
            codec.thread_count = 1  # Files and stations are already decoded side by side.
            self._codec, self._codec_identity = codec, identity
        return self._codec
