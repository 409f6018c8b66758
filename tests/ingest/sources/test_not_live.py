"""Audio that is not a station's live programme, each kind from a real server."""

import time

import pytest

from ingest.sources.errors import FloodError
from ingest.sources.segments.lead import Lead
from monitor.demo.synth import music
from tests.support import wait_until
from tests.support.hls import LiveHls
from tests.support.listening import RAMP, Ramp
from tests.support.radio import Programme


@pytest.fixture(scope="module")
def fallback():
    """Far louder than the start of the ramp."""
    return Programme.encode(music(5, 3, 8000), 8000, bit_rate=16000)


def test_a_flood_is_an_outage_until_the_live_stream_is_back(radio, listen, fallback):
    mount = radio.mount("/live", RAMP.programme(), burst_seconds=2)
    listening = listen(mount.url, first_retry_seconds=1, longest_retry_seconds=1).hear()

    def flood(request):
        request.send_head()
        while True:
            request.send(fallback.data)

    radio.route("/live", flood)
    mount.hang_up()
    wait_until(lambda: any("faster than real time" in each for each in listening.reasons))
    radio.route("/live", mount)
    listening.hear_until(time.time() + 1).stop().assert_true_times(mount.start_time)
    assert len(listening.gaps) == 1


def test_a_slow_flood_in_mid_stream_is_an_outage(radio, listen):
    mount = radio.mount("/live", Ramp(120).programme(rate=8000), burst_seconds=2)
    listening = listen(mount.url).hear(3)
    began = time.time()
    mount.start_time, mount.speed = began - mount.position() / 5, 5
    assert "faster than real time" in listening.reason()
    assert listening.stop().audio[-1].end_time < began + 2


def test_a_loop_is_an_outage_until_the_programme_goes_on(radio, listen, fallback):
    looped = fallback + fallback + fallback + fallback + RAMP.programme(rate=8000)
    mount = radio.mount("/live", looped, burst_seconds=5)
    listening = listen(mount.url)
    assert "stuck in a loop: it repeats the same 3" in listening.reason()
    listening.hear_until(mount.start_time + 4 * fallback.seconds + 1).stop()
    assert sum(listening.gaps) > fallback.seconds
    assert mount.connections == 1


def test_segments_that_come_faster_than_real_time_are_an_outage(radio, listen, pieces):
    live = LiveHls(radio, pieces["mpegts"], aired=4)
    listening = listen(live.url).hear()
    began, playlist = time.time(), live.playlist

    def hurried():
        live.frozen_at = began + 5 * (time.time() - began)
        return playlist()

    live.playlist = hurried
    assert "faster than real time" in listening.reason()
    assert listening.stop().audio[-1].end_time < began + 3.5


def follow(listed_at):
    """Whether each load of a window of 4 s segments is in doubt."""
    lead, doubts = Lead(), []
    for now in range(0, 200, 4):
        lead.observe(now, listed_at(now) // 4 * 4, 4)
        doubts.append(lead.is_in_doubt)
    return doubts


def test_a_window_may_stall_drift_and_jump_but_not_run_ahead():
    assert not any(follow(lambda now: 40 if 40 < now < 70 else now))
    assert not any(follow(lambda now: now * 1.02))
    assert sum(follow(lambda now: now + 30 * (now > 40))) == 3
    with pytest.raises(FloodError):
        follow(lambda now: now * 1.5)
