import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ingest.text_files import TextFileError
from monitor.sheets.reading import read_sheet

COLUMNS = {"file": ("file name",), "title": (), "isrc": ()}


def read(folder, text):
    (folder / "sheet.csv").write_text(text)
    return read_sheet(folder / "sheet.csv", COLUMNS, [("file",)])


@pytest.mark.parametrize(
    "text",
    [
        'file,title\na,"Yes, no; ""so"""\n',
        'file;title\na;"Yes, no; ""so"""',
        'sep=;\nfile;title\na;"Yes, no; ""so"""\n',
        'file\ttitle\na\tYes, no; "so"\n',
        'My music, 2026\n,,\nFile Name,TITLE,\n,,\na,"Yes, no; ""so""",\n,,\n',
        ' title , file \n"Yes, no; ""so""", a\xa0\n',
        'file,title,isrc\n="a","Yes, no; ""so"""\nfile,title,isrc\n',
    ],
)
def test_the_ways_a_sheet_is_saved(tmp_path, text):
    (row,) = read(tmp_path, text).rows
    assert row.cells == {"file": "a", "title": 'Yes, no; "so"', "isrc": ""}


def test_rows_know_their_lines_and_unused_columns_are_listed(tmp_path):
    sheet = read(tmp_path, 'Title\nfile,title,notes\na,"two\nlines"\n\nb,\'=1\n')
    assert [(row.line, row.cells["title"]) for row in sheet.rows] == [(3, "two\nlines"), (6, "=1")]
    assert sheet.ignored == ("notes",)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("a,b\n1,2\n", "no header row with the columns: file"),
        ("file,title\na,Yes, no\n", "line 2: more cells than the header"),
        ('file,title\na,"open\nb,c\n', "line 2: a quote is opened and never closed"),
        ('file,title\na,"open\nb,"c"\n', "line 2: a quote is opened and never closed"),
        ("file,title,File name\n", "both the file column"),
    ],
)
def test_what_is_unclear_is_refused_by_line(tmp_path, text, cause):
    with pytest.raises(TextFileError, match=cause):
        read(tmp_path, text)


@given(st.text("file,;\"\n\t ='", max_size=40))
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    with contextlib.suppress(TextFileError):
        sheet = read(tmp_path_factory.getbasetemp(), f"file,title\n{text}")
        assert all(list(row.cells) == list(COLUMNS) for row in sheet.rows)
