"""Find what was recorded of a station between two times."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import av
from av.audio.stream import AudioStream
from av.container import InputContainer

from ingest.audio.decoding import open_media
from ingest.recording.durations import packet_seconds
from ingest.recording.folder import RecordedSegment, RecordingError
from ingest.recording.recorder import MAX_CLOCK_ERROR_SECONDS

log = logging.getLogger(__name__)

#: Pieces nearer than this follow on from each other: only the clock was corrected between them.
SHORTEST_GAP_SECONDS = MAX_CLOCK_ERROR_SECONDS + 0.1

#: Told, not guessed: a station chooses these bytes, and could make them look like a playlist.
_DEMUXERS = {
    ".mp3": "mp3",
    ".aac": "aac",
    ".latm": "loas",
    ".ogg": "ogg",
    ".opus": "ogg",
    ".wav": "wav",
    ".mka": "matroska",
}


@dataclass(frozen=True, slots=True)
class Encoding:
    """Packets of equal encodings can share a file, or a decoder."""

    codec: str
    rate: int
    layout: str
    channels: int
    sample_format: str
    extradata: bytes | None


@dataclass(frozen=True, slots=True)
class Piece:
    """The part of one segment that an excerpt uses."""

    segment: RecordedSegment
    encoding: Encoding
    start: float
    end: float

    def timed_packets(self) -> Iterator[tuple[float, av.Packet]]:
        try:
            for air_time, packet in _timed_packets(self.segment):
                if air_time >= self.end:
                    return
                if air_time >= self.start:
                    yield air_time, packet
        except FileNotFoundError as error:
            raise RecordingError(f"{self.segment.path} has just been deleted") from error


@dataclass(frozen=True, slots=True)
class Excerpt:
    pieces: tuple[Piece, ...]
    #: If given, its clip covers just this time, with silence at an end that was not recorded.
    span: tuple[float, float] | None = None

    def gaps(self, start: float, end: float) -> list[tuple[float, float]]:
        """The spans between two times that were not recorded."""
        edges = [start]
        for piece in self.pieces:
            edges += [min(max(time, start), end) for time in (piece.start, piece.end)]
        edges.append(end)
        spans = zip(edges[::2], edges[1::2], strict=True)
        return [(since, until) for since, until in spans if until - since >= SHORTEST_GAP_SECONDS]

    @property
    def start(self) -> float:
        return self.span[0] if self.span else self.pieces[0].start

    @property
    def end(self) -> float:
        return self.span[1] if self.span else self.pieces[-1].end

    @property
    def drift_seconds(self) -> float:
        """How far from its air time a piece would be, if all were joined as they are."""
        position, most = self.start, 0.0
        for piece in self.pieces:
            most = max(most, abs(piece.start - position))
            position += piece.end - piece.start
        return most


def excerpt_of(segments: Iterable[RecordedSegment], start: float, end: float) -> Excerpt:
    pieces: list[Piece] = []
    for segment in segments:
        since = pieces[-1].end if pieces else start
        # A segment that begins well before that is a second worker's copy of the same air time.
        if pieces and since - segment.start < SHORTEST_GAP_SECONDS:
            since = segment.start
        if piece := _read_piece(segment, since, end):
            pieces.append(piece)
    return Excerpt(tuple(pieces))


def _read_piece(segment: RecordedSegment, since: float, until: float) -> Piece | None:
    encoding, start, end = None, since, since
    try:
        for air_time, packet in _timed_packets(segment):
            if air_time >= until:
                break
            if air_time < since:
                continue
            if encoding is None:
                encoding, start = _encoding_of(packet), air_time
            end = air_time + packet_seconds(packet)
    except PermissionError as error:
        raise RecordingError(f"cannot read {segment.path}: {error.strerror}") from error
    except FileNotFoundError:
        return None
    return Piece(segment, encoding, start, end) if encoding and encoding.rate else None


def _timed_packets(segment: RecordedSegment) -> Iterator[tuple[float, av.Packet]]:
    """A segment's packets, as far as they can be read: a crash can cut a file anywhere."""
    air_time = segment.start
    try:
        with _open(segment) as container:
            if not container.streams.audio:
                return
            for packet in container.demux(container.streams.audio[0]):
                if packet.size:
                    seconds = packet_seconds(packet)
                    yield air_time, packet
                    air_time += seconds
    except (FileNotFoundError, PermissionError):
        raise
    except av.FFmpegError as error:
        log.debug("%s ends early: %s", segment.path, error)


def _open(segment: RecordedSegment) -> InputContainer:
    if segment.is_ours:
        return av.open(segment.path, format=_DEMUXERS[segment.path.suffix])
    return open_media(segment.path)


def _encoding_of(packet: av.Packet) -> Encoding:
    assert isinstance(packet.stream, AudioStream)
    context = packet.stream.codec_context
    return Encoding(
        codec=context.codec.canonical_name,
        rate=context.sample_rate,
        layout=context.layout.name,
        channels=context.channels,
        sample_format=context.format.name if context.format else "",
        extradata=context.extradata,
    )
