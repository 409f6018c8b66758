"""Build a catalogue, radio broadcasts and their true play log from real recordings.

Needs ffmpeg and NumPy. The music and speech come from Debian packages, fetched with
`apt-get download` and unpacked in a folder. The same seed gives the same broadcasts.
"""

from __future__ import annotations

import csv
import random
import re
import subprocess
import sys
import zipfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

RATE = 44100
MUSIC = ["wesnoth-1.16-music", "singularity-music", "drascula-music", "hyperrogue-music"]
SPEECH = "asterisk-core-sounds-es-g722"
# These repeat another track's audio, so a play of one would have two right answers.
SHARED_AUDIO = Path(__file__).with_name("shared-audio.txt")

MP3 = ("mp3", "-c:a", "libmp3lame", "-b:a", "128k", "-compression_level", "7")
AAC_LOW = ("aac", "-c:a", "aac", "-aac_coder", "fast", "-b:a", "24k", "-ac", "1", "-ar", "22050")
FM_CHAIN = (
    "equalizer=f=120:t=o:w=2:g=6,equalizer=f=900:t=o:w=1:g=-5,equalizer=f=3000:t=o:w=2:g=6,"
    "acompressor=threshold=0.03:ratio=8:attack=5:release=120:makeup=8,alimiter=limit=0.7"
)
SMALL_SPEAKER = (
    "highpass=f=400,lowpass=f=3400,aecho=0.8:0.9:11|23|41|67|109:0.6|0.5|0.4|0.3|0.2,"
    "volume=8,asoftclip=type=tanh"
)


@dataclass(frozen=True)
class Station:
    """One broadcast: what is done to the music, and how the result is encoded."""

    name: str
    warp: str = ""
    voice_db: float | None = None  # music level relative to a voice talking over all of it
    noise_db: float | None = None  # programme level relative to white noise
    segue: float = 0  # seconds of crossfade; a presenter then talks over each intro
    chain: str = "anull"
    codec: tuple[str, ...] = MP3


STATIONS = [
    Station("clean"),
    Station("fm-24k", chain=FM_CHAIN, codec=AAC_LOW),
    Station("speed", warp="speed"),
    Station("tempo", warp="tempo"),
    Station("pitch", warp="pitch"),
    Station("voice-0db", voice_db=0),
    Station("voice-10db", voice_db=-10),
    Station("voice-20db", voice_db=-20),
    Station("noise-0db", noise_db=0),
    Station("room", noise_db=10, chain=SMALL_SPEAKER),
    Station("drivetime", warp="speed", segue=2, chain=FM_CHAIN, codec=AAC_LOW),
    Station("spots", chain=FM_CHAIN),
    Station("unknown"),
]


def decode(path: Path, start: float = 0, seconds: float = 1e4, graph: str = "anull") -> np.ndarray:
    first, count = round(start * RATE), round(seconds * RATE)
    cut = f"atrim=start_sample={first}:end_sample={first + count}"
    trim = f"aresample={RATE},{cut},asetpts=N/SR/TB,{graph}"
    command = ["ffmpeg", "-v", "error", "-i", path, "-map", "0:a:0", "-af", trim]
    command += ["-ac", "2", "-ar", str(RATE), "-f", "f32le", "-"]
    raw = subprocess.run(command, check=True, capture_output=True).stdout
    return np.frombuffer(raw, np.float32).reshape(-1, 2)


def encode(audio: np.ndarray, path: Path, *options: str) -> None:
    command = ["ffmpeg", "-v", "error", "-y", "-f", "f32le", "-ar", str(RATE), "-ac", "2"]
    subprocess.run([*command, "-i", "-", *options, path], input=audio.tobytes(), check=True)


def duration(path: Path) -> float:
    command = ["ffprobe", "-v", "quiet", "-show_entries", "format=duration", "-of", "csv=p=0", path]
    return float(subprocess.run(command, capture_output=True, text=True).stdout or 0)


def level(audio: np.ndarray, db: float = 0) -> np.ndarray:
    """Scale to a common loudness, plus `db`."""
    return audio * np.float32(0.07 * 10 ** (db / 20) / max(float(audio.std()), 1e-6))


def unpack(package: str, sources: Path) -> Path:
    folder = sources / package
    if not folder.exists():
        sources.mkdir(parents=True, exist_ok=True)
        subprocess.run(["apt-get", "-qq", "download", package], cwd=sources, check=True)
        deb = next(sources.glob(f"{package}_*.deb"))
        subprocess.run(["dpkg", "-x", deb, folder], check=True)
        deb.unlink()
        for archive in list(folder.rglob("*.pk3")):
            zipfile.ZipFile(archive).extractall(folder / "x")
    return folder


def find_tracks(
    packages: list[str], sources: Path, skip: set[str]
) -> dict[str, tuple[Path, float]]:
    tracks = {}
    for package in packages:
        for path in sorted(unpack(package, sources).rglob("*")):
            name = re.sub(r"[^a-z0-9]+", "-", f"{package.split('-')[0]}-{path.stem}".lower())
            if path.suffix not in (".ogg", ".opus") or path.is_symlink() or name in skip:
                continue
            if (seconds := duration(path)) >= 55:
                tracks[name] = (path, seconds)
    return tracks


def load_speech(package: str, sources: Path) -> np.ndarray:
    """All spoken prompts of the package, end to end."""
    skip = re.compile("silence|beep|tone|monkeys")
    prompts = [
        p for p in sorted(unpack(package, sources).rglob("*.g722")) if not skip.search(str(p))
    ]
    joined = sources / f"{package}.g722"
    joined.write_bytes(b"".join(p.read_bytes() for p in prompts if p.stat().st_size > 12000))
    return decode(joined)


class Studio:
    """Holds the material and lays out broadcasts from it."""

    def __init__(self, out: Path, tracks: dict, speech: np.ndarray, seed: int) -> None:
        self.out, self.tracks, self.seed = out, tracks, seed
        names = sorted(tracks)
        random.Random(seed).shuffle(names)
        self.beds, self.unknown, self.known = names[:10], names[10:24], names[24:]
        # Adverts and presenters never say the same words.
        self.advert_speech, self.speech = speech[: 330 * RATE], speech[330 * RATE :]
        self.spots: dict[str, np.ndarray] = {}

    def write_catalogue(self) -> None:
        folder = self.out / "catalogue"
        folder.mkdir(parents=True, exist_ok=True)
        for name in self.known:
            path = self.tracks[name][0]
            (folder / f"{name}{path.suffix}").write_bytes(path.read_bytes())
        self.record_spots()
        for name, audio in self.spots.items():
            encode(audio, folder / f"{name}.flac", "-sample_fmt", "s16")

    def record_spots(self) -> None:
        """Per campaign: two 20 s adverts that differ in the last 5 s, a 10 s cut, a 3 s jingle."""
        for number, bed_name in enumerate(self.beds):
            path = self.tracks[bed_name][0]
            bed = level(decode(path, 15, 20), -10)
            words = level(self.advert_speech[number * 33 * RATE :][: 33 * RATE])
            body, tags = words[: 15 * RATE], words[15 * RATE :].reshape(3, -1, 2)[:, : 5 * RATE]
            for version, tag in zip("ab", tags, strict=False):
                self.spots[f"spot-{number}-{version}"] = bed + np.concatenate([body, tag])
            cut = np.concatenate([body[: 5 * RATE], tags[2]])
            self.spots[f"spot-{number}-short"] = bed[: 10 * RATE] + cut
            self.spots[f"jingle-{number}"] = level(decode(path, 42, 3))

    def talk(self, rng: random.Random, samples: int) -> np.ndarray:
        start = rng.randrange(len(self.speech) - samples)
        return level(self.speech[start : start + samples])

    def excerpt(
        self, rng: random.Random, name: str, station: Station
    ) -> tuple[np.ndarray, float, float]:
        """Return (audio, position in the track, playing speed)."""
        path, total = self.tracks[name]
        seconds = rng.uniform(15, 35)
        start = round(rng.uniform(5, min(total, 240) - seconds - 12), 3)
        most = 0.08 if station.warp == "tempo" else 0.04
        factor = 1 + rng.choice([-1, 1]) * rng.uniform(0.005, most)
        graph, speed = {
            "": ("anull", 1.0),
            "speed": (f"asetrate={round(RATE * factor)},aresample={RATE}", factor),
            "tempo": (f"atempo={factor}", factor),
            "pitch": (f"rubberband=pitch={factor}", 1.0),
        }[station.warp]
        audio = level(decode(path, start, seconds, graph), station.voice_db or 0)
        if station.voice_db is not None:
            audio = audio + self.talk(rng, len(audio))
        if station.segue:
            audio[: 6 * RATE] = 0.4 * audio[: 6 * RATE] + self.talk(rng, 6 * RATE)
        return audio, start, speed

    def items(self, rng: random.Random, station: Station) -> Iterator[tuple]:
        """Yield (reference or None, audio, position in the reference, speed) in running order."""
        if station.name == "spots":
            order = rng.sample(sorted(self.spots), len(self.spots))
            for number, name in enumerate(order):
                for _ in range(2 if number % 8 == 0 else 1):  # some air twice, back to back
                    yield name, self.spots[name], 0.0, 1.0
                if number % 4 == 3:
                    yield None, self.talk(rng, 6 * RATE), 0.0, 1.0
        elif station.name == "unknown":
            tone = 0.1 * np.sin(2 * np.pi * 1000 / RATE * np.arange(20 * RATE, dtype=np.float64))
            yield None, np.stack([tone, tone], 1).astype(np.float32), 0.0, 1.0
            yield None, np.zeros((30 * RATE, 2), np.float32), 0.0, 1.0
            for name in self.unknown:
                yield None, level(decode(self.tracks[name][0], 0, 150)), 0.0, 1.0
                yield None, self.talk(rng, 15 * RATE), 0.0, 1.0
        else:
            for name in rng.sample(self.known, min(40, len(self.known))):
                yield name, *self.excerpt(rng, name, station)
                between = rng.random()
                if between < 0.45:
                    yield None, self.talk(rng, int(rng.uniform(4.5, 8) * RATE)), 0.0, 1.0
                elif between < 0.6:
                    yield None, self.excerpt(rng, rng.choice(self.unknown), station)[0], 0.0, 1.0

    def broadcast(self, station: Station) -> list[tuple]:
        rng = random.Random(f"{self.seed}-{station.name}")
        pieces, log = [self.talk(rng, 5 * RATE)], []
        clock = 5.0
        fade = np.linspace(0, 1, int(station.segue * RATE), dtype=np.float32)[:, None]
        for name, audio, position, speed in self.items(rng, station):
            if n := len(fade):
                audio[:n] = audio[:n] * fade + pieces[-1][-n:] * fade[::-1]
                pieces[-1] = pieces[-1][:-n]
                clock -= station.segue
            end = clock + len(audio) / RATE
            if name:
                log.append(
                    (station.name, name, f"{clock:.3f}", f"{end:.3f}", position, f"{speed:.4f}")
                )
            pieces.append(audio)
            clock = end
        audio = np.concatenate([*pieces, self.talk(rng, 5 * RATE)])
        if station.noise_db is not None:
            noise = np.random.default_rng(self.seed).standard_normal((len(audio), 1), np.float32)
            audio += level(noise, -station.noise_db)
        suffix, *codec = station.codec
        encode(
            audio,
            self.out / "broadcasts" / f"{station.name}.{suffix}",
            "-af",
            station.chain,
            *codec,
        )
        print(
            f"{station.name}: {len(audio) / RATE / 60:.0f} min, {len(log)} plays", file=sys.stderr
        )
        return log


def make_broadcasts(out: Path, sources: Path, seed: int) -> None:
    """Write OUT/catalogue, OUT/broadcasts and, last, OUT/truth.csv."""
    tracks = find_tracks(MUSIC, sources, set(SHARED_AUDIO.read_text().split()))
    studio = Studio(out, tracks, load_speech(SPEECH, sources), seed)
    studio.write_catalogue()
    (out / "broadcasts").mkdir(exist_ok=True)
    with ThreadPoolExecutor(2) as pool:
        logs = list(pool.map(studio.broadcast, STATIONS))
    write_truth(out, [row for log in logs for row in log])


def write_truth(out: Path, rows: list[tuple]) -> None:
    with open(out / "truth.csv", "w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["station", "reference", "start", "end", "reference_start", "speed"])
        writer.writerows(rows)
