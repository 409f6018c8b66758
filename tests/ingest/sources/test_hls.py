import time
from dataclasses import replace

import numpy as np
import pytest

from tests.support import wait_until
from tests.support.audio_files import id3_tag
from tests.support.hls import LiveHls, Piece, emsg, encrypt, with_timed_id3
from tests.support.listening import RAMP
from tests.support.radio import RadioServer


@pytest.mark.parametrize("kind", ["mpegts", "fmp4", "packed", "discontinuous"])
def test_segments_join_without_a_gap_at_their_true_time(radio, listen, pieces, kind):
    live = LiveHls(radio, pieces[kind], aired=2.5)
    listening = listen(live.url).hear_until(live.start_time + 4).stop()
    listening.assert_true_times(live.start_time)
    assert (listening.reasons, listening.gaps) == ([], [])
    assert listening.listener.feed.damaged_packets == 0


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
    live.frozen_at = live.start_time + 3.1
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


def test_one_connection_carries_all_and_reloads_keep_to_the_standard(listen, pieces):
    with RadioServer(keep_alive=True) as radio:
        live = LiveHls(radio, pieces["mpegts"], aired=5)
        listen(live.url).hear_until(time.time() + 2).stop().assert_true_times(live.start_time)
    assert radio.connections == 1
    # Each load lists something new, so the next must wait a whole target duration.
    loads = [request.time for request in radio.requests if request.path.endswith(".m3u8")]
    assert len(loads) > 2
    assert np.median(np.diff(loads)) >= 1


def test_an_edit_list_is_not_applied_to_every_segment(radio, listen, pieces):
    assert b"elst" in pieces["dash"][0].header
    live = LiveHls(radio, pieces["dash"], aired=3.1, stated_error=0)
    live.frozen_at = live.start_time + 3.1
    heard = listen(live.url).hear().stop().heard_seconds
    assert heard == pytest.approx(sum(piece.seconds for piece in live.pieces[2:5]), abs=0.03)


def test_titles_come_from_extinf_id3_and_emsg(radio, listen, pieces):
    tag = id3_tag(TIT2=b"\3First Light", TPE1=b"\0" + "Примеры голоса".encode("cp1251"))
    listed = 'title="First Light",artist="Примеры голоса",url="song_spot=\\"M\\""'
    forms = {
        "extinf": [replace(piece, title=listed) for piece in pieces["mpegts"]],
        "packed": [
            replace(piece, data=piece.data[:30] + tag + piece.data[30:])
            for piece in pieces["packed"]
        ],
        "timed": [
            replace(piece, data=with_timed_id3(piece.data, tag)) for piece in pieces["mpegts"][:9]
        ],
        "emsg0": [replace(piece, data=emsg(0, tag) + piece.data) for piece in pieces["fmp4"]],
        "emsg1": [replace(piece, data=emsg(1, tag) + piece.data) for piece in pieces["fmp4"]],
    }
    lives = {name: LiveHls(radio, each, stated_error=0, at=name) for name, each in forms.items()}
    listenings = {name: listen(live.url) for name, live in lives.items()}
    titles = {name: each.hear(1.5).audio[-1].stream_title for name, each in listenings.items()}
    assert titles == dict.fromkeys(forms, "Примеры голоса - First Light")


def test_marked_adverts_are_left_out_at_the_start_and_flagged_later(radio, listen, pieces):
    marked = list(pieces["mpegts"])
    for first, count in (0, 3), (6, 4):
        seconds = sum(piece.seconds for piece in marked[first : first + count])
        marked[first] = replace(marked[first], tags=(f"#EXT-X-CUE-OUT:{seconds}",))
        marked[first + count] = replace(marked[first + count], tags=("#EXT-X-CUE-IN",))
    live = LiveHls(radio, marked, aired=2.5, stated_error=0)
    audio = listen(live.url).hear_until(live.start_time + 7).stop().audio
    assert audio[0].air_time - live.start_time == pytest.approx(1.8, abs=0.15)
    for chunk in audio:
        middle = (chunk.air_time + chunk.end_time) / 2 - live.start_time
        assert chunk.inserted == (3.6 < middle < 6) or min(abs(middle - 3.6), abs(middle - 6)) < 0.2
    assert any(chunk.inserted for chunk in audio)


def test_aes_with_changing_keys_with_and_without_an_iv(radio, listen, pieces):
    encrypted = []
    for number, piece in enumerate(pieces["fmp4"][:20]):
        key = bytes([number // 2]) * 16
        iv = bytes(range(16)) if number % 3 else (100 + number).to_bytes(16)
        radio.page(f"/hls/{number // 2}.key", key)
        tag = f'#EXT-X-KEY:METHOD=AES-128,URI="{number // 2}.key"'
        tags = (
            "#EXT-X-KEY:METHOD=NONE",
            '#EXT-X-MAP:URI="init"',
            tag + f",IV=0x{iv.hex()}" * bool(number % 3),
        )
        encrypted.append(Piece(encrypt(piece.data, key, iv), piece.seconds, tags=tags))
    radio.page("/hls/init", pieces["fmp4"][0].header)
    live = LiveHls(radio, encrypted, stated_error=0)
    listening = listen(live.url).hear(3).stop()
    listening.assert_true_times(live.start_time)
    assert (listening.reasons, listening.gaps) == ([], [])


@pytest.mark.parametrize(
    ("key", "reason"),
    [(b"x" * 16, "decrypted with its key"), (b"short", "has 5 bytes"), (b"x" * 9999, "larger")],
)
def test_a_bad_key_is_named(radio, listen, key, reason):
    radio.page("/k", key)
    radio.page("/a.ts", encrypt(bytes(500), bytes(16), bytes(16)))
    text = '#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-KEY:METHOD=AES-128,URI="k",IV=0x0\n'
    assert reason in listen(radio.page("/a.m3u8", text + "#EXTINF:1,\na.ts\n" * 3)).reason()
