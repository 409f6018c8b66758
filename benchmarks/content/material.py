"""Made-up programmes in which every moment is known to be music, speech or silence."""

from __future__ import annotations

import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import soxr
from scipy import signal

from benchmarks.broadcasts.make import FM_CHAIN
from benchmarks.content.voices import espeak, loudness, rap, samples, sing, without_pauses
from ingest.chunks.chunker import Chunker
from ingest.fingerprints.scheme import HOP_SAMPLES, SAMPLE_RATE, STEADY_STEP
from monitor.demo import synth
from monitor.history.archive.blocks import BLOCK, GROUP_COLUMNS, pack_block
from monitor.history.content.features import STEP_GROUPS
from monitor.history.content.model import MUSIC, SILENCE, SPEECH

STEP_SAMPLES = STEP_GROUPS * STEADY_STEP * HOP_SAMPLES
PROGRAMME_STEPS = 512
#: Each kind of item, with its class and how often it airs.
KINDS = {
    "music": (MUSIC, 26),
    "singing": (MUSIC, 13),
    "rap": (MUSIC, 9),
    "voice in the mix": (MUSIC, 3),
    "talk": (SPEECH, 20),
    "talk over a bed at -20 to -13 dB": (SPEECH, 10),
    "talk over a bed at -13 to -6 dB": (SPEECH, 15),
    "silence": (SILENCE, 4),
}
CLASSES = np.array([each for each, _ in KINDS.values()])
_CHAINS = (
    *("anull", "anull", FM_CHAIN, FM_CHAIN),
    "acompressor=threshold=0.02:ratio=4:attack=20:release=400:makeup=6",
    "acompressor=threshold=0.01:ratio=12:attack=2:release=50:makeup=12,alimiter=limit=0.5",
)
_CODECS = (
    *[()] * 3,
    ("-f", "mp3", "-b:a", "16k", "-compression_level", "9"),
    ("-f", "mp3", "-b:a", "32k", "-compression_level", "9"),
    ("-f", "adts", "-aac_coder", "fast", "-b:a", "16k"),
)
_FINGERPRINT_BAND = signal.butter(2, (300, 2000), "bandpass", fs=SAMPLE_RATE, output="sos")
_TELEPHONE_BAND = signal.butter(4, 350, "highpass", fs=SAMPLE_RATE, output="sos")


class Programme(NamedTuple):
    #: As the archive keeps it.
    groups: np.ndarray
    #: Of each step, the number of its item's kind.
    kinds: np.ndarray


@dataclass(frozen=True)
class Material:
    music: Sequence[np.ndarray]
    voice: np.ndarray
    #: Whether espeak-ng's voices and the demonstration's music and speech are among them.
    has_synthetic: bool
    #: If any are given, only these kinds air, each as often as the others.
    only: Sequence[str] = ()

    def programme(self, seed: Sequence[int]) -> Programme:
        rng, parts, kinds = np.random.default_rng(seed), [], []
        weights = np.array(
            [k in self.only if self.only else often for k, (_, often) in KINDS.items()]
        )
        while len(kinds) < PROGRAMME_STEPS:
            kind = int(rng.choice(len(KINDS), p=weights / weights.sum()))
            steps = int(rng.integers(5, 16) if rng.random() < 0.25 else rng.integers(16, 70))
            parts.append(self._item(list(KINDS)[kind], steps * STEP_SAMPLES, rng))
            kinds += [kind] * steps
        audio = np.concatenate(parts, dtype=np.float32)[: PROGRAMME_STEPS * STEP_SAMPLES]
        return Programme(_archived(_broadcast(audio, rng)), np.array(kinds[:PROGRAMME_STEPS]))

    def _item(self, kind: str, count: int, rng: np.random.Generator) -> np.ndarray:
        beat = 60 / rng.uniform(78, 140)
        if kind == "silence":
            return _silence(count, rng)
        if kind == "music":
            audio = self._backing(count, beat, rng, 0.08)
            if rng.random() < 0.3:
                audio *= np.sqrt(np.minimum(np.arange(count, 0, -1) / samples(3), 1))
        elif kind == "talk":
            audio = self._talk(count, rng)
        elif kind.startswith("talk"):
            lowest, highest = (-20, -13) if "-20" in kind else (-13, -6)
            bed = _level(self._backing(count, beat, rng, 0.2), rng.uniform(lowest, highest))
            audio = self._talk(count, rng) + bed
        else:
            speech = self._speech(count + samples(3), rng)
            if kind == "singing":
                voice, above = sing(speech, count, beat, rng), rng.uniform(-4, 10)
                above += 30 * (rng.random() < 0.06)
            elif kind == "rap":
                voice, above = rap(speech, count, beat, rng), rng.uniform(-4, 6)
            else:
                voice, above = np.resize(without_pauses(speech), count), rng.uniform(-9, -2)
            voice = _in_a_room(_evened(voice, rng), rng, 0.3 if kind == "rap" else 1.5)
            backing = self._backing(count, beat, rng, 0.7 if kind == "rap" else 0.15)
            # A mixer goes by what is heard, and bass counts for little in that.
            audio = voice / _loudness_in_band(voice) * 10 ** (above / 20)
            audio += backing / _loudness_in_band(backing)
        return _level(audio, rng.uniform(-4, 4))

    def _backing(
        self, count: int, beat: float, rng: np.random.Generator, looped: float
    ) -> np.ndarray:
        """`looped` is the chance that it is one bar over and over, with drums."""
        if self.has_synthetic and rng.random() < 0.05:
            return _synthetic(synth.music, count, rng)
        audio = _excerpt(self.music[rng.integers(len(self.music))], count, rng, 0.8, 1.25)
        if _loudness_in_band(audio[: samples(3)]) < 2e-4:
            return self._backing(count, beat, rng, looped)
        if rng.random() < looped:
            bar = _level(np.resize(audio, samples(beat * rng.choice([4, 8]))))
            for quarter in np.flatnonzero(rng.random(round(len(bar) / samples(beat) * 4)) < 0.45):
                hit = bar[samples(quarter * beat / 4) :][: samples(0.2)]
                decay = np.exp(-rng.uniform(15, 60) * np.arange(len(hit)) / SAMPLE_RATE)
                hit += (
                    rng.uniform(0, 0.25) * (1 + (quarter % 4 == 0)) * decay * _hiss(len(hit), rng)
                )
            audio = np.resize(bar, count)
        return audio

    def _speech(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Slowed down, a woman's voice is much like a man's."""
        chance = rng.random() if self.has_synthetic else 1.0
        if chance < 0.04:
            return _synthetic(synth.speech, count, rng)
        if chance < 0.33:
            return _excerpt(espeak(rng), count, rng, 0.9, 1.1)
        if not self.has_synthetic or rng.random() > 0.35:
            return _excerpt(self.voice, count, rng, 0.85, 1.15)
        return _quickened(_excerpt(self.voice, count * 3 // 2 + 999, rng, 0.55, 0.8), 1.4)[:count]

    def _talk(self, count: int, rng: np.random.Generator) -> np.ndarray:
        speech, editing = self._speech(count, rng), rng.random()
        if editing < 0.15:
            speech = np.resize(without_pauses(speech), count)
        elif editing < 0.3:  # Cuts are no beat.
            scraps = np.array_split(speech, max(count // samples(rng.uniform(0.5, 2)), 1))
            speech = np.concatenate([scraps[at] for at in rng.permutation(len(scraps))])
        elif editing < 0.45:
            for at in rng.integers(count, size=count // samples(6)):
                speech[at : at + samples(rng.uniform(0.3, 1.5))] *= 0.003
        if rng.random() < 0.15:
            speech = signal.sosfilt(_TELEPHONE_BAND, np.tanh(_level(speech) * rng.uniform(2, 15)))
        if rng.random() < 0.3:
            speech = _in_a_room(speech, rng, 0.6)
        if rng.random() < 0.15:
            speech = _evened(speech, rng)
        noise = _level(_hiss(count, rng), -rng.uniform(12, 60)) * (rng.random() < 0.6)
        return _level(speech) + noise


def _excerpt(
    audio: np.ndarray, count: int, rng: np.random.Generator, slowest: float, fastest: float
) -> np.ndarray:
    speed = rng.uniform(slowest, fastest)
    wanted = int(count * speed) + 100
    start = rng.integers(max(len(audio) - wanted, 1))
    part = np.resize(audio[start : start + wanted], wanted).astype(np.float32)
    return soxr.resample(part, speed, 1, "LQ")[:count]


def _quickened(speech: np.ndarray, factor: float) -> np.ndarray:
    """At the same pitch: overlapping grains, each taken from where it fits the last one best."""
    hop, reach = 96, 40
    audio, at = np.zeros(len(speech), np.float32), 0
    window = signal.windows.hann(2 * hop, sym=False)
    for grain in range(1, int((len(speech) - 4 * hop) / hop / factor)):
        first = int(grain * hop * factor) - reach
        near, following = speech[first : first + 2 * (hop + reach)], speech[at + hop :][: 2 * hop]
        at = first + int(np.correlate(near, following).argmax())
        audio[grain * hop : (grain + 2) * hop] += window * speech[at : at + 2 * hop]
    return audio


def _synthetic(make, count: int, rng: np.random.Generator) -> np.ndarray:
    audio = make(int(rng.integers(10**6, 10**7)), count / SAMPLE_RATE + 0.1, 11025)
    return soxr.resample(audio, 11025, SAMPLE_RATE)[:count]


def _level(audio: np.ndarray, db: float = 0.0) -> np.ndarray:
    return audio * (0.07 * 10 ** (db / 20) / max(float(audio.std()), 1e-9))


def _loudness_in_band(audio: np.ndarray) -> float:
    return max(float(signal.sosfilt(_FINGERPRINT_BAND, audio).std()), 1e-9)


def _hiss(count: int, rng: np.random.Generator) -> np.ndarray:
    pole = rng.uniform(0, 0.95)
    return signal.lfilter([np.sqrt(1 - pole**2)], [1, -pole], rng.standard_normal(count))


def _evened(voice: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return voice / (loudness(voice, 0.08) + 0.1 * voice.std() + 1e-9) ** rng.uniform(0.1, 0.7)


def _in_a_room(voice: np.ndarray, rng: np.random.Generator, longest: float) -> np.ndarray:
    count = samples(rng.uniform(0.15, 1) * longest)
    echoes = rng.standard_normal(count) * 10 ** (-3 * np.arange(count) / count)
    echoes *= 10 ** (rng.uniform(-20, -3) / 20) / np.linalg.norm(echoes)
    echoes[0] = 1
    return signal.oaconvolve(voice, echoes)[: len(voice)]


def _silence(count: int, rng: np.random.Generator) -> np.ndarray:
    """Nothing at all, hiss, hum or a test tone."""
    audio = _level(_hiss(count, rng), -rng.uniform(15, 60)) * (rng.random() < 0.75)
    phase = 2 * np.pi * np.arange(count) / SAMPLE_RATE
    if (chance := rng.random()) < 0.25:
        hum = sum(rng.random() / n * np.sin(n * 50 * phase) for n in range(1, 16))
        audio += _level(hum, -rng.uniform(20, 45))
    elif chance < 0.35:
        audio += _level(np.sin(rng.choice([440, 1000]) * phase))
    return audio


def _broadcast(audio: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Through a station's processing and a codec."""
    chain, codec = rng.choice(_CHAINS), _CODECS[rng.integers(len(_CODECS))]
    raw, ffmpeg = ("-f", "f32le", "-ar", "11025", "-ac", "1"), ("ffmpeg", "-v", "error", "-y")
    with tempfile.TemporaryDirectory() as folder:
        clean, coded, heard = (f"{folder}/{name}" for name in ("clean", "coded", "heard"))
        soxr.resample(audio, SAMPLE_RATE, 11025).tofile(clean)
        options = [*codec, coded] if codec else [*raw, heard]
        subprocess.run([*ffmpeg, *raw, "-i", clean, "-af", chain, *options], check=True)
        if codec:
            subprocess.run([*ffmpeg, "-i", coded, *raw, heard], check=True)
        return soxr.resample(np.fromfile(heard, np.float32), 11025, SAMPLE_RATE)[-len(audio) :]


def _archived(audio: np.ndarray) -> np.ndarray:
    chunker = Chunker("made-up")
    blocks = b"".join(map(pack_block, [*chunker.push(audio, 0.0), *chunker.flush()]))
    groups = np.frombuffer(blocks, BLOCK)["groups"].reshape(-1, GROUP_COLUMNS)
    return groups[: PROGRAMME_STEPS * STEP_GROUPS]
