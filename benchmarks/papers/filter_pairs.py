"""Park, Kim and Yang's experiment: the plain Philips scheme with each pair of filters."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from benchmarks.papers import distortions
from benchmarks.papers.in_memory import resampled
from benchmarks.papers.material import Material, percent
from indexer.methods.audioscout import ReverseIndex
from indexer.methods.timeline import Timeline
from ingest.fingerprints.audioscout import hashes, toggled_hashes
from ingest.fingerprints.philips import filter_bands, filter_frames
from ingest.fingerprints.scheme import (
    FRAME_SECONDS,
    FREQUENCY_FILTERS,
    HOP_SAMPLES,
    SAMPLE_RATE,
    TEMPORAL_FILTERS,
)
from ingest.fingerprints.spectra import hann, magnitudes

CLIP_SECONDS = 8
MAX_BER = 0.33
#: 32 probes a frame, against the 33 of Hamming distance 1.
TOGGLES = 5
CANDIDATES = 50
WINDOW_SAMPLES = 2048
EDGES = np.round(np.geomspace(300, 2000, 35) * WINDOW_SAMPLES / SAMPLE_RATE).astype(int)
ONE_BIT_FLIPS = np.array([0, *(1 << bit for bit in range(32))], np.uint32)

#: The paper's per cent on its hardest sets, IV and V: no expansion, then Hamming distance 1.
PAPER = {
    ("hf1", "ht1"): "78.7, 56.3 / 97.2, 92.8",
    ("hf2", "ht1"): "77.4, 58.2 / 98.3, 94.7",
    ("hf3", "ht1"): "82.5, 68.8 / 98.5, 98.1",
    ("hf1", "ht2"): "79.1, 58.0 / 97.2, 94.5",
    ("hf1", "ht3"): "86.3, 63.1 / 99.0, 95.8",
    ("hf3", "ht3"): "- / 99.2, 95.4",
}


def filters(material: Material) -> Iterator[dict[str, Any]]:
    """8 s clips named with no expansion / Hamming distance 1 / 5 toggles."""
    rng = np.random.default_rng(3)
    clips = material.clips(CLIP_SECONDS, per_song=2)
    conditions = {
        "room": [_energies(distortions.room(clip, rng)) for _, clip in clips],
        "noise 0 dB": [_energies(distortions.noise(clip, rng, 0)) for _, clip in clips],
    }
    ids = list(material.audio)
    references = [_energies(samples) for samples in material.audio.values()]
    timeline = Timeline([len(each) for each in references], FRAME_SECONDS)
    for pair in product(FREQUENCY_FILTERS, TEMPORAL_FILTERS):
        words = timeline.join([hashes(_filtered(each, *pair)) for each in references])
        index = ReverseIndex(words)
        row = {"filters": "+".join(pair)}
        for condition, queries in conditions.items():
            found = []
            for (name, _), energies in zip(clips, queries, strict=True):
                places = _look_up(index, words, _filtered(energies, *pair))
                found.append(
                    [at and ids[timeline.locate(at, len(energies))[0]] == name for at in places]
                )
            row[condition] = " / ".join(map(percent, zip(*found, strict=True)))
        yield row | {"paper, sets IV and V": PAPER.get(pair, "")}


def _look_up(index: ReverseIndex, words: np.ndarray, values: np.ndarray) -> Iterator[int | None]:
    """For each kind of expansion, the candidate with the least BER, if that is low enough."""
    clip = hashes(values)
    for probes in (clip[:, None], clip[:, None] ^ ONE_BIT_FLIPS, toggled_hashes(values, TOGGLES)):
        positions = index.candidates(probes, CANDIDATES)
        under = words[positions[:, None] + np.arange(len(clip))]
        rates = np.bitwise_count(under ^ clip).mean(axis=1) / 32
        yield int(positions[rates.argmin()]) if rates.min(initial=1) < MAX_BER else None


def _energies(samples: np.ndarray) -> np.ndarray:
    blocks, bins = [resampled(samples, SAMPLE_RATE)], slice(EDGES[0], EDGES[-1])
    spectra = magnitudes(blocks, hann(WINDOW_SAMPLES), hop_samples=HOP_SAMPLES, bins=bins)
    bands = [np.add.reduceat(part**2, EDGES[:-1] - EDGES[0], axis=1) for part in spectra]
    return np.concatenate(bands)


def _filtered(energies: np.ndarray, frequency_filter: str, temporal_filter: str) -> np.ndarray:
    return filter_frames(filter_bands(energies, frequency_filter), temporal_filter)
