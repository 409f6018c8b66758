"""A station on some of a sound card's channels."""

from __future__ import annotations

import queue
import time

import numpy as np

from ingest.listening.air_clock import Timing
from ingest.listening.feed import Feed
from ingest.sources.errors import SourceError
from ingest.sources.http.client import STOP_CHECK_SECONDS
from ingest.sources.sound_cards import Captured, SoundCard, Tap, tap_sound_card


class DeviceSource:
    def __init__(self, name: str, channels: tuple[int, ...], feed: Feed) -> None:
        """`channels` count from 1. With none, the first pair is used."""
        self._name = name
        self._channels = channels
        self._feed = feed

    def play(self) -> None:
        feed = self._feed
        with tap_sound_card(self._name) as tap:
            columns = self._columns(tap.card)
            feed.begin(Timing(settle_seconds=feed.settings.settle_seconds, gaps_are_overflows=True))
            while True:
                block = self._next_block(tap)
                if block.overflowed:
                    feed.break_off()
                samples = np.ascontiguousarray(block.samples[:, columns].T)
                feed.arrival = block.arrival
                feed.received_bytes += samples.nbytes
                feed.add_pcm(samples, tap.card.rate)
                feed.deliver()

    def _columns(self, card: SoundCard) -> list[int]:
        channels = self._channels or (1, 2)[: card.channels]
        if max(channels) > card.channels:
            raise SourceError(
                f"sound card {card.name!r} has no channel {max(channels)}, only {card.channels}"
            )
        return [channel - 1 for channel in channels]

    def _next_block(self, tap: Tap) -> Captured:
        patience = self._feed.settings.stall_seconds
        deadline = time.monotonic() + patience
        while time.monotonic() < deadline:
            self._feed.wait(0)
            try:
                block = tap.blocks.get(timeout=STOP_CHECK_SECONDS)
            except queue.Empty:
                continue
            if block is None:
                raise SourceError(f"sound card {tap.card.name!r} has gone away")
            return block
        raise TimeoutError(f"sound card {tap.card.name!r} gave nothing for {patience:g} s")
