"""Plain RTP with an SDP file, as AES67 has it."""

import time
from dataclasses import replace

import numpy as np
import pytest

from ingest.listening.probe import probe
from ingest.listening.stations import Station
from ingest.recording.recorder import Recorder
from ingest.sources.datagrams.sdp import parse_sdp
from ingest.sources.errors import SourceError
from tests.support.listening import QUICK, RAMP
from tests.support.multiplex import RATE, Air, free_port, pcm_datagrams, private_group
from tests.support.recordings import find_excerpt, recording_settings

SDP = """v=0
o=- 1 1 IN IP4 127.0.0.1
s=Studio 1
c=IN IP4 {host}/32
t=0 0
m=audio {port} RTP/AVP 96
a=rtpmap:96 {format}
a=ptime:4
a=ts-refclk:ptp=IEEE1588-2008:00-00-00-00-00-00-00-00:0
a=mediaclk:direct=0
"""
PLAIN = SDP.format(host="239.69.1.1", port=5004, format="L24/48000/2")


@pytest.fixture
def studio(tmp_path):
    """Writes the SDP file, and gives a way to send to where it says."""
    port, airs = free_port(), []

    def describe(format, host="127.0.0.1", more="", encoding="utf-8"):
        text = SDP.format(host=host, port=port, format=format) + more
        (tmp_path / "studio.sdp").write_text(text, encoding, newline="\r\n")

        def send(datagrams, start_time=None):
            airs.append(Air(datagrams, start_time).to_port(port, host))
            return airs[-1]

        return tmp_path / "studio.sdp", send

    yield describe
    for air in airs:
        air.hang_up()


@pytest.mark.parametrize("interface", ["127.0.0.1", "lo"])
def test_stations_take_their_channels_of_a_group_whose_packets_are_lost_and_mixed_up(
    interface, studio, listen, tmp_path
):
    group, width = private_group(), 3 if interface == "lo" else 2
    only = f"a=source-filter: incl IN IP4 {group} 127.0.0.1\n"
    path, send = studio(f"L{8 * width}/48000/3", group, only, "utf-16")
    ramp = RAMP.samples(RATE, 0, 14)
    sent = pcm_datagrams(np.stack([ramp, ramp, np.full_like(ramp, 0.5)]), width)
    sent[600], sent[603] = sent[603], sent[600]
    sent[700:700] = sent[690:700]
    air = send([each for each in sent if not 4 < each[0] <= 4.5])
    recorder = Recorder(recording_settings(tmp_path), "test")
    pair = listen(path, station={"interface": interface}, recorder=recorder)
    third = listen(path, station={"interface": interface, "channels": (3,)})
    pair.hear_until(air.start_time + 6).stop().assert_true_times(air.start_time)
    assert pair.gaps == [pytest.approx(0.5, abs=0.06)]
    assert third.audio[1].level_db == pytest.approx(-6, abs=0.1)
    recorder.wait()
    start = pair.audio[0].air_time
    (gap,) = find_excerpt([tmp_path], "test", start, start + 9).gaps(start, air.start_time + 5.5)
    assert gap == pytest.approx((air.start_time + 4, air.start_time + 4.5), abs=0.5)


def test_it_survives_a_stall_and_a_restart_and_never_mixes_two_senders(studio, listen):
    path, send = studio("L16/48000")
    ramp = RAMP.samples(RATE, 0, 20)[None]
    air = send(pcm_datagrams(ramp[:, : 2 * RATE], 2))
    listening = listen(path, stall_seconds=1.5)
    assert listening.reason().startswith("nothing arrived at 127.0.0.1:")
    send(pcm_datagrams(ramp, 2, sender=8), air.start_time)
    listening.hear_until(time.time() + 1)
    send(pcm_datagrams(np.full_like(ramp, 0.9), 2, sender=9), air.start_time)
    listening.hear_until(time.time() + 2).stop().assert_true_times(air.start_time)
    assert len(listening.gaps) == 1


@pytest.mark.parametrize("format", ["L16/48000/2", "L24/48000/8"])
def test_an_sdp_file_that_is_wrong_gives_no_noise(format, studio, listen):
    path, send = studio(format)
    send(pcm_datagrams(np.tile(RAMP.samples(RATE, 0, 9), (2, 1)), 3, packet_samples=50))
    listening = listen(path)
    assert listening.reason() == f"the packets do not hold {format}, as the SDP file says"
    assert listening.audio == []


def test_a_probe_describes_it_and_asks_for_the_file_if_given_only_the_address(studio):
    path, send = studio("L24/48000/2")
    send(pcm_datagrams(np.tile(RAMP.samples(RATE, 20, 32), (2, 1)), 3))
    found = probe(Station("a", str(path)), seconds=1, settings=QUICK)
    assert (found.ok, found.codec, found.sample_rate, found.channels) == (True, "PCM", RATE, 2)
    address = f"rtp://{parse_sdp(path.read_text()).endpoint}"
    time.sleep(0.5)
    found = probe(Station("a", address), settings=replace(QUICK, stall_seconds=1))
    assert found.problem.endswith("plain RTP audio needs its SDP file as the source")


def test_the_first_of_two_networks_and_static_types_are_read():
    second = "m=audio 5004 RTP/AVP 96\nc=IN IP4 239.70.1.1\n"
    session = parse_sdp(PLAIN.replace("t=0 0", "a=group:DUP a b") + second)
    assert (str(session.endpoint), str(session)) == ("239.69.1.1:5004", "L24/48000/2")
    assert str(parse_sdp(PLAIN.replace("AVP 96", "AVP 0 11"))) == "L16/44100/1"
    assert (
        parse_sdp(PLAIN.replace("audio 5004 RTP/AVP 96", "video 1 RTP/AVP 33")).encoding == "MP2T"
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("m=audio", "m=video", "describes no audio"),
        ("a=ptime:4", "m=audio 5006 RTP/AVP 96", "describes 2 streams"),
        ("RTP/AVP", "RTP/SAVP", "only RTP/AVP"),
        ("c=", "x=", "no address"),
        ("239.69.1.1", "studio.example", "expected an IP address"),
        ("5004", "70000", "the port must be"),
        ("L24", "opus", "its audio is OPUS/48000/2"),
        ("rtpmap:96", "rtpmap:97", "not named by an a=rtpmap"),
        ("48000/2", "48000/0", "beyond"),
        ("48000/2", "1/2", "beyond"),
    ],
)
def test_an_sdp_file_that_cannot_be_used_says_why(old, new, cause):
    with pytest.raises(SourceError, match=cause):
        parse_sdp(PLAIN.replace(old, new))
