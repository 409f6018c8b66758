import csv
import io
import json

import pytest

from ingest.errors import AirtallyError
from monitor.sheets.rows import write_rows


def written(rows, output_format, **options):
    file = io.StringIO()
    write_rows(rows, ["name", "value"], output_format, file, **options)
    return file.getvalue()


def test_a_table_lines_up_wide_characters_and_numbers():
    rows = [{"name": "東京", "value": 1.5}, {"name": "a", "value": 100}, {"name": "b"}]
    assert written(rows, "table") == "name  value\n東京   1.50\na       100\nb         -\n"


def test_a_table_gives_the_terminal_nothing_to_act_on():
    rows = [{"name": "\x1b[2J\n\u202e[red]", "value": 1}]
    assert written(rows, "table", table_columns=["name"]) == "name\n\\x1b[2J\\n\\u202e[red]\n"


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+A1", "@SUM(A1)", "\t=1", " =1"])
def test_csv_text_is_no_formula_and_numbers_stay_numbers(text):
    output = written([{"name": text, "value": -1.5}], "csv")
    assert list(csv.reader(io.StringIO(output))) == [["name", "value"], [f"'{text}", "-1.5"]]


def test_json_lines_hold_the_values_as_they_are():
    row = {"name": '=é\n"', "value": None}
    assert json.loads(written([row | {"other": 1}], "jsonl")) == row


def test_no_rows():
    assert [written([], name) for name in ("csv", "jsonl")] == ["name,value\r\n", ""]


@pytest.mark.parametrize("output_format", ["table", "csv", "jsonl"])
def test_rows_before_a_failure_are_written(output_format):
    def rows():
        yield {"name": "first"}
        raise AirtallyError

    file = io.StringIO()
    with pytest.raises(AirtallyError):
        write_rows(rows(), ["name"], output_format, file)
    assert "first" in file.getvalue()


@pytest.mark.parametrize("output_format", ["csv", "jsonl"])
def test_a_terminal_gets_no_control_codes(output_format):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    terminal = Terminal()
    write_rows([{"title": "a\x1b[2J\x9b\u202e\rb"}], ["title"], output_format, terminal)
    assert terminal.getvalue().replace("\n", "").isprintable()
    assert "[2J" in terminal.getvalue()
