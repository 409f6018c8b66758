import re
import time
from datetime import datetime

import pytest
from playwright.sync_api import expect

from indexer.catalogue.changes import Catalogue
from monitor.model.periods import iso_time
from monitor.model.plays import PlayQuery
from tests.support import free_port
from tests.support.browsing import downloaded_rows, serious_faults, shown, visit
from tests.support.matching import entry, song
from tests.support.play_log import make_play, mark_searched, record
from tests.support.recordings import START, make_broadcast, record_file, recording_settings
from tests.support.web_server import OWNER, serving

HOUR = 3600
MIDNIGHT = datetime.fromisoformat("2025-10-26T00:00+02:00").timestamp()  # 25 hours in Berlin.
MARKUP = '<img src=x onerror="alert(1)">' + "W" * 90


def sign_in(page, url, token=OWNER):
    page.goto(f"{url}/#token={token}")
    expect(page.locator("main")).to_be_visible()
    assert token not in page.url


def test_the_page_follows_a_station_without_a_reload(store, page, url):
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    visit(page, url, "stations")
    expect(page.get_by_text("No station has been heard yet.")).to_be_visible()

    now = time.time()
    card, song = page.locator("#stations li"), make_play(now - 9, 9, title="Halo", artist="Band")
    record(store.client, playing=[song], heard=[(now - 20, now)], updated=now + 600)
    expect(card).to_have_text(re.compile("fm.*Up.*Halo.*0:09.*Band"))

    record(store.client, plays=[song], state="down", reason="HTTP 503", updated=now + 600)
    expect(card).to_have_text(re.compile("Down.*HTTP 503"))

    record(store.client, playing=[song], updated=now - 60)
    expect(card.locator(".state")).to_have_text("Not monitored")
    expect(card.locator(".playing")).to_have_count(0)
    assert all(address.startswith(url) for address in requested)


def test_a_timeline_puts_each_kind_of_time_in_its_place(store, page, url):
    record(
        store.client,
        plays=[make_play(MIDNIGHT + 5 * HOUR, HOUR, title="Symphony")],
        heard=[(MIDNIGHT, MIDNIGHT + 20 * HOUR)],
        dead_air=[(MIDNIGHT + 10 * HOUR, MIDNIGHT + 12 * HOUR)],
    )
    visit(page, url, "stations")
    page.select_option("#zoom", label="24 hours")
    page.fill("#day", "2025-10-27")
    page.get_by_label("Previous day").click()
    expect(page.locator(".caption")).to_contain_text("1 play · 5% identified · 1 outage")

    strip = page.locator(".strip").bounding_box()
    for kind, hours in {"play": (5, 1), "dead_air": (10, 2), "outages": (20, 5)}.items():
        box = page.locator(f".strip .{kind}").bounding_box()
        shares = (box["x"] - strip["x"]) / strip["width"], box["width"] / strip["width"]
        assert [share * 25 for share in shares] == pytest.approx(hours, abs=0.05)
    expect(page.locator(".strip .unidentified")).to_have_count(3)

    page.locator(".strip .play").click()
    page.get_by_label("Details of Symphony").click()
    expect(page.get_by_role("dialog")).to_contain_text("2025-10-26 04:00:00")


def test_zooming_in_shows_the_nearest_air_that_was_heard(store, page, url):
    for hour in (2, 24 + 22):
        start = MIDNIGHT + hour * HOUR
        record(store.client, plays=[make_play(start, 600)], heard=[(start, start + 600)])
    for date in ("2025-10-26", "2025-10-27"):
        visit(page, url, f"stations?date={date}")
        page.select_option("#zoom", label="24 hours")
        page.select_option("#zoom", label="1 hour")
        page.locator("#timeline").scroll_into_view_if_needed()
        expect(page.locator(".strip .play")).to_be_in_viewport(ratio=0.9)


def test_the_log_is_searched_paged_and_downloaded(store, page, url):
    record(store.client, plays=[make_play(MIDNIGHT + 40 * n, title=f"Song {n}") for n in range(30)])
    record(store.client, "am", plays=[make_play(MIDNIGHT - 60, station="am", title="Été")])
    visit(page, url, "plays")
    rows = page.locator("#plays tr")
    expect(rows).to_have_count(25)
    page.get_by_text("Show older plays").click()
    expect(rows).to_have_count(31)

    filters = page.locator("#view-plays form")
    filters.get_by_label("Search the plays").fill("ete")
    expect(rows).to_have_text([re.compile("Été.*2025-10-25 23:59:00")])
    page.reload()
    expect(filters.get_by_label("Search the plays")).to_have_value("ete")
    expect(rows).to_have_count(1)
    assert [row["title"] for row in downloaded_rows(page, shown(page, "link", "Download CSV"))] == [
        "Été"
    ]
    filters.get_by_label("From").fill("2025-10-26")
    expect(page.get_by_text("No play fits.")).to_be_visible()
    filters.get_by_label("From").fill("")
    page.select_option("#zone", "UTC")
    expect(rows).to_contain_text("2025-10-25 21:59:00")
    filters.get_by_label("Station").select_option("fm")
    expect(rows).to_have_count(0)


def test_many_stations_are_paged_and_can_be_found(store, page, url):
    for number in range(14):
        record(store.client, f"radio {number:02}")
    visit(page, url, "stations")
    page.get_by_label("Next stations").click()
    expect(page.locator("#stations h3")).to_have_text(["radio 12", "radio 13"])
    page.get_by_role("searchbox", name="Find a station").fill("07")
    expect(page.locator(".caption strong")).to_have_text(["radio 07"])


@pytest.mark.parametrize(("scheme", "width"), [("light", 1200), ("dark", 360)])
def test_every_view_is_accessible_fits_and_keeps_markup_as_text(
    store, page, url, api, scheme, width
):
    text, now = MARKUP, time.time()
    credits = {"title": text, "artist": text, "kind": "song"}
    Catalogue(store.client).add([entry(text, song(1), **credits)])
    play = make_play(now - 99, 40, station=text, reference=text, confidence=0.5, **credits)
    record(
        store.client,
        text,
        plays=[play],
        playing=[play],
        heard=[(now - 200, now)],
        stream_title=text,
    )
    quoted = '"' + text.replace('"', '""') + '"'
    row = f"{quoted},{quoted},{quoted},{iso_time(now - 150)},{iso_time(now - 50)}"
    sheet = f"advertiser,station,reference,start,end\n{row}".encode()
    api.put("schedules/{name}", sheet, name=text, filename="a.csv")
    page.emulate_media(color_scheme=scheme)
    page.set_viewport_size({"width": width, "height": 700})
    sign_in(page, url)

    def check(box="html"):
        expect(page.locator("main > section:visible")).to_contain_text(text)
        expect(page.locator("img")).to_have_count(1)
        assert page.locator(box).evaluate("box => box.scrollWidth <= box.clientWidth"), page.url
        assert serious_faults(page) == [], page.url

    for view in ("start", "stations", "review", "catalogue", "airplay", "campaigns"):
        visit(page, url, view)
        check()
        if view in ("airplay", "campaigns"):
            page.locator("td.lead a:visible").click()
            expect(
                page.locator(":is(#view-song, #view-campaign):not([aria-busy]):visible h2")
            ).to_have_text(text)
            check()
    for view, opener in (
        ("plays", "#plays button"),
        ("catalogue", "#references button"),
        ("stations", "[data-action=edit]:visible"),
    ):
        visit(page, url, view)
        page.locator(opener).click()
        expect(page.get_by_role("dialog")).to_be_visible()
        check("dialog[open]")


def test_doubtful_plays_are_reviewed_by_keyboard(store, log, page, url):
    Catalogue(store.client).add([entry("right", song(1), title="Right")])
    plays = [make_play(time.time() - 99 * n, title=f"No {n}", confidence=0.5) for n in (1, 2, 3)]
    record(store.client, plays=[*plays, make_play(time.time() - 999, title="Sure")])
    sign_in(page, url)
    visit(page, url, "review")
    items = page.locator("#review li")
    for key, toast, left in [
        ("j", "", 3),
        ("r", "Rejected: No 2", 2),
        ("u", "Undone: rejecting “No 2”.", 3),
        ("a", "Accepted: No 2", 2),
        ("k", "", 2),
        ("a", "Accepted: No 1", 1),
    ]:
        page.keyboard.press(key)
        if toast:
            expect(page.locator("#toast")).to_contain_text(toast)
        expect(items).to_have_count(left)
    page.keyboard.press("e")
    page.keyboard.type("right")
    page.keyboard.press("Enter")
    expect(page.get_by_text("No doubtful play is waiting.")).to_be_visible()
    assert [play.title for play in log.find(PlayQuery())] == ["Sure", "Right", "No 2", "No 1"]


def test_the_view_token_is_shown_nothing_that_writes(store, page):
    record(store.client, plays=[make_play(time.time() - 99, confidence=0.5)])
    with serving(store, token="owner", view_token="guest") as url:
        sign_in(page, url, "guest")
        visit(page, url, "review")
        expect(page.get_by_text("You can look but not change.")).to_be_visible()
        expect(page.locator("#review li").get_by_role("button")).to_have_text(["song", "▶ Listen"])


def test_unmonitored_days_are_drawn_as_unknown_and_quiet_ones_as_zero(store, page, url):
    Catalogue(store.client).add([entry("song", song(1), kind="song")])
    day = MIDNIGHT - 72 * HOUR
    record(store.client, plays=[make_play(day + HOUR, kind="song")], heard=[(day, day + 48 * HOUR)])
    mark_searched(store, "fm", (day, day + 48 * HOUR))
    visit(page, url, "song?reference=song&from=2025-10-23&to=2025-10-25")
    expect(page.locator("#by-day b")).to_have_text(["1", "0", "?"])


def test_with_a_token_the_page_asks_for_it_then_downloads_and_plays(store, page, tmp_path):
    folder = tmp_path / "recordings"
    record_file(recording_settings(folder), make_broadcast(tmp_path / "air.mp3", seconds=15))
    plays = [make_play(START + 4, 6, title="Recorded"), make_play(START - 900, title="Lost")]
    record(store.client, plays=plays)
    with serving(store, token="s3cret", recordings=folder) as url:
        page.goto(url.replace("127.0.0.1", "monitor.test") + "/#/plays")
        page.get_by_label("Token").fill("wrong")
        page.keyboard.press("Enter")
        expect(page.get_by_text("That token was refused.")).to_be_visible()
        page.get_by_label("Token").fill("s3cret")
        page.keyboard.press("Enter")
        assert len(downloaded_rows(page, shown(page, "link", "Download CSV"))) == 2

        page.get_by_role("button", name="Recorded").click()
        expect(page.locator("#audio")).to_be_visible()
        with page.expect_download() as saving:
            page.locator("#details-download").click()
        assert saving.value.path().stat().st_size > 0
        page.locator("#audio").evaluate("audio => audio.play()")
        expect(page.locator("#audio")).not_to_have_js_property("currentTime", 0)
        shown(page, "button", "Close").click()
        expect(page.locator("#audio")).to_have_js_property("paused", True)

        page.get_by_role("button", name="Lost").click()
        expect(page.locator("#audio-note")).to_contain_text("was not recorded")


def test_the_page_says_when_the_monitor_is_gone_and_recovers(store, page):
    record(store.client)
    port = free_port()
    with serving(store, port=port) as url:
        visit(page, url, "stations")
        expect(page.locator("#stations li")).to_be_visible()
    expect(page.locator("#trouble")).to_contain_text("Not up to date")
    with serving(store, port=port):
        expect(page.locator("#trouble")).to_be_hidden()


def test_a_view_is_drawn_before_the_others_scripts_come_and_a_lost_one_is_named(store, page, url):
    record(store.client)
    held = []
    page.route("**/views/plays.js", lambda route: held.append(route))
    page.route("**/views/reports.js", lambda route: route.abort())
    visit(page, url, "airplay")
    shown(page, "link", "Reports").click()
    expect(page.locator("#trouble")).to_contain_text("so reload it")
    shown(page, "link", "Log").click()
    expect(page.locator("#view-airplay")).to_be_visible()
    held[0].continue_()
    expect(page.locator("#view-plays:not([aria-busy])")).to_be_visible()
    expect(page.locator("#trouble")).to_be_hidden()
