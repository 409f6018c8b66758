"""The experiments of the AudioScout, MFCC and gammatone papers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from benchmarks.papers import distortions
from benchmarks.papers.in_memory import resampled
from benchmarks.papers.material import Material, percent
from ingest.fingerprints import mfcc
from ingest.fingerprints.scheme import SAMPLE_RATE

Row = dict[str, Any]

#: (signal-to-noise ratio in dB, seconds, layers): the paper's per cent.
GAMMATONE_PAPER = {
    (20, 5, 2): 100.0,
    (10, 5, 2): 99.8,
    (5, 5, 2): 97.4,
    (0, 5, 2): 91.7,
    (0, 4, 2): 88.4,
    (0, 3, 2): 84.4,
    (0, 2, 2): 74.2,
    (0, 1, 2): 43.3,
    (0, 5, 1): 91.3,
    (0, 5, 0): 88.2,
}


def toggles(material: Material) -> Iterator[Row]:
    """AudioScout: clips named under telephone distortion. Paper: almost 95 % at 5 s, 5 toggles."""
    rng = np.random.default_rng(4)
    queries = {
        f"{seconds} s": [(n, distortions.telephone(x, rng)) for n, x in material.clips(seconds)]
        for seconds in (1, 2, 3, 5)
    }
    queries["5 s, plus noise 5 dB"] = [(n, distortions.noise(x, rng, 5)) for n, x in queries["5 s"]]
    for count in range(7):
        search = material.search("audioscout", toggles=count)
        yield {"toggles": count} | {
            label: percent(search.name(clip) == name for name, clip in clips)
            for label, clips in queries.items()
        }


def mfcc_errors(material: Material) -> Iterator[Row]:
    """Mean BER of 3 s clips by number of coefficients. Paper: 12 coefficients, over 8 songs."""
    rng = np.random.default_rng(5)
    cases: dict[str, tuple[Callable[[np.ndarray], np.ndarray], str]] = {
        "hard clipping": (distortions.hard_clip, "0.05–0.23"),
        "MP3, 32 kb/s": (lambda clip: distortions.mp3(clip, 32), "0.18–0.32"),
        "MP3, 8 kb/s": (lambda clip: distortions.mp3(clip, 8), "0.18–0.32"),
        "pitch +4 %": (lambda clip: distortions.pitch(clip, 1.04), "0.16–0.19"),
        "speed +1 %": (lambda clip: distortions.speed(clip, 1.01), "0.21–0.25"),
        "speed +4 %": (lambda clip: distortions.speed(clip, 1.04), "0.21–0.25"),
        "white noise, 10 dB": (lambda clip: distortions.noise(clip, rng, 10), "0.11–0.48"),
        "pink noise, 10 dB": (lambda clip: distortions.noise(clip, rng, 10, 1), "0.02–0.39"),
        "brown noise, 10 dB": (lambda clip: distortions.noise(clip, rng, 10, 2), "0.01–0.33"),
    }
    clips = [clip for _, clip in material.clips(3)[::2]]
    originals = list(map(_words, clips))
    for label, (distort, paper) in cases.items():
        pairs = [(one, _words(distort(clip))) for one, clip in zip(originals, clips, strict=True)]
        yield _error_rates(label, pairs, paper)
    unrelated = list(pairwise(originals))
    yield _error_rates("chance: another song", unrelated, "")

    method = material.search("mfcc").method
    words = method.timeline.join([mfcc.unpack(x, 12) for x in material.recordings("mfcc").values()])
    rates = []
    for clip in material.unknown_clips(3, 60):
        query = _words(clip) & 0xFFF
        if query.all() and (best := method.align(resampled(clip, SAMPLE_RATE))):
            rates.append(np.bitwise_count(words[best.position :][: len(query)] ^ query).mean() / 12)
    label = "chance: best in the catalogue"
    yield {"distortion": label, "8": "", "12": f"{np.mean(rates):.2f}", "16": "", "paper": ""}


def gammatone(material: Material) -> Iterator[Row]:
    """Clips in white noise. The paper counts the best guess and never answers "unknown"."""
    for (snr_db, seconds, layers), paper in GAMMATONE_PAPER.items():
        rng = np.random.default_rng(6)
        search = material.search("gammatone", layers=layers)
        guesses = [
            (name, search.guess(distortions.noise(clip, rng, snr_db)))
            for name, clip in material.clips(seconds)
        ]
        right = [guess if guess and guess.reference == name else None for name, guess in guesses]
        yield {
            "noise dB": snr_db,
            "seconds": seconds,
            "layers": layers,
            "best guess right": percent(right),
            "named": percent(guess and guess.certain for guess in right),
            "paper": f"{paper} %",
        }


def _words(clip: np.ndarray) -> np.ndarray:
    return mfcc.fingerprint([resampled(clip, SAMPLE_RATE)], 16)


def _error_rates(label: str, pairs: list[tuple[np.ndarray, np.ndarray]], paper: str) -> Row:
    row = {"distortion": label}
    for coefficients in (8, 12, 16):
        rates = [_least_ber(*pair, coefficients) for pair in pairs]
        row[str(coefficients)] = f"{np.mean(rates):.2f}"
    return row | {"paper": paper}


def _least_ber(one: np.ndarray, other: np.ndarray, coefficients: int) -> float:
    """At the best shift of up to 8 frames, since a distortion may move the audio."""
    length, mask = min(len(one), len(other)) - 16, np.uint16(2**coefficients - 1)
    errors = [(one[shift:][:length] ^ other[8:][:length]) & mask for shift in range(17)]
    return float(np.bitwise_count(errors).mean(axis=1).min()) / coefficients
