"""All five methods side by side, and how the thresholds hold against chance."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.papers import distortions
from benchmarks.papers.in_memory import Search, extract_all, resampled
from benchmarks.papers.material import FURTHER, Material, cut, percent
from benchmarks.papers.tunes import STYLES, not_music, tune
from indexer.catalogue.changes import Catalogue
from indexer.methods.identifier import Identifier, open_identifier
from indexer.methods.options import METHOD_NAMES, SearchOptions, Variant

Row = dict[str, Any]


def methods(material: Material) -> Iterator[Row]:
    """5 s clips named or refused, through the store. CPU leaves out decoding."""
    catalogue = Catalogue(material.store.client)
    sizes = {name: sum(map(len, material.recordings(name).values())) for name in FURTHER}
    sizes["philips"] = catalogue.stats()["bytes"] - sum(sizes.values())
    rng = np.random.default_rng(1)
    clips = material.clips(5)
    known = {
        "clean": material.clips(5, per_song=3),
        "room": [(name, distortions.room(clip, rng)) for name, clip in clips],
        "noise 0 dB": [(name, distortions.noise(clip, rng, 0)) for name, clip in clips],
    }
    unknown = list(material.unknown_clips(5, 200))
    for method in METHOD_NAMES:
        identifier = open_identifier(catalogue, Variant.parse(method), SearchOptions(device="cpu"))
        _answer(identifier, clips[0][1])
        before = time.process_time()
        answers = {
            label: [(name, _answer(identifier, clip)) for name, clip in each]
            for label, each in known.items()
        }
        refusals = [_answer(identifier, clip) is None for clip in unknown]
        named = [pair for pairs in answers.values() for pair in pairs]
        yield {
            "method": method,
            **{label: f"{sum(a == b for a, b in x)}/{len(x)}" for label, x in answers.items()},
            "wrong name": sum(answer not in (name, None) for name, answer in named),
            "unknown refused": f"{sum(refusals)}/{len(refusals)}",
            "ms a clip": round(1000 * (time.process_time() - before) / (len(named) + len(unknown))),
            "MB an hour": round(sizes[method] / material.seconds * 3600 / 1e6, 2),
            "extraction × real time": round(material.seconds / material.extraction_seconds[method]),
        }


def chance(material: Material) -> Iterator[Row]:
    """Scores of unknown clips beside their thresholds. Each tune catalogue is 10 × 30 s."""
    rng = np.random.default_rng(2)
    for method in FURTHER:
        search = material.search(method)
        for seconds in (2, 5, 10):
            unknown = [*material.unknown_clips(seconds, 50), *not_music(seconds).values()]
            known = material.clips(seconds)[::2]
            yield {"method": method, "audio": f"test, {seconds} s"} | _scores(
                search, known, unknown
            )
        for style in STYLES:
            tunes = {str(seed): tune(style, seed, 30) for seed in range(200, 210)}
            known = [(name, cut(samples, 5, rng)) for name, samples in [*tunes.items()] * 2]
            unknown = [cut(tune(style, seed, 8), 5, rng) for seed in range(300, 340)]
            search = Search(method, extract_all(method, tunes))
            yield {"method": method, "audio": f"{style}, 5 s"} | _scores(search, known, unknown)


def _scores(search: Search, known: list[tuple[str, np.ndarray]], unknown: list[np.ndarray]) -> Row:
    guesses = list(filter(None, map(search.guess, unknown)))
    return {
        "median score": f"{np.median([guess.score for guess in guesses]):.2f}",
        "median threshold": f"{np.median([guess.threshold for guess in guesses]):.2f}",
        "nearest miss": f"{max(guess.score - guess.threshold for guess in guesses):+.2f}",
        "unknown named": f"{sum(guess.certain for guess in guesses)}/{len(unknown)}",
        "known named": percent(search.name(clip) == name for name, clip in known),
    }


def _answer(identifier: Identifier, clip: np.ndarray) -> str | None:
    return identifier.identify(resampled(clip, identifier.sample_rate)).reference
