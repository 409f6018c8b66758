"""Taking in a schedule on the page, and following its campaign."""

import io
import re
from datetime import timedelta
from zipfile import ZipFile

import pytest
from playwright.sync_api import expect
from pypdf import PdfReader

from monitor.log import correct, set_station
from tests.support.browsing import downloaded, serious_faults, shown, visit
from tests.support.spots import BANK, DAY, add_adverts, aired, hear
from tests.support.web_server import OWNER
from tests.support.workbooks import write_sheet, write_sheets

NEXT_DAY = DAY + timedelta(1)
NAME = "Q4 / Bank"
ORDER = f"""advertiser,station,spot,date,daypart,spots,rate
Bank,fm,{BANK},{DAY},AM Drive,3,$100
Bank,fm,{BANK},{DAY},12:00-13:00,1,$20
Bank,fm,{BANK},{NEXT_DAY},AM Drive,1,Bonus
Cars,fm,ads/cars,{NEXT_DAY},18:00-19:00,1,$77
""".encode()


@pytest.fixture
def campaign(store, log, api):
    """Of the bank's spots one is doubtful, one reassigned, two missed and one not monitored."""
    add_adverts(store)
    other = aired("07:10", "old/cars")
    plays = [aired("06:10", confidence=0.23), other, aired("42:30", "ads/cars")]
    hear(store, plays, gaps=[("12:00", "13:30")])
    correct(log, other.id, reference=BANK)
    set_station(log, "fm", timezone="UTC")
    api.put("schedules/{name}", ORDER, name=NAME, filename="order.csv", daypart="AM Drive=6a-10a")


def enter(page, url, view):
    page.goto(f"{url}/#token={OWNER}")
    expect(page.locator("main")).to_be_visible()
    visit(page, url, view)


def test_the_api_asks_what_a_sheet_leaves_open_and_sums_up_a_campaign(campaign, api):
    refusal = api.post("schedules/check", ORDER, status=400)
    assert "--" not in refusal["error"]
    assert [(q["parameter"], q["prefix"]) for q in refusal["questions"]] == [
        ("daypart", "AM Drive=")
    ]
    assert "--" not in api.refusal(
        "put", "schedules/{name}", ORDER, status=409, name=NAME, daypart="AM Drive=6a-10a"
    )
    assert api.get("schedules/{name}", name=NAME)["parameters"] == {
        "timezone": ["UTC"],
        "daypart": ["AM Drive=6a-10a"],
    }

    found = api.get("campaign", schedule=NAME, advertiser="Bank")
    assert found["in_all"] == {
        "spots": {"aired": 2, "failed": 2, "unverified": 1, "to come": 0},
        "money": [
            {"currency": "$", "booked": 320, "aired": 200, "credit_due": 100}
            | {"unverified": 20, "to_come": 0}
        ],
        "unrated": 0,
        "impressions": None,
        "spots_without_audience": 2,
    }
    assert [(row["verdict"], row["doubtful"]) for row in found["rows"]] == [
        *[("missed", False)] * 2,
        ("not monitored", False),
        ("as booked", True),
        ("as booked", False),
    ]
    in_tokyo = api.get("campaign", schedule=NAME, advertiser="Cars", timezone="Asia/Tokyo")
    assert [each["day"] for each in in_tokyo["days"]] == [str(DAY + timedelta(2))]
    assert api.get("campaign", schedule=NAME, on=NEXT_DAY)["counts"] == {
        "missed": 1,
        "as booked": 1,
    }
    assert "must be a day" in api.refusal("get", "campaign", schedule=NAME, on="soon")
    api.refusal("get", "campaign", schedule="other", status=404)


def test_each_question_is_answered_in_the_form(store, page, url, tmp_path):
    add_adverts(store)
    hear(store)
    monday = DAY + timedelta(7 - DAY.weekday())
    rows = [
        ["Station", "Copy", "Daypart", "Expires", monday, monday + timedelta(7)],
        ["Z 101", "bank", "AM Drive", "1 Jan 2099", 2, 1],
    ]
    book = write_sheets(tmp_path / "order.xlsx", {"Draft": rows, "Final": rows})
    enter(page, url, "campaigns")
    page.locator("#schedule-drop input").set_input_files(book)
    form, follow = page.get_by_role("dialog"), shown(page, "button", "Follow this campaign")

    form.get_by_label("Final").check()
    form.get_by_label("What does the column “Expires” hold?").select_option("Nothing that matters")
    form.get_by_label("A week each").check()
    hours = form.get_by_label("Which hours does “AM Drive” stand for?")
    hours.fill("early")
    hours.press("Enter")
    expect(form).to_contain_text("That does not settle it")
    expect(follow).to_be_disabled()
    assert "--" not in form.text_content()
    assert serious_faults(page) == []
    hours.fill("6a-10a")
    hours.press("Enter")
    form.get_by_role("radio", name="fm", exact=True).check()
    expect(form.locator("tbody tr")).to_have_text(
        re.compile(f"{BANK}.*row 2fm3 spots: 2 from.*06:00-10:00Europe/Berlin3")
    )

    # An answer can be changed, and outlasts a slip.
    form.get_by_label("One day each").check()
    expect(form.locator("tbody tr")).to_contain_text("2 on Monday")
    page.keyboard.press("Escape")
    page.locator("#schedule-drop input").set_input_files(book)
    expect(form.locator("tbody tr")).to_contain_text("2 on Monday")
    form.get_by_text("Read it another way").click()
    form.get_by_label("Dated columns", exact=True).select_option("weeks")
    expect(form.get_by_label("A week each")).to_be_checked()
    follow.click()
    expect(page.locator("#campaign-money")).to_contain_text(re.compile("Booked3spots"))
    expect(page.locator("#spot-notes")).not_to_contain_text("not in the log")


def test_a_campaign_shows_its_money_its_days_and_its_failures_first(campaign, page, url):
    enter(page, url, "campaigns")
    expect(page.locator("#schedules")).to_contain_text(re.compile(r"2 failed.*Credit due: \$100"))
    shown(page, "link", NAME).click()
    expect(page.locator("#campaign-money .figure")).to_have_text(
        ["$100.00", "$20.00", "$277.00", "$0.00", "$397.00"]
    )
    rows = page.locator("#spots tr")
    expect(rows.first).to_contain_text("Missed")
    expect(rows.nth(3)).to_contain_text("As booked, doubtful")
    expect(rows.nth(4)).to_contain_text("Identified by a person")

    page.locator("#zone").select_option("Asia/Tokyo")
    expect(rows.first).to_contain_text(f"{DAY} 15:00 to 19:0006:00 to 10:00 in UTC")
    expect(rows.nth(3)).to_contain_text(f"{DAY} 15:10:00")
    expect(page.locator("#spots-title")).to_contain_text("Asia/Tokyo")
    page.get_by_role("link", name="1 failed, 1 not monitored, 2 aired as booked").click()
    expect(rows).to_have_count(4)
    assert serious_faults(page) == []

    paper = PdfReader(downloaded(page, shown(page, "link", "Affidavit (PDF) for Bank")))
    text = "".join(each.extract_text() for each in paper.pages)
    assert ("320.00" in text, NAME in text, "77.00" in text) == (True, True, False)
    archive = ZipFile(downloaded(page, shown(page, "link", "With the clips (ZIP) for Cars")))
    paper, missing = map(archive.read, archive.namelist())
    assert "77.00" in PdfReader(io.BytesIO(paper)).pages[0].extract_text()
    assert b"--" not in missing
    shown(page, "combobox", "Advertiser").select_option("Cars")
    expect(page.locator("#campaign-money .figure").last).to_have_text("$77.00")

    page.evaluate("location.hash = '#/campaign?schedule=another'")
    expect(page.locator("#view-campaign > .problem")).to_contain_text("another")
    expect(page.locator("#view-campaign .data:visible")).to_have_count(0)


def test_a_schedule_is_replaced_and_stopped_only_after_asking(campaign, api, page, url, tmp_path):
    visit(page, url, f"campaign?schedule={NAME}")
    expect(page.get_by_role("button", name=re.compile("Replace|Stop"))).to_have_count(0)
    enter(page, url, f"campaign?schedule={NAME}")
    page.get_by_text("How the schedule was understood").click()
    reading = page.locator("#campaign-reading tbody tr")
    expect(reading).to_have_count(4)

    rows = [["station", "spot", "date", "daypart", "spots"], ["fm", BANK, DAY, "AM Drive", 9]]
    with page.expect_file_chooser() as chooser:
        shown(page, "button", "Replace…").click()
    chooser.value.set_files(write_sheet(tmp_path / "revised.csv", rows))
    expect(page.locator("#schedule-reading")).to_contain_text("06:00-10:00UTC")
    assert api.get("schedules/{name}", name=NAME)["spots"] == 6
    shown(page, "button", "Replace the schedule").dblclick()
    expect(reading).to_have_text([re.compile("9 spots on")])
    expect(page.locator("#campaign-about")).to_contain_text("revised.csv")

    page.once("dialog", lambda question: question.dismiss())
    shown(page, "button", "Stop following").click()
    assert api.get("schedules")["schedules"]
    page.once("dialog", lambda question: question.accept())
    shown(page, "button", "Stop following").click()
    expect(page.get_by_text("No campaign is being followed yet.")).to_be_visible()


def test_a_revision_keeps_the_answers_that_still_apply(store, api, page, url, tmp_path):
    add_adverts(store)
    hear(store, [aired("15:30"), aired("16:00")])

    def order(name, price_heading, price):
        rows = [
            ["Stn", "Copy", "Date", "Daypart", price_heading],
            ["fm", BANK, DAY, "PM Drive", price],
        ]
        return write_sheets(tmp_path / name, {"Draft": rows, "Final": rows})

    enter(page, url, "campaigns")
    page.locator("#schedule-drop input").set_input_files(order("de.xlsx", "Gross $", 85))
    form = page.get_by_role("dialog")
    form.get_by_label("Final").check()
    expect(page.locator("#schedule-cause")).to_contain_text(re.compile("no station column$"))
    form.get_by_label("See the column “Stn”").check()
    hours = form.get_by_label("Which hours does “PM Drive” stand for?")
    hours.fill("3p-6p")
    hours.press("Enter")
    form.get_by_label("What does the column “Gross $” hold?").select_option("The price of a spot")
    expect(form.locator("tbody tr")).to_contain_text("$85.00")
    expect(form.get_by_role("radio", name="Europe/Berlin")).to_be_checked()
    clock = form.get_by_label("On whose clock is the schedule? Another answer")
    clock.fill("UTC")
    clock.press("Enter")
    expect(form.locator("tbody tr")).to_contain_text("18:00UTC")
    hours.fill("3-7")
    hours.press("Enter")
    expect(form).to_contain_text("Read as 15:00-19:00.")
    expect(form).not_to_contain_text("does not settle")
    shown(page, "button", "Follow this campaign").click()
    expect(page.locator("#verdicts")).to_contain_text("2booked or extra")
    first = api.get("schedules/{name}", name="de")

    def revise(*sheet):
        page.locator("#campaign-file").set_input_files(order(*sheet))
        expect(form).to_contain_text("The tab “Draft” holds a schedule too")

    revise("lost.xlsx", "Amount due", 95)
    expect(form).to_contain_text("has rates, and this one has none")
    page.keyboard.press("Escape")
    revise("rev2.xlsx", "Gross $", "1.250")
    expect(form.get_by_role("radio", name="1250")).to_be_visible()
    shown(page, "button", "Replace the schedule").click()
    expect(page.locator("#affidavits")).to_contain_text("the rate of 1 row could not be read")
    expect(page.locator("#spot-notes li").first).to_have_text(re.compile("^rev2.xlsx"))
    revise("rev3.xlsx", "Gross $", 95)
    shown(page, "button", "Replace the schedule").click()
    expect(page.locator("#campaign-money .figure").last).to_have_text("$95.00")
    last = api.get("schedules/{name}", name="de")
    assert (last["added_at"], first["replaced_at"]) == (first["added_at"], None)
    assert last["replaced_at"] > last["added_at"]
