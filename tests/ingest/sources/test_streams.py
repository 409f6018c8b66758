"""Streams that behave, in every format and behind every kind of address."""

import base64
import gzip
import time

import av
import numpy as np
import pytest

from ingest.chunks.chunk import Kind
from tests.support import wait_until
from tests.support.listening import RAMP
from tests.support.radio import ENCODINGS, Programme, RadioServer


def test_every_format_is_heard_at_its_true_time_with_the_burst_in_the_past(radio, listen):
    programmes = {name: RAMP.programme(name, 48000, end=20) for name in ENCODINGS}
    # More has aired than the burst holds, so each is joined in mid-stream.
    options = {"burst_seconds": 4, "start_time": time.time() - 4.5}
    mounts = [radio.mount(f"/{n}", p, **options) for n, p in programmes.items()]
    listenings = [listen(mount.url) for mount in mounts]
    for mount, listening in zip(mounts, listenings, strict=True):
        listening.hear(5).stop().assert_true_times(mount.start_time)
        assert listening.audio[0].air_time < max(r.time for r in radio.requests) - 2
        assert (listening.reasons, listening.gaps) == ([], [])
        assert listening.listener.feed.received_bytes > 0


@pytest.mark.parametrize(
    "options",
    [{"status_line": "ICY 200 OK"}, {"status_line": "HTTP/1.1 200 OK", "chunked": True}],
    ids=["shoutcast", "chunked"],
)
def test_replies_of_other_servers(radio, listen, options):
    mount = radio.mount("/;", RAMP.programme(), burst_seconds=4, **options)
    listening = listen(mount.url).hear(3).stop()
    listening.assert_true_times(mount.start_time)
    assert listening.listener.feed.damaged_packets == 0


def test_stream_titles_follow_the_stream(radio, listen):
    mount = radio.mount("/live", RAMP.programme(), burst_seconds=2, metadata_interval=1000)
    mount.title = "Sinéad O'Connor - It's; here".encode("latin-1")
    listening = listen(mount.url).hear()
    assert listening.audio[0].stream_title == "Sinéad O'Connor - It's; here"
    mount.title = "Кино - Звезда".encode()
    wait_until(lambda: listening.audio[-1].stream_title == "Кино - Звезда")
    assert listening.listener.feed.damaged_packets == 0


def test_redirects_and_playlists_lead_to_the_first_mirror_that_works(
    radio, listen, tmp_path, closed_port
):
    mount = radio.mount("/caf%C3%A9%20fm", RAMP.programme(), burst_seconds=2)
    dead = f"http://127.0.0.1:{closed_port}/"
    m3u = radio.page("/a.m3u", f"\ufeff#EXTM3U\r\n#EXTINF:-1,FM\r\n{dead}\r\ncafé fm\r\n")
    pls = radio.page("/a.pls", f"[playlist]\nFile2={m3u}\nFile1={radio.url('/gone')}\n")
    packed = radio.page("/z.m3u", gzip.compress(mount.url.encode()), content_encoding="gzip")
    (tmp_path / "saved.PLS").write_text(f"[playlist]\nFile1={mount.url}\n")
    sources = [m3u, pls, radio.redirect("/moved", "a.pls"), packed, tmp_path / "saved.PLS"]
    for listening in [listen(source) for source in sources]:
        assert listening.hear().reasons == []


def test_credentials_follow_redirects_and_playlists_on_their_own_server_only(radio, listen):
    with RadioServer() as other:
        mount = other.mount("/live", RAMP.programme(), burst_seconds=2)
        radio.redirect("/moved", mount.url)
        radio.page("/a.m3u", "#EXTM3U\nmoved\n")
        url = radio.redirect("/start", "/a.m3u").replace("//", "//d%C3%A9j:p%40ss@")
        listen(url).hear()
    expected = "Basic " + base64.b64encode("déj:p@ss".encode()).decode()
    assert [request.headers["authorization"] for request in radio.requests] == [expected] * 3
    assert "authorization" not in other.requests[0].headers


def test_https_with_a_trusted_certificate(secure_radio, authority, listen, monkeypatch):
    mount = secure_radio.mount("/live", RAMP.programme(), burst_seconds=4)
    with authority.cert_pem.tempfile() as trusted:
        monkeypatch.setenv("SSL_CERT_FILE", trusted)
        wrong_name = listen(mount.url.replace("127.0.0.1", "localhost"))
        listen(mount.url).hear(4).stop().assert_true_times(mount.start_time)
        assert "certificate was refused" in wrong_name.reason()


def test_an_untrusted_certificate_is_refused_unless_the_station_opts_out(secure_radio, listen):
    mount = secure_radio.mount("/live", RAMP.programme(), burst_seconds=2)
    assert "verify_tls = false" in listen(mount.url).reason()
    assert mount.connections == 0
    assert listen(mount.url, station={"verify_tls": False}).hear().reasons == []


def test_a_file_on_a_web_server_plays_once_at_real_time(radio, listen):
    url = radio.page("/show.mp3", RAMP.programme(end=2.5).data)
    started = time.time()
    listening = listen(url)
    wait_until(lambda: len(listening.reasons) >= 3)
    assert listening.stop().heard_seconds == pytest.approx(2.5, abs=0.2)
    assert listening.audio[0].air_time > started - 0.25
    assert set(listening.reasons) == {"the address gives a recording, which has ended"}


def test_a_file_whose_download_broke_off_carries_on_where_it_was(radio, listen):
    data = RAMP.programme(end=4).data

    def break_off_once(request):
        request.send_head(content_length=len(data))
        request.send(data if len(radio.requests) > 1 else data[: len(data) // 2])

    listening = listen(radio.route("/show.mp3", break_off_once))
    wait_until(lambda: len(listening.reasons) >= 2)
    assert listening.stop().heard_seconds == pytest.approx(4, abs=0.3)


class Tape:
    def __init__(self):
        self.entries = []

    def write(self, packet, air_time):
        codec = packet.stream.codec_context.name if isinstance(packet, av.Packet) else "mp3"
        self.entries.append((codec, bytes(packet), air_time))

    def cut(self):
        self.entries.append(None)


def test_the_recorder_gets_each_packet_once_with_its_air_time(radio, listen):
    programme = RAMP.programme()
    mount = radio.mount("/live", programme, burst_seconds=6)
    tape = Tape()
    listening = listen(mount.url, recorder=tape).hear(5)
    mount.hang_up()
    listening.reason()
    listening.hear_until(time.time()).stop()
    _, packets, air_times = zip(*filter(None, tape.entries), strict=True)
    start = programme.data.index(b"".join(packets))
    assert programme.offset_at(mount.position(air_times[0]) - 0.75) <= start
    assert start <= programme.offset_at(mount.position(air_times[0]) + 0.75)
    assert np.diff(air_times) == pytest.approx(1152 / 44100, abs=0.02)
    assert tape.entries[-1] is None


def test_chained_ogg_with_a_new_rate_channels_codec_and_title_in_each_link(radio, listen):
    links = [
        Programme.encode(RAMP.samples(44100, 0, 2), 44100, "vorbis"),
        Programme.encode(RAMP.samples(22050, 2, 4), 22050, "oggflac"),
        Programme.encode(RAMP.samples(48000, 4, 20), 48000, "opus", tags={"title": "Été"}),
    ]
    mount = radio.mount("/live", sum(links[1:], links[0]), burst_seconds=60, start_time=time.time())
    mount.start_time -= 3
    tape = Tape()
    listening = listen(mount.url, recorder=tape).hear(5.5).stop()
    listening.assert_true_times(mount.start_time)
    assert (listening.reasons, listening.gaps) == ([], [])
    assert listening.audio[-1].stream_title == "Été"
    codecs = [entry and entry[0] for entry in tape.entries]
    assert codecs[codecs.index("flac") - 1] is None
    assert codecs[codecs.index("opus") - 1] is None


def test_stopping_does_not_wait_for_a_silent_server(radio, listen):
    listening = listen(radio.route("/mute", lambda request: request.hold()), stall_seconds=600)
    wait_until(lambda: radio.requests)
    assert [chunk.kind for chunk in listening.stop().chunks] == [Kind.STOPPED]
