"""Naming learned songs in Review, through the API and on the command line."""

import pytest
from playwright.sync_api import expect

from indexer.index.listing import Listing
from monitor.history.learning.naming import name_songs
from monitor.log import set_details
from monitor.model.plays import PlayQuery
from tests.support import wait_until
from tests.support.browsing import serious_faults, shown
from tests.support.history import T0, take_in, write
from tests.support.matching import talk
from tests.support.titled_market import NAMES, A, B, C, learn, log_air, rotation

CUT = "The Betas - Waiting for the Summer (Ag"


@pytest.fixture
def unnamed(log, tmp_path):
    """A has two names, B one that is cut, and C none."""
    learn(log, NAMES)
    take_in(log, {write(tmp_path / "air.wav", talk(1, 20)): 0})
    log_air(log, rotation("ABcAB", B=CUT))
    log_air(log, rotation("Ac", T0 + 600, "am", A="<b>Cy - Other"))
    log_air(log, rotation("A", T0 + 900, "am", A="<b>Cy - Other"))
    assert name_songs(log) == {}


def name_of(log, id):
    song = Listing(log.store.client).get(id)
    assert {play.title for play in log.find(PlayQuery(references=[id]))} == {song.title}
    return song.artist, song.title, song.named_by


def test_the_api_and_the_command_list_candidates_and_keep_anothers_name(
    log, api, airtally, unnamed
):
    first = api.get("unnamed", limit=2)
    assert [(song["id"], song["plays"]) for song in first["songs"]] == [(A, 4), (B, 2)]
    (last,) = api.get("unnamed", cursor=first["next"])["songs"]
    assert (first["total"], last["id"], last["candidates"]) == (3, C, [])
    rows = airtally.rows("catalogue", "candidates")
    assert [(row["id"], row["title"], row["may_be_cut"]) for row in rows] == [
        (A, "One", False),
        (A, "Other", False),
        (B, "Waiting for the Summer (Ag", True),
        (C, "", None),
    ]
    name = {"artist": "Al", "title": "Mine"}
    api.post("unnamed/{id}/name", name | {"title": " "}, id=A, status=400)
    api.post("unnamed/{id}/name", name, id="unknown", status=404)
    set_details(log, {A: {"title": "Theirs"}})
    for verb in "name", "undo":
        api.post(f"unnamed/{{id}}/{verb}", name, id=A, status=409)
    assert name_of(log, A) == ("", "Theirs", "person")


def test_a_key_names_a_song_and_each_step_can_be_undone(log, page, go, unnamed):
    def press(key, said):
        page.keyboard.press(key)
        expect(page.locator("#toast")).to_contain_text(said)

    go("review?show=unnamed")
    rows = page.locator("#review li")
    expect(rows.last).to_contain_text("No station gave it a title.")
    page.keyboard.press(" ")
    wait_until(lambda: page.locator("#review-audio").evaluate("audio => audio.played.length"), 60)
    assert serious_faults(page) == []
    for width in 1200, 360:
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width

    page.keyboard.press("9")
    press("2", "Named: <b>Cy – Other")
    assert name_of(log, A) == ("<b>Cy", "Other", "person")
    page.keyboard.press("1")
    title = page.get_by_role("dialog").get_by_label("Title")
    expect(title).to_have_value("Waiting for the Summer (Ag")
    assert serious_faults(page) == []
    title.fill("Waiting for the Summer (Again)")
    press("Enter", "Named: The Betas")
    expect(page.get_by_role("dialog")).to_be_hidden()
    assert name_of(log, B) == ("The Betas", "Waiting for the Summer (Again)", "person")
    press("s", "Skipped")
    expect(page.locator("#no-review")).to_be_visible()

    for undone in "skipping a song", "naming “Waiting", "naming “Other”":
        press("u", f"Undone: {undone}")
    expect(rows).to_have_count(3)
    assert name_of(log, A) == name_of(log, B) == ("", "", "")
    rows.first.get_by_role("button", name="The Alphas – One").click()
    expect(shown(page, "button", "Undo naming “One”")).to_be_visible()
    assert name_of(log, A) == (*NAMES[A], "person")
