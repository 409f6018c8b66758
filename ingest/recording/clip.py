"""Write an excerpt as one audio file that browsers and desktop players open."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from typing import IO

import av
import numpy as np
from av.container import OutputContainer

from ingest.recording.durations import packet_seconds
from ingest.recording.excerpt import SHORTEST_GAP_SECONDS, Encoding, Excerpt, Piece
from ingest.recording.folder import RecordingError
from ingest.recording.packing import mux_packet


@dataclass(frozen=True, slots=True)
class ClipFormat:
    suffix: str
    container: str
    media_type: str


FLAC = ClipFormat(".flac", "flac", "audio/flac")
WAV = ClipFormat(".wav", "wav", "audio/wav")
#: By codec, the files that take the station's own packets.
_AS_RECEIVED = {
    "mp3": [ClipFormat(".mp3", "mp3", "audio/mpeg")],
    "aac": [ClipFormat(".m4a", "mp4", "audio/mp4"), ClipFormat(".aac", "adts", "audio/aac")],
    "vorbis": [ClipFormat(".ogg", "ogg", "audio/ogg")],
    "opus": [ClipFormat(".opus", "ogg", "audio/ogg"), ClipFormat(".ogg", "ogg", "audio/ogg")],
}


def clip_formats(excerpt: Excerpt) -> list[ClipFormat]:
    """The formats that `excerpt` can be written in without loss, the best first.

    Copying packets would close up a gap unnoticed, so such an excerpt is decoded, and the gap
    is silence of its true length.
    """
    encodings = {piece.encoding for piece in excerpt.pieces}
    if len(encodings) > 1 or excerpt.gaps(excerpt.start, excerpt.end):
        return [FLAC, WAV]
    return [*_AS_RECEIVED.get(encodings.pop().codec, []), FLAC, WAV]


def write_clip(excerpt: Excerpt, clip_format: ClipFormat, file: IO[bytes]) -> None:
    """The same excerpt always gives the same bytes, which HTTP range requests rely on."""
    try:
        options = {"fflags": "+bitexact"}
        with av.open(file, "w", clip_format.container, container_options=options) as output:
            if clip_format in (FLAC, WAV):
                _decode_into(output, excerpt, clip_format)
            else:
                _copy_into(output, excerpt)
    except av.FFmpegError as error:
        raise RecordingError(f"cannot make a clip of the recording: {error.strerror}") from error


def _copy_into(output: OutputContainer, excerpt: Excerpt) -> None:
    rate = excerpt.pieces[0].encoding.rate
    position = 0
    for piece in excerpt.pieces:
        for recorded in piece.packets():
            if not output.streams:
                output.add_stream_from_template(recorded.stream, opaque=True)
            seconds = packet_seconds(recorded)
            position += mux_packet(output, bytes(recorded), position, seconds, rate)


def _decode_into(output: OutputContainer, excerpt: Excerpt, clip_format: ClipFormat) -> None:
    encodings = [piece.encoding for piece in excerpt.pieces]
    rate = max(encoding.rate for encoding in encodings)
    layout = "mono" if all(encoding.channels == 1 for encoding in encodings) else "stereo"
    deep = any(encoding.sample_format.startswith("s32") for encoding in encodings)
    sample_format = "s32" if deep else "s16"
    codec = "flac" if clip_format is FLAC else "pcm_s24le" if deep else "pcm_s16le"
    stream = output.add_stream(codec, rate=rate, layout=layout, format=sample_format)
    assert isinstance(stream, av.AudioStream)
    position = 0
    for frame in _frames(excerpt, sample_format, layout, rate):
        frame.time_base, frame.pts = Fraction(1, rate), position
        position += frame.samples
        output.mux(stream.encode(frame))
    output.mux(stream.encode(None))


def _frames(
    excerpt: Excerpt, sample_format: str, layout: str, rate: int
) -> Iterator[av.AudioFrame]:
    previous_end = excerpt.start
    for run in _unbroken_runs(excerpt):
        if run[0].start - previous_end >= SHORTEST_GAP_SECONDS:
            missing = round((run[0].start - previous_end) * rate)
            yield from _silence(missing, sample_format, layout, rate)
        previous_end = run[-1].end
        resampler, source = None, None
        for frame in _decoded(run):
            # MP3 and AAC can change rate or channels from one frame to the next.
            shape = (frame.format.name, frame.layout.name, frame.sample_rate)
            if resampler is None or shape != source:
                yield from resampler.resample(None) if resampler else ()
                resampler, source = av.AudioResampler(sample_format, layout, rate), shape
            yield from resampler.resample(frame)
        yield from resampler.resample(None) if resampler else ()


def _unbroken_runs(excerpt: Excerpt) -> list[list[Piece]]:
    """Pieces that one decoder should read through, or their joins would click."""
    runs: list[list[Piece]] = []
    for piece in excerpt.pieces:
        touches = runs and piece.start - runs[-1][-1].end < SHORTEST_GAP_SECONDS
        if touches and runs[-1][-1].encoding == piece.encoding:
            runs[-1].append(piece)
        else:
            runs.append([piece])
    return runs


def _decoded(run: list[Piece]) -> Iterator[av.AudioFrame]:
    decoder = _decoder(run[0].encoding)
    for piece in run:
        for packet in piece.packets():
            # The last packet before a crash may be half written.
            with suppress(av.FFmpegError):
                yield from decoder.decode(av.Packet(bytes(packet)))


def _decoder(encoding: Encoding) -> av.AudioCodecContext:
    decoder = av.CodecContext.create(encoding.codec, "r")
    assert isinstance(decoder, av.AudioCodecContext)
    decoder.sample_rate = encoding.rate
    decoder.layout = encoding.layout
    decoder.extradata = encoding.extradata
    return decoder


def _silence(samples: int, sample_format: str, layout: str, rate: int) -> Iterator[av.AudioFrame]:
    channels = av.AudioLayout(layout).nb_channels
    for start in range(0, samples, rate):
        shape = (1, min(rate, samples - start) * channels)
        zeros = np.zeros(shape, np.int32 if sample_format == "s32" else np.int16)
        frame = av.AudioFrame.from_ndarray(zeros, sample_format, layout)
        frame.sample_rate = rate
        yield frame
