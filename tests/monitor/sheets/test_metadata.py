import pytest

from indexer.catalogue.walk import AudioFile
from ingest.text_files import TextFileError
from monitor.sheets.metadata import read_metadata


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
    assert read(tmp_path, "file,titel\nc/01.mp3,A\n,B\n") == {}
    assert "columns not used: titel" in caplog.text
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
