"""Stations, the timeline with its player, and the start screen, in a browser."""

import re
import time

import pytest
from playwright.sync_api import expect

from indexer.catalogue.changes import Catalogue
from monitor.demo.synth import DEFAULT_RATE, music
from monitor.log import Classified, add_classified, correct, read_streams
from monitor.log.journal.changes import StationPaused
from monitor.model.plays import PlayQuery
from tests.support import wait_until
from tests.support.browsing import serious_faults, shown, visit
from tests.support.matching import entry, song
from tests.support.play_log import make_play, record
from tests.support.radio import Programme, RadioServer
from tests.support.recordings import make_broadcast, record_file, recording_settings
from tests.support.web_server import OWNER, serving

HOUR = 3600
#: 2025-07-01 in Berlin, where the browser is.
MIDNIGHT = 1751320800.0
NOON = MIDNIGHT + 12 * HOUR
DAY = "stations?date=2025-07-01"


def open_as_owner(page, url, view):
    page.goto(f"{url}/#token={OWNER}")
    expect(page.locator("main")).to_be_visible()
    visit(page, url, view)


@pytest.fixture
def radio():
    with RadioServer() as server:
        server.mount("/live", Programme.encode(music(1, 90), DEFAULT_RATE), burst_seconds=1)
        yield server


def test_secrets_outlast_an_edit_and_a_test_and_go_to_no_other_server(log, page, url, radio):
    source = radio.url("/old?token=s3cret").replace("//", "//me:hunter2@")
    open_as_owner(page, url, "stations")
    shown(page, "button", "Add a station").click()
    form = page.get_by_role("dialog")
    address = form.get_by_label("Stream address")
    address.fill(source)
    form.get_by_text("If the stream needs more").click()
    form.get_by_label("Headers").fill("X-Key: opensesame")
    form.get_by_role("combobox", name="Proxy").select_option("None")
    form.get_by_label("Certificate").select_option("Accept any")
    form.get_by_label("Name", exact=True).fill("fm")
    shown(form, "button", "Save").click()

    shown(page, "button", "Edit fm").click()
    expect(form.get_by_label("Headers")).to_have_value("X-Key: ***")
    hidden = address.input_value()
    with RadioServer() as other:
        address.fill(hidden.replace(str(radio.port), str(other.port)))
        for button in ("Test the stream", "Save"):
            shown(form, "button", button).click()
            expect(form.get_by_role("alert")).to_contain_text("another server")
        assert other.requests == []
    address.fill(hidden.replace("/old", "/live"))
    shown(form, "button", "Test the stream").click()
    expect(form).to_contain_text("This can be monitored.")
    expect(form).not_to_contain_text("dBFS")
    sent = radio.requests[0]
    assert (sent.path, sent.headers["x-key"]) == ("/live?token=s3cret", "opensesame")
    assert serious_faults(page) == []
    shown(form, "button", "Save").click()
    expect(page.locator("#toast")).to_contain_text("is saved")
    kept = read_streams(log)["fm"]
    assert (kept.source, kept.headers) == (source.replace("/old", "/live"), {"X-Key": "opensesame"})
    assert (kept.proxy, kept.verify_tls) == ("", False)


def test_a_station_that_fails_says_why_at_once_and_can_be_forgotten(
    store, airtally, page, radio, tmp_path
):
    Catalogue(store.client).add([entry("song", song(1))])
    radio.page("/private", "", "HTTP/1.1 403 Forbidden")
    with (messages := tmp_path / "messages").open("w") as file:
        airtally.start("run", "--port", 0, stderr=file)
    page.goto(wait_until(lambda: re.search(r"http\S+#token=\S+", messages.read_text()), 90)[0])
    shown(page, "button", "Add a station").click()
    form, step = page.get_by_role("dialog"), page.locator("#steps > li").first
    form.get_by_label("Stream address").fill(radio.url("/absent"))
    form.get_by_label("Name", exact=True).fill("fm")
    shown(form, "button", "Save").click()
    expect(step).to_contain_text(re.compile("cannot be heard.*404"))
    expect(step).not_to_have_class(re.compile("done"))
    expect(page.locator("#first-play")).to_contain_text("No station is being heard")

    shown(page, "button", "Edit fm").click()
    form.get_by_label("Stream address").fill(radio.url("/private"))
    shown(form, "button", "Save").click()
    expect(step).to_contain_text("403")
    shown(page, "button", "Edit fm").click()
    form.get_by_label("Stream address").fill(radio.url("/absent"))
    shown(form, "button", "Save").click()
    expect(form).to_be_hidden()
    shown(page, "button", "Edit fm").click()
    page.once("dialog", lambda question: question.accept())
    shown(form, "button", "Forget this station").click()
    expect(page.locator("#toast")).to_contain_text("is forgotten")
    expect(page.locator("#start-stations")).to_be_hidden()


def test_a_new_station_has_no_outage_and_a_pause_can_be_undone(store, log, page, url, api):
    now = time.time()
    api.post("stations", {"name": "new", "source": "http://radio.example/live"})
    api.post("stations", {"name": "unheard", "source": "http://radio.example/other"})
    record(store.client, "new", heard=[(now - 60, now + 600)], updated=now + 600)
    open_as_owner(page, url, "stations")
    expect(page.locator("#uptime tr")).to_have_text(
        [re.compile("new.*Since.*100%none"), re.compile("unheard.*not heard yet")]
    )
    page.set_viewport_size({"width": 360, "height": 700})
    page.locator("#timeline-help").scroll_into_view_if_needed()
    page.locator(".strip").first.focus()
    expect(page.locator(".now").first).to_be_in_viewport()
    shown(page, "button", "Pause unheard").dblclick()
    expect(page.locator("#stations .state").last).to_have_text("Paused")
    shown(page, "button", "Undo").click()
    expect(page.locator("#stations .state").last).to_have_text("Not monitored")


def test_kinds_of_play_and_of_gap_differ_in_more_than_colour_on_a_phone(store, log, page, url):
    plays = [
        make_play(NOON + number * 2000, 1800, kind=kind, confidence=confidence)
        for number, (kind, confidence) in enumerate(
            [("song", 1), ("advert", 1), ("jingle", 1), ("song", 0.23), ("song", 0.23)]
        )
    ]
    heard = [(MIDNIGHT + a * HOUR, MIDNIGHT + b * HOUR) for a, b in [(2, 4), (5, 7), (9, 24)]]
    record(store.client, plays=plays, heard=heard, state="stopped")
    correct(log, plays[-1].id)
    for hour, paused in (7, True), (9, False):
        log.journal.append(StationPaused(log.stations()["fm"].key, MIDNIGHT + hour * HOUR, paused))
    page.set_viewport_size({"width": 360, "height": 700})
    visit(page, url, DAY)

    looks = page.locator(".strip i:not(.unidentified)").evaluate_all(
        """marks => marks.map(mark => {
            const { top, height, outlineStyle, backgroundImage } = getComputedStyle(mark);
            return [top, height, outlineStyle, backgroundImage.replace(/rgb\\(.*?\\)/g, "")].join();
        })"""
    )
    assert (len(looks), len(set(looks)), looks[0]) == (8, 7, looks[4])
    page.get_by_text("Times of this day's outages").click()
    expect(page.locator("#day-gaps li")).to_contain_text(
        ["Paused, 07:00:00 to 09:00:00", "Outage, 04:00:00 to 05:00:00"]
    )


def test_talk_looks_unlike_music_that_is_not_identified(store, log, page, url):
    record(store.client, heard=[(NOON, NOON + 3 * HOUR)], state="stopped")
    found = Classified([(NOON, NOON + 2 * HOUR)], [(NOON + HOUR, NOON + 2 * HOUR)], [])
    add_classified(log, log.stations()["fm"].key, found)
    visit(page, url, DAY)
    talk, music = page.locator(".strip .talk"), page.locator(".strip .music")
    expect(talk).to_have_attribute("title", re.compile("Talk\n13:00:00 to 14:00:00"))
    expect(music).to_have_attribute("title", re.compile("Unidentified music\n12:00:00 to 13:00:00"))
    expect(talk).to_have_css("background-image", re.compile("gradient"))
    expect(music).to_have_css("background-image", "none")
    expect(page.locator("#timeline-legend")).to_contain_text("Talk")


@pytest.fixture
def recorded(store, tmp_path):
    """The server of a station that was recorded for 40 s from noon, but for five of them."""
    folder = tmp_path / "recordings"
    settings = recording_settings(folder, keep_seconds=1e10)
    record_file(settings, make_broadcast(tmp_path / "air.mp3"), NOON, without=(10, 15))
    Catalogue(store.client).add([entry("song", song(1), title="Halo"), entry("spot", song(2))])
    play = make_play(NOON + 20, 10, title="Halo", kind="song")
    record(store.client, plays=[play], heard=[(NOON - HOUR, NOON + HOUR)], state="stopped")
    with serving(store, recordings=folder, view_token="guest") as address:
        yield address


def test_a_moment_is_heard_and_plays_are_corrected_and_added_by_ear(log, page, recorded):
    def move_to(second):
        """The part begins 30 s before the play, and so 10 s before noon."""
        page.get_by_label("Moment to hear").fill(str(second + 10))
        expect(page.locator("#air-clock")).to_have_text(f"12:00:{second:02}.0")

    def logged():
        return [(p.reference, p.start - NOON, p.end - NOON) for p in log.find(PlayQuery())]

    open_as_owner(page, recorded, DAY)
    expect(page.locator(".caption")).to_contain_text("1 play")
    strip = shown(page, "slider", "Timeline of fm")
    for key in ("Home", "PageDown", "Enter"):
        strip.press(key)
    player, form = page.locator("#air-player"), page.get_by_role("dialog")
    page.wait_for_function("() => document.getElementById('air-audio').currentTime > 30")
    shown(player, "button", "Pause").click()
    expect(player.get_by_role("status")).to_contain_text(re.compile("12:00:10 to 12:00:1[45]"))
    move_to(12)
    expect(page.locator("#air-what")).to_have_text("Unidentified audio, not recorded")
    assert page.locator("#air-audio").evaluate("audio => audio.duration") == pytest.approx(120)
    assert serious_faults(page) == []

    move_to(18)
    shown(player, "button", "Starts here: Halo").click()
    shown(form, "button", "Save").click()
    expect(player.get_by_role("listitem")).to_contain_text("12:00:18 to 12:00:30")
    for edge, second in ("start", 2), ("end", 8):
        move_to(second)
        shown(player, "button", f"Mark the {edge}").click()
    shown(player, "button", "Add the missed play").click()
    page.keyboard.type("spot")
    shown(form, "button", "Save").click()
    expect(page.locator("#air-marks .play")).to_have_count(2)
    assert logged() == [("spot", 2, 8), ("song", 18, 30)]


def test_a_viewer_on_a_phone_hears_any_moment_or_is_told_why_not(page, recorded):
    page.set_viewport_size({"width": 360, "height": 700})
    page.emulate_media(color_scheme="dark")
    page.goto(f"{recorded}/#token=guest")
    expect(page.locator("main")).to_be_visible()
    visit(page, recorded, DAY)
    expect(page.locator(".caption")).to_contain_text("1 play")
    page.locator(".strip").click(position={"x": 40, "y": 10})
    player = page.locator("#air-player")
    expect(player.get_by_role("status")).to_contain_text("this time was not recorded")
    expect(player).not_to_contain_text("--")

    player.get_by_label("Time to go to").fill("12:00:22")
    shown(player, "button", "Go").click()
    page.wait_for_function("() => document.getElementById('air-audio').currentTime > 30")
    expect(player.get_by_role("listitem").get_by_role("button")).to_have_text(
        ["12:00:20", "12:00:30", "Details"]
    )
    expect(page.locator("#air-missed")).to_be_hidden()
    assert page.locator("html").evaluate("box => box.scrollWidth <= box.clientWidth")
    assert serious_faults(page) == []
    shown(page, "link", "Log").click()
    expect(page.locator("#air-audio")).to_have_js_property("paused", True)
