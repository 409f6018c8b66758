"""The low band of an MP3 file that is nothing but tags and an unbroken run of frames."""

from __future__ import annotations

from collections.abc import Iterator
from typing import BinaryIO

from ingest.audio.mp3.frames import (
    HEADER_BYTES,
    LONGEST_FRAME_BYTES,
    Frames,
    is_label,
    read_header,
    split_frames,
)
from ingest.audio.mp3.low_band import LowBand, LowBandDecoder
from ingest.audio.structure import tag_bytes_at

RUN_FRAMES = 1000
#: Encoders pad the end by less than this.
LONGEST_PADDING_SECONDS = 0.1
#: A last frame that was cut off, or an APE tag without pictures.
LONGEST_TRAILER_BYTES = 2 * LONGEST_FRAME_BYTES


class Irregular(Exception):
    """The file is of another kind, or is damaged or joined from several."""


def read_low_band(file: BinaryIO, start_seconds: float, seconds: float) -> Iterator[LowBand]:
    """Leaves out the encoder's delay, `start_seconds`, and its padding after `seconds` more.

    `seconds` is 0 if the file does not say.
    """
    decoder, done = LowBandDecoder(), 0
    for run, is_last in _runs(file):
        band = decoder.decode(run)
        if band.damaged:
            raise Irregular
        first, count = max(round(start_seconds * band.rate) - done, 0), band.samples.shape[1]
        done += count
        padding = done - round((start_seconds + seconds) * band.rate) if seconds and is_last else 0
        last = count - padding if 0 < padding < LONGEST_PADDING_SECONDS * band.rate else count
        yield band._replace(samples=band.samples[:, first : max(last, 0)])


def _runs(file: BinaryIO) -> Iterator[tuple[Frames, bool]]:
    at = file.seek(tag_bytes_at(file, 0))
    start = file.read(LONGEST_FRAME_BYTES)
    if not (header := read_header(start)):
        raise Irregular
    size, shape = header
    at += size * is_label(start)
    is_last = False
    while not is_last:
        file.seek(at)
        run = split_frames(file.read(RUN_FRAMES * (size + HEADER_BYTES)), shape, RUN_FRAMES)
        if not run.frames:
            raise Irregular
        at += run.size
        file.seek(at + tag_bytes_at(file, at))
        rest = file.read(LONGEST_TRAILER_BYTES)
        is_last = len(rest) < LONGEST_TRAILER_BYTES and not split_frames(rest, shape, 1).frames
        yield run, is_last
