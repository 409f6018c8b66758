"""What a station and its reception do to music, each drawn at random from a wide range."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import signal

from ingest.fingerprints.scheme import SAMPLE_RATE

KINDS = ("clear", "noise", "voice", "mix", "room", "fading")


class Reception:
    def __init__(
        self, rng: np.random.Generator, speech: np.ndarray, music: Sequence[np.ndarray]
    ) -> None:
        """`speech` and `music` are what may be heard on top of a clip."""
        self._rng, self._speech, self._music = rng, speech, music

    def __call__(self, kind: str, clip: np.ndarray) -> np.ndarray:
        rng, clip, length = self._rng, level(clip), len(clip)
        if kind == "noise":
            clip = clip + level(self._noise(length), rng.uniform(-6, 12))
        elif kind == "voice":
            clip = clip + level(self._cut(self._speech, length), rng.uniform(0, 24))
        elif kind == "mix":
            clip = clip + level(self._other_music(length), rng.uniform(-8, 6))
        elif kind == "room":
            clip = level(self._echo(clip)) + level(self._noise(length), rng.uniform(-15, 5))
            clip += level(self._echo(self._cut(self._speech, length)), rng.uniform(-25, 0))
        elif kind == "fading":
            clip = level(self._fade(clip)) + level(self._other_music(length), rng.uniform(-14, -2))
            clip += level(self._noise(length), rng.uniform(-14, 0))
        if rng.random() < 0.5:
            clip = self._process(clip)
        return level(clip + level(self._noise(length), rng.uniform(-60, -35))).astype(np.float32)

    def _cut(self, audio: np.ndarray, length: int) -> np.ndarray:
        return np.array(audio[self._rng.integers(len(audio) - length) :][:length])

    def _other_music(self, length: int) -> np.ndarray:
        return self._cut(self._music[self._rng.integers(len(self._music))], length)

    def _noise(self, length: int) -> np.ndarray:
        """From white to rumbling."""
        white = self._rng.standard_normal(length, np.float32)
        return signal.lfilter([1], [1, -self._rng.uniform(0, 0.8)], white)

    def _echo(self, clip: np.ndarray) -> np.ndarray:
        """A small loudspeaker in a room."""
        rng = self._rng
        time = np.arange(round(0.8 * SAMPLE_RATE)) / SAMPLE_RATE
        response = rng.standard_normal(len(time)) * 10 ** (-3 * time / rng.uniform(0.2, 0.9))
        response *= 10 ** (rng.uniform(-3, 10) / 20) / np.linalg.norm(response)
        response[0] = 1
        thin = signal.butter(2, rng.uniform(150, 700), "highpass", fs=SAMPLE_RATE, output="sos")
        return signal.fftconvolve(clip, signal.sosfilt(thin, response))[: len(clip)]

    def _fade(self, clip: np.ndarray) -> np.ndarray:
        """Two paths whose delay and strength wander."""
        rng, at = self._rng, np.arange(len(clip))

        def wave(low_hz: float, high_hz: float) -> np.ndarray:
            turns = rng.uniform(low_hz, high_hz) * at / SAMPLE_RATE + rng.random()
            return (1 + np.sin(2 * np.pi * turns)) / 2

        late = np.interp(at - rng.uniform(4, 20) * wave(0.03, 0.3), at, clip)
        return (clip + rng.uniform(0.3, 0.9) * late) * (1 - rng.uniform(0.3, 0.9) * wave(0.1, 0.8))

    def _process(self, clip: np.ndarray) -> np.ndarray:
        """A compressor, then a clipper."""
        keep = np.exp(-1 / (self._rng.uniform(0.02, 0.2) * SAMPLE_RATE))
        power = signal.lfilter([1 - keep], [1, -keep], level(clip) ** 2)
        even = level(level(clip) * (power + 1e-4) ** -self._rng.uniform(0.1, 0.45))
        return np.tanh(even * self._rng.uniform(2, 8))


def level(audio: np.ndarray, db: float = 0.0) -> np.ndarray:
    return audio * (0.1 * 10 ** (db / 20) / max(float(audio.std()), 1e-9))
