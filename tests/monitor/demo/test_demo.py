import re
import subprocess
import urllib.request

import psutil
import pytest

from monitor.demo.comparison import compare
from monitor.demo.programme import FRIDAY_ADVERT, MONDAY_ADVERT, NEW_SONG, RUNNING_ORDERS
from tests.support.web_server import Api


@pytest.mark.long
@pytest.mark.timeout(400)
def test_the_demo_finds_what_aired_and_leaves_nothing_behind(airtally, tmp_path_factory):
    scratch = tmp_path_factory.mktemp("demo")
    demo = airtally.start(
        "demo", "--keep-running", env={"TMPDIR": str(scratch)}, stdout=subprocess.PIPE
    )
    output = ""
    for line in demo.stdout:
        output += line
        if line.startswith("Ctrl-C"):
            break
    for expected in [
        "Found 6 of 6 plays, and 0 false.",
        "silence.started",
        "as booked",
        "wrong version",
        "missed",
        "6 play.ended",
        NEW_SONG[0],
        "$ airtally clip",
        "$ airtally report chart",
    ]:
        assert expected in output
    page = re.search(r"Watch it at (\S+)", output)[1]
    with urllib.request.urlopen(page) as response:
        assert b"airtally" in response.read()
    api = Api(*page.split("/#token="))
    assert [repeat["airings"] for repeat in api.get("repeats")["repeats"]] == [3]
    (song,) = api.get("learning")["newest"]
    assert (song["title"], song["artist"], song["named_by"]) == (*NEW_SONG, "titles")
    assert api.get("spins", reference=song["id"])["spins"] == 4
    assert api.get("plays", below_confidence=0.8)["plays"]
    changes = {row["reference"]: row["change"] for row in api.get("reports/chart")["rows"]}
    assert changes.pop(song["id"]) is None  # The made-up past has no audio to search for it.
    assert {change > 0 for change in changes.values()} == {True, False}
    verdicts = api.get("reports/spots", schedule="winter-sale")["counts"]
    assert {"as booked", "missed", "not monitored", "wrong version", "pending"} <= verdicts.keys()

    children = psutil.Process(demo.pid).children(recursive=True)
    demo.terminate()
    assert demo.wait(60) == 0
    _, alive = psutil.wait_procs(children, timeout=30)
    assert all(process.status() == psutil.STATUS_ZOMBIE for process in alive)
    assert not list(scratch.glob("airtally-demo-*"))


def test_a_wrong_reference_reads_as_a_miss_and_a_false_play():
    play = {"station": "talk", "reference": MONDAY_ADVERT, "start": 105, "end": 117, "speed": 1}
    rows = compare([play], dict.fromkeys(RUNNING_ORDERS, 100))
    assert [(row.get("aired"), row["note"]) for row in rows if row["station"] == "talk"] == [
        (FRIDAY_ADVERT, "MISSED"),
        (None, "FALSE PLAY"),
    ]
