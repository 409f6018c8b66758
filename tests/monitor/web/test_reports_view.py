"""The reports, the chart and a song's spins on the page, and what all views share."""

import re
import time
from datetime import datetime, timedelta
from urllib.parse import parse_qs, urlsplit
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from indexer.catalogue.changes import Catalogue
from monitor.cli.report import command as report_commands
from monitor.log import set_details, set_station
from monitor.requests.parameters import SentFile, parameters_of
from monitor.web.report_routes import REPORTS
from tests.support.browsing import downloaded_rows, serious_faults, shown, visit
from tests.support.matching import entry, song
from tests.support.play_log import make_play, mark_searched, record
from tests.support.web_server import OWNER, serving

DAY = 86_400
MARCH = datetime(2026, 3, 1, tzinfo=ZoneInfo("America/Los_Angeles")).timestamp()
SCHEDULE = b"advertiser,station,reference,date,time\nAcme,fm,halo,2026-03-02,08:00\n"
LAYOUT = 'columns = [{heading = "Licence", given = "licence"}, {heading = "T", field = "title"}]'
#: A value for each parameter that is typed. One that is missing here fails the test.
TYPED = {
    "from": "2026-03-01", "to": "2026-03-31 18:00", "date": "2026-03", "timezone": "Asia/Tokyo",
    "min_seconds": "1.5", "min_confidence": "0.2", "spin_seconds": "20", "top": "3",
    "service": "MY FM", "category": "B", "tuning_hours": "12", "layout": LAYOUT,
    "set": "licence=7", "advertiser": "Acme", "tolerance": "2", "year": "2026",
    "encoding": "cp1252", "sheet": "March", "column": "station=station", "fill": "rate=3",
    "daypart": "AM Drive=6a-10a", "day_start": "06:00", "week_start": "monday",
    "meaning": "station:Z 101=fm", "label": "Dog", "artist": "Al", "market": "Ulm",
    "where": "album!=Dawn", "days": "Mon-Fri", "hours": "6a-10a", "quota": "Al=5%",
}  # fmt: skip


@pytest.fixture
def halo(store):
    Catalogue(store.client).add([entry("halo", song(1), kind="song", title="Halo")])
    hours = (1, 12, 30 * 24 + 20)
    plays = [
        make_play(MARCH + h * 3600, reference="halo", kind="song", title="Halo") for h in hours
    ]
    heard = (MARCH - DAY, MARCH + 32 * DAY)
    record(store.client, plays=plays, heard=[heard])
    mark_searched(store, "fm", heard)


def sheet(name, content):
    return {"name": name, "mimeType": "text/csv", "buffer": content}


def give(control, parameter):
    """Returns the value that the form should send."""
    name, choices = parameter.declared.name, parameter.declared.choices
    if bool in parameter.types:
        control.check()
        return "true"
    if name == "station" or (choices and parameter.is_many):
        control.get_by_role("checkbox").first.check()
        return choices[0] if choices else "fm"
    if parameter.declared.control == "field":
        return control.select_option("artist")[0]
    if choices or name == "schedule":
        return control.select_option(choices[-1] if choices else "Spring")[0]
    control.fill(TYPED[name])
    return TYPED[name]


@pytest.mark.parametrize("name", REPORTS)
def test_every_parameter_of_a_report_is_in_its_command_route_and_form(halo, page, url, api, name):
    api.put("schedules/{name}", SCHEDULE, name="Spring")
    parameters = parameters_of(REPORTS[name])
    # Beside its request, a command only says where the store is and where its output goes.
    places = {"store", "log_url", "recordings", "output", "output_format", "excel", "clips"}
    told = {
        each.name for each in report_commands.get_command(None, name).params if each.expose_value
    }
    assert told - places - {"check"} == {each.field for each in parameters}

    visit(page, url, f"reports?report={name}")
    page.get_by_text("More options").click()

    def sent(given):
        def is_last(reply):
            query = parse_qs(urlsplit(reply.url).query)
            return all(query.get(key) == [value] for key, value in given.items())

        with page.expect_response(is_last) as reply:
            shown(page, "button", "Show").click()
        assert "unknown parameter" not in reply.value.text()
        return reply.value.request.method

    def give_all(wanted):
        controls = ((page.locator(f"[data-parameter={p.declared.name}]"), p) for p in wanted)
        return {each.declared.name: give(control, each) for control, each in controls}

    typed = [each for each in parameters if each.types != (SentFile,)]
    given = give_all(each for each in typed if not each.declared.needs_file)
    assert sent(given) == "GET"
    if any(each.declared.body for each in parameters):
        page.locator("[data-parameter=filename]").set_input_files(sheet("a.csv", SCHEDULE))
        given.pop("schedule", None)
        given |= give_all(each for each in typed if each.declared.needs_file)
        assert sent(given | {"filename": "a.csv"}) == "POST"


def test_shares_are_drawn_with_their_quota_and_the_time_that_is_unknown(halo, log, page, url):
    record(log.store.client, plays=[make_play(MARCH + 99, 10, reference="other", kind="song")])
    set_details(log, {"halo": {"extra.country": "<CA>"}})
    visit(page, url, "airplay?from=2026-03-01&to=2026-04-30")
    shown(page, "link", "Shares").click()
    page.get_by_label("Shares by").select_option(label="Country")
    page.get_by_label("Quotas").fill("<ca>=95%")
    shown(page, "button", "Show").click()
    expect(shown(page, "img", "<ca>: 90.0%, misses 95.0%")).to_be_visible()
    expect(shown(page, "img", "No country: 10.0%")).to_be_visible()
    expect(page.locator("#share-picture")).to_contain_text("46.9% not monitored")
    assert serious_faults(page) == []


def test_a_societys_month_is_the_stations_own_and_links_to_what_is_lacking(halo, log, page, url):
    set_station(log, "fm", timezone="America/Los_Angeles")
    visit(page, url, "airplay?station=fm&from=2026-03-01&to=2026-03-31")
    shown(page, "link", "Report to a society").click()
    page.get_by_label("Society", exact=True).select_option("PPL")
    expect(page.locator("#report-summary")).to_have_text(
        "From 2026-03-01 00:00 to 2026-04-01 00:00, America/Los_Angeles time."
    )
    with page.expect_download() as download:
        rows = downloaded_rows(page, shown(page, "button", "Download as CSV"))
    assert download.value.suggested_filename == "usage-ppl_fm_2026-03-01_to_2026-03-31.csv"
    assert "3" in rows[0].values()
    expect(page.locator("#report-lacks a")).to_have_attribute("href", "#/catalogue?edit=halo")
    assert serious_faults(page) == []


def test_an_audience_sheet_neither_overrides_what_is_typed_nor_stays_attached(halo, page, url):
    page.goto(f"{url}/#token={OWNER}")
    expect(page.locator("main")).to_be_visible()
    visit(page, url, "reports?report=usage&for=soundexchange")
    expect(page.locator("#report-notes")).to_contain_text("give “Name of the service”")
    page.get_by_label("Name of the service").fill("MYFM")
    page.get_by_label("Aggregate tuning hours").fill("500")
    page.get_by_label("Audience figures").set_input_files(sheet("a.csv", b"station,ATH\nfm,900\n"))
    problem = page.locator("#view-reports > .problem")
    expect(problem).to_contain_text("given as 500 and, in the audience figures, as 900")

    page.get_by_label("Aggregate tuning hours").fill("900")
    shown(page, "button", "Show").click()
    page.locator("#report-lacks a").click()
    shown(page, "button", "Close").click()
    shown(page, "link", "← Back to the report").click()
    expect(page.get_by_label("Audience figures")).to_have_value(re.compile("a.csv"))

    page.get_by_label("Aggregate tuning hours").fill("500")
    shown(page, "link", "Log").click()
    shown(page, "link", "Reports").click()
    expect(page.locator("#report-rows")).to_contain_text(re.compile("MYFM.*500"))
    expect(page.get_by_label("Audience figures")).to_have_value("")


def test_today_in_a_societys_report_is_the_stations_today(halo, log, page, url):
    set_station(log, "fm", timezone="Pacific/Kiritimati")
    visit(page, url, "reports?report=usage&for=ppl")
    with page.expect_request(re.compile("from=today&to=today")):
        page.locator("#report-form").get_by_label("Period").select_option("Today")
    expect(page.locator("#report-summary")).to_have_text(re.compile(r"00:00 to .*Kiritimati time"))


def test_a_play_that_is_added_says_which_it_pushes_aside(halo, store, page, url):
    Catalogue(store.client).add([entry("other", song(2), title="Other")])
    page.goto(f"{url}/#token={OWNER}")
    shown(page, "link", "Log").click()
    shown(page, "button", "Add a play").click()
    form = page.locator("#correction")
    typed = {"reference": "other", "start": "2026-03-01 10:00:00", "end": "10:00:30"}
    for name, value in typed.items():
        form.locator(f"[name={name}]").fill(value)
    shown(form, "button", "Save").click()
    expect(page.locator("#toast")).to_contain_text("It takes the place of “Halo”.")


def test_a_refusal_names_and_marks_the_field(halo, page, url):
    visit(page, url, "reports?report=chart")
    top = shown(page, "textbox", "Length of the chart")
    top.fill("ten")
    shown(page, "button", "Show").click()
    expect(page.locator("#view-reports > .problem")).to_contain_text(
        "“Length of the chart” must be a whole number"
    )
    expect(top).to_have_attribute("aria-invalid", "true")


def test_what_was_not_monitored_is_not_shown_as_a_change_or_a_zero(store, page, url):
    Catalogue(store.client).add([entry(f"track{n}", song(n), kind="song") for n in (1, 10)])
    now = time.time()
    plays = [make_play(now - DAY, reference="track1", kind="song")]
    record(store.client, plays=plays, heard=[(now - 7 * DAY - 600, now)])
    record(store.client, "am")
    page.set_viewport_size({"width": 360, "height": 640})
    visit(page, url, "airplay")
    row = page.locator("#chart tr")
    expect(row.locator("[data-label=Change]")).to_have_text("unknown")
    expect(row).not_to_contain_text("new")
    expect(row).to_be_in_viewport()
    expect(shown(page, "link", "Plays by station")).to_have_attribute(
        "href", re.compile("kind=song")
    )

    visit(page, url, "song?reference=track10")
    expect(page.locator("#song-figures li").nth(1)).to_contain_text(re.compile(r"^\?of 2 stations"))
    each_play = shown(page, "link", "Each play")
    expect(each_play).to_have_attribute("href", "#/plays?reference=track10&from=7d")


def test_a_period_is_chosen_by_name_and_shows_its_dates(halo, page, url):
    today = datetime.now(ZoneInfo("Europe/Berlin")).date()
    last = today - timedelta(today.day)
    visit(page, url, "airplay")
    view = page.locator("#view-airplay")
    expect(view.get_by_label("From")).not_to_have_value("")
    view.get_by_label("Period").select_option("Last month")
    expect(view.get_by_label("To", exact=True)).to_have_value(str(last))
    expect(page.locator("#chart-period")).to_contain_text(f"From {last.replace(day=1)} 00:00")
    page.reload()
    expect(view.get_by_label("Period")).to_have_value("Last month")


def test_a_link_from_before_a_restart_says_that_it_has_expired(store, page, url):
    page.goto(f"{url}/#token=an-older-one")
    expect(page.locator("#read-only")).to_contain_text("Your link is wrong or has expired")
    page.goto(f"{url}/#token={OWNER}")
    expect(page.locator("#read-only")).to_be_hidden()
    # The page may put its first view in the address before it is told of the new link.
    page.evaluate("location.hash = '#token=wrong'; history.replaceState(null, '', '#/start')")
    expect(page.locator("#read-only")).to_contain_text("Your link is wrong or has expired")


def test_the_view_token_runs_a_report_on_a_sheet(halo, store, page):
    with serving(store, token="owner", view_token="guest") as url:
        page.goto(url.replace("127.0.0.1", "monitor.test") + "/#token=guest")
        shown(page, "link", "Reports").click()
        shown(page, "link", "Booked spots").click()
        page.get_by_label("Schedule from a file").set_input_files(sheet("a.csv", SCHEDULE))
        expect(page.locator("#report-rows")).to_contain_text("missed")


def test_a_sheets_questions_are_answered_beside_the_report(halo, page, url):
    visit(page, url, "reports?report=spots")
    doubtful = SCHEDULE.replace(b"2026-03-02", b"03/04/2026")
    page.get_by_label("Schedule from a file").set_input_files(sheet("a.csv", doubtful))
    page.locator("#report-questions").get_by_role("radio", name=re.compile("March")).check()
    expect(page.locator("#report-rows")).to_contain_text("2026-03-04")
