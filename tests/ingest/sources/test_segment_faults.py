"""Each kind of segmented source through a missing segment, a stall and a reconnect."""

import time
from dataclasses import replace

import pytest

from tests.support import wait_until
from tests.support.dash import LiveDash
from tests.support.hls import LiveHls, encrypt


@pytest.fixture
def stations(radio, pieces):
    """Name -> a station whose segments are /NAME/NUMBER.seg."""
    key, tag = bytes(16), '#EXT-X-KEY:METHOD=AES-128,URI="/key",IV=0x0'
    radio.page("/key", key)
    locked = [replace(p, data=encrypt(p.data, key, key), tags=(tag,)) for p in pieces["mpegts"]]
    return {
        "aes": LiveHls(radio, locked, stated_error=0, at="aes"),
        "fmp4": LiveHls(radio, pieces["dash"], stated_error=0, at="fmp4"),
        **{form: LiveDash(radio, pieces["dash"], form) for form in ("number", "time", "list")},
    }


def test_a_missing_segment_is_a_gap_of_its_length(radio, listen, stations):
    for path in list(radio.routes):
        if path.endswith(("/5.seg", "/005.seg", f"/at{5 * 14 * 1024}.seg")):
            del radio.routes[path]
    listenings = {name: listen(live.url) for name, live in stations.items()}
    for name, listening in listenings.items():
        listening.hear_until(stations[name].start_time + 6).stop()
        listening.assert_true_times(stations[name].start_time)
        assert (listening.gaps, listening.reasons) == ([pytest.approx(0.6, abs=0.12)], []), name


@pytest.mark.parametrize("fault", ["stall", "outage"])
def test_listening_goes_on_after_an_outage_and_nothing_is_heard_twice(
    radio, listen, stations, fault
):
    listenings = {name: listen(live.url, stall_seconds=1) for name, live in stations.items()}
    for listening in listenings.values():
        listening.hear()
    routes = radio.routes
    if fault == "outage":
        radio.routes = {}
    for live in stations.values():
        live.frozen_at = time.time()
    wait_until(lambda: all(listening.reasons for listening in listenings.values()))
    radio.routes, back_at = routes, time.time()
    for live in stations.values():
        live.frozen_at = None
    for name, listening in listenings.items():
        listening.hear_until(back_at + 1).stop().assert_true_times(stations[name].start_time)
