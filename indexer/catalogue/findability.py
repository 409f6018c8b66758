"""Tries a short reference as it would air, to warn of one that the matcher would miss."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from indexer.index.prints import Prints
from indexer.search.comparison import Alignment, Comparison, Query
from indexer.search.verdict import Verdict, plain_verdict
from ingest.audio.files import read_audio
from ingest.fingerprints.philips import fingerprint
from ingest.fingerprints.scheme import CHUNK_FRAMES, HOP_SAMPLES

#: A longer reference has enough that can be recognised somewhere in it.
LONGEST_TRIED_SECONDS = 15.0
#: What a good broadcast chain adds, relative to the reference's own level.
NOISE_DB = -30.0
WARNING = (
    "will probably be missed on air: too little of it can be recognised, "
    "as with time pips and other plain tones"
)


def is_findable(path: Path, prints: Prints) -> bool:
    if prints.seconds > LONGEST_TRIED_SECONDS:
        return True
    samples = np.concatenate(list(read_audio(path)))
    # On air, frames never fall quite where they did in the file.
    margin = CHUNK_FRAMES * HOP_SAMPLES
    aired = np.pad(samples, (margin + HOP_SAMPLES // 3, margin))
    noise = np.random.default_rng(0).standard_normal(len(aired), np.float32)
    query = Query(
        fingerprint([aired + noise * samples.std() * 10 ** (NOISE_DB / 20)], prints.scheme)
    )
    line = Alignment(-CHUNK_FRAMES, 1.0, 0, 0)
    run = Comparison(query, prints.words.groups).screen(line, 0, query.end)
    return plain_verdict(run.evidence, len(prints.audible)) in (Verdict.LIKELY, Verdict.CERTAIN)
