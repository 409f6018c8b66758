"""Which references are versions of one advert: those that share much of their audio."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from indexer.catalogue.sameness import differing_spans
from indexer.index.listing import Listing
from indexer.reference import Reference
from ingest.fingerprints.scheme import CHUNK_FRAMES

#: A cut-down may be this much shorter. Beyond it is a song that an advert borrows, or a sonic logo.
MAX_LENGTH_RATIO = 4.0
#: The share of the shorter reference that must be found in the longer.
MIN_SHARED = 0.4
#: A second is shared below this bit error rate. Unrelated audio is near 0.5.
MAX_BER = 0.3
#: Alignments are proposed by equal words: the best few, each with at least so many.
_MIN_VOTES = 2
_ALIGNMENTS = 8


def shared_audio(
    listing: Listing, booked: Sequence[Reference], aired: Sequence[Reference]
) -> dict[tuple[str, str], bool]:
    """Pairs of a booked id and another aired id that share audio: True if they share all of it."""
    if not booked:
        return {}
    lengths = [reference.seconds for reference in booked]
    shortest, longest = min(lengths) / MAX_LENGTH_RATIO, max(lengths) * MAX_LENGTH_RATIO
    others = [reference for reference in aired if shortest <= reference.seconds <= longest]
    stored = {reference.id: listing.words(reference) for reference in {*booked, *others}}
    words = {name: found.quick for name, found in stored.items() if found is not None}
    booked = [reference for reference in booked if reference.id in words]
    if not booked:
        return {}

    # All the booked words, sorted, with the reference and the frame that each comes from.
    values = np.concatenate([words[reference.id] for reference in booked])
    owners = np.repeat(np.arange(len(booked)), [len(words[reference.id]) for reference in booked])
    frames = np.concatenate([np.arange(len(words[reference.id])) for reference in booked])
    order = np.argsort(values)[np.count_nonzero(values == 0) :]
    values, owners, frames = values[order], owners[order], frames[order]
    present = np.zeros(1 << 24, bool)
    present[values >> 8] = True

    pairs = {}
    for other in others:
        theirs = words.get(other.id)
        if theirs is None:
            continue
        probes = np.flatnonzero(present[theirs >> 8])
        first, last = (np.searchsorted(values, theirs[probes], side) for side in ("left", "right"))
        counts = last - first
        hits = np.repeat(last - np.cumsum(counts), counts) + np.arange(counts.sum())
        offsets = np.repeat(probes, counts) - frames[hits]
        for owner, alignments in _alignments(owners[hits], offsets).items():
            ours = booked[owner]
            short, long = sorted((ours.seconds, other.seconds))
            if ours.id == other.id or long > short * MAX_LENGTH_RATIO:
                continue
            if _shared(words[ours.id], theirs, alignments) >= MIN_SHARED:
                pairs[ours.id, other.id] = not differing_spans(
                    words[ours.id], theirs, alignments[0]
                )
    return pairs


def _alignments(owners: np.ndarray, offsets: np.ndarray) -> dict[int, list[int]]:
    """For each booked reference, the offsets at which most words are equal."""
    bias = 1 << 31
    codes, votes = np.unique((owners << 32) + offsets + bias, return_counts=True)
    strong = np.flatnonzero(votes >= _MIN_VOTES)
    found = defaultdict(list)
    for code in codes[strong[np.argsort(-votes[strong], kind="stable")]].tolist():
        found[code >> 32].append((code & 0xFFFFFFFF) - bias)
    return {owner: best[:_ALIGNMENTS] for owner, best in found.items()}


def _shared(ours: np.ndarray, theirs: np.ndarray, offsets: list[int]) -> float:
    """The share of the shorter one's sounding frames that match at any of the offsets."""
    if len(theirs) < len(ours):
        ours, theirs, offsets = theirs, ours, [-offset for offset in offsets]
    seconds = np.arange(0, len(ours), CHUNK_FRAMES)
    sounding = np.add.reduceat(ours != 0, seconds, dtype=np.int64)
    matched = np.zeros(len(seconds), bool)
    padded = np.pad(theirs, len(ours))
    for offset in offsets:
        facing = padded[len(ours) + offset :][: len(ours)]
        errors = np.where(facing != 0, np.bitwise_count(ours ^ facing), 16) * (ours != 0)
        matched |= np.add.reduceat(errors, seconds, dtype=np.int64) <= MAX_BER * 32 * sounding
    return float(sounding[matched].sum() / max(1, sounding.sum()))
