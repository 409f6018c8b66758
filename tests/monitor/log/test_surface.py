"""What the import rules cannot see of the log's border, and what a new field of a play takes."""

import ast
import shutil
import subprocess
import sys
from pathlib import Path

import monitor
from tests.support.play_log import make_play, record

SOURCE = Path(monitor.__file__).parent

WITH_A_NEW_FIELD = """
import sys
from monitor.log import add_made_up_air, open_log
from monitor.model.plays import Play, PlayQuery
with open_log(sys.argv[1]) as log:
    new = Play(id="new", station="fm", reference="song", start=2e3, end=2030.0, listeners=7)
    add_made_up_air(log, "fm", [new], [new.span])
    print([play.row(live=True)["listeners"] for play in log.find(PlayQuery())])
"""


def test_nothing_outside_the_log_reaches_its_follower_or_catches_up():
    outside = [path for path in SOURCE.rglob("*.py") if SOURCE / "log" not in path.parents]
    used = {
        (path.name, node.attr)
        for path in outside
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and node.attr in ("follower", "catch_up")
    }
    assert outside and used == set()


def test_a_new_field_of_a_play_is_one_line(log, tmp_path):
    record(log.store.client, plays=[make_play(1000.0)])
    log.check()
    changed = shutil.copytree(SOURCE, tmp_path / "source" / "monitor") / "model" / "plays.py"
    last = '    recording: str = ""\n'
    changed.write_text(changed.read_text().replace(last, f"{last}    listeners: int = 0\n"))
    command = [sys.executable, "-c", WITH_A_NEW_FIELD, log.store.folder]
    assert subprocess.check_output(command, cwd=tmp_path / "source", text=True) == "[0, 7]\n"


def test_only_these_go_round_a_clients_scope():
    """docs/internals/log.md says of each why nothing leaks."""
    using = {path.name for path in SOURCE.rglob("*.py") if ".unscoped()" in path.read_text()}
    plans_and_verdicts = {"planning.py", "grounds.py", "evidence.py", "state.py"}
    assert using == plans_and_verdicts | {"play_routes.py", "proof.py", "originals.py", "api.py"}
    using = {path.name for path in SOURCE.rglob("*.py") if "UNRESTRICTED" in path.read_text()}
    assert using == {"scoping.py", "airings.py"}
