"""Review, the log and a play's details, in a browser."""

import re
import time

import pytest
from playwright.sync_api import expect

from indexer.catalogue.changes import Catalogue
from monitor.history.repeats.register import keep_findings, list_repeats
from monitor.history.repeats.stretches import AirStretch, Found
from monitor.log import correct
from monitor.model.plays import PlayQuery
from tests.support import wait_until
from tests.support.browsing import serious_faults, shown
from tests.support.history import aired_thrice, take_in, write
from tests.support.matching import entry, replaced, song, talk
from tests.support.play_log import make_play, record

NOW = time.time() // 1


@pytest.fixture
def doubtful(store):
    plays = [make_play(NOW - 99 * n, title=f"No {n}", confidence=0.23) for n in (1, 2, 3, 4)]
    record(store.client, plays=plays)
    return plays


def states(log, plays):
    logged = (log.logged(play.id) for play in plays)
    return ["rejected" if e.rejected else "checked" if e.checked else "-" for e in logged]


def told(page, text):
    expect(page.locator("#toast")).to_contain_text(text)


def test_keys_act_on_the_row_in_hand_and_a_double_click_on_one(log, page, go, doubtful):
    go("review")
    rows = page.locator("#review li")
    rows.nth(2).locator(".muted").click()
    page.keyboard.press("r")
    told(page, "Rejected: No 3")
    shown(rows.first, "button", "Reassign").focus()
    page.keyboard.press("Tab")
    page.keyboard.press("a")
    told(page, "Accepted: No 2")
    shown(rows.first, "button", "Reject").dblclick()
    told(page, "Rejected: No 1")
    expect(rows).to_have_count(1)
    assert states(log, doubtful) == ["rejected", "checked", "rejected", "-"]


def test_each_undo_takes_back_its_own_action(store, log, page, go, doubtful):
    names = {"a/1": "Right", "a/2": "Right Again"}
    Catalogue(store.client).add([entry(id, song(len(t)), title=t) for id, t in names.items()])
    go("review")
    page.keyboard.type("rae")
    page.keyboard.type("righ")
    page.keyboard.press("Enter")
    expect(page.get_by_role("dialog")).to_contain_text("Choose one of the songs")
    page.get_by_role("radio", name="Right Again").check()
    shown(page, "button", "Save").click()
    told(page, "The play is corrected.")
    assert log.logged(doubtful[2].id).play.reference == "a/2"

    for undone in ("correcting “No 3”", "accepting “No 2”", "rejecting “No 1”"):
        expect(page.locator("#undo")).to_have_text(f"Undo {undone}")
        page.keyboard.press("u")
        told(page, f"Undone: {undone}")
    expect(page.locator("#review li")).to_have_count(4)
    expect(page.locator("#review [aria-current=true]")).to_contain_text("No 1")
    assert states(log, doubtful) == 4 * ["-"]
    assert log.logged(doubtful[2].id).play == doubtful[2]


def test_what_another_person_did_meanwhile_is_left_alone(log, page, go, doubtful):
    go("review")
    page.keyboard.press("a")
    told(page, "Accepted: No 1")
    correct(log, doubtful[0].id, rejected=True)
    correct(log, doubtful[1].id)
    shown(page.locator("#toast"), "button", "Undo").click()
    told(page, "corrected meanwhile")

    # The chosen row has gone, and the keys have not passed on to the next.
    expect(page.locator("#review li")).to_have_count(2)
    page.keyboard.type("rjja")
    told(page, "Accepted: No 4")
    assert states(log, doubtful) == ["rejected", "checked", "-", "checked"]


def test_an_ignored_repeat_is_listed_and_restored(store, log, page, go):
    record(store.client)
    airings = [AirStretch("fm", NOW - 99 * n, NOW - 99 * n + 20) for n in (1, 2, 3)]
    keep_findings(log, [Found(20.0, airings, "")], log.stations())
    go("review?show=repeats")
    page.keyboard.press("d")
    expect(page.get_by_role("dialog")).to_contain_text("This cannot be undone")
    page.keyboard.press("Escape")
    page.keyboard.press("i")
    told(page, "Ignored")
    shown(page, "link", "Ignored").click()
    shown(page, "button", "Restore").click()
    told(page, "Restored")
    assert len(list_repeats(log)) == 1
    page.keyboard.press("u")
    expect(page.locator("#review li")).to_contain_text("20 s, aired 3 times")
    assert list_repeats(log) == []


def test_a_repeat_is_split_by_ear_and_keys_then_joined_and_undone(log, page, go, tmp_path):
    aired_thrice(log, tmp_path, song(3, 20))
    go("review?show=repeats")
    rows, dialog = page.locator("#review li"), page.get_by_role("dialog")
    page.keyboard.press("t")
    page.wait_for_function("() => document.getElementById('repeat-audio').readyState > 0")
    for key in [*["ArrowRight"] * 12, "Shift+ArrowLeft", "b", "x"]:
        page.keyboard.press(key)
    expect(page.get_by_label("Or split at")).to_have_value("11.9")
    assert serious_faults(page) == []
    page.keyboard.press("Enter")
    expect(rows).to_contain_text(["12 s, aired 3 times", "8 s, aired 3 times"])

    page.keyboard.press("t")
    page.get_by_label("Or join it to").select_option(index=1)
    page.get_by_label("Start, in seconds").fill("2")
    shown(dialog, "button", "Save").click()
    expect(dialog).to_contain_text("one thing at a time")
    page.get_by_label("Start, in seconds").fill("")
    shown(dialog, "button", "Save").click()
    expect(rows).to_contain_text(["joined by hand"])
    page.keyboard.press("u")
    expect(rows).to_have_count(2)
    shown(rows.last, "button", "Revert").click()
    expect(rows).to_have_count(1)
    assert [(repeat.seconds, repeat.edits) for repeat in list_repeats(log)] == [(20, ())]


def test_a_doubtful_adoption_offers_to_say_that_it_is_separate(store, log, page, go, tmp_path):
    aired_thrice(log, tmp_path, song(3, 8))
    Catalogue(store.client).add([entry("long", song(3, 20), kind="advert")])
    go("review?show=repeats")
    page.keyboard.press("d")
    page.keyboard.type("Short\n")
    expect(page.get_by_role("dialog")).to_contain_text("a part of 'long'")
    page.get_by_label("Separate").check()
    shown(page.get_by_role("dialog"), "button", "Adopt").click()
    told(page, "“Short” is in the catalogue")


def test_the_original_is_heard_beside_the_airing_where_they_differ(
    store, log, api, page, go, tmp_path
):
    advert = song(3, 20)
    api.post("references", write(tmp_path / "a.wav", advert).read_bytes(), id="ad", kind="advert")
    aired = write(
        tmp_path / "air.wav", talk(1, 9), replaced(advert, 10, 13, talk(2, 20)), talk(3, 9)
    )
    take_in(log, {aired: 3 * 86_400})
    (play,) = log.find(PlayQuery())
    record(store.client, plays=[make_play(play.start - 999, differences=((1.0, 2.0),))])
    go("review?show=differences")

    def began_at(audio):
        wait_until(lambda: audio.evaluate("audio => audio.played.length"), 60)
        return audio.evaluate("audio => audio.played.start(0)")

    page.keyboard.press("n")
    air, original = page.locator("#review-audio"), page.locator("#review-audio-original")
    expect(page.locator("#review-sound .name")).to_have_text(re.compile("ad on fm.*Europe/Berlin"))
    # A clip begins before its play, and a difference is heard from a second before it.
    lead = play.start - float(api.get("plays/{id}/audio", id=play.id).headers["Airtally-Start"])
    assert began_at(air) == pytest.approx(lead + 9, abs=0.7)
    page.get_by_role("button", name=re.compile("^Original")).click()
    assert began_at(original) == pytest.approx(9, abs=0.7)
    expect(air).to_have_js_property("paused", True)
    original.evaluate("audio => { audio.pause(); audio.currentTime = 1; return audio.play(); }")
    page.keyboard.press("o")
    expect(original).to_have_js_property("paused", True)
    wait_until(lambda: began_at(air) < lead + 8, 60)

    page.keyboard.press("j")
    expect(page.locator("#review-sound")).to_be_hidden()
    expect(air).to_have_js_property("paused", True)
    page.keyboard.press("o")
    expect(page.locator("#review-audio-original-note")).to_contain_text("Not at hand")
    assert serious_faults(page) == []


def test_the_log_tells_doubt_and_a_person_s_word_and_finds_a_rejected_play(
    store, log, page, go, doubtful
):
    Catalogue(store.client).add([entry("a/1", song(1), title="Right")])
    correct(log, doubtful[1].id, reference="a/1", note="by ear")
    correct(log, doubtful[2].id)
    go("plays")
    shown(page, "button", "Add a play").click()
    page.keyboard.type("right")
    page.get_by_label("Start", exact=True).fill("2025-10-20 12:00:00")
    page.get_by_label("End", exact=True).fill("2025-10-20 12:00:40")
    page.keyboard.press("Enter")
    rows = page.locator("#plays tr")
    marks = ["0.23? Doubtful", "%✎ Reassigned by a person", "Checked by", "Doubtful", "Added by"]
    expect(rows).to_contain_text(marks)

    rows.nth(1).click()
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text("Reassigned from “No 2” to “Right”. Why: by ear")
    expect(dialog).not_to_contain_text("Confidence")
    page.once("dialog", lambda question: question.accept())
    shown(dialog, "button", "Take back the last correction").click()
    expect(rows.nth(1)).to_contain_text("Doubtful")
    rows.first.click()
    expect(dialog).to_contain_text(re.compile("Doubtful.*Europe/Berlin", re.S))
    shown(dialog, "button", "Reject").dblclick()
    expect(rows).to_have_count(4)
    page.get_by_label("Show", exact=True).select_option("rejected")
    expect(rows).to_contain_text(["Rejected"])
    expect(rows).to_have_count(1)
    shown(page.locator("#toast"), "button", "Undo").click()
    expect(rows).to_have_count(0)
    assert states(log, doubtful)[0] == "-"


def test_the_log_of_one_song_keeps_updating_and_keeps_its_place(store, page, go):
    def spin(number, reference="track1"):
        return make_play(NOW - 40 * number, reference=reference, title=f"Spin {number}")

    record(store.client, plays=[*map(spin, range(3, 60)), spin(2, "track10")])
    go("plays?reference=track1")
    rows = page.locator("#plays tr")
    expect(page.locator("#only")).to_contain_text("track1")
    page.get_by_text("Show older plays").click()
    expect(rows).to_have_count(57)

    shown(page, "button", "Spin 40").click()
    shown(page, "button", "Reject").click()
    expect(rows).to_have_count(56)
    following = shown(page, "button", "Spin 41")
    expect(following).to_be_focused()
    top = following.bounding_box()["y"]
    record(store.client, plays=[spin(1)])
    expect(rows).to_have_count(57)
    expect(following).to_be_focused()
    assert following.bounding_box()["y"] == pytest.approx(top, abs=2)

    page.get_by_role("button", name="Show all").click()
    expect(rows.nth(1)).to_contain_text("Spin 2")
    assert "reference" not in page.url
