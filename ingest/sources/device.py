"""A station on some of a sound card's channels."""

from __future__ import annotations

import queue
import time

import numpy as np

from ingest.sources.errors import SourceError
from ingest.sources.sink import Pacing, Sink
from ingest.sources.sound_cards import Captured, SoundCard, Tap, tap_sound_card
from ingest.sources.waiting import STOP_CHECK_SECONDS


class DeviceSource:
    def __init__(self, name: str, channels: tuple[int, ...], sink: Sink) -> None:
        """`channels` count from 1. With none, the first pair is used."""
        self._name = name
        self._channels = channels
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
