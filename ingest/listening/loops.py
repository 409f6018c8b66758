"""Recognising a stream whose bytes go round and round, as those of a stuck server do.

An encoder gives new bytes each time a station airs the same audio, but a station that sends on
ready-made files may air one twice in a row. So a loop begins with the third pass.
"""

from __future__ import annotations

import zlib
from array import array

import numpy as np

from ingest.fingerprints.scheme import SAMPLE_RATE
from ingest.listening.stretch import CODED, Stretch

#: Five minutes of Opus, and a little more of MP3 or AAC.
LONGEST_LOOP_PACKETS = 15_000
#: A shorter stutter is not worth an outage.
LEAST_REPEATED_SECONDS = 3.0
#: A loop is looked out for until other audio has gone on this long: an advert may interrupt it.
REMEMBERED_SECONDS = 60.0
#: The newest packets that must be the same in three passes.
_PROBE_PACKETS = 12
_MOST_CANDIDATES = 16
#: The packets at a loop's seam may be damaged in another way each time.
_SAME_SHARE = 0.9
_KEPT_PACKETS = 2 * LONGEST_LOOP_PACKETS + _PROBE_PACKETS
_QUIET_POWER = 10 ** (-60 / 10)
_TAIL_SAMPLES = round(SAMPLE_RATE / 10)
#: A few steady tones have nearly all their power in this many lines of the spectrum.
_TONE_LINES, _TONE_SHARE = 16, 0.97
_WINDOW = np.hanning(1024)


class Loops:
    """Follows one station's dated audio, over all its connections."""

    def __init__(self) -> None:
        #: The length of one pass of the loop that was found last.
        self.seconds = 0.0
        self._sums = array("I")
        self._loop: frozenset[int] = frozenset()
        self._seconds_since_loop = 0.0
        # These describe the audio since the packets were last new.
        self._repeated_seconds, self._repeated_packets = 0.0, 0
        self._spectrum: np.ndarray | None = None

    def judge(self, blocks: list[Stretch]) -> list[bool]:
        """Which of the blocks belong to a loop. A burst may hold its first passes too."""
        sums = [_checksums(block) for block in blocks]
        for block, own in zip(blocks, sums, strict=True):
            if own:
                self._note(block, own)
        return [self._holds(block, own) for block, own in zip(blocks, sums, strict=True)]

    def _note(self, block: Stretch, sums: list[int]) -> None:
        self._sums.extend(sums)
        if len(self._sums) > _KEPT_PACKETS + 1000:
            del self._sums[:-_KEPT_PACKETS]
        if self._loop and self._is_mostly_loop(sums):
            return
        history = np.frombuffer(self._sums, np.uint32)
        earlier = np.flatnonzero(history[:-1] == history[-1])
        if not len(earlier):
            self._repeated_seconds, self._repeated_packets, self._spectrum = 0.0, 0, None
            return
        # Silence and test tones encode to the same packets over and over, and really are on air.
        if _is_quiet(block.samples[-_TAIL_SAMPLES:]):
            return
        self._repeated_seconds += block.seconds
        self._repeated_packets += len(sums)
        spectrum = _spectrum(block.samples)
        self._spectrum = spectrum if self._spectrum is None else self._spectrum + spectrum
        if self._repeated_seconds < LEAST_REPEATED_SECONDS or _is_tone(self._spectrum):
            return
        packet_seconds = self._repeated_seconds / self._repeated_packets
        least = round(LEAST_REPEATED_SECONDS / packet_seconds)
        for period in (len(history) - 1 - earlier[::-1][:_MOST_CANDIDATES]).tolist():
            if _is_third_pass(history, period, least):
                self._loop = frozenset(self._sums[-period:])
                self.seconds, self._seconds_since_loop = period * packet_seconds, 0.0
                return

    def _holds(self, block: Stretch, sums: list[int]) -> bool:
        if not self._loop:
            return False
        # A block with no packets of its own, or a silent one, belongs with what came before it.
        is_neutral = not sums or _is_quiet(block.samples)
        if self._is_mostly_loop(sums) and not (is_neutral and self._seconds_since_loop):
            self._seconds_since_loop = 0.0
            return True
        self._seconds_since_loop += block.seconds
        if self._seconds_since_loop > REMEMBERED_SECONDS:
            self._loop = frozenset()
        return False

    def _is_mostly_loop(self, sums: list[int]) -> bool:
        return 2 * sum(each in self._loop for each in sums) >= len(sums)


def _checksums(block: Stretch) -> list[int]:
    return [zlib.crc32(each) for _, each in block.originals if isinstance(each, CODED)]


def _is_third_pass(history: np.ndarray, period: int, least: int) -> bool:
    """Whether the packets have repeated for more than one period, and for `least` packets."""
    count = max(period + _PROBE_PACKETS, least)
    if count + period > len(history):
        return False
    is_same = history[-count:] == history[-count - period : -period]
    ends = is_same[:_PROBE_PACKETS].all() and is_same[-_PROBE_PACKETS:].all()
    return bool(ends and is_same.mean() >= _SAME_SHARE)


def _is_quiet(samples: np.ndarray) -> bool:
    return float(np.dot(samples, samples)) <= _QUIET_POWER * len(samples)


def _spectrum(samples: np.ndarray) -> np.ndarray:
    size = len(_WINDOW)
    frames = samples[: len(samples) // size * size].reshape(-1, size)
    return np.square(np.abs(np.fft.rfft(frames * _WINDOW))).sum(axis=0)


def _is_tone(spectrum: np.ndarray) -> bool:
    return bool(np.sort(spectrum)[-_TONE_LINES:].sum() > _TONE_SHARE * spectrum.sum())
