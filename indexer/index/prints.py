"""What is kept of a reference's audio: its words, to confirm a candidate, and its postings."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from indexer.index.postings import choose_postings
from indexer.index.words import Words
from indexer.reference import MAX_REFERENCE_SECONDS, MIN_REFERENCE_SECONDS
from ingest.errors import AudioError
from ingest.fingerprints.philips import fingerprint_blocks
from ingest.fingerprints.planes import QUICK, STEADY, words
from ingest.fingerprints.scheme import (
    CHUNK_FRAMES,
    DEFAULT_SCHEME,
    HOP_SAMPLES,
    SAMPLE_RATE,
    STEADY_STEP,
    Scheme,
    frames_to_seconds,
)

#: Encoders trim or pad a few milliseconds; a 1 s sting must not be refused for that.
LENGTH_TOLERANCE_SECONDS = 0.05
MIN_SOUNDING_SECONDS = 0.7
#: A lead-in or tail this far below the reference's usual level is not expected to be heard on air.
INAUDIBLE_DB = 40


@dataclass(frozen=True, slots=True, eq=False)
class Prints:
    scheme: Scheme
    seconds: float
    words: Words
    postings: bytes
    #: From the first frame that can be heard on air to the last.
    audible: range


def make_prints(blocks: Iterable[np.ndarray], scheme: Scheme = DEFAULT_SCHEME) -> Prints:
    """Fingerprint a reference, given as blocks of mono samples at SAMPLE_RATE."""
    steady, quick, powers, seconds = [], [], [], 0.0
    for frames, samples in fingerprint_blocks(blocks, scheme):
        steady.append(words(frames, STEADY))
        quick.append(words(frames, QUICK))
        hops = np.resize(samples, (len(frames), HOP_SAMPLES))
        powers.append(np.einsum("ij,ij->i", hops, hops))
        seconds += len(samples) / SAMPLE_RATE
        if seconds > MAX_REFERENCE_SECONDS + LENGTH_TOLERANCE_SECONDS:
            raise AudioError(
                f"too long: it may last {MAX_REFERENCE_SECONDS / 3600:g} hours at most"
            )
    if seconds < MIN_REFERENCE_SECONDS - LENGTH_TOLERANCE_SECONDS:
        raise AudioError(
            f"too short: it lasts {seconds:.2f} s, and needs"
            f" {MIN_REFERENCE_SECONDS:g} s to be told from chance"
        )
    quick_words, frame_powers = np.concatenate(quick), np.concatenate(powers)
    sounding = int(np.count_nonzero(quick_words))
    if frames_to_seconds(sounding) < MIN_SOUNDING_SECONDS:
        raise AudioError(
            f"nothing to recognise: all but {frames_to_seconds(sounding):.1f} s of it is silence"
            " or a steady tone"
        )
    usual_db = np.percentile(_decibels(frame_powers[quick_words != 0]), 75)
    dips_db = usual_db - _decibels(np.array([block.mean() for block in powers]))
    heard = np.flatnonzero(
        (_decibels(frame_powers) >= usual_db - INAUDIBLE_DB) & (quick_words != 0)
    )
    prints = assemble_prints(
        np.concatenate(steady), quick_words, dips_db.clip(0, 255), seconds, scheme
    )
    return replace(prints, audible=range(heard[0], min(heard[-1] + 1, prints.words.frames)))


def _decibels(powers: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.nan_to_num(powers).astype(np.float64) + 1e-20)


def assemble_prints(
    steady: np.ndarray, quick: np.ndarray, dips_db: np.ndarray, seconds: float, scheme: Scheme
) -> Prints:
    """Pack both words of every frame, and choose the postings."""
    count = len(quick) // STEADY_STEP
    steady, quick = steady[: count * STEADY_STEP], quick[: count * STEADY_STEP]
    groups = np.column_stack([steady[::STEADY_STEP], quick.reshape(count, STEADY_STEP)])
    dips = dips_db[: -(-len(quick) // CHUNK_FRAMES)].astype(np.uint8)
    stored = Words(groups, dips)
    return Prints(scheme, round(seconds, 3), stored, choose_postings(stored), range(len(quick)))
