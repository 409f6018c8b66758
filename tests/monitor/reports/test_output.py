import itertools
from datetime import UTC, datetime

from python_calamine import CalamineWorkbook

from monitor.sheets.rows import FormulaGuard, csv_cells, csv_lines, plain_csv
from tests.support.play_log import make_play, record

T = datetime(2026, 7, 6, tzinfo=UTC).timestamp()
DAY = ("--date", "2026-07-06", "--timezone", "Europe/Berlin")


def test_a_file_s_name_chooses_its_format_and_the_filters_apply(store, airtally, tmp_path):
    plays = [
        make_play(T, 200, kind="song", title="=1+1", isrc="007"),
        make_play(T + 300, 5, kind="song"),
    ]
    plays += [make_play(T + 400, 200, reference="unsure", kind="song", confidence=0.5)]
    plays += [make_play(T + 700, 200, reference="ad", kind="advert")]
    record(store.client, plays=plays, heard=[(T, T + 1000)])
    filters = "--kind", "song", "--min-seconds", "10", "--min-confidence", "0.9"
    airtally("report", "airplay", *DAY, *filters, "-o", tmp_path / "a.xlsx")

    header, cells = (
        CalamineWorkbook.from_path(tmp_path / "a.xlsx").get_sheet_by_index(0).to_python()
    )
    row = dict(zip(header, cells, strict=True))
    assert (row["title"], row["isrc"], row["plays"], row["seconds"]) == ("=1+1", "007", 1, 200)
    assert f"{row['period_start']:%Y-%m-%d %H:%M}" == "2026-07-06 00:00"


def test_a_failure_spares_the_file_that_was_there(store, airtally, tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("mine")
    assert (
        "no station 'mf'"
        in airtally("report", "uptime", "--station", "mf", "-o", path, status=1).stderr
    )
    result = airtally("report", "chart", "--format", "xlsx", "-o", path, status=2)
    assert "is no name for xlsx" in result.stderr
    assert path.read_text() == "mine"


def test_a_part_of_a_line_of_csv_is_written_as_a_whole_line_is():
    values = ["", "plain", " é ", "a,b", 'a"b', "a\nb", "a\rb", "=1", " -1", "\tx", 7, None, ["a"]]
    for pair in itertools.product(values, repeat=2):
        for cells in {"one": pair[0]}, dict(zip("ab", pair, strict=True)):
            _, line = csv_lines([cells], list(cells))
            assert csv_cells(cells, FormulaGuard()) + "\r\n" == line
            if all(isinstance(each, str) for each in cells.values()):
                assert plain_csv([*cells.values()]) in ("", line.removesuffix("\r\n"))
