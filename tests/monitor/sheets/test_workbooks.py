import struct
import zipfile
from datetime import date, datetime, time, timedelta

import pytest
import xlsxwriter

from ingest.text_files import TextFileError
from monitor.sheets.pages import MAX_FILE_BYTES, MAX_ROWS
from monitor.sheets.reading import read_sheet
from monitor.sheets.workbooks.opening import MAX_UNPACKED_BYTES
from tests.support.workbooks import (
    ERROR,
    WORKBOOKS,
    Padded,
    write_ods_tables,
    write_sheet,
    write_sheets,
)

every_kind = pytest.mark.parametrize("kind", WORKBOOKS)


def read(path):
    sheet = read_sheet(path, {"a": (), "b": (), "c": ()}, [("a",)])
    return [(row.line, *row.cells.values()) for row in sheet.rows]


@every_kind
def test_cells_read_as_they_are_shown(tmp_path, kind):
    rows = [
        ["Title"],
        [],
        ["", "a", "b", "c"],
        ["", 40412, date(2026, 7, 6), datetime(2026, 7, 6, 8, 20)],
        ["", Padded("040412"), time(8, 20), datetime(2026, 7, 7)],
        ["", 123456789012345, timedelta(hours=26), 0.1 + 0.2],
        ["", " Привет ", ERROR, time(0)],
    ]
    assert read(write_sheet(tmp_path / f"s.{kind}", rows)) == [
        (4, "40412", "2026-07-06", "2026-07-06 08:20:00"),
        (5, "040412", "08:20:00", "2026-07-07 00:00:00"),
        (6, "123456789012345", "26:00:00", "0.3"),
        (7, "Привет", "#REF!", "00:00:00"),
    ]


@every_kind
def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path, kind):
    rows = [["a", "b", "c"], ["x", 1, 2], ["", 3, ""], ["", "", ""], ["y", 5, 6]]
    path = write_sheet(tmp_path / f"s.{kind}", rows, [(1, 0, 3, 0), (2, 1, 2, 2)])
    assert read(path) == [(2, "x", "1", "2"), (3, "x", "3", ""), (5, "y", "5", "6")]


@every_kind
def test_the_sheet_with_the_columns_is_found_and_a_tie_is_refused(tmp_path, kind):
    sheets = {"Cover": [["Hello"]], "Old": [["a"], ["old"]], "New": [["a"], ["new"]]}
    path = write_sheets(tmp_path / f"s.{kind}", sheets, hidden=["Old"])
    assert read(path) == [(2, "new", "", "")]
    write_sheets(path, sheets)
    with pytest.raises(TextFileError, match=rf"'Old', 'New'.*s\.{kind}#Old"):
        read(path)
    assert read(f"{path}#new") == [(2, "new", "", "")]


def test_the_content_decides_the_kind(tmp_path):
    path = write_sheet(tmp_path / "s.xlsx", [["a"], ["x"]]).rename(tmp_path / "s.csv")
    assert read(path) == [(2, "x", "", "")]


def test_a_formula_without_its_result_is_not_an_empty_cell(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "s.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["a", "x"])
        sheet.write(0, 1, "b")
        sheet.write_formula(1, 1, "=1+1", None, "")
    assert read(tmp_path / "s.xlsx") == [(2, "x", "#NO RESULT!", "")]


def _far_corner(path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "a")
        sheet.write("XFD1048576", "z")


def _repeated_cells(path):
    write_ods_tables(
        path,
        '<table:table table:name="s"><table:table-row table:number-rows-repeated="1000000">'
        '<table:table-cell table:number-columns-repeated="16000" office:value-type="float" '
        'office:value="1"/></table:table-row></table:table>',
    )


def _bomb(path):
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/workbook.xml", "w") as part,
    ):
        for _ in range((MAX_UNPACKED_BYTES >> 20) + 1):
            part.write(bytes(1 << 20))


def _understated(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/workbook.xml", bytes(1 << 20))
    path.write_bytes(path.read_bytes().replace(struct.pack("<I", 1 << 20), struct.pack("<I", 99)))


def _other_zip(path):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("word/document.xml", "<a/>")


def _cut_off(kind):
    def write(path):
        path.write_bytes(write_sheet(path.with_suffix(kind), [["a"], ["x"]]).read_bytes()[:2000])

    return write


def _huge(path):
    with path.open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (_far_corner, "too large to open"),
        (_repeated_cells, "too large to open|damaged"),
        (_bomb, "unpacks to more than 256 MB"),
        (_understated, "damaged"),
        (_other_zip, "not a spreadsheet"),
        (_cut_off(".xlsx"), "damaged"),
        (_cut_off(".xls"), "damaged"),
        (_huge, "larger than 64 MB"),
        (lambda path: path.write_text("a\n" * (MAX_ROWS + 1)), "more than 500,000 lines"),
        (lambda path: path.write_text("<html><table>"), "not a spreadsheet"),
    ],
)
def test_what_is_too_large_or_broken_is_refused(tmp_path, write, cause):
    write(tmp_path / "sheet")
    with pytest.raises(TextFileError, match=cause):
        read(tmp_path / "sheet")
