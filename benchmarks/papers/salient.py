"""Salient regions: the two searches, resampling, the back ends, and confirming plays."""

from __future__ import annotations

import csv
import json
import subprocess
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.broadcasts.__main__ import cpu_seconds
from benchmarks.broadcasts.score import by_station, score_stations
from benchmarks.papers import distortions
from benchmarks.papers.in_memory import resampled
from benchmarks.papers.material import Material, percent
from indexer.methods.options import SEARCHES, TILES, MethodError
from indexer.methods.salient.nearest import bit_sets, choose_nearest
from ingest.fingerprints.salient import TILE_COUNT, fingerprint
from ingest.fingerprints.scheme import SAMPLE_RATE

Row = dict[str, Any]


def searches(material: Material) -> Iterator[Row]:
    """5 s clips. The search is labelling and counting; a whole clip adds fingerprint and fit."""
    rng = np.random.default_rng(8)
    clips = material.clips(5)
    noisy = [(name, distortions.noise(clip, rng, 10)) for name, clip in clips]
    queries = [fingerprint([resampled(clip, SAMPLE_RATE)], TILES.default) for _, clip in clips]
    for kind in SEARCHES:
        search = material.search("salient", search=kind)
        candidates = search.method.candidates
        candidates(queries[0])
        before = time.process_time()
        # The quickest clip's elapsed time: other work on the machine only ever adds to it.
        elapsed = min(_elapsed(candidates, query) for query in queries)
        searched = time.process_time()
        clean = percent(search.name(clip) == name for name, clip in clips)
        whole = time.process_time() - searched
        yield {
            "search": kind,
            "clean": clean,
            "noise 10 dB": percent(search.name(clip) == name for name, clip in noisy),
            "search, ms CPU": round(1000 * (searched - before) / len(clips), 1),
            "search, least ms elapsed": round(1000 * elapsed, 1),
            "whole clip, ms CPU": round(1000 * whole / len(clips)),
        }


def resampling(material: Material) -> Iterator[Row]:
    """5 s clips that aired at another speed, named without and with --speed-change 4."""
    plain, trying = material.search("salient"), material.search("salient", speed_change=4)
    for speed in (0.965, 1.015):
        clips = [(name, distortions.speed(clip, speed)) for name, clip in material.clips(5)[::2]]
        yield {
            "speed": speed,
            "without": percent(plain.name(clip) == name for name, clip in clips),
            "with": percent(trying.name(clip) == name for name, clip in clips),
        }


def devices(_: Material | None) -> Iterator[Row]:
    """Labelling 10 hours of frames with those of a 5 s clip, transfers included."""
    rng = np.random.default_rng(9)
    references, queries = (
        bit_sets(rng.integers(TILE_COUNT, size=(frames, TILES.default), dtype=np.uint16))
        for frames in (1_500_000, 165)
    )
    for device in ("cpu", "gpu"):
        try:
            nearest = choose_nearest(device)
        except MethodError:
            yield {"device": device, "least ms elapsed": "no GPU"}
        else:
            elapsed = min(_elapsed(nearest, references, queries) for _ in range(5))
            yield {"device": device, "least ms elapsed": round(1000 * elapsed)}


def confirm(material: Material) -> Iterator[Row]:
    """`scan` on the broadcasts: plays found / false plays / F1."""
    with open(material.folder / "truth.csv", newline="") as file:
        truth = dict(by_station(csv.DictReader(file)))
    broadcasts = sorted((material.folder / "broadcasts").iterdir())
    scan = [sys.executable, "-m", "monitor", "scan", *broadcasts, "--store", material.store.url]
    scores, costs = {}, {}
    for way in ("ber", "salient"):
        before = cpu_seconds()
        command = [*scan, "--confirm", way, "--format", "jsonl"]
        output = subprocess.run(command, check=True, capture_output=True).stdout
        costs[way] = round(cpu_seconds() - before)
        scores[way] = score_stations(truth, by_station(map(json.loads, output.splitlines())))
    for station in scores["ber"]:
        yield {"station": station} | {
            way: "{found} / {false} / {f1}".format(**score[station])
            for way, score in scores.items()
        }
    yield {"station": "CPU seconds"} | costs


def _elapsed(function: Any, *arguments: Any) -> float:
    before = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - before
