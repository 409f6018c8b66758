"""Harder broadcasts for the catalogue that `make` writes, and the short references they air."""

from __future__ import annotations

import random
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from benchmarks.broadcasts.make import (
    AAC_LOW,
    MP3,
    MUSIC,
    RATE,
    SHARED_AUDIO,
    SPEECH,
    Studio,
    decode,
    encode,
    find_tracks,
    level,
    load_speech,
    write_truth,
)

# A broadcast processor: phase rotator, gain riding, three compressed bands, widener, clipper.
PROCESSOR = (
    "allpass=f=200:t=q:w=0.7,allpass=f=200:t=q:w=0.7,dynaudnorm=f=200:g=11:m=6,"
    "acrossover=split=250 1200[a][b][c];"
    "[a]acompressor=threshold=0.02:ratio=10:attack=10:release=150:makeup=6[d];"
    "[b]acompressor=threshold=0.02:ratio=10:attack=3:release=60:makeup=5[e];"
    "[c]acompressor=threshold=0.01:ratio=10:attack=1:release=30:makeup=8[f];"
    "[d][e][f]amix=inputs=3:normalize=0,extrastereo=1.6,volume=2,asoftclip=type=hard"
)
OPUS_LOW = ("opus", "-c:a", "libopus", "-b:a", "10k", "-ac", "1", "-compression_level", "2")
FADING_AM = "highpass=f=150,lowpass=f=4000,tremolo=f=0.3:d=0.7,aphaser=type=t:speed=0.1:decay=0.7"


@dataclass(frozen=True)
class Item:
    """Audio to air. `overlap` is how many seconds it starts before the previous item ends."""

    reference: str | None
    audio: np.ndarray
    position: float = 0.0
    speed: float = 1.0
    overlap: float = 0.0


def samples(seconds: float) -> int:
    return round(seconds * RATE)


def faded(audio: np.ndarray, rise: float, fall: float) -> np.ndarray:
    clock = np.arange(len(audio), dtype=np.float32) / RATE
    gain = np.minimum(clock / max(rise, 1e-3), (clock[-1] - clock) / max(fall, 1e-3))
    return audio * np.sqrt(np.clip(gain, 0, 1))[:, None]


def resampled(factor: float) -> str:
    return f"asetrate={round(RATE * factor)},aresample={RATE}"


class HardStudio(Studio):
    def cut(self, rng: random.Random, name: str, seconds: float, graph: str = "anull"):
        path, total = self.tracks[name]
        seconds = min(seconds, total - 18)
        start = round(rng.uniform(5, min(total, 300) - seconds - 12), 3)
        return level(decode(path, start, seconds, graph)), start

    def chat(self, rng: random.Random, low: float = 4, high: float = 8) -> Item:
        return Item(None, self.talk(rng, samples(rng.uniform(low, high))))

    def whole_songs(self, rng: random.Random) -> Iterator[Item]:
        """Songs from the top, a little fast, with a presenter over the first and last seconds."""
        for name in rng.sample(self.known, 14):
            speed = rng.uniform(1, 1.025)
            path, total = self.tracks[name]
            audio = level(decode(path, 2, min(total - 10, 240), resampled(speed)))
            for part in (slice(samples(rng.uniform(5, 15))), slice(-samples(8), None)):
                audio[part] = 0.3 * audio[part] + self.talk(rng, len(audio[part]))
            yield Item(name, faded(audio, 0, 2), 2, speed, overlap=1.5)

    def dj_mix(self, rng: random.Random) -> Iterator[Item]:
        """Long blends at up to 8 % off, on decks whose speed is nudged while they play."""
        for number, name in enumerate(rng.sample(self.known, 24)):
            audio, start = self.cut(rng, name, rng.uniform(50, 70))
            first = 1 + rng.uniform(-0.08, 0.08)
            steps = np.linspace(first, first + rng.uniform(-0.015, 0.015), int(len(audio) / 1.1))
            at = np.cumsum(steps)
            deck = [np.interp(at, np.arange(len(audio)), side) for side in audio.T]
            audio = faded(np.stack(deck, 1).astype(np.float32), 6, 6)
            yield Item(name, audio, start, float(steps.mean()), overlap=15 if number else 0)

    def far_off(self, rng: random.Random) -> Iterator[Item]:
        """Sped-up and slowed versions, and key or tempo changes, from 5 to 20 %."""
        for number, name in enumerate(rng.sample(self.known, 36)):
            factor = 1 + rng.choice([-1, 1]) * rng.uniform(0.05, 0.2)
            graph, speed = [
                (resampled(factor), factor),
                (f"atempo={factor}", factor),
                (f"rubberband=pitch={factor}", 1.0),
            ][number % 3]
            audio, start = self.cut(rng, name, rng.uniform(18, 28), graph)
            yield Item(name, audio, start, speed)
            yield self.chat(rng)

    def cues(self, rng: random.Random) -> Iterator[Item]:
        """Television's background music: 7 to 12 s cues, 10 to 15 dB under the speech."""
        for name in rng.sample(self.known, 40):
            audio, start = self.cut(rng, name, rng.uniform(7, 12))
            bed = faded(level(audio, rng.uniform(-15, -10)), 0.5, 0.5)
            yield Item(name, bed + self.talk(rng, len(bed)), start)
            yield self.chat(rng)

    def long_beds(self, rng: random.Random) -> Iterator[Item]:
        """Two minutes of music 18 dB under a voice: each is one play."""
        for name in rng.sample(self.known, 10):
            audio, start = self.cut(rng, name, 120)
            yield Item(name, level(audio, -18) + self.talk(rng, len(audio)), start)
            yield self.chat(rng)

    def fading_am(self, rng: random.Random) -> Iterator[Item]:
        """A distant AM signal, with another station and hiss beneath it."""
        for name in rng.sample(self.known, 30):
            audio, start = self.cut(rng, name, rng.uniform(15, 30), FADING_AM)
            other = level(self.cut(rng, rng.choice(self.unknown), 31)[0][: len(audio)], -6)
            hiss = np.random.default_rng(self.seed).standard_normal((len(audio), 1), np.float32)
            yield Item(name, audio + other + level(hiss, -8), start)
            yield self.chat(rng)

    def record_short_ones(self) -> None:
        """Per campaign: three 20 s adverts that differ in one 0.6 s word, and a 1.2 s sting."""
        self.spots, self.strangers = {}, []
        for number, bed_name in enumerate(self.beds):
            path = self.tracks[bed_name][0]
            bed = level(decode(path, 0, 14), -10)
            bed = np.concatenate([bed, bed[::-1][: samples(6)]])
            words = level(self.spare_speech[number * samples(23) :][: samples(23)])
            spare = words[samples(20) :].reshape(5, -1, 2)
            loudest = np.argsort(-spare.std(axis=(1, 2)))
            at = samples(5 + number)
            for version, pick in zip("abc", loudest, strict=False):
                voice = words[: samples(20)].copy()
                voice[at : at + spare.shape[1]] = spare[pick]
                if version == "c":  # Airs, but is never indexed.
                    self.strangers.append(bed + voice)
                else:
                    self.spots[f"price-{number}-{version}"] = bed + voice
            self.spots[f"sting-{number}"] = level(decode(path, 48, 1.2))

    def one_word(self, rng: random.Random) -> Iterator[Item]:
        for name in rng.sample([name for name in self.spots if name.startswith("price")], 20):
            yield Item(name, self.spots[name])
            yield self.chat(rng, 2, 4)

    def other_word(self, rng: random.Random) -> Iterator[Item]:
        """The unindexed third versions: a play of a sibling must say which part differed."""
        for audio in self.strangers:
            yield Item(None, audio)
            yield self.chat(rng, 2, 4)

    def stings(self, rng: random.Random) -> Iterator[Item]:
        for name in 3 * [name for name in self.spots if name.startswith("sting")]:
            yield Item(name, self.spots[name])
            yield self.chat(rng)

    def air(self, station: str) -> list[tuple]:
        chain, (suffix, *codec) = STATIONS[station]
        rng = random.Random(f"{self.seed}-{station}")
        programme = getattr(self, station.replace("-", "_"))(rng)
        placed, clock = [], 0
        for item in [self.chat(rng), *programme, self.chat(rng)]:
            placed.append((clock - samples(item.overlap), item))
            clock = placed[-1][0] + len(item.audio)
        audio = np.zeros((clock, 2), np.float32)
        for at, item in placed:
            audio[at : at + len(item.audio)] += item.audio
        encode(audio, self.out / "broadcasts" / f"{station}.{suffix}", "-af", chain, *codec)
        print(f"{station}: {clock / RATE / 60:.0f} min", file=sys.stderr)
        return [
            (station, i.reference, at / RATE, (at + len(i.audio)) / RATE, i.position, i.speed)
            for at, i in placed
            if i.reference
        ]


STATIONS = {
    "whole-songs": (PROCESSOR, AAC_LOW),
    "dj-mix": ("anull", MP3),
    "far-off": ("anull", MP3),
    "cues": ("anull", MP3),
    "long-beds": ("anull", MP3),
    "fading-am": ("anull", OPUS_LOW),
    "one-word": (PROCESSOR, AAC_LOW),
    "other-word": (PROCESSOR, AAC_LOW),
    "stings": (PROCESSOR, MP3),
}


def make_hard_broadcasts(out: Path, sources: Path, seed: int) -> None:
    """Write OUT/catalogue, OUT/broadcasts and, last, OUT/truth.csv."""
    tracks = find_tracks(MUSIC, sources, set(SHARED_AUDIO.read_text().split()))
    studio = HardStudio(out, tracks, load_speech(SPEECH, sources), seed)
    studio.spare_speech, studio.speech = np.split(studio.speech, [samples(230)])
    studio.record_short_ones()
    for folder in ("catalogue", "broadcasts"):
        (out / folder).mkdir(parents=True, exist_ok=True)
    for name, audio in studio.spots.items():
        encode(audio, out / "catalogue" / f"{name}.flac", "-sample_fmt", "s16")
    with ThreadPoolExecutor(2) as pool:
        rows = [row for log in pool.map(studio.air, STATIONS) for row in log]
    write_truth(out, [(*row[:2], *(round(value, 4) for value in row[2:])) for row in rows])
