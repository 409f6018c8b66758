"""Stations on which only planted adverts repeat, each station with its own processing."""

from __future__ import annotations

import json
import random
import subprocess
from argparse import Namespace
from pathlib import Path

import numpy as np

from benchmarks.broadcasts.make import FM_CHAIN, SMALL_SPEAKER, SPEECH, level
from benchmarks.history.commands import START, Commands, print_table
from ingest.audio.files import read_audio
from monitor.history.repeats.register import list_repeats
from monitor.log import open_log

RATE = 11025
MP3, AAC = ("mp3", "-b:a", "48k"), ("aac", "-aac_coder", "fast", "-b:a", "20k")
#: Speed, noise in dB below the programme, filters and codec.
STATIONS = {
    "clean": (1.0, None, "anull", MP3),
    "fm": (1.0, None, FM_CHAIN, AAC),
    "fast": (1.02, None, FM_CHAIN, MP3),
    "am": (1.0, 20, "highpass=f=200,lowpass=f=4000,acompressor=threshold=0.05:ratio=12", MP3),
    "bright": (1.0, None, "equalizer=f=1500:t=o:w=2:g=9,dynaudnorm=f=100:g=5", AAC),
    "room": (1.0, 15, SMALL_SPEAKER, MP3),
}
LENGTHS = (5.5, 7, 10, 15, 20, 30)


def _load(path: Path, seconds: float = 1e4) -> np.ndarray:
    blocks, count = [], 0
    for block in read_audio(path, RATE):
        blocks.append(block)
        if (count := count + len(block)) > seconds * RATE:
            break
    return np.concatenate(blocks)


def _adverts(catalogue: Path, beds: list[Path], speech: np.ndarray) -> dict[str, np.ndarray]:
    """Five of them have a second version, which differs in its last five seconds."""
    spots = sorted(catalogue.glob("spot-*-a.flac")) + sorted(catalogue.glob("spot-[0-4]-b.flac"))
    adverts = {path.stem: level(_load(path)) for path in spots}
    for number, path in enumerate(beds):
        count = int(LENGTHS[number % len(LENGTHS)] * RATE)
        words, speech = speech[:count], speech[count:]
        bed = level(_load(path, 50)[15 * RATE :][:count], -10 if number % 4 else 0)
        adverts[f"advert-{number}"] = level(bed + level(words) if number % 4 else bed)
    return adverts


def make_stations(out: Path, sources: Path, folder: Path, seed: int) -> None:
    """Write a file for each station, and `truth.json` with each advert's airings."""
    rng = random.Random(seed)
    songs = sorted((out / "catalogue").glob("*.ogg"))
    rng.shuffle(songs)
    command = ["ffmpeg", "-v", "error", "-i", sources / f"{SPEECH}.g722", "-ar", str(RATE)]
    raw = subprocess.run([*command, "-f", "f32le", "-"], check=True, capture_output=True).stdout
    speech = np.frombuffer(raw, np.float32)[330 * RATE :]  # The spots have what comes before.
    adverts = _adverts(out / "catalogue", songs[:25], speech[: 400 * RATE])
    talk = [level(part) for part in np.array_split(speech[400 * RATE :], 70)]
    tone = (0.1 * np.sin(2 * np.pi * 1000 / RATE * np.arange(12 * RATE))).astype(np.float32)

    # Songs air once, whole, with all their choruses. Adverts come in breaks, back to back.
    items = {name: [[("", tone)], [("", np.zeros(8 * RATE, np.float32))]] for name in STATIONS}
    names = list(STATIONS)
    for number, path in enumerate(songs[25:]):
        items[names[number % len(names)]].append([("", level(_load(path, 300)))])
    for part in talk:
        items[rng.choice(names)].append([("", part)])
    airings = [name for name in adverts for _ in range(rng.choice((3, 3, 3, 4, 6)))]
    rng.shuffle(airings)
    while airings:
        size = rng.randint(1, 3)
        items[rng.choice(names)].append([(n, adverts[n]) for n in dict.fromkeys(airings[:size])])
        airings = airings[size:]

    truth: dict[str, list[tuple[str, float, float]]] = {name: [] for name in adverts}
    folder.mkdir(parents=True, exist_ok=True)
    for station, (speed, noise_db, chain, (suffix, *codec)) in STATIONS.items():
        rng.shuffle(items[station])
        parts, count = [item for block in items[station] for item in block], 0
        for name, audio in parts:
            if name:
                span = (START + at / RATE / speed for at in (count, count + len(audio)))
                truth[name].append((station, *span))
            count += len(audio)
        audio = np.concatenate([audio for _, audio in parts])
        if noise_db is not None:
            audio += level(
                np.random.default_rng(seed).standard_normal(count, np.float32), -noise_db
            )
        command = ["ffmpeg", "-v", "error", "-y", "-f", "f32le", "-ar", str(round(RATE * speed))]
        command += ["-i", "-", "-af", f"aresample={RATE},{chain}", "-ar", str(RATE), *codec]
        subprocess.run(
            [*command, folder / f"{station}.{suffix}"], input=audio.tobytes(), check=True
        )
    (folder / "truth.json").write_text(json.dumps(truth))


def score_repeats(truth: dict, listed: list[list[tuple[str, float, float]]]) -> dict[str, float]:
    """A repeat is an advert's if most of its airings are. Its edges are their median errors."""
    planted = {name: airings for name, airings in truth.items() if len(airings) >= 3}
    errors: dict[str, list[float]] = {name: [] for name in planted}
    real = 0
    for airings in listed:
        hits = [
            (name, start - since, end - until)
            for station, start, end in airings
            for name, true in planted.items()
            for where, since, until in true
            if where == station and min(end, until) - max(start, since) > (end - start) / 2
        ]
        names = [name for name, _, _ in hits]
        name = max(names, key=names.count, default="")
        real += len(hits) >= 3
        if 2 * names.count(name) > len(airings):
            edges = np.median([hit[1:] for hit in hits if hit[0] == name], axis=0)
            errors[name].append(float(np.abs(edges).max()))
    once = [own[0] for own in errors.values() if len(own) == 1]
    return {
        "planted": len(planted),
        "listed once": len(once),
        "edges within 0.5 s": sum(error <= 0.5 for error in once),
        "listed": len(listed),
        "of them planted": real,
    }


def planted_stations(args: Namespace) -> Path:
    if not (args.work / "planted/truth.json").exists():
        make_stations(args.out, args.sources, args.work / "planted", args.seed)
    return args.work / "planted"


def measure_repeats(args: Namespace) -> None:
    folder, airtally = planted_stations(args), Commands(args.work / "unknown")
    for station, (*_, (suffix, *_)) in STATIONS.items():
        airtally("import", folder / f"{station}.{suffix}", "--station", station, "--start", START)
    airtally("repeats", "list")
    with open_log(airtally.store) as log:
        listed = [repeat.airings for repeat in list_repeats(log)]
    truth = json.loads((folder / "truth.json").read_text())
    print_table("Unindexed adverts on six stations", [score_repeats(truth, listed)])
