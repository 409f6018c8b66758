"""The bounded buffer between a station's decoder and its fingerprinter."""

from __future__ import annotations

import math
import threading
import time
from collections import deque
from dataclasses import dataclass

import numpy as np

from ingest.chunks.chunk import Opening
from ingest.fingerprints.scheme import SAMPLE_RATE
from ingest.sources.sink import UNLABELLED, Label


@dataclass(slots=True)
class Audio:
    #: Mono float32 at SAMPLE_RATE.
    samples: np.ndarray
    air_time: float
    #: The samples do not carry on from the previous ones.
    resumed: bool = False
    label: Label = UNLABELLED
    #: That of the connection which it came by.
    opening: Opening | None = None


@dataclass(slots=True)
class Outage:
    reason: str


class Ring:
    """Audio and outages in order, from one thread to another.

    It takes memory only for what is waiting. When full it drops the oldest audio, counts it, and
    marks what follows as resumed, so that the loss shows as a gap.
    """

    def __init__(self, seconds: float) -> None:
        self._capacity = round(seconds * SAMPLE_RATE)
        self._items: deque[Audio | Outage] = deque()
        self._samples = 0
        self._overrun = False
        self._changed = threading.Condition(threading.Lock())
        self._close_time = math.inf
        self.closed = False
        self.dropped_seconds = 0.0

    def put(self, audio: Audio, *, wait: bool = False) -> None:
        """Add audio. With `wait`, a full ring holds the caller up and drops nothing."""
        with self._changed:
            while wait and self._is_full(audio) and not self.closed:
                self._changed.wait()
            if self.closed:
                return
            while self._is_full(audio):
                self._drop_oldest()
            self._items.append(audio)
            self._samples += len(audio.samples)
            self._changed.notify_all()

    def put_outage(self, reason: str) -> None:
        with self._changed:
            if self.closed:
                return
            if self._items and isinstance(self._items[-1], Outage):
                self._items.pop()
            self._items.append(Outage(reason))
            self._changed.notify_all()

    def take(self, timeout: float | None = None) -> Audio | Outage | None:
        """Return the oldest item, or None after `timeout` or once closed and empty."""
        deadline = math.inf if timeout is None else time.monotonic() + timeout
        with self._changed:
            while not self._items:
                now = time.monotonic()
                self.closed |= now >= self._close_time
                if self.closed or now >= deadline:
                    return None
                until = min(deadline, self._close_time)
                self._changed.wait(None if until == math.inf else until - now)
            item = self._items.popleft()
            if isinstance(item, Audio):
                self._samples -= len(item.samples)
                item.resumed |= self._overrun
                self._overrun = False
                self._changed.notify_all()
            return item

    def close(self) -> None:
        """Refuse further items. Those waiting can still be taken."""
        with self._changed:
            self.closed = True
            self._changed.notify_all()

    def close_after(self, seconds: float) -> None:
        """Close when found empty after this long, in case the writer is stuck."""
        with self._changed:
            self._close_time = min(self._close_time, time.monotonic() + seconds)
            self._changed.notify_all()

    @property
    def exhausted(self) -> bool:
        return self.closed and not self._items

    def _is_full(self, audio: Audio) -> bool:
        return self._samples > 0 and self._samples + len(audio.samples) > self._capacity

    def _drop_oldest(self) -> None:
        item = self._items.popleft()
        self._overrun = True
        if isinstance(item, Audio):
            self._samples -= len(item.samples)
            self.dropped_seconds += len(item.samples) / SAMPLE_RATE
