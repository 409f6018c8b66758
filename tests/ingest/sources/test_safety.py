"""What a server cannot make us do."""

import gzip
import socket

import pytest

from ingest.sources.http.playlists import MAX_ENTRIES, MAX_NESTING, MAX_PLAYLIST_BYTES
from tests.support.listening import RAMP

ONCE = {"first_retry_seconds": 600}
HLS_HEAD = "#EXTM3U\n#EXT-X-TARGETDURATION:1\n"


@pytest.fixture
def local_audio(tmp_path):
    path = tmp_path / "private.mp3"
    path.write_bytes(RAMP.programme(end=3).data)
    return path


@pytest.fixture
def trap():
    """The port of a socket that nothing may connect to."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield server.getsockname()[1]
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_nothing_remote_leads_to_a_local_file_or_another_protocol(radio, listen, local_audio, trap):
    targets = [f"file://{local_audio}", f"concat:{local_audio}", str(local_audio), "device:default"]
    targets += [f"{scheme}://127.0.0.1:{trap}/a" for scheme in ("tcp", "ftp", "rtsp")]
    urls = []
    for number, target in enumerate(targets):
        recording = f"#EXTINF:1,\n{target}\n" * 3 + "#EXT-X-ENDLIST\n"
        urls += [
            radio.redirect(f"/{number}/moved", target),
            radio.page(f"/{number}/a.m3u", f"#EXTM3U\n{target}\n"),
            radio.page(f"/{number}/a.pls", f"[playlist]\nFile1={target}\n"),
            radio.page(f"/{number}/m.m3u8", f"#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1\n{target}\n"),
            radio.page(f"/{number}/a.m3u8", HLS_HEAD + recording),
            radio.page(f"/{number}/f.m3u8", f'{HLS_HEAD}#EXT-X-MAP:URI="{target}"\n{recording}'),
        ]
    for listening in [listen(url, longest_retry_seconds=600) for url in urls]:
        assert "only http and https" in listening.reason() or "404" in listening.reason()
        assert listening.audio == []


def test_ffmpeg_gets_no_format_that_opens_other_things(radio, listen, local_audio, trap):
    # The NUL bytes get these past our own test for text, and so to FFmpeg's probe.
    concat = f"ffconcat version 1.0\n#\0\nfile '{local_audio}'\n"
    hls = f"{HLS_HEAD}#EXT-X-MEDIA-SEQUENCE:0\n#\0\n#EXTINF:1,\nhttp://127.0.0.1:{trap}/a.ts\n"
    for number, body in enumerate([concat, hls]):
        listening = listen(radio.page(f"/{number}", body), **ONCE)
        assert "not audio" in listening.reason()
        assert listening.audio == []


def test_a_made_up_sample_rate_is_refused(radio, listen):
    data = bytearray(RAMP.programme("wav", end=1).data)
    data[24:28] = (1).to_bytes(4, "little")
    assert "1 Hz, is too low" in listen(radio.page("/a.wav", bytes(data)), **ONCE).reason()


def test_an_endless_playlist_is_refused(radio, listen):
    def endless(request):
        request.send_head()
        while True:
            request.send(b"#EXTM3U and so on\n" * 1000)

    assert "playlist is larger than 1024 KB" in listen(radio.route("/a", endless), **ONCE).reason()


def test_a_playlist_that_unpacks_too_large_is_refused(radio, listen):
    packed = gzip.compress(b"#" * (2 * MAX_PLAYLIST_BYTES))
    url = radio.page("/a.m3u", packed, content_encoding="gzip")
    assert "playlist is larger" in listen(url, **ONCE).reason()


def test_playlists_that_name_themselves_are_refused_after_few_requests(radio, listen):
    url = radio.page("/loop.m3u", "#EXTM3U\n" + "loop.m3u\n" * 1000)
    assert f"nested more than {MAX_NESTING} deep" in listen(url, **ONCE).reason()
    assert len(radio.requests) <= MAX_ENTRIES + 1


def test_a_redirect_loop_is_refused(radio, listen):
    assert "more than 8 redirects" in listen(radio.redirect("/a", "/a"), **ONCE).reason()


def test_an_oversized_segment_is_refused_unread(radio, listen):
    radio.route("/big.ts", lambda request: request.send_head(content_length=10**10))
    url = radio.page("/a.m3u8", HLS_HEAD + "#EXTINF:1,\nbig.ts\n" * 3 + "#EXT-X-ENDLIST\n")
    assert "a segment is larger than 16384 KB" in listen(url).reason()
