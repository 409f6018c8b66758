"""Mentions, and the words of repeats: the command, the API and the page."""

import csv
import io
import re

import pytest
from playwright.sync_api import expect
from python_calamine import CalamineWorkbook

from monitor.history.repeats.register import keep_findings
from monitor.history.repeats.stretches import AirStretch, Found
from monitor.log import pass_over, set_station, station_key
from tests.support.browsing import serious_faults, shown, visit
from tests.support.command import Airtally
from tests.support.play_log import record
from tests.support.recordings import START, make_broadcast, record_file, recording_settings
from tests.support.speech import expire_words, made_at, say
from tests.support.web_server import OWNER, serving

HOSTILE = "=cmd() <img/src=x/onerror=alert(1)> Blue Heron's \x1b[2J';DROP"
HOUR = {"from": START - 1800, "to": START + 1800}


@pytest.fixture
def talk(log):
    """In an hour, `fm` is transcribed for 15 minutes. Half of it `am` was not heard."""
    record(log.store.client, "fm", heard=[(START - 1800, START + 1800)])
    record(log.store.client, "am", heard=[(START, START + 1800)])
    set_station(log, "am", market="Bonn")
    with made_at(START - 7200):
        say(log, START - 1800, "long ago a blue heron", end=START - 1200)
    expire_words(log, START)
    say(log, START + 2, "Brought to you by the Blue", end=START + 5)
    say(log, START + 5, "Héron bank. Call today", end=START + 902)
    say(log, START + 60, HOSTILE, "am", end=START + 120)
    say(log, START + 120, "the Blew Herron bank", "am", end=START + 180)
    pass_over(log, station_key(log, "fm"), [(START - 1200, START)], "music")
    pass_over(log, station_key(log, "am"), [(START + 1200, START + 1800)], "no audio")


@pytest.fixture
def repeats(log, talk):
    """The first has a transcript of only its last airing, and the second of none."""
    starts = (START - 900, START - 600, START + 2), (START - 800, START - 700, START - 5)
    found = [Found(6.0, [AirStretch("fm", at, at + 6) for at in own], "") for own in starts[:1]]
    found += [Found(5.0, [AirStretch("fm", at, at + 8) for at in own], "") for own in starts[1:]]
    keep_findings(log, found, log.stations())


def test_the_command_gives_each_moment_and_says_what_it_could_not_search(store, repeats):
    airtally = Airtally(store.folder, forks=True)
    first, second = airtally.rows("mentions", "blue heron")
    assert first["text"] == "Brought to you by the Blue Héron bank. Call today"
    moment = first["station"], first["start"], first["clip_from"], first["clip_to"]
    assert moment == ("fm", START + 4.5, START + 1, START + 8)
    assert (second["station"], second["words"]) == ("am", "Blue Heron's")

    nothing = airtally("mentions", "long ago", "--from", HOUR["from"], "--to", HOUR["to"]).stderr
    for said in (
        "No mentions found",
        "17 min of transcribed air was searched. Not transcribed, on purpose: 20 min of music",
        "30 min of air, 25 % of the period, was not monitored, so mentions may be missing on 'am'",
        "33 min of air, 37 % of what was heard, has not been transcribed",
        "10 min of air, 11 % of what was heard, had no audio",
        "10 min of air, 11 % of what was heard, has had its transcripts expire",
    ):
        assert said in nothing

    sheet = airtally("mentions", "blue heron", "--market", "bonn", "--near", "--format", "csv")
    exact, near = csv.DictReader(io.StringIO(sheet.stdout))
    assert exact["text"].startswith("'=cmd()") and "\x1b" not in sheet.stdout
    assert (near["words"], near["exact"]) == ("Blew Herron", "False")
    assert "spoken words" in sheet.stderr and "cmd" not in sheet.stderr
    assert "punctuation is not searched" in airtally("mentions", "%", status=2).stderr

    spoken, unheard = airtally.rows("repeats", "list", "--last")
    assert (spoken["words"], unheard["words"]) == (first["text"], None)
    airings = airtally.rows("repeats", "show", spoken["id"])
    assert [each["words"] for each in airings] == [None, None, first["text"]]


def test_the_api_pages_through_mentions_and_reads_a_stretch(api, repeats):
    latest = api.get("mentions", text="BLUE heron", limit=1, **HOUR)
    earlier = api.get("mentions", text="BLUE heron", limit=1, cursor=latest["next"])
    assert [each["mentions"][0]["station"] for each in (latest, earlier)] == ["am", "fm"]
    assert earlier["next"] is None
    assert (latest["seconds"]["expired"], sum(latest["seconds"].values())) == (600, 7200)
    assert not re.search("--|`airtally", str(latest["notes"]))
    assert "too short for near" in api.get("mentions", text="by", near="true")["notes"][0]
    assert api.refusal("get", "mentions") == "give text"
    assert "200 characters" in api.refusal("get", "mentions", text="a" * 201)
    assert "no station 'xm'" in api.refusal("get", "mentions", text="a", station="xm")

    book = api.get("mentions.{format}", format="xlsx", text="cmd").body
    names, row = CalamineWorkbook.from_filelike(io.BytesIO(book)).get_sheet_by_index(0).to_python()
    assert row[names.index("words")] == "=cmd()"

    stretch = {"station": "fm", "from": START + 4, "to": START + 5.5}
    assert [w["text"] for w in api.get("transcript", **stretch)["words"]] == [
        "the",
        "Blue",
        "Héron",
    ]
    assert "an hour" in api.refusal("get", "transcript", **stretch | {"to": START + 4000})
    spoken, unheard = api.get("repeats")["repeats"]
    assert api.get("repeats/{id}", id=spoken["id"])["repeat"]["words"].startswith("Brought to")
    assert unheard["words"] is None


def test_the_page_finds_words_plays_them_and_shows_them_as_text(store, repeats, page, tmp_path):
    record_file(recording_settings(tmp_path / "air"), make_broadcast(tmp_path / "air.mp3", 10))
    with serving(store, recordings=tmp_path / "air") as url:
        page.goto(f"{url}/#token={OWNER}")
        shown(page, "link", "Mentions").click()
        page.get_by_label("Words to find").fill("blue heron")
        rows = page.locator("#mentions li")
        expect(rows.locator("mark")).to_have_text(["Blue Heron's", "Blue Héron"])
        expect(rows.first).to_contain_text("<img/src=x")
        expect(page.locator("#mentions-notes")).to_contain_text("has not been transcribed")
        rows.last.get_by_role("button", name="Listen").click()
        page.wait_for_function("() => document.getElementById('mention-audio').currentTime > 0")
        assert serious_faults(page) == []

        rows.last.get_by_role("button", name="On the timeline").click()
        words = page.locator("#air-words")
        expect(words).to_have_text("Brought to you by the Blue Héron bank. Call today")
        expect(words.locator("[aria-current]")).to_have_count(1)

        visit(page, url, "review?show=repeats")
        expect(page.locator("#review li").first).to_contain_text("“Brought to you by the Blue")
        page.keyboard.press("d")
        expect(page.get_by_role("dialog")).to_contain_text("Call today”")
