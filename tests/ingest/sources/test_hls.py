import time
from dataclasses import replace

import pytest

from tests.support import wait_until
from tests.support.hls import LiveHls, Piece, cut_segments
from tests.support.listening import RAMP


@pytest.fixture(scope="module")
def pieces(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hls")
    kinds = {k: cut_segments(folder / k, RAMP.samples(22050), 22050, k) for k in ("mpegts", "fmp4")}
    later = cut_segments(folder / "later", RAMP.samples(48000, 3, 20), 48000, "fmp4")
    first = cut_segments(folder / "first", RAMP.samples(22050, 0, 3), 22050)
    kinds["discontinuous"] = [*first, replace(later[0], discontinuity=True), *later[1:]]
    bare = RAMP.programme("aac")
    tag = b"ID3\4\0\0\0\0\0\x14" + bytes(20)
    kinds["packed"] = [
        Piece(tag + bare.data[bare.offsets[n] : bare.offsets[n + 13]], 13 * 1024 / 22050)
        for n in range(0, len(bare.offsets) - 13, 13)
    ]
    return kinds


@pytest.mark.parametrize("kind", ["mpegts", "fmp4", "packed", "discontinuous"])
def test_segments_join_without_a_gap_at_their_true_time(radio, listen, pieces, kind):
    live = LiveHls(radio, pieces[kind], aired=2.5)
    listening = listen(live.url).hear_until(live.start_time + 4).stop()
    listening.assert_true_times(live.start_time)
    assert (listening.reasons, listening.gaps) == ([], [])
    assert listening.listener.stats().damaged_packets == 0


def test_program_date_time_sees_through_a_slow_packager(radio, listen, pieces):
    live = LiveHls(radio, pieces["mpegts"], aired=10, delay=7, stated_error=0)
    listen(live.url).hear(1.5).stop().assert_true_times(live.start_time, tolerance=0.3)


@pytest.mark.parametrize("error", [3600, -3600])
def test_program_date_time_in_the_wrong_zone_is_ignored(radio, listen, pieces, error):
    live = LiveHls(radio, pieces["mpegts"], stated_error=error)
    listen(live.url).hear(1.5).stop().assert_true_times(live.start_time)


@pytest.mark.parametrize("body", [None, "<html>Not here</html>"], ids=["404", "page"])
def test_a_missing_segment_is_a_gap_of_its_length(radio, listen, pieces, body):
    live = LiveHls(radio, pieces["mpegts"], aired=3.1, stated_error=0)
    live.frozen_at = time.time()
    radio.page("/hls/3.seg", body or "", "HTTP/1.1 200 OK" if body else "HTTP/1.1 404 Not Found")
    listening = listen(live.url).hear()
    live.frozen_at = None
    listening.hear(2).stop().assert_true_times(live.start_time)
    assert listening.gaps == [pytest.approx(live.pieces[3].seconds, abs=0.1)]
    assert listening.reasons == []


def test_a_playlist_that_stops_growing_is_down_and_is_not_heard_twice(radio, listen, pieces):
    live = LiveHls(radio, pieces["mpegts"])
    listening = listen(live.url, stall_seconds=1).hear()
    live.frozen_at = time.time()
    assert "no new segment" in listening.reason()
    live.frozen_at = None
    listening.hear_until(time.time()).stop().assert_true_times(live.start_time)
    asked = [request.path.split("?")[0] for request in radio.requests if ".seg" in request.path]
    assert len(asked) == len(set(asked))


def test_an_encoder_that_numbers_its_segments_afresh_is_followed(radio, listen, pieces):
    alike = [replace(piece, seconds=0.6) for piece in pieces["mpegts"]]
    live = LiveHls(radio, alike, aired=3)
    live.first_sequence = 0
    listening = listen(live.url).hear()
    wait_until(lambda: "#EXT-X-MEDIA-SEQUENCE:0" not in live.playlist())
    restarted = LiveHls(radio, alike[10:], aired=0)
    restarted.first_sequence = 0
    listening.hear_until(time.time() + 1.5).stop()
    assert listening.heard_seconds > time.time() - listening.audio[0].air_time - 3
    assert abs(RAMP.errors(listening.audio, restarted.start_time - 6)[-1]) < 0.75
    assert listening.reasons == []


def test_the_remains_of_a_live_playlist_are_not_taken_for_today(radio, listen, pieces):
    live = LiveHls(radio, pieces["mpegts"])
    live.has_ended = True
    listening = listen(live.url)
    assert listening.reason() == "the HLS playlist has ended"
    assert listening.audio == []


def test_a_recording_in_byte_ranges_behind_a_master_playlist_plays_once(radio, listen, pieces):
    chosen = pieces["mpegts"][:3]
    whole = b"".join(piece.data for piece in chosen)

    def ranges(request):
        first, last = map(int, request.headers["range"].removeprefix("bytes=").split("-"))
        request.reply(whole[first : last + 1], "HTTP/1.1 206 Partial Content")

    radio.route("/all.ts", ranges)
    entries = "".join(
        f"#EXTINF:{p.seconds},\n#EXT-X-BYTERANGE:{len(p.data)}\nall.ts\n" for p in chosen
    )
    radio.page("/audio.m3u8", f"#EXTM3U\n#EXT-X-TARGETDURATION:1\n{entries}#EXT-X-ENDLIST\n")
    master = (
        '#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=64000,CODECS="avc1.4d401f,mp4a.40.2"\nvideo.m3u8\n'
        "#EXT-X-STREAM-INF:BANDWIDTH=320000\nbest.m3u8\n"
        "#EXT-X-STREAM-INF:BANDWIDTH=96000\naudio.m3u8\n"
    )
    listening = listen(radio.page("/master.m3u8", master))
    wait_until(lambda: len(listening.reasons) >= 2)
    assert listening.heard_seconds == pytest.approx(sum(p.seconds for p in chosen), abs=0.1)
    assert radio.requests[1].path == "/audio.m3u8"


def test_segments_have_their_certificates_checked_too(radio, secure_radio, listen, pieces):
    live = LiveHls(radio, pieces["fmp4"], stated_error=0, segments_on=secure_radio)
    checked = listen(live.url)
    assert "certificate was refused" in checked.reason()
    assert checked.audio == []
    listen(live.url.replace("//", "//me:secret@"), station={"verify_tls": False}).hear()
    assert not any("authorization" in request.headers for request in secure_radio.requests)


def test_drm_is_refused_by_name(radio, listen):
    text = '#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-KEY:METHOD=SAMPLE-AES,URI="skd://k"\n'
    reason = listen(radio.page("/a.m3u8", text + "#EXTINF:1,\na.ts\n")).reason()
    assert reason == "the stream is protected by DRM (FairPlay)"
