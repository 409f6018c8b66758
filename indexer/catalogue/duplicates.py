"""Finds references that are the same audio under two ids."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from indexer.catalogue.changes import Catalogue
from indexer.reference import Reference
from indexer.search.probing import Pass
from indexer.search.searcher import Index
from ingest.fingerprints.planes import MAX_RISE, QUICK, frames_of_words
from ingest.fingerprints.scheme import CHUNK_FRAMES

#: Looked up from the middle of a reference: about 12 s.
SAMPLE_FRAMES = 1024
#: The same audio matches in nearly every second. Versions of an advert differ in some.
MAX_BER = 0.25
MIN_SHARED = 0.95

_EXACT = np.array([Pass(QUICK, shift=0, toggles=0, every=1, max_rise=MAX_RISE)])


def find_duplicates(catalogue: Catalogue, ids: Iterable[str]) -> list[tuple[str, str]]:
    """Pairs of one of `ids` and another reference that holds the same audio, each pair once."""
    index = Index(catalogue)
    pairs: list[tuple[str, str]] = []
    seen = set()
    for reference in filter(None, map(catalogue.get, ids)):
        for twin in _twins(index, reference):
            if (pair := frozenset((reference.id, twin.id))) not in seen:
                seen.add(pair)
                pairs.append((reference.id, twin.id))
    return pairs


def _twins(index: Index, reference: Reference) -> Iterable[Reference]:
    words = index.words(reference.address)
    if words is None:
        return
    quick = words.quick
    first = max(len(quick) - SAMPLE_FRAMES, 0) // 2
    sample = frames_of_words(quick[first : first + SAMPLE_FRAMES], QUICK)
    for hit in index.look_up(sample, 0, len(sample), _EXACT, most=32):
        lengths = sorted((hit.frames, reference.frames))
        if hit.address == reference.address or lengths[0] < lengths[1] / 2:
            continue
        other = index.words(hit.address)
        offset = hit.reference_frame - first - hit.query_frame
        same = other and any(_same_audio(quick, other.quick, offset + d) for d in (0, -1, 1))
        if same and (twin := index.reference(hit.address)):
            yield twin


def _same_audio(ours: np.ndarray, theirs: np.ndarray, offset: int) -> bool:
    sounding = max(np.count_nonzero(ours), np.count_nonzero(theirs))
    ours, theirs = ours[max(-offset, 0) :], theirs[max(offset, 0) :]
    length = min(len(ours), len(theirs))
    both = (ours[:length] != 0) & (theirs[:length] != 0)
    errors = np.bitwise_count(ours[:length] ^ theirs[:length])[both]
    if len(errors) < MIN_SHARED * sounding:
        return False
    seconds = np.array_split(errors, max(len(errors) // CHUNK_FRAMES, 1))
    shared = sum(len(second) for second in seconds if second.mean() <= MAX_BER * 32)
    return bool(shared >= MIN_SHARED * sounding)
