"""Music airs against catalogues that lack it: every play is a surprise.

Each third of all the music airs against the other two. Then each package is divided into small
catalogues, as a promoter has, and the rest of the package airs against each. A small catalogue lets
fainter matches through, and a package's pieces are mostly by one composer. There the station first
airs a piece that the catalogue has, so that the matcher knows it to be clean.

A play between pieces that really share audio is no fault of the matcher. To tell, each one is
checked without fingerprints: the two waveforms are lined up, and their correlation is measured.
The same notes rendered twice do not correlate, so a play within one package needs a closer look.
"""

from __future__ import annotations

import argparse
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import soxr
from scipy import signal

from benchmarks.broadcasts.make import MUSIC
from benchmarks.broadcasts.music import FURTHER_MUSIC, load_music
from indexer.catalogue.changes import Catalogue, Entry
from indexer.index.prints import Prints, make_prints
from indexer.pool import Pool
from indexer.reference import Reference
from indexer.store import open_store
from ingest.fingerprints.scheme import SAMPLE_RATE
from monitor.history.scanning import Scanner
from monitor.matching.settings import MatchSettings
from monitor.model.plays import Play
from monitor.sheets.rows import write_rows

#: Unrelated music stays near 0.1, even in the same key and at the same tempo.
SHARED_CORRELATION = 0.3
SMALL_CATALOGUE = 16
#: A station opens with this much of a piece that is in the catalogue, and as much silence.
OPENING_SAMPLES = round(20 * SAMPLE_RATE)
WINDOW_SECONDS, SLACK_SECONDS = 2.0, 0.1
BAND = signal.butter(4, [300, 2000], "bandpass", fs=SAMPLE_RATE, output="sos")


class Division(NamedTuple):
    indexed: Sequence[str]
    aired: Sequence[str]
    #: The indexed piece that the station opens with.
    opener: str | None


def correlation(aired: np.ndarray, reference: np.ndarray, play: Play) -> float:
    """The median over the play's windows, each at its best lag, with the spectra flattened."""
    window, slack = round(WINDOW_SECONDS * SAMPLE_RATE), round(SLACK_SECONDS * SAMPLE_RATE)
    heard = np.array(aired[round(max(play.start, 0) * SAMPLE_RATE) : round(play.end * SAMPLE_RATE)])
    if abs(play.speed - 1) > 0.002:
        heard = soxr.resample(heard, SAMPLE_RATE, SAMPLE_RATE * play.speed)
    first = round(play.reference_start * SAMPLE_RATE)
    stored = np.pad(reference, (slack, len(heard) + slack))[first:][: len(heard) + 2 * slack]
    heard, stored = signal.sosfilt(BAND, heard), signal.sosfilt(BAND, stored)
    peaks = []
    for at in range(0, max(len(heard) - window, 0) + 1, window // 2):
        ours, theirs = _flat(heard[at : at + window]), _flat(stored[at : at + window + 2 * slack])
        products = np.abs(signal.correlate(theirs, ours, "valid"))
        peaks.append(products.max() / (np.linalg.norm(ours) * np.linalg.norm(theirs) + 1e-12))
    return float(np.median(peaks))


def _flat(audio: np.ndarray) -> np.ndarray:
    """Or one held note that two pieces share would pass for the same recording."""
    spectrum = np.fft.rfft(audio)
    hertz = np.fft.rfftfreq(len(audio), 1 / SAMPLE_RATE)
    spectrum *= ((hertz > 300) & (hertz < 2000)) / np.sqrt(np.abs(spectrum) + 1e-9)
    return np.fft.irfft(spectrum, len(audio))


def package_of(name: str) -> str:
    return name.partition("-")[0]


def thirds(names: Sequence[str]) -> Iterator[Division]:
    for third in range(3):
        aired = names[third::3]
        yield Division([name for name in names if name not in aired], aired, None)


def small_catalogues(names: Sequence[str]) -> Iterator[Division]:
    for _, group in itertools.groupby(names, package_of):
        pieces = list(group)
        count = max(math.ceil(len(pieces) / SMALL_CATALOGUE), 2)
        for indexed in filter(None, (pieces[number::count] for number in range(count))):
            yield Division(indexed, [name for name in pieces if name not in indexed], indexed[0])


def _scan(
    scanner: Scanner, music: Mapping[str, np.ndarray], opener: str | None, name: str
) -> list[Play]:
    """The plays in the piece, timed from its start."""
    opening = []
    if opener:
        heard = np.array(music[opener][OPENING_SAMPLES : 2 * OPENING_SAMPLES])
        opening = [heard, np.zeros_like(heard)]
    late = sum(map(len, opening)) / SAMPLE_RATE
    plays = scanner.scan(name, [*opening, np.array(music[name])]).plays
    return [p.replace(start=p.start - late, end=p.end - late) for p in plays if p.end > late]


def surprises(
    music: Mapping[str, np.ndarray], prints: Mapping[str, Prints], division: Division
) -> Iterator[Play]:
    entries = [Entry(Reference(id=name, seconds=0), prints[name]) for name in division.indexed]
    with TemporaryDirectory() as folder, open_store(folder) as store:
        Catalogue(store.client).add(entries)
        scanner = Scanner(store.url, MatchSettings(), "ber", "cpu")
        scanner.warm()
        hours = sum(len(music[name]) for name in division.aired) / SAMPLE_RATE / 3600
        print(f"{hours:.1f} hours air against {scanner.index.seconds / 3600:.1f}", flush=True)
        with Pool(partial(_scan, scanner, music, division.opener), division.aired, None) as pool:
            for _, plays in pool:
                yield from plays


def print_plays(music: Mapping[str, np.ndarray], plays: Iterable[Play]) -> None:
    rows = []
    for play in plays:
        alike = correlation(music[play.station], music[play.reference], play)
        is_related = package_of(play.station) == package_of(play.reference)
        otherwise = "one package, other audio" if is_related else "FALSE"
        rows.append(
            {"aired": play.station, "logged": play.reference, "at": round(play.start)}
            | {"seconds": round(play.end - play.start), "ber": play.ber}
            | {"confidence": play.confidence, "correlation": round(alike, 2)}
            | {"explained": "shared audio" if alike >= SHARED_CORRELATION else otherwise}
        )
    rows.sort(key=lambda row: (row["explained"], row["aired"], row["at"]))
    write_rows(rows, list(rows[0]) if rows else ["aired"], "table")
    for kind in ("shared audio", "one package, other audio", "FALSE"):
        print(f"{kind}: {sum(row['explained'] == kind for row in rows)} plays")


def main() -> None:
    runs = {"thirds": thirds, "small": small_catalogues}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.false_plays", description=__doc__)
    parser.add_argument("sources", type=Path, help="where packages are unpacked, as OUT/sources")
    parser.add_argument("--only", choices=runs, help="one kind of catalogue")
    parser.add_argument("--packages", nargs="+", default=[*MUSIC, *FURTHER_MUSIC])
    args = parser.parse_args()
    music = load_music(args.packages, args.sources)
    prints = {name: make_prints([np.array(audio)]) for name, audio in music.items()}
    for name in [args.only] if args.only else runs:
        print(f"\nCatalogues: {name}")
        divisions = runs[name](sorted(music))
        print_plays(music, [play for each in divisions for play in surprises(music, prints, each)])


if __name__ == "__main__":
    main()
