"""No message that can reach the API or the page names a flag or a command."""

import ast
import pickle
import re
from pathlib import Path

from ingest.errors import AirtallyError
from ingest.wording import Given, Message, OnCommandLine

ROOT = Path(__file__).parents[1]
#: What these say is read at a terminal or in a monitor's own output, and never sent in a reply.
FOR_OPERATORS = (
    "indexer/methods/salient/nearest.py",
    "indexer/store/embedded.py",
    "indexer/store/opening.py",
    "indexer/store/versions.py",
    "ingest/sources/sound_cards.py",
    "ingest/workers/",
    "monitor/cli/",
    "monitor/demo/",
    "monitor/history/importing/",
    "monitor/log/backup.py",
    "monitor/log/journal/location.py",
    "monitor/log/sql/database.py",
    "monitor/matching/",
)
FLAG_OR_COMMAND = re.compile(r"(^|[\s(`'])--[a-z]|\s--$|`airtally |(^|\s)-o ")


def plain_texts(node):
    """The text below a node, except docstrings, log lines and what is marked as a command."""
    if isinstance(node, ast.Call):
        called = ast.unparse(node.func)
        if called == "OnCommandLine":
            for elsewhere in node.args[1:]:
                yield from plain_texts(elsewhere)
            return
        if called.startswith(("log.", "logger.", "subprocess.")):
            return
    if isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from plain_texts(child)


def test_flags_and_commands_are_named_only_as_parts_of_a_message():
    paths = (p for name in ("ingest", "indexer", "monitor") for p in (ROOT / name).rglob("*.py"))
    found = [
        f"{name}:{text.lineno}: {text.value}"
        for path in paths
        if not (name := str(path.relative_to(ROOT))).startswith(FOR_OPERATORS)
        for text in plain_texts(ast.parse(path.read_text()))
        if FLAG_OR_COMMAND.search(text.value)
    ]
    assert found == []


def test_the_page_itself_names_none():
    for path in (ROOT / "monitor/web/page").rglob("*"):
        if path.suffix in (".html", ".js"):
            text = re.sub(r'<!--.*?-->|Property\("--|var\(--|(?m:^\s*//.*)', "", path.read_text())
            assert not re.search(r"--[a-z]|airtally [a-z]+\b", text), path.name


def test_a_message_keeps_its_parts_when_it_is_wrapped_or_sent_to_another_process():
    inner = AirtallyError(Message("give ", Given("day_part", "AM Drive=6-10"), OnCommandLine("!")))
    error = pickle.loads(pickle.dumps(AirtallyError(Message("row --2: ", inner.message))))
    assert str(error) == "row --2: give --day-part 'AM Drive=6-10'!"
    assert error.message.worded(lambda given: given.name) == "row --2: give day_part"
    assert AirtallyError("plain").message.worded(str) == "plain"
