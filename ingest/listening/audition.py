"""Listening to a second source beside a station, to learn whether it airs the same programme."""

from __future__ import annotations

import contextlib
import logging
import threading
from collections.abc import Callable

import numpy as np

from ingest.errors import AirtallyError
from ingest.fingerprints.philips import fingerprint
from ingest.fingerprints.planes import QUICK, words
from ingest.fingerprints.scheme import SAMPLE_RATE, seconds_to_frames
from ingest.listening.stretch import Stretch
from ingest.sources.errors import Stopped
from ingest.sources.sink import Role, Sink

log = logging.getLogger(__name__)

#: Longer than an advert that sister stations share. A mirror may lag by half of it.
AUDITION_SECONDS = 60.0
_PIECE_FRAMES = seconds_to_frames(3.0)
#: Of the bits of unrelated audio, half differ.
_MOST_DIFFERING = 0.33
_LEAST_SAME_PIECES = 0.85
#: All stations connect at once when a monitor starts.
_places = threading.BoundedSemaphore(8)


class _Sample:
    """An unbroken stretch of audio that surely aired."""

    def __init__(self) -> None:
        self.blocks: list[np.ndarray] = []
        self.is_complete = False
        self._count = 0

    def add(self, audio: Stretch) -> None:
        self.is_complete |= audio.resumed and bool(self.blocks)
        # Different stations of one server greet a listener with the same advert.
        is_opening = audio.opening is not None and audio.air_time < audio.opening.end
        if not (self.is_complete or is_opening):
            is_own = audio.label.role is Role.ON_AIR
            self.blocks.append(audio.samples if is_own else np.zeros_like(audio.samples))
            self._count += len(audio.samples)
            self.is_complete = self._count >= AUDITION_SECONDS * SAMPLE_RATE


class Comparison:
    """The `Audition` of a feed. It connects only once the station itself is heard."""

    def __init__(
        self,
        play: Callable[[Sink], None],
        new_sink: Callable[[Comparison, threading.Event], Sink],
        station_stop: threading.Event,
    ) -> None:
        self.has_heard_station = self.is_over = False
        self._play, self._station_stop = play, station_stop
        self._stop = threading.Event()
        self._new_sink = new_sink
        self._samples: tuple[_Sample, _Sample] | None = None
        self._verdict: bool | None = None

    @property
    def is_same(self) -> bool | None:
        samples = self._samples
        if samples is None:
            return self._verdict
        return sound_the_same(*(list(each.blocks) for each in samples))

    def cancel(self) -> None:
        if samples := self._samples:
            samples[0].is_complete = True
        self.is_over |= not self.has_heard_station

    def hear_station(self, audio: Stretch) -> None:
        if not (self.has_heard_station or self.is_over):
            self.has_heard_station = True
            threading.Thread(target=self._listen, name="audition", daemon=True).start()
        if samples := self._samples:
            samples[0].add(audio)

    def hear(self, audio: Stretch) -> None:
        if samples := self._samples:
            samples[1].add(audio)
        if not samples or samples[1].is_complete or self._station_stop.is_set():
            self._stop.set()

    def note_outage(self, reason: str) -> None:
        self._stop.set()

    def _listen(self) -> None:
        try:
            with _places:
                if self._station_stop.is_set():
                    return
                self._samples = _Sample(), _Sample()
                sink = self._new_sink(self, self._stop)
                with contextlib.suppress(AirtallyError, OSError, Stopped):
                    try:
                        self._play(sink)
                    finally:
                        sink.end()
                if not self._station_stop.is_set():
                    self._verdict = self.is_same
        except Exception:
            log.exception("unexpected failure while comparing a playlist's entries")
        finally:
            self._samples, self.is_over = None, True


def sound_the_same(one: list[np.ndarray], other: list[np.ndarray]) -> bool | None:
    """Whether they match throughout, at some delay. None if there is too little sound to tell."""
    first, second = _signs(one), _signs(other)
    heard, other_heard = first[:, 0] != 0, second[:, 0] != 0
    shorter = min(heard.sum(), other_heard.sum())
    if shorter < _PIECE_FRAMES:
        return None
    size = 1 << (len(first) + len(second)).bit_length()
    spectrum = np.fft.rfft(first, size, axis=0) * np.fft.rfft(second, size, axis=0).conj()
    delay = int(np.fft.irfft(spectrum.sum(axis=1), size).argmax())
    first, second = (
        (first[delay:], second) if delay < len(first) else (first, second[size - delay :])
    )
    count = min(len(first), len(second))
    differing = (1 - (first[:count] * second[:count]).mean(axis=1)) / 2
    differing = differing[(first[:count, 0] != 0) & (second[:count, 0] != 0)]
    if len(differing) < max(_PIECE_FRAMES, shorter / 2):
        return False
    pieces = np.array_split(differing, len(differing) // _PIECE_FRAMES)
    return bool(np.mean([each.mean() < _MOST_DIFFERING for each in pieces]) >= _LEAST_SAME_PIECES)


def _signs(blocks: list[np.ndarray]) -> np.ndarray:
    """Each frame's bits as 1 and -1, or zeros where it has no fingerprint."""
    values = words(fingerprint(blocks), QUICK)[:, None]
    bits = (values >> np.arange(32, dtype=np.uint32) & 1).astype(np.float32)
    return (2 * bits - 1) * (values != 0)
