"""Whether two files hold the same audio, however they were encoded, and where they differ.

References that share much of their audio are versions of one advert or song.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from indexer.index.listing import Listing
from indexer.index.words import Words
from indexer.reference import Reference
from ingest.fingerprints.scheme import CHUNK_FRAMES, frames_to_seconds

#: Writing a file anew may add or drop an encoder's delay, of up to about 0.1 s.
MOST_SHIFT_FRAMES = 10
#: Short enough that one other word in an advert fills a stretch.
STRETCH_FRAMES = 32
#: Other audio differs in half of its bits, and another encoding in about a tenth.
MOST_ERROR_RATE = 0.3
#: Hiss can take a quiet moment past that. So other audio must somewhere pass it by the usual rate
#: between the two files, or else reach this.
OTHER_ERROR_RATE = 0.4
#: For sound that faces silence. A pause may be digital silence in one file and hiss in the other,
#: so it takes a whole stretch of this to differ.
ONE_SIDED_ERRORS = 13
#: How a file is cut decides the words this near to either end.
EDGE_FRAMES = 20

#: What is audible of a fade depends on the encoding, by less than this.
TWIN_SLACK_SECONDS = 3.0

#: A cut-down may be this much shorter. Beyond it is a song that an advert borrows, or a sonic logo.
MAX_LENGTH_RATIO = 4.0
#: The share of the shorter reference that must be found in the longer.
MIN_SHARED = 0.4
#: This share of an edit is found in the song that it is cut from. The rest is joins and fades.
MIN_EDIT_SHARED = 0.8
#: A second is shared below this bit error rate. Unrelated audio is near 0.5.
MAX_BER = 0.3
#: Alignments are proposed by equal words: the best few, each with at least so many.
_MIN_VOTES = 2
_ALIGNMENTS = 8
#: An edit has several pieces, and music that repeats itself proposes more for each.
_EDIT_ALIGNMENTS = 32


def is_same_audio(old: Words | None, new: Words) -> bool:
    if old is None or abs(old.frames - new.frames) > 2 * MOST_SHIFT_FRAMES:
        return False
    return not differing_spans(old.quick, new.quick, 0, MOST_SHIFT_FRAMES)


def differing_spans(
    ours: np.ndarray, theirs: np.ndarray, offset: int, slack: int = 1
) -> list[range]:
    """Of quick words, where our frame f faces their f + `offset`, give or take `slack`.

    The spans are in our frames. Sound that only one of them has is a difference, so a span may lie
    beyond our ends.
    """
    tried = (_bit_errors(ours, theirs, offset + by) for by in range(-slack, slack + 1))
    errors, first = min(tried, key=lambda each: each[0].mean())
    rates = np.convolve(errors, np.ones(STRETCH_FRAMES), "valid") / (32 * STRETCH_FRAMES)
    other_rate = min(MOST_ERROR_RATE + float(np.median(rates)), OTHER_ERROR_RATE)
    edges = np.flatnonzero(np.diff(rates > MOST_ERROR_RATE, prepend=False, append=False))
    runs = [run for run in edges.reshape(-1, 2) if rates[slice(*run)].max() > other_rate]
    spans: list[range] = []
    for start, stop in ((run + first + STRETCH_FRAMES // 2).tolist() for run in runs):
        # In a pause of both voices, the same music under them agrees for a moment.
        joined = spans.pop().start if spans and start - spans[-1].stop < STRETCH_FRAMES else start
        spans.append(range(joined, stop))
    return spans


def _bit_errors(ours: np.ndarray, theirs: np.ndarray, offset: int) -> tuple[np.ndarray, int]:
    """Those of each frame that can be compared, and which of our frames is the first."""
    lead = max(offset, 0)
    length = max(len(ours) + lead, len(theirs) + lead - offset)
    one, other = (
        np.pad(words, (before, length - before - len(words)))
        for words, before in ((ours, lead), (theirs, lead - offset))
    )
    errors = np.where((one != 0) == (other != 0), np.bitwise_count(one ^ other), ONE_SIDED_ERRORS)
    sounding = np.flatnonzero(one | other)
    first = int(sounding[0]) + EDGE_FRAMES if len(sounding) else 0
    inner = errors[first : sounding[-1] - EDGE_FRAMES] if len(sounding) else errors[:0]
    if len(inner) < STRETCH_FRAMES:
        first, inner = 0, np.pad(errors, (0, max(STRETCH_FRAMES - len(errors), 0)))
    return inner, first - lead


def shared_audio(
    listing: Listing, booked: Sequence[Reference], aired: Sequence[Reference]
) -> dict[tuple[str, str], bool]:
    """Pairs of a booked id and another aired id that share audio: True if they share all of it."""
    if not (booked := [reference for reference in booked if reference.has_audio]):
        return {}
    lengths = [reference.seconds for reference in booked]
    shortest, longest = min(lengths) / MAX_LENGTH_RATIO, max(lengths) * MAX_LENGTH_RATIO
    others = [reference for reference in aired if shortest <= reference.seconds <= longest]
    stored = {reference.id: listing.words(reference) for reference in {*booked, *others}}
    words = {name: found.quick for name, found in stored.items() if found is not None}
    # A key tells too, even while the words cannot be read from the library.
    ids_of = defaultdict(list)
    for other in others:
        ids_of[other.recording or other.id].append(other.id)
    twins = ((each.id, name) for each in booked for name in ids_of.get(each.recording, ()))
    pairs = {(one, other): True for one, other in twins if one != other}
    booked = [reference for reference in booked if reference.id in words]
    if not booked:
        return pairs

    # All the booked words, sorted, with the reference and the frame that each comes from.
    values = np.concatenate([words[reference.id] for reference in booked])
    owners = np.repeat(np.arange(len(booked)), [len(words[reference.id]) for reference in booked])
    frames = np.concatenate([np.arange(len(words[reference.id])) for reference in booked])
    order = np.argsort(values)[np.count_nonzero(values == 0) :]
    values, owners, frames = values[order], owners[order], frames[order]
    # A sieve with about 256 places for each word. Clearing more would outweigh the search.
    shift = max(8, 24 - len(values).bit_length())
    present = np.zeros(1 << 32 - shift, bool)
    present[values >> shift] = True

    for other in others:
        theirs = words.get(other.id)
        if theirs is None:
            continue
        probes = np.flatnonzero(present[theirs >> shift])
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


def agree_near(ours: Words, at: int, theirs: Words, offset: int) -> bool:
    """A cheap test of a hit: in the second before our frame `at`, or in the one after it."""
    one, other = ours.quick, theirs.quick
    low, high = max(-offset, 0), min(len(one), len(other) - offset)
    seconds = (max(at - CHUNK_FRAMES, low), at), (at, min(at + CHUNK_FRAMES, high))
    return any(
        np.bitwise_count(one[first:last] ^ other[first + offset : last + offset]).sum()
        < OTHER_ERROR_RATE * 32 * (last - first)
        for first, last in seconds
    )


def is_cut_from(edit: Words, whole: Words) -> bool:
    """Whether it is shorter, and made of pieces of the other."""
    if frames_to_seconds(whole.frames - edit.frames) <= TWIN_SLACK_SECONDS:
        return False
    ours, theirs = edit.quick, whole.quick
    _, here, there = np.intersect1d(ours, theirs, return_indices=True)
    offsets = _alignments(np.zeros_like(here), there - here, _EDIT_ALIGNMENTS).get(0, [])
    return _shared(ours, theirs, offsets) >= MIN_EDIT_SHARED


def uncompared(listing: Listing, one: Reference, others: Sequence[Reference]) -> list[Reference]:
    """Those that may be its very audio, if its words or theirs cannot be read from the library."""
    alike = (
        other
        for other in others
        if (one.in_library or other.in_library)
        and abs(one.audible_seconds - other.audible_seconds) <= TWIN_SLACK_SECONDS
    )
    return [other for other in alike if not (listing.words(one) and listing.words(other))]


def _alignments(
    owners: np.ndarray, offsets: np.ndarray, most: int = _ALIGNMENTS
) -> dict[int, list[int]]:
    """For each booked reference, the offsets at which most words are equal."""
    bias = 1 << 31
    codes, votes = np.unique((owners << 32) + offsets + bias, return_counts=True)
    strong = np.flatnonzero(votes >= _MIN_VOTES)
    found = defaultdict(list)
    for code in codes[strong[np.argsort(-votes[strong], kind="stable")]].tolist():
        found[code >> 32].append((code & 0xFFFFFFFF) - bias)
    return {owner: best[:most] for owner, best in found.items()}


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
