"""Hours of arrivals, with no waiting."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.fingerprints.scheme import SAMPLE_RATE
from ingest.listening.air_clock import AirClock
from ingest.listening.stretch import Stretch
from ingest.sources.sink import Pacing

LIVE = Pacing(settle_seconds=1.5)
STEP = 2205 / SAMPLE_RATE


def receive(arrivals, pacing=LIVE):
    """Date one block for each (true air time, arrival). Its samples hold the true air time."""
    clock, dated = AirClock(), []
    clock.begin(pacing)
    for arrival, together in itertools.groupby(arrivals, lambda pair: pair[1]):
        for air_time, _ in together:
            clock.add(Stretch(air_time + np.arange(2205) / SAMPLE_RATE))
        dated += clock.observe(arrival)
    return dated + clock.finish()


def worst_error(blocks):
    return max(abs(block.air_time - block.samples[0]) for block in blocks)


def count_gaps(blocks):
    return sum(block.resumed for block in blocks[1:])


def steps(start, end):
    return np.arange(start, end - 1e-6, STEP)


@pytest.mark.parametrize("link_speed", [1.6, 3, 1000])
def test_a_burst_is_dated_in_the_past_even_over_a_slow_link(link_speed):
    blocks = receive((t, max(t + STEP, 8 + (t + STEP) / link_speed)) for t in steps(0, 60))
    assert worst_error(blocks) < 0.05
    assert (len(blocks), count_gaps(blocks)) == (150, 0)


@pytest.mark.parametrize("drift", [-0.01, -0.0002, 0.0002, 0.01])
def test_drift_is_followed_for_hours_through_jitter(drift):
    air_times = steps(0, 7200) * (1 + drift)
    jitter = np.random.default_rng(1).exponential(0.15, len(air_times))
    blocks = receive(zip(air_times, np.maximum.accumulate(air_times + STEP + jitter), strict=True))
    assert worst_error(blocks) < 0.3
    assert count_gaps(blocks) == 0


def test_a_server_that_sends_in_lumps_has_no_gaps():
    blocks = receive((t, (n // 15 + 1) * 15 * STEP) for n, t in enumerate(steps(0, 120)))
    assert worst_error(blocks) < 0.05
    assert count_gaps(blocks) == 0


def test_a_slow_catching_up_after_a_stall_is_no_gap():
    blocks = receive((t, max(t + STEP, (t > 20) * (15 + t / 2))) for t in steps(0, 60))
    assert worst_error(blocks) < 0.2
    assert (len(blocks), count_gaps(blocks)) == (150, 0)


@pytest.mark.parametrize("stall_at", [0.8, 20])
def test_lost_audio_is_a_gap_in_its_true_place(stall_at):
    blocks = receive((t, t + STEP) for t in [*steps(0, stall_at), *steps(stall_at + 5, 60)])
    assert worst_error(blocks) < 0.05
    assert [block.gap_seconds for block in blocks if block.gap_seconds] == [pytest.approx(5)]


def test_a_second_burst_restores_true_times():
    blocks = receive((t, max(t + STEP, min(t + 5, 20))) for t in steps(0, 60))
    assert worst_error(blocks[-90:]) < 0.05


def test_a_lossless_source_keeps_all_of_a_second_burst():
    arrivals = ((t, max(t + STEP, min(t + 5, 20))) for t in steps(0, 60))
    blocks = receive(arrivals, Pacing(settle_seconds=1.5, lossless=True))
    assert (len(blocks), count_gaps(blocks)) == (150, 0)


@pytest.mark.parametrize("speed", [1.3, 2, 1000])
def test_a_server_that_is_always_faster_than_real_time_is_never_heard(speed):
    assert receive((t, t / speed) for t in steps(0, 200)) == []


@pytest.mark.parametrize(("speed", "seconds"), [(2, 40), (10, 40), (1000, 8), (1000, 300)])
def test_a_flood_in_mid_stream_is_dropped_and_live_audio_then_has_its_true_time(speed, seconds):
    back = 20 + seconds / speed
    flood = [(-1000, 20 + (t + STEP) / speed) for t in steps(0, seconds)]
    before, after = ([(t, t + STEP) for t in steps(*span)] for span in [(0, 20), (back, 60)])
    blocks = receive(before + flood + after)
    live = [block for block in blocks if block.samples[0] >= 0]
    # Until it has gained a second, it cannot be told from jitter.
    assert (len(blocks) - len(live)) * STEP <= 2 + 1e-6
    assert worst_error(live) < 0.05
    assert len(live) >= len(before + after) - 2


def test_a_burst_too_long_to_hold_is_dropped_and_what_follows_has_its_true_time():
    blocks = receive((t, max(t + STEP, 200 + t / 1000)) for t in steps(0, 230))
    assert worst_error(blocks) < 0.05
    assert blocks[0].air_time == pytest.approx(200, abs=1)


def test_catching_up_for_longer_than_audio_is_held_loses_nothing():
    blocks = receive((t, max(t + STEP, (t > 20) * (28 + (t - 20) / 1.2))) for t in steps(0, 120))
    assert worst_error(blocks) < 0.2
    assert (len(blocks), count_gaps(blocks)) == (300, 0)


def test_catching_up_some_time_after_a_stall_is_no_flood():
    clock = AirClock()
    clock.begin(LIVE)
    for t in steps(0, 60):
        clock.add(Stretch(np.zeros(2205)))
        clock.observe(max(t + STEP, (t > 20) * min(t + 8, 40)))
        assert clock.flooded_since is None
    assert clock.heard_until == pytest.approx(60, abs=0.1)


@given(st.lists(st.floats(-3, 8) | st.just(STEP) | st.none(), max_size=80), st.booleans())
def test_no_time_is_heard_twice_whatever_the_arrivals(waits, lossless):
    pacing = Pacing(settle_seconds=1.5, lossless=lossless)
    clock, dated, now = AirClock(), [], 0.0
    clock.begin(pacing)
    for wait in waits:
        if wait is None:
            dated += clock.finish()
            clock.begin(pacing)
            continue
        now += wait
        clock.add(Stretch(np.zeros(2205)))
        dated += clock.observe(now)
    dated += clock.finish()
    for before, after in itertools.pairwise(dated):
        step = after.air_time - before.air_time - before.seconds
        assert step > -1e-6 if after.resumed else abs(step) < 0.02
    if lossless:
        assert sum(len(block.samples) for block in dated) == 2205 * (len(waits) - waits.count(None))


def connect(clock, reads):
    """Each read is (first air time, last air time, arrival, unwatched seconds)."""
    dated = []
    clock.begin(LIVE)
    for first, last, arrival, unwatched in reads:
        for air_time in steps(first, last):
            packet = b"%d" % round(air_time / STEP)
            clock.add(Stretch(air_time + np.arange(2205) / SAMPLE_RATE, [(0.0, packet)]))
        dated += clock.observe(arrival, unwatched)
    return dated + clock.finish()


#: A burst of 4 s, and then 4 s more as they air.
OPENING = [(0, 4, 4, 0)]
SETTLED = [*OPENING, *((t, t + STEP, t + STEP, 0.2) for t in steps(4, 8))]


def test_after_a_flood_the_next_burst_is_not_believed():
    clock = AirClock()
    connect(clock, [*SETTLED, (100, 160, 8.5, 0)])
    dated = connect(
        clock, [(200, 230, 20, 0), *((t, t + STEP, t + STEP, 0) for t in steps(20, 24))]
    )
    assert worst_error(dated) < 0.01
    assert sum(block.seconds for block in dated) == pytest.approx(4, abs=0.01)


@pytest.mark.parametrize(
    ("reads", "gaps"),
    [
        pytest.param([*SETTLED, (8, 8.4, 9.5, 1.2)], [], id="a pause"),
        pytest.param([*SETTLED, (8, 8.4, 14, 6)], [], id="held up"),
        pytest.param([*OPENING, (4, 4.4, 10, 6)], [], id="held up in the opening"),
        pytest.param([*SETTLED, (8, 8.4, 11, 3), (8.4, 8.8, 14, 5.6)], [], id="held up twice"),
        pytest.param([*SETTLED, (12, 12.4, 12.4, 0.3)], [4], id="lost"),
        pytest.param([*SETTLED, (12, 12.4, 12.4, 0.3), (12.4, 16, 16.5, 4)], [4], id="lost first"),
        pytest.param([*SETTLED, (10, 12, 12, 4), (12, 12.4, 12.5, 0.3)], [2], id="lost unseen"),
    ],
)
def test_last_audio_is_late_only_if_it_was_seen_to_be(reads, gaps):
    dated = connect(AirClock(), reads)
    assert worst_error(dated) < 0.01
    assert [block.gap_seconds for block in dated if block.gap_seconds] == pytest.approx(gaps)


def test_a_burst_that_waited_for_us_carries_on_from_the_audio_that_it_repeats():
    clock = AirClock()
    dated = connect(clock, SETTLED) + connect(clock, [(6, 10, 13, 3)])
    assert worst_error(dated) < 0.01
    assert sum(block.seconds for block in dated) == pytest.approx(10, abs=0.01)
