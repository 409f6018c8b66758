"""Which hits are worth fetching words for."""

import contextlib

import numpy as np
import pytest
import soxr

from indexer.search.candidates import DEEP, LIGHT, look_up
from indexer.search.comparison import Query
from indexer.search.leads import FURTHEST_FRAMES, KEPT_HITS, NEAREST_FRAMES, Leads, Ring
from indexer.search.searcher import Index
from indexer.search.warp import Warp
from ingest.fingerprints.philips import fingerprint
from ingest.fingerprints.planes import COLUMNS, MAX_RISE
from ingest.fingerprints.scheme import seconds_to_frames
from tests.support.matching import cut, entry, fill, song

FRAMES = np.full((1, COLUMNS), MAX_RISE, np.uint64)
BAR, FAINT = 130, 90


def is_kept(ring, position, frame, shift=0, agreement=FAINT):
    hit = np.array([[position, 0, shift, agreement]])
    return len(ring.sift(hit, Query(FRAMES, frame), BAR)) == 1


@pytest.mark.parametrize("seed", range(20))
def test_a_faint_hit_counts_once_another_lies_on_its_line(seed):
    rng, ring = np.random.default_rng(seed), Ring(Warp.of(10))
    # Some lie where the ring's 32 bits wrap around.
    position, frame = (int(rng.choice([2**31 - 9, 2**33 - 9, rng.integers(2**40)])) for _ in "ab")
    later, rate = int(rng.integers(NEAREST_FRAMES, FURTHEST_FRAMES)), rng.uniform(0.9, 1.1)

    assert not is_kept(ring, position, frame)
    assert not is_kept(ring, position + 2 * later, frame + later)
    assert not is_kept(ring, position + later, frame + later, shift=5)
    assert is_kept(ring, position + round(rate * later), frame + later, shift=1)


def test_a_held_note_and_a_forgotten_hit_are_no_second_hit_but_a_telling_one_needs_none():
    ring = Ring(Warp.of(10))
    assert not is_kept(ring, 5000, 100)
    assert not is_kept(ring, 5016, 116)
    assert not any(is_kept(ring, 10**5 * number, 200) for number in range(1, KEPT_HITS + 1))
    assert not is_kept(ring, 5200, 300)
    assert is_kept(ring, 77, 300, agreement=BAR)


def test_where_only_clear_audio_matters_a_faint_hit_costs_no_trip_to_redis(store, monkeypatch):
    monkeypatch.setattr("indexer.search.searcher.CACHED_FRAMES", 0)
    index, asked = Index(fill(store.client, {"one": song(1), "two": song(2)})), []
    monkeypatch.setattr(index, "_ask", lambda c: asked.append(c) or Index._ask(index, c))

    def found(audio, only_clear):
        query, warp = Query(fingerprint([audio])), Warp.of(10)
        station = {"leads": Leads(index, warp), "only_clear": only_clear}
        candidates = look_up(index, query, 0, query.end, tier=LIGHT, warp=warp, **station)
        return {index.reference(each.address).id for each in candidates}

    clip = cut(song(2), 5, 7)
    assert "two" in found(clip, only_clear=True) and len(asked) == 1
    monkeypatch.setattr("indexer.search.probing.TELLING_AGREEMENT", 1000)  # All hits are faint.
    assert found(clip, only_clear=True) == set() and len(asked) == 1
    assert "two" in found(clip, only_clear=False)


def test_excerpts_from_redis_give_the_candidates_that_whole_words_do(store, monkeypatch):
    catalogue, warp = fill(store.client, {"one": song(1), "two": song(2)}), Warp.of(10)
    faster = soxr.resample(cut(song(1), 0, 3), 1.03, 1)
    query = Query(fingerprint([faster, cut(song(2), 5, 7), song(3, 2)]), 1000)

    def found():
        index = Index(catalogue)
        candidates = look_up(index, query, query.first, query.end, tier=DEEP, warp=warp)
        return [(c.address, c.run.evidence, round(c.run.line.origin, 3)) for c in candidates]

    whole = found()
    monkeypatch.setattr("indexer.search.searcher.CACHED_FRAMES", 0)
    assert found() == whole and len({address for address, _, _ in whole}) == 2


@pytest.mark.parametrize(("held_seconds", "trips"), [(1000, 0), (1, 1)])
def test_a_monitor_makes_no_trip_to_redis_while_it_can_hold_all_words(
    store, monkeypatch, held_seconds, trips
):
    monkeypatch.setattr("indexer.search.searcher.CACHED_FRAMES", 0)
    monkeypatch.setattr("indexer.search.searcher.HELD_FRAMES", seconds_to_frames(held_seconds))
    catalogue, asked = fill(store.client, {"one": song(1), "two": song(2)}), []
    with contextlib.closing(index := Index(catalogue, live=True)):
        index.warm()
        catalogue.remove(["one"])
        catalogue.add([entry("three", song(3))])
        index.refresh()
        monkeypatch.setattr(index, "_ask", lambda c: asked.append(c) or Index._ask(index, c))
        query = Query(fingerprint([cut(song(seed), 5, 7) for seed in (1, 2, 3)]))
        found = look_up(index, query, 0, query.end, tier=LIGHT, warp=Warp.of(10))
        assert {index.reference(each.address).id for each in found} == {"two", "three"}
    assert len(asked) == trips
