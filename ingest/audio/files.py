"""Any audio or video file as mono blocks, in constant memory.

It finds what a file has lost, so that damage costs its own time and shifts nothing after it.
"""

from __future__ import annotations

import itertools
import logging
import os
import stat
import sys
from collections.abc import Callable, Generator, Iterator
from typing import BinaryIO

import av
import numpy as np
from av.container import InputContainer

from ingest.audio.conditioner import Conditioner
from ingest.audio.decoding import NOT_AUDIO, Decoder, audio_track, open_media
from ingest.audio.structure import Structure, read_structure, tag_bytes_at
from ingest.errors import AudioError
from ingest.fingerprints.scheme import SAMPLE_RATE

log = logging.getLogger(__name__)

#: A file may fall this far short of the length in its header, for the encoder's padding.
LENGTH_SLACK_SECONDS = 0.5
#: Longer than for live audio: a file is in no hurry, and each step has a fixed cost.
STEP_SECONDS = 1.5
_BLOCK_SAMPLES = 1 << 15

#: Time stamps jitter by up to a codec block. A larger step forward is audio that was lost.
MIN_GAP_SECONDS = 0.06
#: A step beyond this is a clock that was reset.
MAX_GAP_SECONDS = 600.0
#: Any large file holds a few byte runs that pass for MP3 frames.
CHANCE_PACKETS = 50

#: Bare frames with no clock: FFmpeg counts those it finds, so only bytes tell what was lost.
_CLOCKLESS_FORMATS = {"mp3", "aac", "ac3", "eac3"}


class TruncatedAudio(AudioError):
    """The file ends before its audio does."""


#: Takes the start and the end of a stretch, in seconds of the file.
DamageHandler = Callable[[float, float], None]


def read_audio(
    path: str | os.PathLike[str],
    rate: float = SAMPLE_RATE,
    *,
    on_damage: DamageHandler | None = None,
    low_band: bool = False,
    part: tuple[float, float | None] | None = None,
) -> Iterator[np.ndarray]:
    """Yield mono float32 blocks at `rate`. Damaged audio becomes silence of the same length, and
    `on_damage` is told of each such stretch before it is yielded. With `low_band`, only what lies
    below 2.5 kHz is wanted, which makes MP3 several times cheaper. `part` is a start and
    an end in seconds; what lies before it is decoded too, since seeking is not exact.

    An `AudioError` gives the cause, without the path. A truncated file yields all it has, and then
    raises `TruncatedAudio`.
    """
    try:
        with open(path, "rb", buffering=0) as file:
            blocks = _FileReader(path, file, rate, on_damage).blocks(low_band)
            yield from _between(blocks, rate, *part) if part else blocks
    except OSError as error:
        raise AudioError((error.strerror or str(error)).lower()) from error


def _between(
    blocks: Iterator[np.ndarray], rate: float, start: float, end: float | None
) -> Iterator[np.ndarray]:
    first, last, at = round(start * rate), sys.maxsize if end is None else round(end * rate), 0
    for block in blocks:
        if len(wanted := block[max(0, first - at) : last - at]):
            yield wanted
        if (at := at + len(block)) >= last:
            return
    if at <= first or (end is not None and at < last - LENGTH_SLACK_SECONDS * rate):
        raise TruncatedAudio(f"the file ends after {at / rate:.1f} s, before this part of it does")


class _FileReader:
    def __init__(
        self,
        path: str | os.PathLike[str],
        file: BinaryIO,
        rate: float,
        on_damage: DamageHandler | None,
    ) -> None:
        self._path, self._file, self._rate, self._on_damage = path, file, rate, on_damage
        self._conditioner = Conditioner(rate, step_seconds=STEP_SECONDS)
        self._samples = 0
        self._declared_seconds = self._damaged_seconds = 0.0
        self._failure = ""

    def blocks(self, low_band: bool) -> Iterator[np.ndarray]:
        status = os.fstat(self._file.fileno())
        if stat.S_ISREG(status.st_mode) and not status.st_size:
            raise AudioError("the file is empty")
        structure = read_structure(self._file) if stat.S_ISREG(status.st_mode) else Structure()
        if low_band and stat.S_ISREG(status.st_mode) and (yield from self._read_mp3(structure)):
            return self._check_whole(structure)
        # FFmpeg starts again, to account for damage as it always does.
        given, self._samples = self._samples, 0
        for part in structure.links or [None]:
            for block in self._read_part(part):
                new = block[max(given - self._samples, 0) :]
                self._samples += len(block)
                if len(new):
                    yield new
        return self._check_whole(structure)

    def _read_mp3(self, structure: Structure) -> Generator[np.ndarray, None, bool]:
        """Returns whether that was the whole file."""
        try:
            with open_media(self._path) as container:
                if container.format.name != "mp3":
                    return False
                track = audio_track(container)
                tick = float(track.time_base or 0)
                start, seconds = (track.start_time or 0) * tick, (track.duration or 0) * tick
        except av.FFmpegError:
            return False
        from ingest.audio.mp3.low_band import (
            Irregular,  # It loads Numba.
            read_low_band,
        )

        conditioner = Conditioner(self._rate, step_seconds=STEP_SECONDS)
        try:
            for band in read_low_band(self._file, start, seconds * structure.exact_length):
                if len(block := conditioner.push(band.samples, band.rate)):
                    self._samples += len(block)
                    yield block
        except Irregular:
            return False
        if len(block := conditioner.flush()):
            self._samples += len(block)
            yield block
        self._declared_seconds = seconds
        return True

    def _read_part(self, part: tuple[int, int] | None) -> Iterator[np.ndarray]:
        before = self._samples
        try:
            yield from self._read_with_ffmpeg(part)
        except av.FFmpegError as error:
            self._failure = error.strerror or "unreadable"
        yield self._conditioner.flush()
        if self._samples == before and self._has_ogg_signature(part):
            yield from self._read_with_libsndfile(part)
            yield self._conditioner.flush()
        if self._failure and part:  # Without this link's length, later times would be wrong.
            self._check_whole(Structure())

    def _read_with_ffmpeg(self, part: tuple[int, int] | None) -> Iterator[np.ndarray]:
        push = self._conditioner.push_frame
        with open_media(self._path, part) as container:
            frames = FramesAndGaps(container, self._file)
            if container.format.name == "mpegts" and len(container.streams.audio) > 1:
                log.warning(
                    "%s has %d audio tracks, and only the one with PID %d is read. If they are "
                    "several stations, copy the one you want into a file of its own",
                    *(self._path, len(container.streams.audio), audio_track(container).id),
                )
            for item in frames:
                if isinstance(item, float):
                    yield from self._fill_gap(item)
                elif len(block := push(item)):
                    yield block
        self._declared_seconds += frames.declared_seconds
        self._damaged_seconds += frames.damaged_seconds
        self._failure = frames.decoder.failure

    def _fill_gap(self, seconds: float) -> Iterator[np.ndarray]:
        yield self._conditioner.flush()
        if self._on_damage:
            start = self._samples / self._rate
            self._on_damage(start, start + seconds)
        for left in range(round(seconds * self._rate), 0, -_BLOCK_SAMPLES):
            yield np.zeros(min(left, _BLOCK_SAMPLES), np.float32)

    def _has_ogg_signature(self, part: tuple[int, int] | None) -> bool:
        if not self._file.seekable():
            return False
        self._file.seek(part[0] if part else 0)
        return self._file.read(4) == b"OggS"

    def _read_with_libsndfile(self, part: tuple[int, int] | None) -> Iterator[np.ndarray]:
        """It takes Ogg files that FFmpeg refuses, such as those whose headers come twice."""
        import soundfile

        try:
            with soundfile.SoundFile(_Tail(self._file, part[0] if part else 0)) as sound:
                while len(block := sound.read(_BLOCK_SAMPLES, "float32", always_2d=True)):
                    yield self._conditioner.push(block.T, sound.samplerate)
            self._failure = ""
        except soundfile.LibsndfileError as error:
            self._failure = error.error_string

    def _check_whole(self, structure: Structure) -> None:
        seconds = self._samples / self._rate
        if structure.cut_short:
            raise TruncatedAudio(f"truncated: the file breaks off after {seconds:.1f} s of audio")
        if structure.unread_bytes:
            raise TruncatedAudio(
                f"its header ends it after {seconds:.1f} s, but {structure.unread_bytes:,} more "
                "bytes follow: save it again, or as WAV"
            )
        if structure.exact_length and seconds < self._declared_seconds - LENGTH_SLACK_SECONDS:
            raise TruncatedAudio(
                f"truncated: it holds {seconds:.1f} s of the {self._declared_seconds:.1f} s "
                "that its header announces"
            )
        if not self._samples:
            raise AudioError(NOT_AUDIO if self._failure else "it holds no audio")
        if self._failure:
            raise TruncatedAudio(f"truncated or damaged after {seconds:.1f} s: {self._failure}")
        if self._damaged_seconds > seconds / 2:
            raise AudioError("not audio, or damaged almost throughout")
        if self._damaged_seconds:
            log.warning(
                "%s: %.2f s of damaged audio read as silence", self._path, self._damaged_seconds
            )


class _Tail:
    """A file from one byte on."""

    def __init__(self, file: BinaryIO, start: int) -> None:
        self._file, self._start = file, start
        self.read = file.read
        file.seek(start)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._file.seek(offset + self._start if whence == os.SEEK_SET else offset, whence)
        return self.tell()

    def tell(self) -> int:
        return self._file.tell() - self._start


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
