"""Three people each do their whole job on the page, after one command on an empty store."""

import re
import time

import numpy as np
import pytest
from playwright.sync_api import expect
from pypdf import PdfReader
from python_calamine import CalamineWorkbook

from monitor.demo.synth import DEFAULT_RATE, music, speech, write_audio
from monitor.model.periods import iso_time
from tests.support import wait_until
from tests.support.browsing import downloaded, downloaded_rows, shown
from tests.support.radio import Programme, RadioServer

pytestmark = pytest.mark.long


@pytest.fixture
def first_five_minutes(airtally, page, tmp_path):
    """Drops in one file, adds a station that keeps airing it, and waits for a whole play."""
    messages = tmp_path / "messages"
    with RadioServer() as radio, messages.open("w") as file:

        def begin(name, kind, **tags):
            airtally.start("run", "--port", 0, "--record", tmp_path / "audio", stderr=file)
            page.goto(
                wait_until(lambda: re.search(r"http\S+#token=\S+", messages.read_text()), 90)[0]
            )
            page.get_by_label("New files are").select_option(kind)
            audio = write_audio(tmp_path / name, music(1, 7), tags=tags)
            page.locator("#indexing input[type=file]").set_input_files(audio)
            expect(page.get_by_text("The catalogue holds 1 song or advert.")).to_be_visible()

            programme = np.concatenate([speech(2, 4), music(1, 7)] * 12)
            mount = radio.mount("/live", Programme.encode(programme, DEFAULT_RATE))
            shown(page, "button", "Add a station").click()
            form = page.get_by_role("dialog")
            form.get_by_label("Stream address").fill(mount.url)
            shown(form, "button", "Test the stream").click()
            expect(form).to_contain_text(re.compile("This can be monitored.*64 kb/s", re.S))
            form.get_by_label("Name", exact=True).fill("wxyz")
            shown(form, "button", "Save").click()
            expect(page.locator("#first-play")).to_contain_text("on wxyz")
            shown(page, "link", "Log").click()
            expect(page.locator("#plays tr", has_text="100%").first).to_be_visible()

        yield begin
        airtally.close()


def test_a_promoter_tracks_a_release(page, first_five_minutes):
    first_five_minutes("halo.flac", "song", title="Halo", artist="The Band")
    shown(page, "link", "Airplay").click()
    expect(page.locator("#chart tr")).to_contain_text(re.compile("Halo.*The Band"))
    shown(page, "link", "Halo").click()
    expect(page.locator("#by-station").get_by_role("img")).to_have_accessible_name(
        re.compile(r"wxyz: [1-9]\d* spin")
    )
    shown(page, "link", "Each play").click()
    rows = downloaded_rows(page, shown(page, "link", "Download CSV"))
    assert {(row["station"], row["title"]) for row in rows} == {("wxyz", "Halo")}


def test_an_auditor_proves_a_campaign(page, first_five_minutes, tmp_path):
    began = time.time()
    first_five_minutes("ACME-0412.wav", "advert")
    window = f"{iso_time(began)},{iso_time(time.time())}"
    sheet = tmp_path / "Spring.csv"
    sheet.write_text(
        f"Advertiser,Call letters,ISCI,Start,End,Rate\nAcme,WXYZ-FM,ACME-0412,{window},$45\n"
    )
    shown(page, "link", "Campaigns").click()
    page.locator("#schedule-drop input").set_input_files(sheet)
    expect(page.locator("#schedule-reading")).to_contain_text(re.compile("Row 2.*wxyz"))
    shown(page, "button", "Follow this campaign").click()

    page.locator("#spots tr", has_text="As booked").get_by_role("button").click()
    expect(page.locator("#audio")).to_be_visible()
    page.keyboard.press("Escape")
    paper = PdfReader(downloaded(page, shown(page, "link", "Affidavit (PDF)")))
    assert all(word in paper.pages[0].extract_text() for word in ("Acme", "wxyz", "45.00"))


def test_a_station_manager_reports_to_a_society(page, first_five_minutes):
    first_five_minutes("halo.flac", "song", title="Halo", artist="The Band")
    shown(page, "link", "Catalogue").click()
    shown(page, "button", "Edit Halo").click()
    form = page.get_by_role("dialog")
    form.get_by_label("ISRC").fill("ZZXYZ2600001")
    form.get_by_label("Label", exact=True).fill("Example Records")
    shown(form, "button", "Save").click()
    expect(page.locator("#toast")).to_contain_text("Saved")

    shown(page, "link", "Airplay").click()
    shown(page, "link", "Report to a society").click()
    page.get_by_label("Society", exact=True).select_option("PPL")
    rows = downloaded_rows(page, shown(page, "button", "Download as CSV"))
    assert {"Halo", "The Band", "Example Records", "ZZXYZ2600001"} <= set(rows[0].values())

    shown(page, "link", "Stations").click()
    expect(page.locator("#uptime")).to_contain_text("wxyz")
    with open(downloaded(page, shown(page, "link", "Download outages")), "rb") as file:
        assert (
            "station"
            in str(CalamineWorkbook.from_filelike(file).get_sheet_by_index(0).to_python()).lower()
        )
    shown(page, "button", "Pause wxyz").click()
    expect(page.locator("#stations .state")).to_have_text("Paused")
    expect(page.locator("#summary")).to_have_text("1 paused")
