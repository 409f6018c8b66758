"""Stations misbehaving, each on a real server."""

import itertools
import time
from types import SimpleNamespace

import numpy as np
import pytest

from ingest.chunks.chunk import Kind
from ingest.listening import feed
from ingest.sources.http import continuous as stream
from ingest.turns import taking_turn
from tests.support import free_port, wait_until
from tests.support.listening import RAMP, SEAM_SECONDS
from tests.support.radio import Programme, RadioServer

#: Far beyond any real clock, so that a few seconds show it.
SPEEDS = (0.975, 1.025)


def test_a_refused_connection_is_tried_until_the_server_is_there(listen):
    port = free_port()
    listening = listen(f"http://127.0.0.1:{port}/live")
    assert "connection refused" in listening.reason()
    assert not listening.listener.up
    with RadioServer(port=port) as radio:
        radio.mount("/live", RAMP.programme(), burst_seconds=2)
        listener = listening.hear().listener
    assert listener.up
    assert listener.reconnects >= 1


@pytest.mark.parametrize("status", ["401 Unauthorized", "404 Not Found", "503 Service Unavailable"])
def test_an_error_status_is_named_and_secrets_are_not(radio, listen, status):
    url = radio.page("/live", "", f"HTTP/1.1 {status} for hunter2")
    reason = listen(url.replace("//", "//me:hunter2@") + "?token=hunter2").reason()
    assert reason == f"127.0.0.1:{radio.port} answered {status}"


def test_retries_back_off_with_jitter(radio, listen):
    times = []
    url = radio.route("/live", lambda _: times.append(time.monotonic()))
    listen(url, first_retry_seconds=0.02, longest_retry_seconds=0.16)
    wait_until(lambda: len(times) > 10)
    waits = np.diff(times[:11])
    assert (waits >= np.minimum(0.01 * 2.0 ** np.arange(10), 0.08)).all()
    assert np.ptp(waits[3:]) > 0.01


def test_down_is_repeated_between_retries(radio, listen):
    listening = listen(radio.url("/gone"), first_retry_seconds=600, repeat_down_seconds=0.05)
    wait_until(lambda: len(listening.reasons) >= 3)
    assert len(radio.requests) == 1
    assert len({chunk.air_time for chunk in listening.stop().chunks}) == 1


def silent_body(request):
    request.send_head()
    request.hold()


def noise(request):
    request.send_head()
    while not request.server_closing.wait(0.02):
        request.send(np.random.default_rng(0).bytes(4000))


def endless_headers(request):
    request.send(b"HTTP/1.1 200 OK\r\n")
    while True:
        request.send(b"x-filler: " + b"x" * 1000 + b"\r\n")


def dripping_headers(request):
    request.send(b"HTTP/1.1 200 OK\r\n")
    while not request.server_closing.wait(0.1):
        request.send(b"x")


def test_servers_that_give_no_audio_are_named_and_delay_nobody(radio, listen):
    faults = [
        (lambda request: request.hold(), "sent nothing for 2 s"),
        (silent_body, "sent nothing for 2 s"),
        (dripping_headers, "sent nothing for 2 s"),
        (lambda request: None, "hung up without a reply"),
        (lambda request: request.send_head(), "ended before any audio"),
        (lambda request: request.send(b"SSH-2.0-OpenSSH_9.2p1 Debian-2+deb12u3\r\n"), "neither"),
        (endless_headers, "headers are longer than 32 KB"),
        (noise, "audio"),
        (lambda r: r.reply("\n<!DOCTYPE html><p>Off air", content_type="audio/mpeg"), "HTML"),
        (lambda request: request.reply('{"error": "no such mount"}'), "JSON"),
        (lambda request: request.reply("Stream is offline."), "text instead of audio"),
    ]
    bad = [listen(radio.route(f"/{n}", f), stall_seconds=2) for n, (f, _) in enumerate(faults)]
    mount = radio.mount("/good", RAMP.programme(), burst_seconds=1)
    good = listen(mount.url)
    for listening, (_, expected) in zip(bad, faults, strict=True):
        assert expected in listening.reason()
        assert listening.audio == []
    good.hear(2).stop().assert_true_times(mount.start_time)
    assert (good.reasons, good.gaps) == ([], [])


def test_a_stall_is_a_gap_only_if_audio_was_lost(radio, listen):
    caught_up, lossy = (radio.mount(f"/{n}", RAMP.programme(), burst_seconds=2) for n in "ab")
    whole, gapped = listen(caught_up.url), listen(lossy.url)
    whole.hear(), gapped.hear()
    caught_up.stall(2)
    lossy.stall(2, lose=True)
    for listening, mount in (whole, caught_up), (gapped, lossy):
        listening.hear_until(mount.start_time + 7).stop()
        assert listening.reasons == []
    whole.assert_true_times(caught_up.start_time)
    assert whole.gaps == []
    assert gapped.gaps == [pytest.approx(2, abs=0.6)]
    # The chunk after the gap begins with what the decoder still held from before it.
    errors = RAMP.errors([chunk for chunk in gapped.audio if not chunk.resumed], lossy.start_time)
    assert np.abs(errors).max() < 0.75


def test_a_long_stall_is_an_outage_from_the_last_moment_heard(radio, listen):
    mount = radio.mount("/live", RAMP.programme(), burst_seconds=2)
    listening = listen(mount.url, stall_seconds=1.5).hear()
    stalled_at = time.time()
    mount.stall(600)
    assert "sent nothing" in listening.reason()
    down = next(chunk for chunk in listening.chunks if chunk.kind is Kind.DOWN)
    assert down.air_time == pytest.approx(stalled_at, abs=0.75)
    assert down.air_time == pytest.approx(listening.audio[-1].end_time, abs=0.02)


@pytest.mark.parametrize("encoding", ["mp3", "opus"])
def test_after_a_hang_up_the_burst_fills_the_hole_and_nothing_counts_twice(radio, listen, encoding):
    mount = radio.mount("/live", RAMP.programme(encoding, 24000), burst_seconds=5)
    listening = listen(mount.url).hear(4)
    mount.hang_up()
    assert "hung up" in listening.reason()
    listening.hear_until(time.time()).stop().assert_true_times(mount.start_time)
    assert listening.gaps == [pytest.approx(0, abs=SEAM_SECONDS)]


@pytest.mark.parametrize(
    ("encoding", "chunked", "is_opening"),
    [("opus", False, False), ("mp3", True, False), ("mp3", False, True)],
)
def test_a_hang_up_while_we_are_held_up_moves_no_audio(
    radio, listen, encoding, chunked, is_opening
):
    mount = radio.mount("/live", RAMP.programme(encoding, 48000), burst_seconds=8, chunked=chunked)
    listening = listen(mount.url)
    wait_until(lambda: listening.listener.feed.received_bytes > 60_000)
    if not is_opening:
        listening.hear()
    with taking_turn():
        time.sleep(0.4)
        mount.hang_up()
        time.sleep(2.5)
    assert "hung up" in listening.reason()
    listening.hear_until(time.time()).stop().assert_true_times(mount.start_time)
    assert listening.gaps == [pytest.approx(0, abs=SEAM_SECONDS)]


def test_audio_that_a_server_lost_just_before_it_hung_up_is_a_gap(radio, listen):
    mount = radio.mount("/live", RAMP.programme(), burst_seconds=2)
    listening = listen(mount.url, settle_seconds=1.5, first_retry_seconds=600).hear()
    mount.stall(3, lose=True)
    time.sleep(3.8)
    mount.hang_up()
    listening.reason()
    assert listening.stop().gaps == [pytest.approx(3, abs=0.6)]


def test_an_outage_longer_than_the_burst_leaves_a_gap(radio, listen):
    mount = radio.mount("/live", RAMP.programme(), burst_seconds=2)
    listening = listen(mount.url).hear()
    mount.status_line, mount.burst_seconds = "HTTP/1.0 503 Busy", 0
    mount.hang_up()
    wait_until(lambda: len(listening.reasons) >= 5)
    mount.status_line = "HTTP/1.0 200 OK"
    listening.hear_until(time.time() + 1).stop().assert_true_times(mount.start_time)
    assert len(listening.gaps) == 1
    assert listening.gaps[0] > 0.4


def test_a_server_that_repeats_one_stale_burst_is_heard_once(radio, listen):
    def stale(request):
        request.send_head()
        request.send(RAMP.programme(end=3).data)

    listening = listen(radio.route("/live", stale), first_retry_seconds=0.8)
    wait_until(lambda: len(listening.reasons) >= 4)
    assert listening.stop().heard_seconds == pytest.approx(3, abs=0.2)


@pytest.mark.parametrize("encoding", ["mp3", "aac"])
def test_joining_mid_frame(radio, listen, encoding):
    mount = radio.mount("/live", RAMP.programme(encoding), burst_seconds=4, join_mid_frame=True)
    mount.start_time -= 5
    listening = listen(mount.url).hear(3).stop()
    assert np.abs(RAMP.errors(listening.audio[1:], mount.start_time)).max() < 0.75
    assert listening.reasons == []


@pytest.mark.parametrize("encoding", ["mp3", "aac"])
def test_damaged_packets_are_counted_and_later_audio_keeps_its_time(radio, listen, encoding):
    whole = RAMP.programme(encoding)
    data = bytearray(whole.data)
    for seconds in np.arange(2, 4, 0.2):
        start = whole.offset_at(seconds) + 7
        data[start : start + 300] = np.random.default_rng(start).bytes(300)
    damaged = Programme(bytes(data), whole.times, whole.offsets)
    mount = radio.mount("/live", damaged, burst_seconds=8)
    listening = listen(mount.url).hear(7).stop()
    assert listening.listener.feed.damaged_packets > 0
    assert listening.reasons == []
    assert np.abs(RAMP.errors(listening.audio[-3:], mount.start_time)).max() < 0.75


@pytest.mark.parametrize("encoding", ["mp3", "aac"])
def test_a_change_of_rate_and_channels(radio, listen, encoding):
    programme = RAMP.programme(encoding, 44100, 0, 4, 2) + RAMP.programme(encoding, 24000, 4, 20)
    mount = radio.mount("/live", programme, burst_seconds=8)
    listening = listen(mount.url).hear(7.5).stop()
    listening.assert_true_times(mount.start_time)
    assert (listening.reasons, listening.gaps) == ([], [])


def test_a_change_of_codec_is_followed_by_reconnecting(radio, listen):
    programme = RAMP.programme("mp3", end=3) + RAMP.programme("aac", start=3)
    mount = radio.mount("/live", programme, burst_seconds=2)
    listening = listen(mount.url, stall_seconds=1.5)
    listening.reason()
    listening.hear_until(time.time() + 1)
    assert abs(RAMP.errors(listening.stop().audio, mount.start_time)[-1]) < 0.75


def test_a_station_clock_that_drifts_is_followed_without_a_gap(radio, listen):
    mounts = [radio.mount(f"/{s}", RAMP.programme(), burst_seconds=1, speed=s) for s in SPEEDS]
    listenings = [listen(mount.url) for mount in mounts]

    def is_followed():
        pairs = itertools.pairwise(listenings[1].audio)
        return sum(b.air_time - a.end_time for a, b in pairs) < -0.01

    # On a busy machine the first seconds arrive late, which hides that the clock is fast.
    wait_until(is_followed, 30)
    for mount, listening in zip(mounts, listenings, strict=True):
        audio = listening.hear(5).stop().audio
        assert np.abs(RAMP.errors(audio, mount.start_time, mount.speed)).max() < 0.75
        assert listening.gaps == []


def test_our_clock_set_back_is_an_outage(radio, listen, monkeypatch):
    listening = listen(radio.mount("/live", RAMP.programme(), burst_seconds=2).url).hear()
    set_back = SimpleNamespace(time=lambda: time.time() - 3600, monotonic=time.monotonic)
    monkeypatch.setattr(stream, "time", set_back)
    monkeypatch.setattr(feed, "time", set_back)
    assert "clock was set back" in listening.reason()
