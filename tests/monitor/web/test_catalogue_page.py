"""The catalogue, in a browser."""

import pytest
from playwright.sync_api import expect

from indexer.catalogue.changes import Catalogue
from monitor.demo.synth import music, write_audio
from tests.support.browsing import serious_faults, shown
from tests.support.matching import entry, song


@pytest.fixture
def catalogue(store):
    details = {
        "a": {"title": "Track 10", "label": "Old", "kind": "song"},
        "b": {"title": "track 2", "isrc": "ZZ1"},
        "c": {"title": "Été", "kind": "song"},
    }
    catalogue = Catalogue(store.client)
    catalogue.add([entry(id, song(ord(id), 3), **each) for id, each in details.items()])
    return catalogue


def test_another_album_s_track_goes_beside_the_first_and_replacing_asks(store, page, go, tmp_path):
    def drop(seed, album):
        tags = {"title": f"Song {seed}", "album": album}
        file = write_audio(tmp_path / "01 Track 01.mp3", music(seed, 16), tags=tags)
        page.locator("#indexing input[type=file]").set_input_files(file)

    def titles():
        return {each.id: each.title for each in Catalogue(store.client).references()}

    go("catalogue")
    drop(1, "Dawn")
    expect(page.locator("#references tr")).to_have_count(1)
    drop(2, "Dusk")
    shown(page, "button", "Keep both").click()
    expect(page.locator("#references tr")).to_have_count(2)
    drop(2, "Dusk")
    expect(page.get_by_text("The catalogue already had 1.")).to_be_visible()

    drop(3, "Noon")
    shown(page, "button", "Replace…").click()
    expect(page.locator("#replacement tbody tr").first).to_have_text("TitleSong 1Song 3")
    assert serious_faults(page) == []
    assert titles() == {"01 Track 01": "Song 1", "Dusk/01 Track 01": "Song 2"}
    shown(page, "button", "Replace").click()
    expect(page.locator("#references")).to_contain_text("Song 3")
    assert titles() == {"01 Track 01": "Song 3", "Dusk/01 Track 01": "Song 2"}


def test_rows_are_sorted_and_changed_together(page, go, catalogue):
    def labels():
        return [(each.label, each.kind) for each in catalogue.references()]

    go("catalogue")
    names = page.locator("#references a")
    for order in (["Été", "track 2", "Track 10"], ["Track 10", "track 2", "Été"]):
        shown(page, "button", "Title").click()
        expect(names).to_have_text(order)

    page.get_by_label("Select Track 10").check()
    page.get_by_label("Select track 2").check()
    shown(page.locator("#selection"), "button", "Edit").click()
    page.get_by_role("dialog").get_by_label("Label", exact=True).fill("New")
    page.keyboard.press("Enter")
    expect(page.locator("#toast")).to_contain_text("Saved 2 entries")
    assert labels() == [("New", "song"), ("New", ""), ("", "song")]
    shown(page, "button", "Undo").click()
    expect(page.locator("#toast")).to_contain_text("Undone")
    assert labels() == [("Old", "song"), ("", ""), ("", "song")]

    page.get_by_label("Select this page").check()
    page.get_by_label("Select Été").uncheck()
    page.once("dialog", lambda question: question.dismiss())
    shown(page, "button", "Remove").click()
    assert len(labels()) == 3
    page.once("dialog", lambda question: question.accept())
    shown(page, "button", "Remove").click()
    expect(names).to_have_text(["Été"])


def test_an_address_lists_what_lacks_a_detail_and_opens_an_entry(page, go, catalogue):
    go("catalogue?lacks=isrc&order=id&edit=c")
    names, form = page.locator("#references a"), page.get_by_role("dialog")
    expect(names).to_have_text(["Track 10", "Été"])
    expect(form.get_by_label("ISRC")).to_be_focused()
    page.keyboard.type("ZZ2")
    form.get_by_label("Id", exact=True).fill("summer")
    page.keyboard.press("Enter")
    expect(names).to_have_text(["Track 10"])
    assert catalogue.get("summer").isrc == "ZZ2"
    shown(page, "button", "Undo").click()
    expect(page.locator("#toast")).to_contain_text("Undone")
    assert catalogue.get("c").isrc == ""


def test_a_dropped_sheet_can_be_undone(page, go, catalogue, tmp_path):
    (sheet := tmp_path / "labels.csv").write_text("id,label\na,New\n")
    go("catalogue")
    page.locator("#indexing input[type=file]").set_input_files(sheet)
    expect(page.locator("#references")).to_contain_text("New")
    shown(page, "button", "Undo").click()
    expect(page.locator("#references")).to_contain_text("Old")
