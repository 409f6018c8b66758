"""Made-up music and speech, for the demo and the tests.

A seed gives the same piece at any rate, and a shorter one is the start of a longer one.
"""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from pathlib import Path

import av
import numpy as np

DEFAULT_RATE = 22050
LEVEL = 0.1
_TABLE_SIZE = 2048
_HIGHEST_HZ = 5000.0
#: Each instrument's lowest note, the lengths of its notes in beats, and its gain.
_INSTRUMENTS = (
    (65.0, (0.5, 1.0, 1.5, 2.0), 0.7),
    (165.0, (0.5, 0.75, 1.0, 1.5), 0.8),
    (260.0, (0.25, 0.5, 0.75, 1.0), 1.0),
    (480.0, (0.25, 0.25, 0.5, 1.25), 0.7),
)
_CODECS = {
    ".wav": "pcm_s16le",
    ".aiff": "pcm_s16be",
    ".flac": "flac",
    ".mp3": "libmp3lame",
    ".aac": "aac",
    ".m4a": "aac",
    ".ts": "aac",
    ".opus": "libopus",
}


def music(seed: int, seconds: float, rate: int = DEFAULT_RATE) -> np.ndarray:
    """Four instruments and drums that never repeat. Mono float32."""
    rng = np.random.default_rng([seed, 1])
    beat = 60 / rng.uniform(75, 160)
    tuning = 2 ** rng.uniform(0, 0.5)
    scale = rng.choice(12, 7, replace=False)
    audio = np.zeros(round(seconds * rate), np.float32)
    drummer, *players = rng.spawn(1 + len(_INSTRUMENTS))
    for player, (lowest, lengths, gain) in zip(players, _INSTRUMENTS, strict=True):
        timbre = player.uniform(0.1, 1, 16) / np.arange(1, 17) ** player.uniform(0.5, 1.2)
        decay, vibrato_hz = player.uniform(2, 7), player.uniform(4, 7)
        for note, time in _spans(audio, rate, player, np.array(lengths) * beat):
            semitones = scale[player.integers(7)] + 12 * player.integers(2)
            pitch = lowest * tuning * 2 ** (semitones / 12)
            cycles = pitch * (time + 1e-4 * np.sin(np.float32(2 * np.pi * vibrato_hz) * time))
            harmonics = timbre * player.uniform(0.5, 1.5, len(timbre))
            loudness = gain * player.uniform(0.4, 1) * np.exp(-decay * time)
            note += _tone(harmonics, pitch, cycles, rate) * loudness * np.minimum(time * 200, 1)
    for hit, time in _spans(audio, rate, drummer, np.array([0.5, 0.5, 1.0]) * beat):
        loudness = drummer.uniform(0.3, 1.2) * np.exp(-drummer.uniform(12, 40) * time)
        hit += _noise(drummer, time, drummer.uniform(2500, 7000)) * loudness
    return np.clip(audio * np.float32(2 * LEVEL), -1, 1)


def speech(seed: int, seconds: float, rate: int = DEFAULT_RATE) -> np.ndarray:
    """Syllables with gliding pitch and vowel formants, between pauses. Mono float32."""
    rng = np.random.default_rng([seed, 2])
    voice = rng.uniform(95, 220)
    audio = np.zeros(round(seconds * rate), np.float32)
    lengths = np.linspace(0.14, 0.36, 50) * rng.uniform(0.85, 1.15)
    for syllable, time in _spans(audio, rate, rng, lengths):
        if rng.random() < 0.18:
            continue
        pitch, glide = voice * rng.uniform(0.8, 1.3), rng.uniform(-0.7, 0.7)
        hertz = pitch * np.arange(1, 41)
        formants = rng.uniform((300, 900, 2300), (850, 2200, 3200))[:, None]
        harmonics = (1 / (1 + ((hertz - formants) / 90) ** 2) * [[1], [0.6], [0.2]]).sum(axis=0)
        harmonics /= np.linalg.norm(harmonics)
        vowel = _tone(harmonics, pitch, pitch * time * (1 + glide * time), rate)
        voiced = np.sin(np.pi * np.minimum(time / rng.uniform(0.11, 0.2), 1)) ** 2
        consonant = _noise(rng, time, 7000) * np.exp(-50 * time) * rng.uniform(0, 0.4)
        syllable += vowel * voiced * rng.uniform(0.5, 1.2) + consonant
    return np.clip(audio * np.float32(3.5 * LEVEL), -1, 1)


def _spans(
    audio: np.ndarray, rate: int, rng: np.random.Generator, lengths: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Cut `audio` into views of random lengths in seconds; yield each with its own clock."""
    start = 0.0
    while (first := round(start * rate)) < len(audio):
        start += lengths[rng.integers(len(lengths))]
        span = audio[first : round(start * rate)]
        yield span, np.arange(len(span), dtype=np.float32) / np.float32(rate)


def _tone(harmonics: np.ndarray, pitch: float, cycles: np.ndarray, rate: int) -> np.ndarray:
    audible = harmonics[: int(min(_HIGHEST_HZ, 0.45 * rate) / pitch)]
    table = np.fft.irfft(np.append(0, -1j * audible), _TABLE_SIZE) * (_TABLE_SIZE / 2)
    return table.astype(np.float32)[(cycles * _TABLE_SIZE).astype(np.int32) & (_TABLE_SIZE - 1)]


def _noise(rng: np.random.Generator, time: np.ndarray, values_a_second: float) -> np.ndarray:
    values = rng.standard_normal(2048)
    return np.interp(time * values_a_second, np.arange(len(values)), values, right=0)


def write_audio(
    path: str | os.PathLike[str],
    samples: np.ndarray,
    rate: int = DEFAULT_RATE,
    *,
    codec: str | None = None,
    bit_rate: int | None = None,
    tags: Mapping[str, str] | None = None,
    options: Mapping[str, str] | None = None,
) -> Path:
    """Write mono or (channels, n) floats in the format that the suffix names. Return the path."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    samples = np.ascontiguousarray(np.atleast_2d(samples), np.float32)
    suffix = path.suffix.lower()
    if suffix == ".ogg" and not codec:
        _write_vorbis(path, samples, rate, tags or {})
        return path
    codec = codec or _CODECS[suffix]
    layout = {1: "mono", 2: "stereo", 6: "5.1"}.get(len(samples), f"{len(samples)}c")
    with av.open(f"file:{path}", "w", options=dict(options or {})) as container:
        container.metadata.update(tags or {})
        stream = container.add_stream(codec, 48000 if codec == "libopus" else rate, layout=layout)
        assert isinstance(stream, av.AudioStream)
        stream.bit_rate = bit_rate or 64_000 * len(samples)
        for start in range(0, samples.shape[1], rate):
            block = samples[:, start : start + rate].T.reshape(1, -1)
            frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(block), "flt", layout)
            frame.sample_rate, frame.pts = rate, start
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


def _write_vorbis(path: Path, samples: np.ndarray, rate: int, tags: Mapping[str, str]) -> None:
    # PyAV's wheels have no libvorbis.
    import soundfile

    with soundfile.SoundFile(path, "w", rate, len(samples), format="OGG") as file:
        for name, value in tags.items():
            setattr(file, name, value)
        for start in range(0, samples.shape[1], rate):
            file.write(samples[:, start : start + rate].T)
