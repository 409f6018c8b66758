import contextlib
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from indexer.catalogue.albums import with_tracks
from indexer.catalogue.cue_sheets import parse_cue
from indexer.catalogue.files import find_audio
from ingest.text_files import TextFileError
from monitor.demo.synth import music, write_audio

SHEET = """REM GENRE Pop
PERFORMER "Примеры"
TITLE "Рассвет над гаванью"
FILE "C:\\Rips\\Disc.wav" WAVE
  TRACK 01 AUDIO
    TITLE "Первый свет"
    ISRC 000000000000
    INDEX 01 00:00:00
  TRACK 02 AUDIO
    TITLE "Второй "свет""
    PERFORMER Гость
    ISRC ZZXYZ2600002
    INDEX 00 00:02:00
    INDEX 01 00:02:45
"""
ALBUM = {"album": "Рассвет над гаванью"}
TRACKS = [
    ("disc/01", (0, 2), ALBUM | {"artist": "Примеры", "title": "Первый свет"}),
    (
        "disc/02",
        (2.6, None),
        ALBUM | {"artist": "Гость", "title": 'Второй "свет"', "isrc": "ZZXYZ2600002"},
    ),
]


def tracks(folder):
    found = with_tracks(find_audio([folder]), None)
    assert found.unreadable == []
    return [(f.plain_id, f.part, dict(f.track.details) if f.track else {}) for f in found.files]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1251"])
def test_a_sheet_reads_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    (tmp_path / "disc.flac").touch()
    (tmp_path / "Album.CUE").write_bytes(SHEET.replace("\n", line_end).encode(encoding))
    assert tracks(tmp_path) == TRACKS


def test_a_sheet_inside_a_flac_file_is_read_as_a_tag_or_as_a_block(tmp_path):
    path = write_audio(tmp_path / "disc.flac", music(1, 4), tags={"CUESHEET": SHEET})
    assert tracks(tmp_path) == TRACKS

    data = write_audio(path, music(1, 4)).read_bytes()
    rate = int.from_bytes(data[18:21], "big") >> 4
    block = bytes(395) + bytes([3])
    for number, start in ((1, 0), (2, 2 * rate)):
        block += struct.pack(">QB12s14xBQB3x", start, number, b"ZZXYZ260000%d" % number, 1, 0, 1)
    block += struct.pack(">QB12s14xB", 4 * rate, 170, b"", 0)
    path.write_bytes(data[:42] + struct.pack(">I", 5 << 24 | len(block)) + block + data[42:])
    assert tracks(tmp_path) == [
        ("disc/01", (0, 2), {"isrc": "ZZXYZ2600001"}),
        ("disc/02", (2, None), {"isrc": "ZZXYZ2600002"}),
    ]


def test_a_sheet_of_one_file_a_track_splits_nothing(tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.flac").touch()
    (tmp_path / "disc.cue").write_text(
        'FILE "a.wav" WAVE\nTRACK 1 AUDIO\nTITLE A\nINDEX 01 0:00:00\n'
        'TRACK 2 AUDIO\nTITLE B\nINDEX 00 3:00:00\nFILE "b.wav" WAVE\nINDEX 01 0:00:00\n'
    )
    assert tracks(tmp_path) == [("a", None, {"title": "A"}), ("b", None, {"title": "B"})]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("00:02:45", "2 min", "line 14: expected"),
        ("INDEX 01 00:00:00", "INDEX 01 09:00:00", "does not begin before the next"),
        ("INDEX 01 00:00:00", "", "has no INDEX 01"),
        ("TRACK 02", "TRACK 01", "twice"),
    ],
)
def test_an_album_whose_sheet_is_faulty_is_skipped_with_the_cause(tmp_path, old, new, cause):
    (tmp_path / "disc.flac").touch()
    (tmp_path / "disc.flac.cue").write_text(SHEET.replace(old, new))
    found = with_tracks(find_audio([tmp_path]), None)
    assert found.files == [] and cause in found.unreadable[0][1]


@given(st.lists(st.sampled_from(SHEET.splitlines()) | st.text(max_size=9), max_size=20))
def test_any_sheet_gives_tracks_that_run_forward_or_a_reason(lines):
    with contextlib.suppress(TextFileError):
        for own in parse_cue("\n".join(lines), "sheet").values():
            assert all(track.end is None or track.start < track.end for track in own)
