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
#: Decoded audio is put back in its place when it is this far from its air time.
_MOST_DRIFT_SECONDS = 0.1
#: Longer audio may not fit into the 4 GB of a plain WAV file.
_PLAIN_WAV_SECONDS = 3600.0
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
    as_received = _AS_RECEIVED.get(encodings.pop().codec, [])
    if excerpt.span and excerpt.drift_seconds >= SHORTEST_GAP_SECONDS:
        return [FLAC, WAV, *as_received]
    return [*as_received, FLAC, WAV]


def write_clip(excerpt: Excerpt, clip_format: ClipFormat, file: IO[bytes]) -> None:
    """The same excerpt always gives the same bytes, which HTTP range requests rely on."""
    try:
        options = {"fflags": "+bitexact"}
        if clip_format is WAV and excerpt.end - excerpt.start > _PLAIN_WAV_SECONDS:
            options["rf64"] = "auto"
        with av.open(file, "w", clip_format.container, container_options=options) as output:
            if clip_format in (FLAC, WAV):
                _decode_into(output, excerpt, clip_format)
            else:
                _copy_into(output, excerpt)
    except av.FFmpegError as error:
        raise RecordingError(f"cannot make a clip of the recording: {error.strerror}") from error


def mono_samples(excerpt: Excerpt, rate: int) -> np.ndarray:
    """The first is at the excerpt's start, and what was not recorded is silence."""
    try:
        blocks = [frame.to_ndarray()[0] for frame in _frames(excerpt, "s16", "mono", rate)]
    except (av.FFmpegError, ValueError) as error:
        raise RecordingError(f"cannot decode {excerpt.pieces[0].segment.path}: {error}") from error
    return np.concatenate([np.zeros(0, np.int16), *blocks]) / np.float32(1 << 15)


def _copy_into(output: OutputContainer, excerpt: Excerpt) -> None:
    rate = excerpt.pieces[0].encoding.rate
    position = 0
    for piece in excerpt.pieces:
        for _, recorded in piece.timed_packets():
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
    """Each at its air time: corrections of the clock and damaged packets must not add up."""
    position = excerpt.start
    for run in _unbroken_runs(excerpt):
        resampler, source = None, None
        for air_time, frame in _decoded(run):
            if position - air_time > _MOST_DRIFT_SECONDS:
                continue
            if air_time - position > _MOST_DRIFT_SECONDS:
                yield from _silence(air_time - position, sample_format, layout, rate)
                position = air_time
            position += frame.samples / frame.sample_rate
            # MP3 and AAC can change rate or channels from one frame to the next.
            shape = (frame.format.name, frame.layout.name, frame.sample_rate)
            if resampler is None or shape != source:
                yield from resampler.resample(None) if resampler else ()
                resampler, source = av.AudioResampler(sample_format, layout, rate), shape
            yield from resampler.resample(frame)
        yield from resampler.resample(None) if resampler else ()
    if excerpt.span:
        yield from _silence(excerpt.end - position, sample_format, layout, rate)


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


def _decoded(run: list[Piece]) -> Iterator[tuple[float, av.AudioFrame]]:
    """Each frame, with its air time."""
    decoder = _decoder(run[0].encoding)
    for piece in run:
        for air_time, packet in piece.timed_packets():
            # The last packet before a crash may be half written.
            with suppress(av.FFmpegError):
                for frame in decoder.decode(av.Packet(bytes(packet))):
                    yield air_time, frame
                    air_time += frame.samples / frame.sample_rate


def _decoder(encoding: Encoding) -> av.AudioCodecContext:
    decoder = av.CodecContext.create(encoding.codec, "r")
    assert isinstance(decoder, av.AudioCodecContext)
    decoder.sample_rate = encoding.rate
    decoder.layout = encoding.layout
    decoder.extradata = encoding.extradata
    return decoder


def _silence(seconds: float, sample_format: str, layout: str, rate: int) -> Iterator[av.AudioFrame]:
    samples, channels = round(seconds * rate), av.AudioLayout(layout).nb_channels
    for start in range(0, samples, rate):
        shape = (1, min(rate, samples - start) * channels)
        zeros = np.zeros(shape, np.int32 if sample_format == "s32" else np.int16)
        frame = av.AudioFrame.from_ndarray(zeros, sample_format, layout)
        frame.sample_rate = rate
        yield frame
