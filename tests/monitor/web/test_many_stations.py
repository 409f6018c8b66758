"""Importing a sheet of stations, and finding one's way among hundreds."""

import time

import pytest
from playwright.sync_api import expect

from monitor.demo.synth import DEFAULT_RATE, music
from monitor.log import read_streams
from tests.support import wait_until
from tests.support.browsing import serious_faults, shown
from tests.support.play_log import record
from tests.support.radio import Programme, RadioServer


@pytest.fixture
def radio():
    with RadioServer() as server:
        server.mount("/live", Programme.encode(music(1, 90), DEFAULT_RATE), burst_seconds=1)
        yield server


def test_one_import_probes_at_a_time_and_no_reply_has_a_password(api, log, radio):
    assert api.get("station-import") == {"latest": None}
    released = []
    radio.route("/slow", lambda request: (wait_until(lambda: released), request.reply("")))
    source = radio.url("/slow").replace("//", "//me:hunter2@")
    sheet = f"name,url\nfm,{source}\nfile,/etc/hostname\n{source},swapped".encode()
    assert api.post("station-import", sheet)["running"]
    assert "being probed" in api.refusal("post", "station-import", sheet, status=409)
    released.append(True)
    wait_until(lambda: not api.get("station-import")["latest"]["running"])
    job = api.get("station-import")["latest"]
    assert [row["result"] for row in job["rows"]] == ["added", "left out", "left out"]
    assert job["rows"][1]["problem"] == "the address must start with http:// or https://"
    assert "hunter2" not in str(job) and read_streams(log)["fm"].source == source
    refusal = api.post("station-import", f"Волна,{source}ж\n".encode("cp1251"), status=400)
    assert refusal["questions"] and "hunter2" not in str(refusal)


def test_a_sheet_is_imported_and_trouble_comes_first_among_its_markets(
    store, api, go, page, radio, tmp_path
):
    lines = [f"Волна {n:03},{radio.url('/live')},Market {n % 5},CHR" for n in range(100)]
    lines += [f"<b>Gone</b>,{radio.url('/absent')},,", "Typo,radio.example/live,,"]
    (sheet := tmp_path / "ours.csv").write_bytes(
        "\n".join(["Name,URL,Market,Format", *lines]).encode("cp1251")
    )
    go("stations")
    shown(page, "button", "Import a sheet").click()
    form, rows = page.get_by_role("dialog"), page.locator("#import-rows tr")
    form.locator("input[type=file]").set_input_files(sheet)
    form.get_by_label("Which of these is the sheet's own text?", exact=True).select_option(
        label="Волна (Cyrillic)"
    )
    expect(form).to_contain_text("102 rows, 1 with a mistake. Nothing is saved yet.")
    assert api.get("stations")["total"] == 0
    shown(form, "button", "Test and save").click()
    expect(form).to_contain_text("101 added, 1 left out. 1 could not be heard.")
    expect(rows.first).to_contain_text("<b>Gone</b>")
    expect(rows.first).to_contain_text("404")
    expect(rows.nth(1)).to_contain_text("must start with http")
    shown(form, "button", "Close").click()

    soon = time.time() + 600
    api.patch("stations/{name}", {"paused": True}, name="Волна 001")
    for number in range(2, 100):
        state = {97: "down", 33: "silent"}.get(number, "up")
        record(store.client, f"Волна {number:03}", state=state, updated=soon)
    headings = page.locator("#stations h3")
    troubled = ["Needs attention", "Волна 097", "Волна 033", "Волна 000", "<b>Gone</b>"]
    expect(headings).to_have_text(
        [*troubled, "Market 0", *(f"Волна {5 * n:03}" for n in range(1, 9))]
    )
    expect(page.locator(".caption strong").first).to_have_text("Волна 097")
    page.locator("#markets").get_by_role("link", name="Market 2").click()
    expect(page.locator("#station-pager")).to_contain_text("1–12 of 20")
    page.get_by_role("searchbox", name="Find a station").fill("02")
    expect(headings).to_have_text(["Market 2", "Волна 002", "Волна 022", "Волна 027"])
    assert serious_faults(page) == []

    shown(page, "button", "Edit Волна 002").click()
    form.get_by_label("Market").fill("market 3")
    form.get_by_label("Audience", exact=True).fill("12.5k")
    shown(form, "button", "Save").click()
    expect(headings).to_have_count(3)
    (moved,) = api.get("stations", market="Market 3", q="002 chr")["stations"]
    assert (moved["station"], moved["audience"]) == ("Волна 002", 12_500)
    assert api.get("stations", only="no_market")["total"] == 1
    assert api.get("stations", only="trouble")["total"] == 4
    assert "only must be" in api.refusal("get", "stations", only="some")
