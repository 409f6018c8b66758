"""From query frames to hits: toggle expansion, the bucket scan, and the best alignments."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from indexer.index.postings import (
    AFTER,
    BEFORE,
    COMPANION_FRAMES,
    HEAD,
    KEY_BITS,
    KEY_MASK,
    KEY_SHIFT,
    REST_MASK,
    SPARE_SHIFT,
    code_of,
    position_of,
)
from indexer.index.table import Table
from ingest.fingerprints.compiling import compiled, inner
from ingest.fingerprints.intrinsics import Integer, agreement, popcount, prefetch
from ingest.fingerprints.planes import NO_FINGERPRINT, PLANES, RISE, read_word

#: A hit is looked at this many frames after its own, so a search trails the newest audio by that.
LOOKAHEAD_FRAMES = max(COMPANION_FRAMES)
#: By word: the least agreement of a hit's three words together, of about 190.
MIN_AGREEMENT = (84, 96)
#: Audio that is heard clearly soon gives a hit with this much, and chance seldom does.
TELLING_AGREEMENT = 130
#: A bucket fuller than this is a word that says nothing about which reference it came from.
MAX_BUCKET = 2048
MAX_HITS = 2048
#: In a large catalogue each read of a table is a trip to main memory, so it is begun this early.
PROBES_AHEAD, POSTINGS_AHEAD = 32, 64
QUEUED_POSTINGS = 1024
#: Frames with no more rise than this are lulls, where music shows under a voice. A hit there ranks
#: higher: in loud frames, a presenter's words also hit every advert that the same voice has read.
LULL_RISE = 7
LULL_BONUS = 24
#: Hits this close in alignment vote for the same candidate; each further vote adds agreement.
SAME_ALIGNMENT_FRAMES = 4
VOTE_AGREEMENT = 12
MAX_VOTES = 3

# The columns of a probe and of a hit.
CODE, VALUE, FRAME, WORD, SHIFT = range(5)
HIT_POSITION, HIT_FRAME, HIT_SHIFT, HIT_AGREEMENT = range(4)
# Of a bucket: where its postings are, and its row of what was heard.
_FIRST, _SIZE, _HEARD = range(3)
# What was heard is the companions' planes, those of the word's spare bits, and how much may differ.
_MOST_WRONG = 2 * PLANES


class Pass(NamedTuple):
    """One sweep over the query: which words to look up, and how hard to try."""

    word: int
    shift: int
    #: Toggle up to this many of the key's least reliable bits, in combination.
    toggles: int
    every: int
    max_rise: int
    #: The most bits toggled at once.
    most_flips: int = KEY_BITS


@compiled()
def make_probes(frames: np.ndarray, first: int, last: int, passes: np.ndarray) -> np.ndarray:
    """Every look-up that `passes` call for in frames[first:last], one row each."""
    most = 1
    for plan in passes:
        most += (max(last - first, 0) // plan[3] + 1) << plan[2]
    probes = np.empty((most, 5), np.uint32)
    count = 0
    for plan in passes:
        word, shift, toggles, every, max_rise = plan[0], plan[1], plan[2], plan[3], plan[4]
        reach = COMPANION_FRAMES[word]
        key_bits = KEY_MASK << KEY_SHIFT[word]
        for frame in range(max(first, reach), min(last, len(frames) - reach), every):
            rise = np.int64(frames[frame, RISE])
            if rise == NO_FINGERPRINT or rise > max_rise:
                continue
            value, high, low = read_word(frames, frame, word, shift)
            mask = _toggle_mask(high, low, key_bits, toggles)
            flips: Integer = 0
            while True:
                probes[count, CODE] = code_of(value ^ flips, word)
                probes[count, VALUE] = value ^ flips
                probes[count, FRAME] = frame
                probes[count, WORD] = word
                probes[count, SHIFT] = shift & 0xFF
                count += popcount(flips) <= plan[5]
                flips = (flips - mask) & mask
                if flips == 0:
                    break
    return probes[:count]


@inner(forceinline=True)
def _toggle_mask(high: Integer, low: Integer, key_bits: int, toggles: int) -> Integer:
    """The key's least reliable bits."""
    mask: Integer = 0
    for bits in (~high & ~low & key_bits, ~high & low & key_bits, high & ~low & key_bits):
        while bits and popcount(mask) < toggles:
            mask |= bits & -bits
            bits &= bits - 1
    return mask


@compiled()
def find_hits(
    frames: np.ndarray,
    probes: np.ndarray,
    postings: np.ndarray,
    starts: np.ndarray,
    presence: np.ndarray,
    bucket_shift: int,
    presence_shift: int,
) -> np.ndarray:
    """The postings that probes land on and whose companions agree with the query."""
    # Buckets are short and uneven, so a loop over each would mostly be mispredicted, and wait for
    # one cache miss at a time. These loops seldom branch, and ask for memory well ahead.
    present = _present(probes, presence, presence_shift)
    buckets, firsts = _buckets(probes, present, starts, bucket_shift)
    heard = _heard(frames, probes, firsts)
    queue = np.zeros(QUEUED_POSTINGS + MAX_BUCKET + POSTINGS_AHEAD, np.int64)
    hits = np.empty((MAX_HITS, 4), np.int64)
    taken = found = bar = least = 0
    last_probe: Integer = -1
    while taken < len(buckets):
        taken, queued = _enqueue(buckets, taken, queue)
        for entry in _likely(queue, queued, buckets, heard, postings):
            row, posting = entry >> 32, entry & 0xFFFFFFFF
            probe, own = np.int64(present[row]), buckets[row, _HEARD]
            head = np.int64(postings[posting, HEAD])
            if (head >> 8 ^ np.int64(probes[probe, CODE])) & REST_MASK:
                continue
            frame, word = np.int64(probes[probe, FRAME]), np.int64(probes[probe, WORD])
            shift = np.int64(np.int8(probes[probe, SHIFT]))
            bits, high, low = read_word(frames, frame, word, shift)
            key = np.int64(probes[probe, VALUE]) & KEY_MASK << KEY_SHIFT[word]
            total = agreement(bits ^ (key | (head & 0xFF) << SPARE_SHIFT[word]), high, low)
            errors = heard[own, 0] ^ _companions(postings, posting)
            total += agreement(errors, heard[own, 1], heard[own, 2])
            bonus = LULL_BONUS if frames[frame, RISE] <= LULL_RISE else 0
            if probe != last_probe:
                last_probe, least = probe, max(MIN_AGREEMENT[word], bar - bonus)
            if total < least:
                continue
            hits[found, HIT_POSITION] = position_of(postings, posting)
            hits[found, HIT_FRAME] = frame
            hits[found, HIT_SHIFT] = shift
            hits[found, HIT_AGREEMENT] = total + bonus
            found += 1
            while found == MAX_HITS:
                bar = max(bar, least) + 4
                found = _keep_from(hits, bar)
    return hits[:found]


@inner()
def _present(probes: np.ndarray, presence: np.ndarray, presence_shift: int) -> np.ndarray:
    """The probes that get past the filter."""
    present = np.empty(len(probes) + 1, np.uint32)
    count = 0
    for probe in range(len(probes)):
        coming = np.uint64(min(probe + PROBES_AHEAD, len(probes) - 1))
        prefetch(presence, np.int64(probes[coming, CODE]) >> presence_shift >> 3)
        bit = np.int64(probes[probe, CODE]) >> presence_shift
        present[np.uint64(count)] = probe
        count += presence[np.uint64(bit >> 3)] >> (bit & 7) & 1
    return present[:count]


@inner()
def _buckets(
    probes: np.ndarray, present: np.ndarray, starts: np.ndarray, bucket_shift: int
) -> tuple[np.ndarray, np.ndarray]:
    """A row for each probe that is present. Also the first probe of each word that was heard."""
    buckets = np.empty((len(present), 3), np.uint32)
    firsts = np.empty(len(present) + 1, np.uint32)
    words = 0
    last: Integer = -1
    for row in range(len(present)):
        coming = present[np.uint64(min(row + PROBES_AHEAD, len(present) - 1))]
        prefetch(starts, np.int64(probes[coming, CODE]) >> bucket_shift)
        probe = present[row]
        bucket = np.int64(probes[probe, CODE]) >> bucket_shift
        low, high = np.int64(starts[np.uint64(bucket)]), np.int64(starts[np.uint64(bucket + 1)])
        word = np.int64(probes[probe, WORD])
        which = np.int64(probes[probe, FRAME]) << 9 | word << 8 | np.int64(probes[probe, SHIFT])
        firsts[np.uint64(words)] = probe
        words, last = words + (which != last), which
        buckets[row, _FIRST], buckets[row, _SIZE] = low, (high - low) * (high - low <= MAX_BUCKET)
        buckets[row, _HEARD] = words - 1
    return buckets, firsts[:words]


@inner()
def _heard(frames: np.ndarray, probes: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """For each of these probes, what its postings are compared with."""
    heard = np.empty((len(firsts), 8), np.int64)
    for row, probe in enumerate(firsts):
        frame, word = np.int64(probes[probe, FRAME]), np.int64(probes[probe, WORD])
        shift = np.int64(np.int8(probes[probe, SHIFT]))
        now = read_word(frames, frame, word, shift)
        before = read_word(frames, frame - COMPANION_FRAMES[word], word, shift)
        after = read_word(frames, frame + COMPANION_FRAMES[word], word, shift)
        for plane in range(PLANES):
            heard[row, plane] = before[plane] | after[plane] << 32
            heard[row, PLANES + plane] = now[plane] >> SPARE_SHIFT[word] & 0xFF
        most = agreement(0, now[1], now[2]) + agreement(0, heard[row, 1], heard[row, 2])
        heard[row, _MOST_WRONG] = (most - MIN_AGREEMENT[word]) >> 1
    return heard


@inner()
def _enqueue(buckets: np.ndarray, row: int, queue: np.ndarray) -> tuple[int, int]:
    """Each posting as its bucket's row and its own. Returns the next bucket, and their number."""
    queued = 0
    while row < len(buckets) and queued < QUEUED_POSTINGS:
        first = row << 32 | np.int64(buckets[np.uint64(row), _FIRST])
        size, done = np.int64(buckets[np.uint64(row), _SIZE]), 0
        # Most buckets take one turn. The next overwrites what is too much.
        while True:
            for number in range(4):
                queue[np.uint64(queued + done + number)] = first + done + number
            if (done := done + 4) >= size:
                break
        row, queued = row + 1, queued + int(size)
    return row, queued


@inner()
def _likely(
    queue: np.ndarray, queued: int, buckets: np.ndarray, heard: np.ndarray, postings: np.ndarray
) -> np.ndarray:
    """The entries that would agree enough if no bit of their keys had been toggled."""
    kept = 0
    for number in range(queued):
        prefetch(postings, queue[number + POSTINGS_AHEAD] & 0xFFFFFFFF)
        entry = queue[number]
        own, posting = buckets[np.uint64(entry >> 32), _HEARD], entry & 0xFFFFFFFF
        near = heard[own, 0] ^ _companions(postings, posting)
        spare = heard[own, 3] ^ np.int64(postings[np.uint64(posting), HEAD])
        wrong = popcount(near & heard[own, 1]) + popcount(spare & heard[own, 4])
        wrong += wrong + popcount(near & heard[own, 2]) + popcount(spare & heard[own, 5])
        queue[np.uint64(kept)] = entry
        kept += wrong <= heard[own, _MOST_WRONG]
    return queue[:kept]


@inner(forceinline=True)
def _companions(postings: np.ndarray, posting: Integer) -> Integer:
    """Both are compared at once, in the halves of one integer."""
    row = np.uint64(posting)
    return np.int64(postings[row, BEFORE]) | np.int64(postings[row, AFTER]) << 32


@inner()
def _keep_from(hits: np.ndarray, least: int) -> int:
    kept = 0
    for row in range(len(hits)):
        if hits[row, HIT_AGREEMENT] >= least:
            for column in range(4):
                hits[kept, column] = hits[row, column]
            kept += 1
    return kept


def hits_in(tables: Sequence[Table], frames: np.ndarray, probes: np.ndarray) -> np.ndarray:
    found = [find_hits(frames, probes, *table.arrays) for table in tables]
    return found[0] if len(found) == 1 else np.concatenate([np.zeros((0, 4), np.int64), *found])


def is_telling(hits: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Which hits agree well enough to be worth a read from disk, or a trip to Redis."""
    in_lull = frames[hits[:, HIT_FRAME], RISE] <= LULL_RISE
    return hits[:, HIT_AGREEMENT] - LULL_BONUS * in_lull >= TELLING_AGREEMENT


def best_alignments(
    hits: np.ndarray, spans: np.ndarray, known: np.ndarray, most: int
) -> np.ndarray:
    """The best hit of each of the `most` best alignments, best first.

    Hits outside the live `spans` (address, frames) are dropped, as are those on a `known`
    alignment (position minus frame). A row is: address, frames, reference frame, query
    frame, shift.
    """
    alignments = hits[:, HIT_POSITION] - hits[:, HIT_FRAME]
    # NumPy sorts values many times faster than Numba sorts indexes, so each value carries its row.
    row_bits = len(hits).bit_length()
    order = np.sort(alignments << row_bits | np.arange(len(hits))) & (1 << row_bits) - 1
    return _choose(hits, alignments, order, spans, known, most)


@compiled()
def _choose(
    hits: np.ndarray,
    alignments: np.ndarray,
    order: np.ndarray,
    spans: np.ndarray,
    known: np.ndarray,
    most: int,
) -> np.ndarray:
    leaders = np.empty((len(hits), 4), np.int64)
    merits = np.empty(len(hits), np.int64)
    count = first = 0
    while first < len(order):
        alignment = alignments[order[first]]
        best, last = order[first], first
        lowest = highest = hits[best, HIT_POSITION]
        while last < len(order) and alignments[order[last]] - alignment <= SAME_ALIGNMENT_FRAMES:
            hit = order[last]
            if hits[hit, HIT_AGREEMENT] > hits[best, HIT_AGREEMENT]:
                best = hit
            lowest = min(lowest, hits[hit, HIT_POSITION])
            highest = max(highest, hits[hit, HIT_POSITION])
            last += 1
        # Neighbouring frames hitting one posting are one vote, not several.
        votes = min(last - first - 1, (highest - lowest + 7) // 8, MAX_VOTES)
        first = last
        is_known = False
        for other in known:
            is_known |= abs(alignments[best] - other) <= SAME_ALIGNMENT_FRAMES
        if not is_known:
            for column in range(4):
                leaders[count, column] = hits[best, column]
            merits[count] = hits[best, HIT_AGREEMENT] + VOTE_AGREEMENT * votes
            count += 1

    chosen = np.empty((most, 5), np.int64)
    kept = 0
    # Few of the leaders are wanted, so picking them one by one costs less than a sort.
    for _ in range(count):
        leader = merits[:count].argmax()
        merits[leader] = -1
        position = leaders[leader, HIT_POSITION]
        span = np.searchsorted(spans[0], position, side="right") - 1
        if span < 0 or position >= spans[0, span] + spans[1, span]:
            continue
        chosen[kept, 0], chosen[kept, 1] = spans[0, span], spans[1, span]
        chosen[kept, 2] = position - spans[0, span]
        chosen[kept, 3], chosen[kept, 4] = leaders[leader, HIT_FRAME], leaders[leader, HIT_SHIFT]
        kept += 1
        if kept == most:
            break
    return chosen[:kept]
