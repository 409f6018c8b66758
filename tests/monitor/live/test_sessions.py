from itertools import pairwise

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ingest.chunks.chunk import Chunk, Kind
from ingest.fingerprints.scheme import frames_to_seconds
from monitor.live.sessions import OVERLAP_SECONDS, Sessions

FRAMES = np.zeros((80, 1), np.uint64)
STEP = frames_to_seconds(80)


def audio(session, step, offset=0.0):
    air_time = step * STEP + offset
    return Chunk(station="fm", session=session, sequence=step, air_time=air_time, frames=FRAMES)


def notice(session, step, kind=Kind.DOWN):
    return Chunk(station="fm", session=session, sequence=step, air_time=step * STEP, kind=kind)


def admitted(chunks):
    sessions, heard_until, result = Sessions(), 0.0, []
    for chunk in chunks:
        for each in [] if sessions.is_replay(chunk) else sessions.admit(chunk, heard_until):
            result.append(each)
            heard_until = each.end_time if each.kind is Kind.AUDIO else heard_until
    return result


def steps(chunks):
    return [chunk.sequence for chunk in admitted(chunks)]


def side_by_side(span):
    return [audio(session, step) for step in span for session in (1, 2)]


def test_two_listeners_give_each_moment_once():
    assert admitted(side_by_side(range(40)))[-1].session == 1
    assert steps(side_by_side(range(40))) == list(range(40))


def test_the_standby_takes_over_from_a_dead_listener_with_nothing_lost():
    assert steps(side_by_side(range(10)) + [audio(2, n) for n in range(10, 40)]) == list(range(40))


def test_one_listeners_failure_or_stop_is_no_outage():
    for kind in (Kind.DOWN, Kind.STOPPED):
        chunks = [*side_by_side(range(10)), notice(1, 10, kind), audio(2, 10), audio(2, 11)]
        assert [chunk.kind for chunk in admitted(chunks)] == [Kind.AUDIO] * 12


def test_the_failure_of_both_is_an_outage():
    chunks = [*side_by_side(range(10)), notice(1, 10), notice(2, 10)]
    assert admitted(chunks)[-1].kind is Kind.DOWN


def test_a_restarted_listener_is_followed_within_seconds():
    chunks = [audio(1, n) for n in range(10)] + [audio(2, n) for n in range(8, 15)]
    assert steps(chunks) == list(range(15))


def test_listeners_that_deliver_whole_segments_do_not_take_turns():
    chunks = []
    for segment in range(8):
        for session in (1, 2) if segment % 2 == 0 else (2, 1):
            chunks += [audio(session, segment * 11 + step) for step in range(11)]
    assert sum(a.session != b.session for a, b in pairwise(admitted(chunks))) <= 1


@given(
    offset=st.floats(-20, 20),
    moves=st.lists(st.tuples(st.sampled_from([1, 2]), st.integers(-10, 25)), max_size=30),
)
def test_no_order_of_replays_and_rivals_admits_a_moment_twice(offset, moves):
    chunks, sent = [], {1: 30, 2: 30}
    for session, count in moves:
        span = range(sent[session] + min(count, 0), sent[session] + max(count, 0))
        chunks += [audio(session, step, offset * (session - 1)) for step in span]
        sent[session] += max(count, 0)
    for earlier, later in pairwise(admitted(chunks)):
        assert later.air_time >= earlier.end_time - OVERLAP_SECONDS
