"""The programmes that the model is fitted on, and those that it is measured on."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.broadcasts.make import MUSIC
from benchmarks.broadcasts.music import FURTHER_MUSIC, load_music, load_talk
from benchmarks.content.material import Material, Programme
from benchmarks.content.voices import PIPER_VOICES, load_piper

#: Further programmes have only these kinds, which are rare or easily confused.
HARD = ("rap", "talk over a bed at -13 to -6 dB", "silence")


def for_fitting(out: Path, sources: Path, piper: str, count: int) -> list[Programme]:
    music = list(load_music(FURTHER_MUSIC, sources).values())
    programmes: list[Programme] = []
    for seed, (voice, seconds) in enumerate(PIPER_VOICES.items(), 1):
        material = Material(music, load_piper(voice, piper, sources), True)
        own = count * seconds // sum(PIPER_VOICES.values())
        programmes += _made(material, out / voice, seed, own)
        programmes += _made(
            replace(material, only=HARD), out / f"{voice}-hard", 10 + seed, own // 6
        )
    return programmes


def held_out(out: Path, sources: Path, count: int) -> list[Programme]:
    """Of some of the test broadcasts' music and their voice, which the model has never heard."""
    music = list(load_music(MUSIC[2:], sources).values())
    return list(_made(Material(music, load_talk(sources), False), out / "held-out", 0, count))


def _made(material: Material, folder: Path, seed: int, count: int) -> Iterator[Programme]:
    folder.mkdir(parents=True, exist_ok=True)
    for number in range(count):
        if not (path := folder / f"{number}.npz").exists():
            np.savez(part := folder / "part.npz", **material.programme([seed, number])._asdict())
            part.rename(path)
        yield Programme(**np.load(path))
