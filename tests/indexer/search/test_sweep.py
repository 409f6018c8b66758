import numpy as np
import pytest

from indexer.search.candidates import DEEP, look_up, sweep
from indexer.search.clips import identify_frames
from indexer.search.comparison import Query
from indexer.search.searcher import Index
from indexer.search.sweep import SlicedWords
from indexer.search.warp import Warp
from ingest.fingerprints.philips import fingerprint
from ingest.fingerprints.planes import STEADY
from ingest.fingerprints.scheme import seconds_to_frames
from tests.support.matching import cut, fill, noise, song


@pytest.fixture
def index(store):
    return Index(fill(store.client, {str(seed): song(seed) for seed in range(1, 5)}))


def test_a_sweep_finds_the_place_of_what_is_too_faint_to_look_up(index):
    found = []
    for level in (0.2, 0.25, 0.3, 0.35):
        query = Query(fingerprint([cut(song(3), 20, 30) + noise(10, level)]))
        looked_up = look_up(index, query, 0, query.end, tier=DEEP, warp=Warp.of(10))
        for best in [] if looked_up else sweep(index, query, 0, query.end, word=STEADY)[:1]:
            found.append((index.reference(best.address).id, best.run.line.origin))
    assert found
    assert found == len(found) * [("3", pytest.approx(seconds_to_frames(20), abs=4))]


def test_a_clip_in_noise_is_named_and_an_unknown_one_is_not(index):
    def named(audio):
        return identify_frames(
            index, fingerprint([audio + noise(6, float(np.std(audio)))[: len(audio)]])
        )

    assert named(cut(song(2), 10, 15))[:2] == ("2", pytest.approx(10, abs=0.1))
    assert [named(song(seed, 5)) for seed in range(50, 60)] == 10 * [None]


@pytest.mark.parametrize("count", [300, 512, 5000])
def test_sliced_words_are_found_at_their_place_across_lanes(count):
    words = np.random.default_rng(count).integers(1 << 32, size=count, dtype=np.uint32)
    sliced, (offsets, bits) = SlicedWords(words, 100), np.divmod(np.arange(32 * 100), 32)
    for at in [*range(0, count - 100, 37), count - 100]:
        planes = 2 * bits + (words[at + offsets] >> bits & 1)
        assert sliced.best_positions(offsets, planes, 1).tolist() == [at]
