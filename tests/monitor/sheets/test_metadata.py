import pytest

from indexer.catalogue.files import AudioFile
from indexer.reference import DETAILS
from ingest.text_files import TextFileError
from monitor.sheets.metadata import read_metadata
from tests.support.workbooks import ERROR, write_sheet


def read(folder, text, ids=None):
    files = [
        AudioFile(folder / "music" / name, name) for name in ("a/01.mp3", "b/01.mp3", "b/é.wav")
    ]
    (folder / "m.csv").write_text(text)
    details = read_metadata(folder / "m.csv", files, ids or {})
    return {file.name: cells for file, cells in details.items()}


@pytest.mark.parametrize(
    "name",
    ["b/é.wav", "b\\é.wav", "./music/b/é.wav", "{}/music/b/é.wav", "b/é", "É.WAV", "e\u0301"],
)
def test_the_ways_to_name_a_file(tmp_path, name):
    text = f"File Name,ID,Title,Artist\n{name.format(tmp_path)},S1,Song,\n"
    assert read(tmp_path, text) == {"b/é.wav": {"id": "S1", "title": "Song"}}


def test_rows_may_be_keyed_by_id(tmp_path):
    details = read(tmp_path, "id,title\na/01,A\nS1,B\n", {"S1": tmp_path / "music/b/01.mp3"})
    assert details == {"a/01.mp3": {"title": "A"}, "b/01.mp3": {"title": "B"}}


def test_rows_and_columns_that_are_not_used_are_named(tmp_path, caplog):
    assert read(tmp_path, "file,mood,Mood,seconds\nc/01.mp3,A\n,B\n") == {}
    assert "columns not used: mood, Mood, seconds (two have the same name)" in caplog.text
    assert "line 2 ('c/01.mp3'), line 3" in caplog.text


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("01.mp3,x", "line 2: '01.mp3' fits both"),
        ("a/01,x\nb/01,x", "line 3: the id 'x' is already given to a/01.mp3"),
        ("a/01,x\na/01.mp3,y", "line 3: an earlier row says otherwise"),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, rows, cause):
    with pytest.raises(TextFileError, match=cause):
        read(tmp_path, f"file,id\n{rows}\n")


@pytest.mark.parametrize(
    ("written", "found"),
    [
        (r"D:\Audio\Library\B\01.MP3", ["b/01.mp3"]),
        (r"\\server\share\music\a\01.mp3", ["a/01.mp3"]),
        (r"C:\Users\x\c\é.wav", []),
    ],
)
def test_a_windows_path_finds_its_file_and_no_namesake(tmp_path, written, found):
    assert list(read(tmp_path, f"file,title\n{written},Song\n")) == found


def test_other_columns_are_fields_of_the_users_own(tmp_path, caplog):
    header = "file,Genre,Country of origin,extra.label,Category,Lyrics,Année"
    found = read(tmp_path, f"{header}\na/01,Pop,CA,Ours,Gold,{'la' * 501},\nb/01,,,,Music,,1999\n")
    own = {"genre": "Pop", "country_of_origin": "CA", "label": "Ours", "category": "Gold"}
    assert found == {
        "a/01.mp3": {f"extra.{name}": value for name, value in own.items()},
        "b/01.mp3": {"kind": "song", "extra.année": "1999"},
    }
    assert "are left out of extra.lyrics: 1" in caplog.text


def test_every_detail_can_be_given(tmp_path):
    given = {name: name.upper() for name in DETAILS} | {"kind": "Commercial"}
    text = f"file,{','.join(given)}\na/01,{','.join(given.values())}\n"
    assert read(tmp_path, text) == {"a/01.mp3": given | {"kind": "advert"}}
    with pytest.raises(TextFileError, match="line 2: the kind 'news' is not one of song"):
        read(tmp_path, "file,kind\na/01,news\n")


def test_a_workbook_whose_codes_became_numbers(tmp_path, caplog):
    file = AudioFile(tmp_path / "040412.wav", "040412.wav")
    path = write_sheet(tmp_path / "m.xlsx", [["File", "Titel", "ISRC"], [40412, 1999, ERROR]])
    assert read_metadata(path, [file], {}) == {file: {"title": "1999"}}
    assert "line 2: the isrc is #REF!" in caplog.text


@pytest.mark.parametrize(
    ("header", "cells", "details", "is_in_doubt"),
    [
        ("Song,Artist", "One,B", {"title": "One", "artist": "B"}, False),
        ("song,artist", "One,B", {"title": "One", "artist": "B"}, False),
        ("Song,Titel", "One,Edit", {"song": "One", "title": "Edit"}, False),
        ("Song,Song group", "Edit,One", {"title": "Edit", "song": "One"}, False),
        ("Song group", "One", {"song": "One"}, False),
        ("Song", "One", {"title": "One"}, True),
        ("song", "One", {"song": "One"}, True),
    ],
)
def test_a_column_headed_song_is_read_as_it_was_meant(
    tmp_path, caplog, header, cells, details, is_in_doubt
):
    found = read(tmp_path, f"file,{header}\na/01,{cells}\nb/01,{cells}\n")
    assert list(found.values()) == [details, details]
    assert ("is read as" in caplog.text) == is_in_doubt


def test_songs_that_all_differ_are_titles(tmp_path):
    found = read(tmp_path, "file,song\na/01,One\nb/01,Two\n")
    assert list(found.values()) == [{"title": "One"}, {"title": "Two"}]
