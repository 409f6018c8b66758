import contextlib
import zlib
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.chunks.chunk import Chunk, Kind, Opening
from ingest.chunks.chunker import Chunker
from ingest.chunks.wire import MAX_CHUNK_BYTES, decode_chunk, encode_chunk
from ingest.errors import ChunkError
from ingest.fingerprints.scheme import Scheme
from tests.support.matching import chunks_of, song

FORMAT_1_NOTICE = bytes.fromhex(
    "41546c790101000100070000000000000009000000000000000000008074"
    "d2da410000f0c200000600000300000052c3a164696f343034987742c4"
)


def sealed(body):
    return body + zlib.crc32(body).to_bytes(4, "little")


def test_chunks_are_numbered_and_dated_without_a_break():
    chunker = Chunker("fm")
    first = chunker.push(song(1, 3), 100.0) + chunker.flush()
    notice = chunker.notice(Kind.DOWN, 103.0, "refused")
    second = chunker.push(song(1, 2), 110.0) + chunker.flush()
    chunks = [*first, notice, *second]
    assert [chunk.sequence for chunk in chunks] == list(range(len(chunks)))
    assert [chunk.air_time for chunk in chunks if chunk.resumed] == [100, 110]
    assert [c.air_time for c in first[1:]] == pytest.approx([c.end_time for c in first[:-1]])
    assert first[-1].end_time == pytest.approx(103, abs=0.012)
    assert first[1].level_db == pytest.approx(20 * np.log10(song(1, 3)[5120:10240].std()), abs=0.1)


@given(st.text(min_size=1, max_size=60), st.text(max_size=200), st.binary(max_size=99))
def test_a_chunk_comes_back_the_same(station, title, salient):
    for chunk in chunks_of(song(1, 1), start=1.8e9):
        sent = replace(chunk, station=station, stream_title=title, salient=salient, level_db=-20.5)
        received = decode_chunk(encode_chunk(sent))
        for field in fields(Chunk):
            assert np.all(getattr(received, field.name) == getattr(sent, field.name))


def test_format_1_is_still_read():
    chunk = decode_chunk(FORMAT_1_NOTICE)
    assert (chunk.station, chunk.session, chunk.sequence) == ("Rádio", 7, 9)
    assert (chunk.kind, chunk.air_time, chunk.reason) == (Kind.DOWN, 1.8e9, "404")
    assert chunk.scheme == Scheme("hf2", "ht1")
    assert chunk.surely_aired


def test_format_2_is_still_read():
    sample = Path(__file__).parents[2] / "support" / "chunk-format-2.hex"
    chunk = decode_chunk(bytes.fromhex(sample.read_text()))
    assert (chunk.station, chunk.stream_title, chunk.air_time) == ("Rádio", "A - B", 1.8e9)
    assert (chunk.opening, chunk.inserted, chunk.resumed) == ((1.8e9 - 3, 1.8e9 + 12), True, True)
    assert chunk.frames.tolist() == [list(range(1, 26))]


@pytest.mark.parametrize("opening", [Opening(2, 1), Opening(0, np.inf), Opening(np.nan, 1)])
def test_an_impossible_opening_is_refused(opening):
    with pytest.raises(ChunkError, match="opening"):
        decode_chunk(encode_chunk(replace(chunks_of(song(1, 1))[0], opening=opening)))


@given(st.binary(max_size=200))
def test_arbitrary_bytes_are_refused(data):
    for attempt in (data, b"ATly\x01" + data):
        with pytest.raises(ChunkError):
            decode_chunk(attempt)


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(0, 255)), max_size=4))
def test_a_chunk_with_any_header_is_read_or_refused(changes):
    body = bytearray(encode_chunk(chunks_of(song(1, 1))[0])[:-4])
    for offset, value in changes:
        body[offset] = value
    with contextlib.suppress(ChunkError):
        assert decode_chunk(sealed(bytes(body))).frames.shape == (80, 25)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (sealed(b"ATly\x03" + FORMAT_1_NOTICE[5:-4]), "format 3 is unknown"),
        (FORMAT_1_NOTICE[:-1] + b"?", "checksum"),
        (sealed(FORMAT_1_NOTICE[:-5]), "announces"),
        (bytes(MAX_CHUNK_BYTES + 1), "over the limit"),
    ],
    ids=["newer", "damaged", "short", "huge"],
)
def test_the_cause_is_named(data, cause):
    with pytest.raises(ChunkError, match=cause):
        decode_chunk(data)
