"""Speech in many voices, and singing and rap made of it, at the fingerprint's own sample rate."""

from __future__ import annotations

import io
import re
import subprocess
from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy import ndimage, signal

from ingest.fingerprints.scheme import SAMPLE_RATE

#: With about how many seconds each speaks.
PIPER_VOICES = {"en_US-ljspeech-medium": 480, "en_GB-cori-high": 100}
LANGUAGES = ("en-us", "de", "fr", "it", "pl", "ru", "fi", "tr", "hi", "sw", "pt", "nl", "id", "vi")
VARIANTS = ("m1", "m2", "m3", "m4", "m7", "f1", "f2", "f3", "f4", "klatt", "klatt3", "croak")
_WINDOW, _HOP = 192, 48


def samples(seconds: float) -> int:
    return round(seconds * SAMPLE_RATE)


def _read_wave(data: bytes) -> np.ndarray:
    audio, rate = soundfile.read(io.BytesIO(data), dtype="float32")
    return soxr.resample(audio, rate, SAMPLE_RATE)


def espeak(rng: np.random.Generator) -> np.ndarray:
    """Half a minute of made-up words and of numbers, which every language reads in its own way."""

    def word() -> str:
        if rng.random() < 0.15:
            return str(rng.integers(2000))
        onsets = [*"bdfgklmnprstv", "st", "tr", "pl", ""]
        sounds = onsets, list("aaeeiou"), ["", "", "", "n", "s", "r", "t"]
        return "".join(rng.choice(each) for _ in range(rng.integers(1, 4)) for each in sounds)

    clauses = [" ".join(word() for _ in range(rng.integers(3, 11))) for _ in range(9)]
    text = " ".join(clause + rng.choice(list(",,..?!")) for clause in clauses)
    command = ["espeak-ng", "--stdout", "-v", f"{rng.choice(LANGUAGES)}+{rng.choice(VARIANTS)}"]
    command += ["-s", str(rng.integers(135, 200)), "-p", str(rng.integers(25, 75)), text]
    return _read_wave(subprocess.run(command, check=True, capture_output=True).stdout)


def load_piper(voice: str, piper: str, sources: Path) -> np.ndarray:
    """It reads from this project's guides. `piper` is a Python that has piper-tts."""
    if not (cache := sources / "decoded" / f"{voice}.npy").exists():
        guides = sorted((Path(__file__).parents[2] / "docs").glob("[gi]*/*.md"))
        text = " ".join(" ".join(each.read_text().split()) for each in guides)
        sentences = re.findall(r"(?<=\. )[A-Z][A-Za-z ,']{30,}\.", text)
        words = " ".join(sentences).split()[: 3 * PIPER_VOICES[voice]]
        locale, name, quality = voice.split("-")
        stem = f"{locale[:2]}/{locale}/{name}/{quality}/{voice}.onnx"
        fetch = "import sys, huggingface_hub as h\nfor f in sys.argv[2:]: "
        fetch += "print(h.hf_hub_download(sys.argv[1], f))"
        command = [piper, "-c", fetch, "rhasspy/piper-voices", stem, f"{stem}.json"]
        model = subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()[
            0
        ]
        wave = cache.with_suffix(".wav")
        command = [piper, "-m", "piper", "-m", model, "-f", str(wave), "--sentence-silence", "0.2"]
        subprocess.run(command, input=" ".join(words), text=True, check=True)
        np.save(cache, _read_wave(wave.read_bytes()))
        wave.unlink()
    return np.load(cache)


def loudness(audio: np.ndarray, seconds: float) -> np.ndarray:
    return np.sqrt(ndimage.uniform_filter1d(audio * audio, samples(seconds)).clip(1e-12))


def without_pauses(speech: np.ndarray) -> np.ndarray:
    return speech[loudness(speech, 0.12) > 0.06 * speech.std()]


def sing(speech: np.ndarray, count: int, beat: float, rng: np.random.Generator) -> np.ndarray:
    """The speech's sounds, drawn out and pitched to the notes of a made-up tune."""
    notes = rng.choice([0.5, 0.5, 1, 1, 1.5, 2, 3], 400) * samples(beat * rng.choice([0.5, 1, 1]))
    note = np.searchsorted(np.cumsum(notes), np.arange(count)).clip(max=len(notes) - 1)
    degrees = np.abs((np.cumsum(rng.integers(-2, 3, len(notes))) + 9) % 18 - 9)
    semitones = np.array([0, 2, 4, 5, 7, 9, 11, 12, 14, 16], np.float32)[degrees][note]
    semitones = ndimage.uniform_filter1d(semitones, samples(rng.uniform(0.02, 0.15)))
    time = np.arange(count) / SAMPLE_RATE
    semitones += rng.uniform(0, 0.6) * np.sin(2 * np.pi * rng.uniform(4.5, 7) * time)
    wavering = rng.normal(0, rng.uniform(0, 0.35), count // 500 + 2)
    semitones += np.interp(np.arange(count) / 500, np.arange(len(wavering)), wavering)
    hertz = rng.uniform(100, 260) * 2 ** (semitones / 12)
    phase = (np.pi * (np.cumsum(hertz) / SAMPLE_RATE % 1)).astype(np.float32) + 1e-4
    pulses = np.sin((2 * (2600 // hertz) + 1) * phase) / np.sin(phase) - 1
    pulses += rng.uniform(0, 0.4) * rng.standard_normal(count)

    frames = {"nperseg": _WINDOW, "noverlap": _WINDOW - _HOP}
    power = np.abs(signal.stft(without_pauses(speech), **frames)[2]) ** 2
    formants = np.sqrt(ndimage.gaussian_filter1d(power, 3.5, axis=0))
    level = np.linalg.norm(formants, axis=0) + 1e-9
    # Vowels are held, and consonants keep their length.
    held = 1 + rng.uniform(0.7, 4) * (level / np.median(level)).clip(max=1.3)
    source = signal.stft(pulses.astype(np.float32), **frames)[2]
    at = np.searchsorted(np.cumsum(held), np.arange(source.shape[1]) % held.sum())
    sung = signal.istft(source * (formants / level ** rng.uniform(0.3, 0.7))[:, at], **frames)[1]
    is_sung = (rng.random(len(notes)) > 0.12).astype(np.float32)[note]
    return sung[:count] * ndimage.uniform_filter1d(is_sung, samples(0.06))


def rap(speech: np.ndarray, count: int, beat: float, rng: np.random.Generator) -> np.ndarray:
    """The speech's syllables, each cut to begin on a quarter or a half of the beat."""
    speech = without_pauses(speech)
    cuts = signal.find_peaks(-loudness(speech, 0.05), distance=samples(0.12))[0]
    slot = beat * SAMPLE_RATE / (4 if beat > 0.52 else 2)
    audio, place, slack = np.zeros(count + samples(2), np.float32), 0, rng.uniform(0.003, 0.02)
    while (at := max(round(place * slot + rng.normal(0, slack * SAMPLE_RATE)), 0)) < count:
        first = place % (len(cuts) - 1)
        syllable = speech[cuts[first] : cuts[first + 1]]
        slots = 1 + (len(syllable) > 1.5 * slot)
        syllable = syllable[: round(1.15 * slots * slot)]
        audio[at : at + len(syllable)] += syllable * signal.windows.tukey(len(syllable), 0.15)
        place += slots + (rng.random() < 0.08) * int(rng.integers(1, 4))
    return audio[:count]
