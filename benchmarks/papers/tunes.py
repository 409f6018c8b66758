"""Plain synthetic audio: the hard case for chance, as every tune shares a scale and a tempo."""

from __future__ import annotations

import numpy as np

RATE = 8000
STYLES = ("sines", "chords", "beat")
_SEMITONES = np.array([0, 2, 4, 7, 9, 12, 14, 16, 19, 21])


def tune(style: str, seed: int, seconds: float) -> np.ndarray:
    """Random pentatonic notes: bare sines, plucked chords, or a melody over a fixed drum loop."""
    rng = np.random.default_rng([seed, STYLES.index(style)])
    note_seconds, voices, harmonics, decay = {
        "sines": (0.25, 1, 1, 0.0),
        "chords": (0.5, 3, 4, 4.0),
        "beat": (0.25, 1, 3, 6.0),
    }[style]
    time = np.arange(round(note_seconds * RATE)) / RATE
    envelope = np.exp(-decay * time) * np.minimum(1, np.minimum(time, time[::-1]) / 0.01)
    partials = np.arange(1, harmonics + 1)[:, None]
    notes = np.array(
        [
            (np.sin(2 * np.pi * hertz * partials * time) / partials).sum(axis=0) * envelope
            for hertz in 262 * 2 ** (_SEMITONES / 12)
        ]
    )
    chosen = rng.integers(len(notes), size=(int(seconds / note_seconds) + 1, voices))
    bars = notes[chosen].mean(axis=1)
    if style == "beat":
        bars[::2] += np.random.default_rng(0).standard_normal(len(time)) * np.exp(-30 * time)
    return (0.2 * bars.ravel()[: round(seconds * RATE)]).astype(np.float32)


def not_music(seconds: float) -> dict[str, np.ndarray]:
    time = np.arange(round(seconds * RATE)) / RATE
    white = np.random.default_rng(1).standard_normal(len(time))
    sounds = {
        "silence": 0 * time,
        "offset": np.ones_like(time),
        "tone-440": np.sin(2 * np.pi * 440 * time),
        "tone-1000": np.sin(2 * np.pi * 1000 * time),
        "hum": sum(np.sin(2 * np.pi * 50 * partial * time) / partial for partial in range(1, 20)),
        "pips": np.sin(2 * np.pi * 440 * time) * (time % 0.5 < 0.2),
        "sweep": np.sin(2 * np.pi * (200 + 900 * time / seconds) * time),
        "click": (time == time[len(time) // 2]) * 5.0,
        "white noise": white,
        "brown noise": np.cumsum(white) / 100,
    }
    return {name: (0.1 * sound).astype(np.float32) for name, sound in sounds.items()}
