import pytest

from ingest.audio.tags import TAG_NAMES, read_tags
from monitor.demo.synth import music, write_audio
from tests.support.audio_files import ffmpeg, repeat_ogg_headers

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
