"""All the music that benchmarks may use, decoded once at the fingerprint's own sample rate."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import soxr

from benchmarks.broadcasts.make import RATE, SPEECH, load_speech, unpack
from ingest.audio.files import read_audio
from ingest.errors import AudioError
from ingest.fingerprints.scheme import SAMPLE_RATE

#: None of this is in the test broadcasts, so what is fitted to it is not fitted to them.
FURTHER_MUSIC = [
    "planetblupi-music-ogg",
    "asterisk-moh-opsound-g722",
    "supertux-data",
    "supertuxkart-data",
    "hedgewars-data",
    "widelands-data",
    "megaglest-data",
]
LEAST_SECONDS = 55
#: Smaller files are sound effects, and are not worth decoding to find that out.
LEAST_BYTES = 300_000


def load_music(packages: Iterable[str], sources: Path) -> dict[str, np.ndarray]:
    """Mono samples by name. They are kept in SOURCES/decoded, and mapped from there."""
    music = {}
    for package in packages:
        cache = sources / "decoded" / package
        if not cache.exists():
            _decode(package, sources, cache)
        music |= {path.stem: np.load(path, mmap_mode="r") for path in sorted(cache.iterdir())}
    return music


def _decode(package: str, sources: Path, cache: Path) -> None:
    unfinished = cache.with_name(f"{package}.part")
    unfinished.mkdir(parents=True, exist_ok=True)
    for path in sorted(unpack(package, sources).rglob("*")):
        if path.suffix not in (".ogg", ".opus", ".g722") or path.is_symlink():
            continue
        if path.stat().st_size < LEAST_BYTES:
            continue
        try:
            samples = np.concatenate(list(read_audio(path)))
        except AudioError as error:
            print(f"left out {path.name}: {error}")
            continue
        name = re.sub(r"[^a-z0-9]+", "-", f"{package.split('-')[0]}-{path.stem}".lower())
        if len(samples) >= LEAST_SECONDS * SAMPLE_RATE:
            np.save(unfinished / f"{name}.npy", samples)
    unfinished.rename(cache)


def load_talk(sources: Path) -> np.ndarray:
    """The test broadcasts' speech, as mono samples at the same rate."""
    cache = sources / "decoded" / f"{SPEECH}.npy"
    if not cache.exists():
        cache.parent.mkdir(parents=True, exist_ok=True)
        np.save(cache, soxr.resample(load_speech(SPEECH, sources).mean(axis=1), RATE, SAMPLE_RATE))
    return np.load(cache)
