"""What to warn of in a new reference: that another has its audio, or that it would be missed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from indexer.catalogue.changes import Catalogue
from indexer.catalogue.sameness import differing_spans
from indexer.index.prints import Prints
from indexer.reference import SPOT_SECONDS, Reference
from indexer.search.comparison import Alignment, Comparison, Query
from indexer.search.probing import Pass
from indexer.search.searcher import Index
from indexer.search.verdict import Verdict, plain_verdict
from ingest.audio.files import read_audio
from ingest.fingerprints.philips import fingerprint
from ingest.fingerprints.planes import MAX_RISE, QUICK, frames_of_words
from ingest.fingerprints.scheme import CHUNK_FRAMES, FRAME_SECONDS, HOP_SAMPLES

#: Looked up from the middle of a reference: about 12 s, or 95 s to meet a library's few postings.
SAMPLE_FRAMES, SPARSE_SAMPLE_FRAMES = 1024, 8192
#: References that differ in more than this share are plainly two, and not worth a word.
MOST_DIFFERING = 0.1
MOST_SPANS_NAMED = 4

_EXACT = np.array([Pass(QUICK, shift=0, toggles=0, every=1, max_rise=MAX_RISE)])

#: A longer reference has enough that can be recognised somewhere in it.
LONGEST_TRIED_SECONDS = 15.0
#: What a good broadcast chain adds, relative to the reference's own level.
NOISE_DB = -30.0
UNFINDABLE_WARNING = (
    "will probably be missed on air: too little of it can be recognised, "
    "as with time pips and other plain tones"
)


class Twins(NamedTuple):
    one: str
    other: str
    #: Frames of `one`. Empty if they are the same audio.
    differences: list[range]

    def __str__(self) -> str:
        if not self.differences:
            return f"duplicate: {self.one!r} is the same audio as {self.other!r}"
        edges = np.array([(span.start, span.stop) for span in self.differences]).clip(0)
        places = [f"{start:.1f}–{end:.1f} s" for start, end in edges * FRAME_SECONDS]
        more = " and later" if len(places) > MOST_SPANS_NAMED else ""
        where = ", ".join(places[:MOST_SPANS_NAMED]) + more
        return f"versions: {self.one!r} differs from {self.other!r} only at {where}"


def find_duplicates(catalogue: Catalogue, ids: Iterable[str]) -> list[Twins]:
    """Pairs of one of `ids` and another reference with much the same audio, each pair once."""
    index = Index(catalogue)
    pairs: dict[frozenset[str], Twins] = {}
    references = catalogue.get_many(ids)
    # Loading a library takes long, and it holds nothing that could be the twin of a short spot.
    index.has_library &= any(2 * each.seconds > SPOT_SECONDS for each in references)
    for reference in references:
        for twins in _twins(index, reference):
            pairs.setdefault(frozenset((twins.one, twins.other)), twins)
    return list(pairs.values())


def _twins(index: Index, reference: Reference) -> Iterator[Twins]:
    words = index.words(reference.address)
    if words is None:
        return
    quick = words.quick
    length = SPARSE_SAMPLE_FRAMES if index.has_library else SAMPLE_FRAMES
    first = max(len(quick) - length, 0) // 2
    sample = frames_of_words(quick[first : first + length], QUICK)
    for hit in index.look_up(sample, 0, len(sample), _EXACT, most=32):
        lengths = sorted((hit.frames, reference.frames))
        if hit.address == reference.address or lengths[0] < lengths[1] / 2:
            continue
        other, twin = index.words(hit.address), index.reference(hit.address)
        if other is None or twin is None:
            continue
        spans = differing_spans(quick, other.quick, hit.reference_frame - first - hit.query_frame)
        if sum(map(len, spans)) <= MOST_DIFFERING * np.count_nonzero(quick):
            yield Twins(reference.id, twin.id, spans)


def is_findable(path: Path, prints: Prints, part: tuple[float, float | None] | None = None) -> bool:
    """Tries a short reference as it would air."""
    if prints.seconds > LONGEST_TRIED_SECONDS:
        return True
    samples = np.concatenate(list(read_audio(path, part=part)))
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
