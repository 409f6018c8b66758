"""The matcher as a live pipeline uses it: timing, gaps, hand-over, a failing store."""

import json
import subprocess
import sys
from dataclasses import replace

import pytest
from pytest import approx
from redis import Redis, RedisError

from indexer.search.searcher import Index
from ingest.errors import SchemeError
from ingest.fingerprints.scheme import Scheme
from monitor.matching.matcher import Matcher
from monitor.matching.settings import Effort
from tests.support.matching import (
    chunks_of,
    cut,
    ended,
    entry,
    feed,
    fill,
    noise,
    replaced,
    song,
    talk,
)

NOON = 1_800_000_000.0


@pytest.fixture
def catalogue(store):
    return fill(store.client, {"one": song(1), "two": song(2)})


@pytest.fixture
def matcher(catalogue):
    return Matcher("fm", Index(catalogue))


def programme():
    return chunks_of(talk(1, 5), cut(song(1), 3, 28), cut(song(2), 0, 12), talk(2, 12), start=NOON)


def times(plays):
    return [(play.reference, play.start - NOON, play.end - NOON) for play in plays]


def aired(reference, start, end):
    return reference, approx(start, abs=0.15), approx(end, abs=0.15)


def test_events_come_soon_after_each_edge(matcher):
    delays = {"play.started": [], "play.ended": []}
    for chunk in programme():
        for event in matcher.feed(chunk):
            edge = event.play.start if event.type == "play.started" else event.play.end
            delays[event.type].append(chunk.end_time - edge)
    assert [delay < 3.8 for delay in delays["play.started"]] == [True, True]
    assert [delay < 8.8 for delay in delays["play.ended"]] == [True, True]
    assert matcher.finish() == []


def test_an_early_announcement_that_comes_to_nothing_is_cancelled(matcher):
    started, cancelled = feed(matcher, chunks_of(talk(1, 5), cut(song(1), 3, 7.2), talk(2, 12)))
    assert (started.type, cancelled.type) == ("play.started", "play.cancelled")
    assert started.play.id == cancelled.play.id
    assert matcher.playing() == []


def test_finishing_ends_an_open_play_at_the_last_moment_heard(matcher):
    chunks = programme()[:20]
    (started,) = feed(matcher, chunks)
    assert [(play.id, play.end) for play in matcher.playing()] == [
        (started.play.id, approx(chunks[-1].end_time, abs=0.05))
    ]
    (play,) = ended(matcher.finish())
    assert (play.id, play.end) == (started.play.id, approx(chunks[-1].end_time, abs=0.05))


@pytest.mark.parametrize(("gap", "clock_error"), [(3, 0), (3, 0.7), (3, -0.7), (14, 0.3)])
def test_a_drop_leaves_one_play(matcher, gap, clock_error):
    before = chunks_of(cut(song(1), 0, 12), start=NOON)
    after = chunks_of(cut(song(1), 12 + gap, 40), talk(2, 5), start=NOON + 12 + gap + clock_error)
    events = feed(matcher, before) + matcher.idle(NOON + 12 + gap) + feed(matcher, after)
    assert times(ended(events + matcher.finish())) == [aired("one", 0, 40 + clock_error)]


@pytest.mark.parametrize("seed", range(6))
def test_a_play_is_not_stretched_over_a_gap_by_chance(matcher, seed):
    events = feed(matcher, chunks_of(cut(song(1), 0, 12), start=NOON))
    events += feed(matcher, chunks_of(song(50 + seed, 10), start=NOON + 17)) + matcher.finish()
    assert times(ended(events)) == [aired("one", 0, 12)]


def test_a_long_outage_ends_the_play_where_hearing_ended(matcher):
    feed(matcher, chunks_of(cut(song(1), 0, 12), start=NOON))
    assert matcher.idle(NOON + 30) == []
    assert times(ended(matcher.idle(NOON + 50))) == [aired("one", 0, 12)]
    events = feed(matcher, chunks_of(cut(song(1), 20, 30), start=NOON + 3600)) + matcher.finish()
    assert times(ended(events)) == [aired("one", 3600, 3610)]


@pytest.mark.parametrize("replayed", [0, 30])
@pytest.mark.parametrize("handed_over_at", [7, 15, 33, 35, 39, 43, 50])
def test_another_matcher_carries_on_from_a_snapshot(catalogue, matcher, handed_over_at, replayed):
    chunks = programme()
    events = feed(matcher, chunks[:handed_over_at])
    successor = Matcher("fm", Index(catalogue))
    successor.restore(json.loads(json.dumps(matcher.snapshot())))
    for chunk in chunks[max(handed_over_at - replayed, 0) : handed_over_at]:
        successor.recall(chunk)
    events += feed(successor, chunks[handed_over_at:])
    plays = ended(events)
    assert len(events) == 4
    assert [play.id for play in plays] == [e.play.id for e in events if e.type == "play.started"]
    if replayed or handed_over_at not in (7, 33):  # Without the replay, an unseen start is lost.
        assert times(plays) == [aired("one", 5, 30), aired("two", 30, 42)]


def test_a_restored_play_can_be_ended_without_any_more_audio(catalogue, matcher):
    chunks = programme()[:20]
    feed(matcher, chunks)
    successor = Matcher("fm", Index(catalogue))
    successor.restore(matcher.snapshot())
    assert ended(successor.finish()) == ended(matcher.finish()) != []


def test_a_chunk_can_be_fed_again_after_the_store_failed(redis_server):
    index = Index(fill(Redis.from_url(redis_server.url), {"one": song(1), "two": song(2)}))
    matcher, events, failures = Matcher("fm", index), [], 0
    redis_server.stop()
    for chunk in programme():
        try:
            events += matcher.feed(chunk)
        except RedisError:
            failures += 1
            redis_server.start()
            events += matcher.feed(chunk)
    assert failures == 1
    assert times(ended(events)) == [aired("one", 5, 30), aired("two", 30, 42)]


def test_catalogue_changes_take_effect_in_mid_play(catalogue):
    index = Index(catalogue)
    matcher, chunks = Matcher("fm", index), chunks_of(song(7), start=NOON)
    assert feed(matcher, chunks[:10]) == []
    catalogue.add([entry("new", song(7))])
    index.refresh()
    events = feed(matcher, chunks[10:20])
    catalogue.remove(["new"])
    index.refresh()
    events += feed(matcher, chunks[20:])
    assert times(ended(events)) == [aired("new", 0, chunks[19].end_time - NOON)]


def test_other_filters_are_refused(matcher):
    with pytest.raises(SchemeError, match=r"hf1\+ht1.*indexed with hf3\+ht3"):
        matcher.feed(replace(programme()[0], scheme=Scheme("hf1", "ht1")))


def test_less_effort_gives_up_hard_cases_and_keeps_clear_ones(catalogue):
    def found(audio, effort):
        matcher = Matcher("fm", Index(catalogue))
        events = [event for chunk in chunks_of(audio) for event in matcher.feed(chunk, effort)]
        return len(ended(events + matcher.finish()))

    hard = [cut(song(1), 0, 12) + noise(12, 0.08 + 0.015 * step, step) for step in range(12)]
    assert found(cut(song(1), 0, 12), Effort.LIGHT) == 1
    assert sum(found(a, Effort.LIGHT) for a in hard) < sum(found(a, Effort.DEEP) for a in hard)


def test_no_loop_is_left_to_compile_once_the_kernels_are_loaded(catalogue, store):
    program = """
import sys, numba.core.event, redis
from tests.monitor.matching.test_matcher import *
from indexer.index.listing import Listing
from monitor.matching.kernels import load_kernels
from ingest.chunks.chunker import load_audio_kernels
load_kernels(), load_audio_kernels()
with numba.core.event.install_recorder("numba:compiler_lock") as loads:
    matcher = Matcher("fm", Index(Listing(redis.Redis.from_url(sys.argv[1]))))
    print(len(ended(feed(matcher, programme()))), len(loads.buffer))
"""
    result = subprocess.run([sys.executable, "-c", program, store.url], capture_output=True)
    assert result.stdout.split() == [b"2", b"0"], result.stderr


def test_a_difference_outlasts_a_hand_over_and_a_gap_is_none(catalogue, matcher):
    audio = replaced(song(1), 5, 6, song(60))
    events = feed(matcher, chunks_of(cut(audio, 0, 15), start=NOON))
    successor = Matcher("fm", Index(catalogue))
    successor.restore(json.loads(json.dumps(matcher.snapshot())))
    events += feed(successor, chunks_of(cut(audio, 17, 40), start=NOON + 17))
    (play,) = ended(events + successor.finish())
    assert play.differences == (approx((5, 6), abs=0.2),)
