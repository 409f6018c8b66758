import os

import pytest

from monitor.cli.main import COMMANDS

HEAVY = {"numpy", "numba", "av", "scipy", "redis", "faust", "aiohttp"}


@pytest.mark.parametrize("name", ["--help", *COMMANDS])
def test_help_loads_nothing_heavy(airtally, name):
    result = airtally(name, "--help", env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert result.stdout.startswith("Usage: airtally")
    assert not HEAVY & {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}


@pytest.mark.parametrize("arguments", ["nonsense", "index", "catalogue list --format xml"])
def test_bad_usage_exits_with_2(airtally, arguments):
    assert "Usage:" in airtally(*arguments.split(), status=2).stderr


def test_a_failure_is_one_line_with_nothing_for_the_terminal_to_act_on(airtally, tmp_path):
    (path := tmp_path / "\x1b[2J").touch()
    (line,) = airtally("catalogue", "list", "--store", path, status=1).stderr.splitlines()
    assert "\\x1b[2J is a file" in line


def test_a_closed_pipe_is_no_error_but_a_full_disk_is(airtally, store):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w") as pipe, open("/dev/full", "w") as full:
        assert airtally("catalogue", "stats", stdout=pipe).stderr == ""
        result = airtally("catalogue", "stats", stdout=full, status=1)
    assert result.stderr == "Error: No space left on device\n"
