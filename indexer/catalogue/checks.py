"""What to warn of in a new reference: that another has its audio, or that it would be missed."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from indexer.catalogue.changes import Catalogue
from indexer.catalogue.sameness import MAX_LENGTH_RATIO, agree_near, differing_spans, is_cut_from
from indexer.index.prints import Prints
from indexer.index.words import Words
from indexer.reference import SPOT_SECONDS, Reference
from indexer.search.comparison import Alignment, Comparison, Query
from indexer.search.probing import Pass
from indexer.search.searcher import Index
from indexer.search.verdict import Verdict, plain_verdict
from ingest.audio.files import read_audio
from ingest.fingerprints.philips import fingerprint
from ingest.fingerprints.planes import MAX_RISE, QUICK, frames_of_words
from ingest.fingerprints.scheme import CHUNK_FRAMES, FRAME_SECONDS, HOP_SAMPLES

#: Looked up from the middle of a reference: about 12 s. It takes eight such samples to meet a
#: library's few postings, or to reach past what an edit leaves out of a song.
SAMPLE_FRAMES, LONG_SAMPLES = 1024, 8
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

    @property
    def is_duplicate(self) -> bool:
        return not self.differences

    def __str__(self) -> str:
        if self.is_duplicate:
            return f"duplicate: {self.one!r} is the same audio as {self.other!r}"
        edges = np.array([(span.start, span.stop) for span in self.differences]).clip(0)
        places = [f"{start:.1f}–{end:.1f} s" for start, end in edges * FRAME_SECONDS]
        more = " and later" if len(places) > MOST_SPANS_NAMED else ""
        where = ", ".join(places[:MOST_SPANS_NAMED]) + more
        return f"versions: {self.one!r} differs from {self.other!r} only at {where}"


class Edit(NamedTuple):
    """A song that is made of pieces of the `other`."""

    one: str
    other: str

    @property
    def is_duplicate(self) -> bool:
        return False

    def __str__(self) -> str:
        return f"edit: {self.one!r} is cut from {self.other!r}"


def find_duplicates(catalogue: Catalogue, ids: Iterable[str]) -> list[Twins | Edit]:
    """Pairs of one of `ids` and another reference with much the same audio, each pair once."""
    index = Index(catalogue)
    pairs: dict[frozenset[str], Twins | Edit] = {}
    references = catalogue.get_many(ids)
    # Loading a library takes long, and it holds nothing that could be the twin of a short spot.
    index.has_library &= any(2 * each.seconds > SPOT_SECONDS for each in references)
    for reference in references:
        for twins in _twins(index, reference):
            pairs.setdefault(frozenset((twins.one, twins.other)), twins)
    return list(pairs.values())


def _twins(index: Index, reference: Reference) -> Iterator[Twins | Edit]:
    words = index.words(reference.address)
    if words is None:
        return
    quick, akin = words.quick, dict[str, Words]()
    samples = LONG_SAMPLES if index.has_library or reference.seconds > SPOT_SECONDS else 1
    for (address, frames, offset), at in _alignments(index, quick, samples).items():
        short, long = sorted((frames, reference.frames))
        are_songs = short * FRAME_SECONDS > SPOT_SECONDS
        if address == reference.address or long > short * (MAX_LENGTH_RATIO if are_songs else 2):
            continue
        if (other := index.words(address)) is None or not agree_near(words, at, other, offset):
            continue
        if (twin := index.reference(address)) is None:
            continue
        spans = differing_spans(quick, other.quick, offset)
        if sum(map(len, spans)) <= MOST_DIFFERING * np.count_nonzero(quick):
            yield Twins(reference.id, twin.id, spans)
        elif are_songs:
            akin[twin.id] = other
    # Last, so that a pair that is twins at any alignment is named as that.
    for name, other in akin.items():
        if is_cut_from(words, other):
            yield Edit(reference.id, name)
        elif is_cut_from(other, words):
            yield Edit(name, reference.id)


def _alignments(index: Index, quick: np.ndarray, samples: int) -> dict[tuple[int, int, int], int]:
    """By the other's address, frames and offset: one of our frames that has hit there."""
    found = {}
    begin = max(len(quick) - samples * SAMPLE_FRAMES, 0) // 2
    # One at a time: a look-up that overflows with perfect hits keeps none of them.
    for first in range(begin, len(quick), SAMPLE_FRAMES)[:samples]:
        sample = frames_of_words(quick[first : first + SAMPLE_FRAMES], QUICK)
        for hit in index.look_up(sample, 0, len(sample), _EXACT, most=32):
            at = first + hit.query_frame
            found[hit.address, hit.frames, hit.reference_frame - at] = at
    return found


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
