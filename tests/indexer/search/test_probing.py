import numpy as np
import pytest

from indexer.index.postings import (
    COMPANION_FRAMES,
    KEY_MASK,
    KEY_SHIFT,
    PAGES,
    REST_BITS,
    REST_MASK,
    SPARE_SHIFT,
)
from indexer.index.table import Table
from indexer.search import probing
from indexer.search.probing import Pass, find_hits, make_probes
from ingest.fingerprints.intrinsics import agreements
from ingest.fingerprints.planes import COLUMNS, MAX_RISE, QUICK, RISE, STEADY, read_words

PASSES = np.array(
    [Pass(word, shift, 2, 9, MAX_RISE) for word in (STEADY, QUICK) for shift in (0, -2)]
)


@pytest.mark.parametrize("seed", range(3))
def test_the_hits_are_the_postings_that_agree_enough_however_full_their_buckets(seed):
    rng = np.random.default_rng(seed)
    frames = rng.integers(1 << 33, size=(100, COLUMNS), dtype=np.uint64)
    frames[:, RISE] = rng.integers(1, 16, len(frames))
    probes = make_probes(frames, 0, len(frames), PASSES)
    sizes = rng.choice([0, 1, 2, 4, 5, 9], len(probes))
    sizes[rng.choice(len(probes), 2, replace=False)] = 1500, probing.MAX_BUCKET + 1

    pages, expected = [[np.zeros((0, 4), np.uint32)] for _ in range(PAGES)], set()
    for number, (code, value, frame, word, shift) in enumerate(probes.tolist()):
        shift, reach, size = (shift ^ 128) - 128, COMPANION_FRAMES[word], sizes[number]
        heard = read_words(frames, np.array([frame, frame - reach, frame + reach]), word, shift)
        stored = heard[0] ^ np.bitwise_and(*rng.integers(1 << 32, size=(2, size, 3), dtype="u4"))
        spare = stored[:, 0] >> SPARE_SHIFT[word] & 0xFF
        stored[:, 0] = value & KEY_MASK << KEY_SHIFT[word] | spare << SPARE_SHIFT[word]
        positions, totals = 10_000 * number + np.arange(size), agreements(heard, stored).sum(axis=1)
        postings = np.column_stack([(code & REST_MASK) << 8 | spare, positions, stored[:, 1:]])
        pages[code >> REST_BITS].append(postings.astype(np.uint32))
        bonus = probing.LULL_BONUS * int(frames[frame, RISE] <= probing.LULL_RISE)
        for at in np.flatnonzero(totals >= probing.MIN_AGREEMENT[word]):
            if size <= probing.MAX_BUCKET:
                expected.add((positions[at], frame, shift, totals[at] + bonus))
    # With room for more, it has so many buckets that no two of these keys share one.
    (table := Table(0, 0, 1 << 20)).fill(map(np.concatenate, pages))

    assert 100 < len(expected) < probing.MAX_HITS
    assert set(map(tuple, find_hits(frames, probes, *table.arrays).tolist())) == expected
