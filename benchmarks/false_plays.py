"""Each third of all the music airs against a catalogue of the rest: every play is a surprise.

A play between pieces that really share audio is no fault of the matcher. To tell, each one is
checked without fingerprints: the two waveforms are lined up, and their correlation is measured.
The same notes rendered twice do not correlate, so a play within one package needs a closer look.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import soxr
from scipy import signal

from benchmarks.broadcasts.make import MUSIC
from benchmarks.broadcasts.music import FURTHER_MUSIC, load_music
from indexer.catalogue.changes import Catalogue, Entry
from indexer.index.prints import make_prints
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
WINDOW_SECONDS, SLACK_SECONDS = 2.0, 0.1
BAND = signal.butter(4, [300, 2000], "bandpass", fs=SAMPLE_RATE, output="sos")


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


def _scan(scanner: Scanner, music: Mapping[str, np.ndarray], name: str) -> list[Play]:
    return scanner.scan(name, [np.array(music[name])]).plays


def surprises(music: Mapping[str, np.ndarray]) -> Iterator[Play]:
    prints = {name: make_prints([np.array(audio)]) for name, audio in music.items()}
    for third in range(3):
        aired = sorted(music)[third::3]
        rest = [Entry(Reference(id=n, seconds=0), prints[n]) for n in music if n not in aired]
        with TemporaryDirectory() as folder, open_store(folder) as store:
            Catalogue(store.client).add(rest)
            scanner = Scanner(store.url, MatchSettings(), "ber", "cpu")
            scanner.warm()
            hours = sum(len(music[name]) for name in aired) / SAMPLE_RATE / 3600
            print(f"{hours:.1f} hours air against {scanner.index.seconds / 3600:.1f}", flush=True)
            with Pool(partial(_scan, scanner, music), aired, None) as pool:
                for _, plays in pool:
                    yield from plays


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.false_plays", description=__doc__)
    parser.add_argument("sources", type=Path, help="where packages are unpacked, as OUT/sources")
    music = load_music([*MUSIC, *FURTHER_MUSIC], parser.parse_args().sources)
    rows = []
    for play in surprises(music):
        alike = correlation(music[play.station], music[play.reference], play)
        is_related = play.station.partition("-")[0] == play.reference.partition("-")[0]
        otherwise = "one package, other audio" if is_related else "FALSE"
        rows.append(
            {"aired": play.station, "logged": play.reference, "at": round(play.start)}
            | {"seconds": round(play.end - play.start), "confidence": play.confidence}
            | {"correlation": round(alike, 2)}
            | {"explained": "shared audio" if alike >= SHARED_CORRELATION else otherwise}
        )
    rows.sort(key=lambda row: (row["explained"], row["aired"], row["at"]))
    write_rows(rows, list(rows[0]) if rows else ["aired"], "table")
    for kind in ("shared audio", "one package, other audio", "FALSE"):
        print(f"{kind}: {sum(row['explained'] == kind for row in rows)} plays")


if __name__ == "__main__":
    main()
