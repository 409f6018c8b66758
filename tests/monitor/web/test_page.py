import csv
import re
import shutil
import time
from datetime import datetime

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import free_port
from tests.support.play_log import make_play, record
from tests.support.recordings import START, make_broadcast, record_file, recording_settings
from tests.support.web_server import serving

HOUR = 3600
MIDNIGHT = datetime.fromisoformat("2025-10-26T00:00+02:00").timestamp()  # 25 hours in Berlin.
PATIENCE_MS = 30_000
expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            # A second name for loopback, as a reverse proxy would have.
            args=["--host-resolver-rules=MAP monitor.test 127.0.0.1", "--no-proxy-server"],
        )


@pytest.fixture
def page(browser):
    """A page on which any script error or breach of the content policy fails the test."""
    page, problems = browser.new_page(timezone_id="Europe/Berlin"), []
    page.on("pageerror", problems.append)
    page.on("console", lambda line: "Content Security" in line.text and problems.append(line.text))
    yield page
    page.close()
    assert problems == []


@pytest.fixture
def url(store):
    with serving(store) as address:
        yield address


def downloaded_rows(page):
    with page.expect_download() as download:
        page.get_by_text("Download CSV").click()
    with open(download.value.path(), encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_the_page_follows_a_station_without_a_reload(store, page, url):
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    page.goto(url)
    expect(page.get_by_text("No station has been heard yet.")).to_be_visible()

    now = time.time()
    card, song = page.locator("#stations li"), make_play(now - 9, 9, title="Halo", artist="Band")
    record(store.client, playing=[song], heard=[(now - 20, now)], updated=now + 600)
    expect(card).to_have_text(re.compile("fm.*Up.*Halo.*0:09.*Band"))

    record(store.client, plays=[song], state="down", reason="HTTP 503", updated=now + 600)
    expect(card).to_have_text(re.compile("Down.*HTTP 503"))
    expect(page.locator("#plays tr")).to_contain_text("Halo")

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
    page.goto(url)
    page.select_option("#zoom", label="Whole day")
    page.fill("#day", "2025-10-27")
    page.get_by_label("Previous day").click()
    expect(page.locator(".caption")).to_contain_text("1 play · 5% identified · 80% monitored")

    strip = page.locator(".strip").bounding_box()
    for kind, hours in {"play": (5, 1), "dead_air": (10, 2), "unmonitored": (20, 5)}.items():
        box = page.locator(f".strip .{kind}").bounding_box()
        shares = (box["x"] - strip["x"]) / strip["width"], box["width"] / strip["width"]
        assert [share * 25 for share in shares] == pytest.approx(hours, abs=0.05)
    expect(page.locator(".strip .unidentified")).to_have_count(3)

    page.locator(".strip .play").click()
    expect(page.get_by_role("dialog")).to_contain_text("2025-10-26 04:00:00")


def test_the_log_is_searched_paged_and_downloaded(store, page, url):
    record(store.client, plays=[make_play(MIDNIGHT + 40 * n, title=f"Song {n}") for n in range(30)])
    record(store.client, "am", plays=[make_play(MIDNIGHT - 60, station="am", title="Été")])
    page.goto(url)
    rows = page.locator("#plays tr")
    expect(rows).to_have_count(25)
    page.get_by_text("Show older plays").click()
    expect(rows).to_have_count(31)

    page.fill("#search", "ete")
    expect(rows).to_have_text([re.compile("2025-10-25 23:59:00.*Été")])
    assert [row["title"] for row in downloaded_rows(page)] == ["Été"]
    page.fill("#from", "2025-10-26")
    expect(page.get_by_text("No play fits.")).to_be_visible()
    page.fill("#from", "")
    page.select_option("#zone", "UTC")
    expect(rows).to_contain_text("2025-10-25 21:59:00")
    page.select_option("#log-station", "fm")
    expect(rows).to_have_count(0)


def test_many_stations_are_paged_and_can_be_found(store, page, url):
    for number in range(14):
        record(store.client, f"radio {number:02}")
    page.goto(url)
    page.get_by_label("Next stations").click()
    expect(page.locator("#stations h3")).to_have_text(["radio 12", "radio 13"])
    page.get_by_label("Find a station").fill("07")
    expect(page.locator(".caption strong")).to_have_text(["radio 07"])


def test_markup_stays_text_and_long_text_fits_a_phone(store, page, url):
    text = '<img src=x onerror="alert(1)">' + "W" * 90
    play = make_play(time.time() - 5, 4, station=text, title=text, artist=text, stream_title=text)
    record(store.client, text, plays=[play], playing=[play], stream_title=text)
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(url)
    page.locator("#plays button").click()
    expect(page.locator("#details-title")).to_have_text(text)
    expect(page.locator("#stations h3")).to_have_text(text)
    expect(page.locator("img")).to_have_count(1)
    for box in ("html", "dialog"):
        assert page.locator(box).evaluate("box => box.scrollWidth <= box.clientWidth")


def test_with_a_token_the_page_asks_for_it_then_downloads_and_plays(store, page, tmp_path):
    folder = tmp_path / "recordings"
    record_file(recording_settings(folder), make_broadcast(tmp_path / "air.mp3", seconds=15))
    plays = [make_play(START + 4, 6, title="Recorded"), make_play(START - 900, title="Lost")]
    record(store.client, plays=plays)
    with serving(store, token="s3cret", recordings=folder) as url:
        page.goto(url.replace("127.0.0.1", "monitor.test"))
        page.get_by_label("Token").fill("wrong")
        page.keyboard.press("Enter")
        expect(page.get_by_text("That token was refused.")).to_be_visible()
        page.get_by_label("Token").fill("s3cret")
        page.keyboard.press("Enter")
        assert len(downloaded_rows(page)) == 2

        page.get_by_role("button", name="Recorded").click()
        expect(page.locator("audio")).to_be_visible()
        page.locator("audio").evaluate("audio => audio.play()")
        expect(page.locator("audio")).not_to_have_js_property("currentTime", 0)
        page.get_by_label("Close").click()
        expect(page.locator("audio")).to_have_js_property("paused", True)

        page.get_by_role("button", name="Lost").click()
        expect(page.locator("#audio-note")).to_contain_text("was not recorded")


def test_the_page_says_when_the_monitor_is_gone_and_recovers(store, page):
    record(store.client)
    port = free_port()
    with serving(store, port=port) as url:
        page.goto(url)
        expect(page.locator("#stations li")).to_be_visible()
    expect(page.locator("#trouble")).to_contain_text("Not up to date")
    with serving(store, port=port):
        expect(page.locator("#trouble")).to_be_hidden()
