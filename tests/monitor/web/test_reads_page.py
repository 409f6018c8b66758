"""Host reads through the API and in a browser."""

from playwright.sync_api import expect

from monitor.log import (
    add_reference,
    add_transcripts,
    note_recordings_folder,
    read_absences,
    station_key,
)
from monitor.model.plays import PlayQuery
from monitor.model.transcripts import Transcript, Word
from tests.support.browsing import serious_faults, shown, visit
from tests.support.play_log import make_play, record
from tests.support.reads import WORDS, at, book, find
from tests.support.recordings import make_broadcast, record_file, recording_settings


def test_the_api_adds_edits_and_judges_a_read(log, api, tmp_path):
    record(log.store.client, heard=[(at("06:00"), at("12:00"))], state="stopped")
    body = {"id": "heron", "phrases": ["Blue Heron Bank"], "extra.rep": "Ann"}
    assert not api.post("reads", body)["has_audio"]
    assert "other details" in api.refusal("post", "reads", {"id": "heron"}, status=409)
    assert "cannot be a phrase" in api.refusal("post", "reads", {"id": "x", "phrases": [" "]})
    assert "duplicate" in api.post("reads", body | {"id": "twin"})["notes"][0]
    assert api.patch("references/{id}", {"phrases": ["Twin"]}, id="twin")["phrases"] == ["Twin"]
    assert "Blue Heron Bank" in api.get("references.csv").text

    book(log, tmp_path, ("heron", "07:00", "07:01", 1))
    find(log, at("07:00"), sure=False)
    assert api.get("plays")["plays"] == api.get("plays", rejected="true")["plays"] == []
    (unsure,) = api.get("plays", awaiting_review="true")["plays"]
    assert api.get("campaign", schedule="order")["in_all"]["spots"]["to check"] == 1
    assert api.get("checks", advertiser="Nobody")["checks"] == []
    (check,) = api.get("checks")["checks"]
    period = {"station": "fm", "from": check["start"], "to": check["end"]}
    assert api.get("talk", **period)["stretches"] == [[at("07:00"), at("07:01")]]
    said = api.patch("plays/{id}", {"rejected": True}, id=unsure["id"])
    assert [each["what"] for each in said["corrections"]] == ["rejected"]
    absence = api.post("absences", {n: check[n] for n in ("station", "reference", "start", "end")})
    assert (api.get("absences")["absences"], api.get("checks")["total"]) == ([absence], 0)
    assert api.delete("absences/{id}", id=absence["id"])["undone"]
    api.delete("absences/{id}", id="unknown", status=404)


def test_a_person_adds_a_read_and_settles_its_spots_by_ear(log, page, url, go, tmp_path):
    plays = [make_play(at("07:00") + 3, 54, kind="song")]
    record(log.store.client, plays=plays, heard=[(at("06:00"), at("12:00"))], state="stopped")
    broadcast = make_broadcast(tmp_path / "air.mp3", 66)
    record_file(recording_settings(tmp_path / "audio"), broadcast, at("07:00"))
    note_recordings_folder(log.store, tmp_path / "audio")
    words = [Word("<b>Blue", at("07:00") + 58, at("07:00") + 59)]
    add_transcripts(log, station_key(log, "fm"), [Transcript(at("07:00"), at("07:01"), words)])
    go("catalogue")
    shown(page, "button", "Add a host read").click()
    page.locator("#reference-form [name=id]").fill("heron")
    page.locator("[name=phrases]").fill("Blue <i>Heron</i>\n")
    shown(page, "button", "Save").click()
    expect(page.locator("#references")).to_contain_text("“Blue <i>Heron</i>”")
    assert add_reference(log, "heron", ["Blue <i>Heron</i>"]).kind == "advert"

    book(log, tmp_path, *(("heron", f"0{hour}:00", f"0{hour}:01", 1) for hour in (7, 8, 9)))
    find(log, at("09:00"), sure=False)
    visit(page, url, "campaign?schedule=order")
    shown(page, "link", "Listen for 3").click()
    rows, place = page.locator("#review li"), page.locator("#listening-place")
    shown(rows.first, "button", "▶ Listen").click()
    page.locator("#listening-speed").select_option("2")
    expect(place).to_contain_text("Stretch 2 of 2")
    expect(page.locator("#listening-words")).to_contain_text("<b>Blue")
    assert serious_faults(page) == []
    page.locator("#listening-aired").click()
    expect(rows).to_have_count(2)

    shown(rows.first, "button", "▶ Listen").click()
    expect(page.locator("#listening-note")).to_contain_text("No audio")
    page.once("dialog", lambda question: question.accept())
    shown(page, "button", "It did not air").click()
    expect(rows).to_have_count(1)
    assert [each.span for each in read_absences(log)] == [(at("08:00"), at("08:01"))]
    shown(page, "link", "Did not air").click()
    shown(page, "button", "Check again").click()
    expect(page.locator("#toast")).to_contain_text("to check again")

    shown(page, "link", "Unsure reads").click()
    expect(rows).to_contain_text(WORDS)
    shown(rows, "button", "Accept").click()
    expect(page.locator("#toast")).to_contain_text("Accepted")
    reads = log.find(PlayQuery(references=["heron"]))
    assert [(each.origin, each.start - at("07:00")) for each in reads] == [
        ("manual", 57),
        ("speech", 7200),
    ]
    assert read_absences(log) == []
