import io
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.audio.ape_tags import MAX_ITEMS, read_ape_tags
from ingest.audio.tags import TAG_NAMES, read_tags
from monitor.demo.synth import music, write_audio
from tests.support.audio_files import ffmpeg, id3_tag, repeat_ogg_headers

TAGS = {
    "title": "Jóga; «東京»",
    "artist": "Guns N' Roses",
    "album": "=1+1",
    "label": "Sub Pop",
    "isrc": "GBAYE0601498",
}
NO_TAGS = dict.fromkeys(TAG_NAMES, "")


@pytest.mark.parametrize(
    ("name", "spelling"),
    [
        ("a.mp3", {"label": "publisher", "isrc": "TSRC"}),
        ("a.flac", {"label": "LABEL", "isrc": "ISRC"}),
        ("a.opus", {"label": "ORGANIZATION"}),
        ("a.m4a", {}),
    ],
)
def test_each_format_has_its_own_names(tmp_path, name, spelling):
    tags = {spelling.get(key, key): value for key, value in TAGS.items()}
    options = {"movflags": "use_metadata_tags"} if name == "a.m4a" else {}
    read = read_tags(write_audio(tmp_path / name, music(1, 1), tags=tags, options=options))
    assert {key: read[key] for key in TAGS} == TAGS


def test_no_tags(tmp_path):
    assert read_tags(write_audio(tmp_path / "a.wav", music(1, 1))) == NO_TAGS


def test_old_tags_in_windows_1252(tmp_path):
    path = write_audio(tmp_path / "a.wav", music(1, 1), tags={"title": "Cafe", "ISRC": "Vinyl"})
    path.write_bytes(path.read_bytes().replace(b"Cafe", b"Caf\xe9"))
    assert read_tags(path) == NO_TAGS | {"title": "Café"}


def test_tags_of_an_ogg_file_that_ffmpeg_refuses(tmp_path):
    source = write_audio(tmp_path / "a.wav", music(1, 1))
    path = ffmpeg("-i", source, "-metadata", "title=Ocean", tmp_path / "a.ogg")
    assert read_tags(repeat_ogg_headers(path))["title"] == "Ocean"


def ape_tag(**fields):
    pairs = ((name.encode(), value.encode()) for name, value in fields.items())
    items = b"".join(struct.pack("<II", len(v), 0) + name + b"\0" + v for name, v in pairs)
    return items + struct.pack("<8sIII12x", b"APETAGEX", 2000, len(items) + 32, len(fields))


def test_ape_tags_beat_id3v1_and_give_way_to_id3v2(tmp_path):
    path, title = tmp_path / "a.mp3", "First Light over the Old Harbour Wall (Radio Edit)"
    ffmpeg("-f", "lavfi", "-i", "sine=d=1", "-id3v2_version", 0, path)
    ape = ape_tag(Title=title, Artist="Zoé\0Ada", ISRC="ZZXYZ2600001", Catalog="EX 7")
    data = path.read_bytes() + ape + struct.pack("3s30s94xB", b"TAG", title.encode(), 255)
    for before, expected in ((b"", title), (id3_tag(TIT2=b"\0Retagged"), "Retagged")):
        path.write_bytes(before + data)
        tags = read_tags(path)
        found = [tags[name] for name in ("title", "artist", "isrc", "catalogue_number")]
        assert found == [expected, "Zoé; Ada", "ZZXYZ2600001", "EX 7"]


@given(st.lists(st.tuples(st.integers(0, 75), st.integers(0, 255)), max_size=6), st.integers(0, 40))
def test_a_damaged_ape_tag_gives_what_is_left_of_it(changes, cut):
    data = bytearray(ape_tag(Title="First Light", Artist="The Examples"))
    for place, byte in changes:
        data[place] = byte
    assert len(read_ape_tags(io.BytesIO(data[cut:]))) <= MAX_ITEMS


def test_an_m4a_has_its_isrc_in_xid(tmp_path):
    path, xid = tmp_path / "a.m4a", "Example:isrc:ZZXYZ2600001"
    ffmpeg("-f", "lavfi", "-i", "sine=d=1", "-metadata", f"comment={xid}", path)
    path.write_bytes(path.read_bytes().replace(b"\xa9cmt", b"xid "))
    assert read_tags(path)["isrc"] == "ZZXYZ2600001"


def test_id3s_publisher_is_the_record_label_unless_a_label_is_given_too(tmp_path):
    path = tmp_path / "a.mp3"
    for more, expected in (([], ("Pub", "")), (["-metadata", "label=Lab"], ("Lab", "Pub"))):
        ffmpeg("-f", "lavfi", "-i", "sine=d=1", "-metadata", "publisher=Pub", *more, path)
        assert (read_tags(path)["label"], read_tags(path)["publisher"]) == expected
