"""Finding sound cards, and sharing one among the stations on its channels."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ingest.sources.errors import SourceError
from ingest.sources.kinds import Station
from ingest.sources.kinds.sound_card import PREFIX
from ingest.sources.sink import Pacing, Sink
from ingest.sources.waiting import STOP_CHECK_SECONDS

BLOCK_SECONDS = 0.1
#: What PortAudio may buffer while our callback waits for the interpreter.
LATENCY_SECONDS = 0.5
#: ALSA's software devices claim thousands.
MAX_CHANNELS = 64
QUEUED_BLOCKS = 100

# PortAudio is not thread-safe outside its callbacks.
_lock = threading.RLock()
_captures: dict[str, _Capture] = {}


@dataclass(frozen=True, slots=True)
class SoundCard:
    index: int
    name: str
    channels: int
    rate: int
    host_api: str
    is_default: bool


class Captured(NamedTuple):
    #: Shape (frames, channels), shared by all the card's stations.
    samples: np.ndarray
    arrival: float
    #: Audio was lost just before these samples.
    overflowed: bool


def list_sound_cards() -> list[SoundCard]:
    """The cards that can record."""
    with _lock:
        portaudio = _portaudio()
        if not _captures:
            # PortAudio looks for cards only when it starts, and one may have been plugged in since.
            portaudio._terminate()
            portaudio._initialize()
        return [
            SoundCard(
                index=device["index"],
                name=device["name"],
                channels=min(device["max_input_channels"], MAX_CHANNELS),
                rate=round(device["default_samplerate"]),
                host_api=portaudio.query_hostapis(device["hostapi"])["name"],
                is_default=device["index"] == portaudio.default.device[0],
            )
            for device in portaudio.query_devices()
            if device["max_input_channels"]
        ]


def find_sound_card(name: str, cards: list[SoundCard]) -> SoundCard:
    """By its whole name, its number, or a part of its name that no other card has."""
    found = (
        [card for card in cards if card.name == name][:1]
        or [card for card in cards if str(card.index) == name]
        or [card for card in cards if name.casefold() in card.name.casefold()]
    )
    if not found:
        raise SourceError(f"no sound card is called {name!r}: `airtally devices` lists them")
    if len(found) > 1:
        names = ", ".join(repr(card.name) for card in found)
        raise SourceError(f"{name!r} fits several sound cards: {names}")
    return found[0]


class Tap:
    """One station's share of a card's blocks."""

    def __init__(self, card: SoundCard) -> None:
        self.card = card
        #: None says that the card has gone.
        self.blocks: queue.SimpleQueue[Captured | None] = queue.SimpleQueue()
        self._overflowed = False

    def offer(self, block: Captured) -> None:
        if self.blocks.qsize() >= QUEUED_BLOCKS:
            self._overflowed = True
            return
        self.blocks.put(block._replace(overflowed=block.overflowed or self._overflowed))
        self._overflowed = False


@contextmanager
def tap_sound_card(name: str) -> Iterator[Tap]:
    """Hardware can be opened only once, so stations on one card share one PortAudio stream."""
    with _lock:
        card = find_sound_card(name, list_sound_cards())
        capture = _captures.get(card.name)
        if capture is not None and not capture.is_alive:
            raise SourceError(f"sound card {card.name!r} has gone away")
        if capture is None:
            capture = _captures[card.name] = _Capture(card)
        tap = Tap(card)
        capture.taps += (tap,)
    try:
        yield tap
    except TimeoutError as error:
        capture.is_alive = False
        raise SourceError(str(error)) from None
    finally:
        with _lock:
            capture.taps = tuple(other for other in capture.taps if other is not tap)
            if not capture.taps:
                del _captures[card.name]
                capture.close()


class _Capture:
    def __init__(self, card: SoundCard) -> None:
        # Replaced, never changed, so that the callback needs no lock.
        self.taps: tuple[Tap, ...] = ()
        self.is_alive = True
        portaudio = _portaudio()
        self._stream = None
        try:
            self._stream = portaudio.InputStream(
                device=card.index,
                channels=card.channels,
                samplerate=card.rate,
                dtype="float32",
                blocksize=round(card.rate * BLOCK_SECONDS),
                latency=LATENCY_SECONDS,
                callback=self._receive,
                finished_callback=self._finish,
            )
            self._stream.start()
        except portaudio.PortAudioError as error:
            self.close()
            raise SourceError(f"cannot open sound card {card.name!r}: {error.args[0]}") from None

    def close(self) -> None:
        if self._stream is not None:
            self._stream.close()

    def _receive(self, samples: np.ndarray, _count: int, _times: Any, status: Any) -> None:
        block = Captured(samples.copy(), time.time(), status.input_overflow)
        for tap in self.taps:
            tap.offer(block)

    def _finish(self) -> None:
        self.is_alive = False
        for tap in self.taps:
            tap.blocks.put(None)


def _portaudio() -> Any:
    try:
        import sounddevice
    except OSError:
        raise SourceError(
            "sound cards need the PortAudio library (libportaudio2 on Debian and Ubuntu)"
        ) from None
    return sounddevice


class DeviceSource:
    def __init__(self, station: Station, sink: Sink) -> None:
        self._name = station.source.removeprefix(PREFIX)
        self._channels = station.channels
        self._sink = sink

    def play(self) -> None:
        sink = self._sink
        with tap_sound_card(self._name) as tap:
            columns = self._columns(tap.card)
            sink.begin(Pacing(settle_seconds=sink.settings.settle_seconds, gaps_are_overflows=True))
            while True:
                block = self._next_block(tap)
                if block.overflowed:
                    sink.break_off()
                samples = np.ascontiguousarray(block.samples[:, columns].T)
                sink.arrival = block.arrival
                sink.received_bytes += samples.nbytes
                sink.add_pcm(samples, tap.card.rate)
                sink.deliver()

    def _columns(self, card: SoundCard) -> list[int]:
        channels = self._channels or (1, 2)[: card.channels]
        if max(channels) > card.channels:
            raise SourceError(
                f"sound card {card.name!r} has no channel {max(channels)}, only {card.channels}"
            )
        return [channel - 1 for channel in channels]

    def _next_block(self, tap: Tap) -> Captured:
        patience = self._sink.settings.stall_seconds
        deadline = time.monotonic() + patience
        while time.monotonic() < deadline:
            self._sink.wait(0)
            try:
                block = tap.blocks.get(timeout=STOP_CHECK_SECONDS)
            except queue.Empty:
                continue
            if block is None:
                raise SourceError(f"sound card {tap.card.name!r} has gone away")
            return block
        raise TimeoutError(f"sound card {tap.card.name!r} gave nothing for {patience:g} s")
