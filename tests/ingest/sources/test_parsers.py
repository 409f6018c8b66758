"""The parsers of what servers send, on good input cut anywhere and on arbitrary bytes."""

import contextlib
import io
import itertools
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.sources.byte_stream import ByteStream, OggLink
from ingest.sources.errors import SourceError
from ingest.sources.http.access import Url
from ingest.sources.http.connections import read_head
from ingest.sources.http.icy import IcyFilter, parse_title
from ingest.sources.http.pages import decode_page, is_text, refuse_page
from ingest.sources.http.playlists import MAX_ENTRIES, parse_playlist
from ingest.sources.segments.hls import parse_master, parse_media
from ingest.sources.sink import MAX_TITLE_CHARACTERS
from tests.support.radio import metadata_block

RESPONSE = SimpleNamespace(url=Url.parse("http://host/a/b"), asked=0.0, answered=0.0)
sizes = st.lists(st.integers(1, 60), min_size=1, max_size=8)


def cut(data, lengths):
    for length in itertools.cycle(lengths):
        if not data:
            return
        yield data[:length]
        data = data[length:]


def salad(*words):
    """Arbitrary bytes mixed with a format's own words, which pure chance would never spell."""
    return st.lists(st.sampled_from(words) | st.binary(max_size=6), max_size=30).map(b"".join)


@pytest.mark.parametrize(
    ("block", "title"),
    [
        (b"StreamTitle='Guns N' Roses - Don't Cry';\0\0", "Guns N' Roses - Don't Cry"),
        (b"StreamTitle='a; b';StreamUrl='http://x/?a=b';", "a; b"),
        (b"StreamTitle='Rockin'; Rollin'';", "Rockin'; Rollin'"),
        (b"StreamUrl='x';StreamTitle='Mot\xf6rhead';", "Motörhead"),
        (b"StreamTitle='Mot\xc3\xb6rhead';", "Motörhead"),
        (b"StreamTitle='It\x92s';", "It’s"),
        (b"StreamTitle='two\r\nlines\x1b';", "two lines"),
        (b"StreamTitle='cut sho", "cut sho"),
        (b"StreamTitle='';StreamUrl='';", ""),
        (b"StreamUrl='x';", None),
    ],
)
def test_titles(block, title):
    assert parse_title(block) == title


def unweave(pieces, interval):
    icy = IcyFilter(interval)
    runs = [run for piece in pieces for run in icy.push(piece)]
    return b"".join(audio for _, audio in runs), [block for block, _ in runs if block is not None]


@given(st.binary(min_size=50, max_size=400), st.integers(1, 50), sizes)
def test_icy_gives_back_the_audio_however_it_is_cut(audio, interval, lengths):
    woven = metadata_block(b"It's; on").join(cut(audio + b"!", [interval]))
    assert unweave(cut(woven, lengths), interval) == (audio + b"!", [b"StreamTitle='It's; on';"])


@given(salad(b"\1", b"\2", b"StreamTitle='", b"';", b"\0"), st.integers(1, 9), sizes)
def test_icy_takes_any_bytes(data, interval, lengths):
    assert unweave([data], interval) == unweave(cut(data, lengths), interval)
    assert len(parse_title(data) or "") <= MAX_TITLE_CHARACTERS


@given(salad(b"ICY 200 OK", b"HTTP/1.1 302", b"HTTP/1.1 103", b"\r\n", b"\n", b"a:", b" ", b"\r"))
def test_replies_of_any_bytes_are_read_or_refused(data):
    with contextlib.suppress(SourceError):
        status, *fields, _, _ = read_head(io.BytesIO(data), "host").split(b"\r\n")
        assert int(status.removeprefix(b"HTTP/1.")[2:]) >= 200
        assert all(b":" in field and b"\r" not in field for field in fields)


def test_joining_in_the_padding_of_a_silent_frame_is_not_text():
    assert not is_text(b"LAME3.100" + b"U" * 300)


def test_an_old_shoutcast_head():
    reply = io.BytesIO(b"ICY 200 OK\nicy-notice1:<BR>Winamp<BR>\nstray\nIcy-MetaInt:8192\n\nab")
    head = b"HTTP/1.0 200\r\nicy-notice1:<BR>Winamp<BR>\r\nIcy-MetaInt:8192\r\n\r\n"
    assert (read_head(reply, "host"), reply.read()) == (head, b"ab")


@given(sizes, st.integers(1, 40))
def test_ogg_links_are_split_however_they_arrive(lengths, read_size):
    links = [b"OggS\0\2one OggS\0\2two OggS\0\0 Ogg OggS\0\4 O", b"OggS\0\2three OggS\0\0 OggS"]
    pieces = cut(b"".join(links), lengths)
    stream = ByteStream(lambda: next(pieces, b""))
    for expected in links:
        link = OggLink(stream)
        assert b"".join(iter(lambda link=link: link.read(read_size), b"")) == expected


@given(
    salad(b"#EXTM3U\n", b"[playlist]\n", b"File1=", b"\n", b"http://", b"a", b"[", b"@", b":", b"/")
)
def test_playlists_of_any_bytes_give_http_addresses_or_are_refused(data):
    assert is_text(data) in (True, False)
    with contextlib.suppress(SourceError):
        refuse_page(data)
        _, entries = parse_playlist(decode_page(data))
        assert 0 < len(entries) <= MAX_ENTRIES
        for entry in entries:
            url = Url.parse("http://host/a/b").follow(entry.address)
            assert url.scheme in ("http", "https")
            assert all("!" <= character <= "~" for character in url.authority + url.target)


@given(
    salad(
        *(b"\n#EXTINF:", b"\n#EXT-X-BYTERANGE:", b"\n#EXT-X-MAP:URI=", b"\n#EXT-X-TARGETDURATION:"),
        *(b"\n#EXT-X-PROGRAM-DATE-TIME:", b"\n#EXT-X-STREAM-INF:", b"\n#EXTINF:1,\na", b"\n"),
        *(b"1", b"-1", b"nan", b"1e999", b"0001-01-01T00:00:00+14:00", b"@"),
    )
)
def test_hls_playlists_of_any_bytes_are_sane_or_refused(data):
    with contextlib.suppress(SourceError):
        window = parse_media(decode_page(data), RESPONSE)
        assert 0 < window.reload_seconds <= 60
        assert all(0 <= segment.seconds <= 60 for segment in window.segments)
    with contextlib.suppress(SourceError):
        assert all(isinstance(address, str) for address in parse_master(decode_page(data)))


def test_an_audio_rendition_is_preferred_to_its_video():
    master = (
        '#EXTM3U\n#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="fr",URI="fr.m3u8"\n'
        '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="en",DEFAULT=YES,URI="en.m3u8"\n'
        '#EXT-X-STREAM-INF:BANDWIDTH=900000,AUDIO="a"\nvideo.m3u8\n'
    )
    assert parse_master(master) == ["en.m3u8"]


@pytest.mark.parametrize(
    ("start", "reference", "kept"),
    [
        ("http://u:p@host/a", "b", True),
        ("http://u:p@host/a", "https://HOST/a", True),
        ("https://u:p@host/a", "http://host/a", False),
        ("http://u:p@host/a", "http://host:8000/a", False),
        ("http://u:p@host/a", "//other/a", False),
    ],
)
def test_where_credentials_may_go(start, reference, kept):
    assert bool(Url.parse(start).follow(reference).authorization) is kept
