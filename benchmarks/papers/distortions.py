"""What the papers do to their clips. Each function takes and returns mono audio at 8 kHz."""

from __future__ import annotations

import subprocess

import numpy as np
import soxr
from scipy import signal

from benchmarks.papers.tunes import RATE

_RAW = ["-f", "f32le", "-ar", str(RATE), "-ac", "1"]


def noise(clip: np.ndarray, rng: np.random.Generator, snr_db: float, slope: int = 0) -> np.ndarray:
    """`slope` 0 is white, 1 pink and 2 brown."""
    spectrum = np.fft.rfft(rng.standard_normal(len(clip)))
    hertz = np.maximum(np.fft.rfftfreq(len(clip), 1 / RATE), 20)
    added = np.fft.irfft(spectrum * hertz ** (-slope / 2), len(clip))
    return (clip + added * clip.std() / added.std() * 10 ** (-snr_db / 20)).astype(np.float32)


def telephone(clip: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """300 to 3400 Hz at full scale, plus uniform noise of amplitude 0.05."""
    band = signal.sosfilt(signal.butter(4, [300, 3400], "bandpass", fs=RATE, output="sos"), clip)
    return (band / np.abs(band).max() + rng.uniform(-0.05, 0.05, len(band))).astype(np.float32)


def room(clip: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A small loudspeaker, 0.3 s of reverberation and noise 10 dB down."""
    thin = signal.sosfilt(signal.butter(2, 400, "highpass", fs=RATE, output="sos"), clip)
    time = np.arange(int(0.3 * RATE)) / RATE
    response = 0.05 * rng.standard_normal(len(time)) * 10 ** (-3 * time / 0.3)
    response[0] = 1
    return noise(signal.fftconvolve(thin, response)[: len(clip)], rng, 10)


def hard_clip(clip: np.ndarray) -> np.ndarray:
    return np.clip(clip, -clip.std(), clip.std())


def speed(clip: np.ndarray, factor: float) -> np.ndarray:
    return soxr.resample(clip, RATE * factor, RATE)


def pitch(clip: np.ndarray, factor: float) -> np.ndarray:
    return _ffmpeg(clip.tobytes(), [*_RAW, "-i", "-", "-af", f"rubberband=pitch={factor}"])


def mp3(clip: np.ndarray, kilobits: int) -> np.ndarray:
    command = ["ffmpeg", "-v", "error", *_RAW, "-i", "-", "-b:a", f"{kilobits}k", "-f", "mp3", "-"]
    encoded = subprocess.run(command, input=clip.tobytes(), capture_output=True, check=True).stdout
    # Through a pipe, the encoder cannot record its delay for the decoder to drop.
    return _ffmpeg(encoded, ["-f", "mp3", "-i", "-"])[1105:]


def _ffmpeg(data: bytes, arguments: list[str]) -> np.ndarray:
    command = ["ffmpeg", "-v", "error", *arguments, *_RAW, "-"]
    raw = subprocess.run(command, input=data, capture_output=True, check=True).stdout
    return np.frombuffer(raw, np.float32)
