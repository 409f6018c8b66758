"""The catalogue, in a browser."""

import pytest
from playwright.sync_api import expect

from indexer.catalogue.changes import Catalogue
from indexer.catalogue.shelving import open_library
from indexer.catalogue.upkeep import check_library
from indexer.index.library import Library
from monitor.demo.synth import music, write_audio
from monitor.model.plays import credits_of
from tests.support.browsing import downloaded_rows, serious_faults, shown
from tests.support.matching import entry, song
from tests.support.play_log import make_play, record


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


def test_own_fields_are_given_and_taken_back_through_the_api(catalogue, api):
    changed = api.post("details", b"id,Genre\na,Jazz\nb,Pop\n", filename="genres.csv")["references"]
    assert [each["after"] for each in changed] == [{"extra.genre": "Jazz"}, {"extra.genre": "Pop"}]
    assert api.patch("references/{id}", {"extra.Home Town": "Ulm"}, id="a")["extra.home_town"]
    assert "cannot name a field" in api.refusal("patch", "references/{id}", {"extra.": "x"}, id="a")
    assert "'genre'" in api.refusal(
        "patch", "references/{id}", {"extra.a": "", "genre": ""}, id="a"
    )
    assert api.get("fields", field="extra.genre")["values"] == ["Jazz", "Pop"]
    header, row = api.get("references.csv", where="extra.genre=jazz").text.splitlines()
    assert header.endswith("named_by,extra.genre,extra.home_town") and row.endswith("Jazz,Ulm")
    assert "about stations" in api.refusal("get", "references", where="market=Ulm")
    undone = [{"id": e["id"], "before": e["after"], "after": e["before"]} for e in changed]
    api.patch("details", {"references": undone})
    api.refusal("patch", "details", {"references": undone}, status=409)
    assert [each.extra for each in catalogue.references()] == [(("home_town", "Ulm"),), (), ()]


def test_a_field_is_added_in_the_form_and_then_filters_the_views(store, catalogue, page, go):
    def add_filter(view, field, value):
        view.get_by_role("button", name="+ Filter").click()
        view.get_by_label("Filter by", exact=True).select_option(label=field)
        view.get_by_label("Value to filter by").fill(value)
        view.get_by_role("button", name="Apply").click()

    listed = enumerate(catalogue.references())
    record(store.client, plays=[make_play(1e9 + 99 * n, **credits_of(each)) for n, each in listed])
    go("catalogue")
    shown(page, "button", "Edit Été").click()
    page.get_by_label("Add a field of your own").fill("Home town")
    page.get_by_label("Its value").fill("<b>Köln")
    shown(page, "button", "Save").click()
    expect(page.locator("#references")).to_contain_text("Home town: <b>Köln")
    add_filter(page.locator("#view-catalogue"), "Home town", "<b>koln")
    expect(page.locator("#references tr")).to_have_count(1)
    shown(page, "button", "Edit Été").click()
    expect(page.locator("#reference-form").get_by_label("Home town")).to_have_value("<b>Köln")
    page.keyboard.press("Escape")

    go("plays?label=Olde")
    expect(page.locator("#plays-notes")).to_contain_text("No reference has the label 'Olde'")
    add_filter(page.locator("#view-plays"), "Label", "old")
    expect(page.locator("#plays tr")).to_have_count(1)
    assert [row["reference"] for row in downloaded_rows(page, page.locator("#plays-download"))] == [
        "a"
    ]
    assert serious_faults(page) == []
    for value in "Olde", "old":
        shown(page, "button", f"Take off the filter Label: {value}").click()
    expect(page.locator("#plays tr")).to_have_count(3)


def test_a_library_song_is_marked_and_its_lost_file_is_named(store, catalogue, page, go):
    open_library(store)
    catalogue.add([entry("long", song(1, 70))], to_library=True)
    library = Library(store.client)
    (path := library.path(*library.volumes())).unlink()
    list(check_library(library))
    go("catalogue")
    marked = page.locator("#references tr", has_text="In the library")
    expect(marked.get_by_role("link")).to_have_text(["long"])
    expect(page.locator("#catalogue-notes")).to_contain_text(f"{path.name} could not be read")
    expect(page.locator("#catalogue-notes")).not_to_contain_text("airtally")
